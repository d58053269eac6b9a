"""One `vf04 run`: its service, its job, its runs and its report."""

import os
import shlex
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NoReturn

from vf04 import Client, Job
from vf04.client.errors import ServiceError
from vf04.jobs.states import ENDED
from vf04.library.evaluation.calls import Failure
from vf04.library.evaluation.pools import Supervised
from vf04.tables.table import MOST_ROWS
from vf04_cli.checking.answers import preview
from vf04_cli.checking.watching import Watched
from vf04_cli.clusters.choice import Cluster
from vf04_cli.conventions import say
from vf04_cli.evaluators.objectives import open_program
from vf04_cli.evaluators.pulling import pull_and_show
from vf04_cli.hosting.errors import StartError
from vf04_cli.hosting.private import private_service
from vf04_cli.jobs.display import conclude
from vf04_cli.jobs.finding import best_point, find_job, go_on, start_job
from vf04_cli.jobs.job_file import JobFile, Simulator, fingerprint_of, load_job
from vf04_cli.jobs.live import ProgressDisplay
from vf04_cli.programs.pool import NO_POINT
from vf04_cli.running.best import BestFolder

_USUAL_MOST_OUTPUTS = 100_000  # as in vf04.settings
_HOW_TO_GO_ON = "Every finished run is kept. The same command goes on from here."


def usual_folder(job_file: Path) -> Path:
    return job_file.with_name(f"{job_file.stem}.vf04")


class Session(ExitStack):
    def __init__(self, data: Path, url: str | None, port: int, api_key: str | None) -> None:
        super().__init__()
        self._data, self._url, self._port, self._api_key = data, url, port, api_key

    @cached_property
    def _client(self) -> Client:
        """It is started when it is first needed, so that a mistake in the files shows at once."""
        try:
            url = self._url or self.enter_context(private_service(self._data, self._port, self._api_key))
        except StartError as error:
            raise ValueError(str(error)) from None
        return Client(url, self._api_key)

    def load(self, path: Path) -> JobFile:
        most_outputs = MOST_ROWS if self._url else _most_outputs()  # another's service may have been given more
        file = load_job(path, lambda job_id: best_point(self._client, job_id), most_outputs)
        objective = file.document.get("objective") or {"type": "external"}
        if not file.simulator and isinstance(objective, dict) and objective.get("type") == "external":
            raise ValueError(f"{path}: it has no `program`, such as program: {{command: [./sim]}}")
        return file

    def run(
        self, file: JobFile, workers: int | None, cluster: Cluster | None, keep: Path | None, fresh: bool, as_json: bool
    ) -> NoReturn:
        if file.simulator:
            job = self._simulate(file, file.simulator, workers, cluster, keep, fresh)
        else:
            job = self._watch(file.document, fresh)
        self._leave_files(job.refresh())
        if not self._url:
            say(f"To see the dashboard again: vf04 serve --data {shlex.quote(str(self._data))}")
        conclude(job, as_json)

    def _leave_files(self, job: Job) -> None:
        """The result is safe in the store, so a full disk must not keep it from being shown."""
        report, draws = self._data / "report.html", self._data / "draws.csv"
        try:
            self._data.mkdir(mode=0o700, parents=True, exist_ok=True)
            draws.unlink(missing_ok=True)  # an earlier job's
            job.export(report)
            say(f"The report, with its plots, is in {report}")
            if (job.to_dict()["result"] or {}).get("posterior"):
                job.export(draws, draws=True)
                say(f"The draws from the posterior are in {draws}")
        except (ServiceError, OSError) as error:
            say(f"warning: the report's files were not all written: {error}")

    def _watch(self, document: dict[str, Any], fresh: bool) -> Job:
        """The service evaluates this job's objective itself."""
        job = self._client.submit(document) if fresh else start_job(self._client, document)
        seen = job.last_seq
        if job.state in ("paused", "cancelled", "failed"):
            job.resume()
        with self._display(job) as display:
            display.follow(job.watch(seen))
        return job

    def _simulate(
        self,
        file: JobFile,
        simulator: Simulator,
        workers: int | None,
        cluster: Cluster | None,
        keep: Path | None,
        fresh: bool,
    ) -> Job:
        for warning in simulator.warnings:
            say(f"warning: {warning.message}")
        self._data.mkdir(mode=0o700, parents=True, exist_ok=True)
        job = None if fresh else find_job(self._client, file)
        best = BestFolder(self._data, simulator, fingerprint_of(job.spec if job else file.document) or "", keep)
        warnings = list(simulator.warnings)
        with open_program(simulator.program, simulator.inputs, best, workers, simulator.retries, cluster) as pool:
            document = file.with_width(pool.size)
            if job:
                go_on(job, document)
            else:
                job = self._client.submit(document) if fresh else start_job(self._client, document)
            try:
                if job.state not in ENDED:
                    shown = partial(preview, file, job.spec.get("fit"))
                    display = self._display(job)
                    with Watched(pool, file, display.show) as watched:
                        pull_and_show(job, watched, self._data, display, shown, best.note)
                    warnings += watched.standing_warnings()
            except (KeyboardInterrupt, SystemExit):
                with suppress(ServiceError):
                    _leave_best(job, best, pool=None)
                raise
            _leave_best(job, best, pool)
        best.tidy()
        for warning in warnings:  # they have long scrolled away, and the report would look sound without them
            if warning.code != "far_start":
                say(f"warning, from the start: {warning.message}")
        return job

    def _display(self, job: Job) -> ProgressDisplay:
        say(f"The dashboard is at {self._client.url}/#/jobs/{job.id}")
        return ProgressDisplay(job, on_interrupt=_HOW_TO_GO_ON)


def _most_outputs() -> int:
    """The limit of our own service. Its settings take long to import, and only this one is needed."""
    given = os.environ.get("VF04_MAX_OUTPUTS", "").replace("_", "").strip()
    return int(given) if given.isdecimal() else _USUAL_MOST_OUTPUTS


def _leave_best(job: Job, best: BestFolder, pool: Supervised | None) -> None:
    document = job.refresh().to_dict()
    if not (x := (document["result"] or document["progress"])["x"]):
        return
    if not best.settle(x) and pool:
        say("The best run's folder is not on this machine, so that point is run once more.")
        if isinstance(reply := pool.attempt(NO_POINT, x), Failure):
            say(f"warning: that run failed: {reply.cause}")
    if best.settle(x):
        say(f"The best run, with its deck and outputs, is in {best.path}")
