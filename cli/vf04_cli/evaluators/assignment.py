"""What `vf04 evaluate` has been asked to do: a job, and the words or the job file that say how to evaluate it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

from vf04 import Client, Job
from vf04.jobs.states import ENDED
from vf04.library.evaluation.pools import Supervised
from vf04_cli.checking.answers import preview
from vf04_cli.clusters.choice import Cluster
from vf04_cli.conventions import say
from vf04_cli.evaluators.objectives import check_timeout, open_objective, open_program
from vf04_cli.evaluators.pulling import pull_and_show
from vf04_cli.jobs.finding import best_point, find_job, start_job
from vf04_cli.jobs.job_file import JobFile, fingerprint_of, load_job
from vf04_cli.jobs.live import ProgressDisplay
from vf04_cli.programs.answers import Printed
from vf04_cli.programs.pool import Folders

_JOB_FILES = (".yaml", ".yml", ".json", ".toml")


@dataclass(frozen=True)
class Assignment:
    job: Job
    words: list[str]
    file: JobFile

    @classmethod
    def of(cls, client: Client, job: str, words: list[str]) -> Self:
        if not words:
            if not os.path.isfile(job):
                raise ValueError(f"say what to run, as in: vf04 evaluate {job} -- ./sim, or give the job's file")
            file = _load(client, job)
            return cls(find_job(client, file) or start_job(client, file.document), words, file)
        found = client.job(job)
        if len(words) > 1 or Path(words[0]).suffix.lower() not in _JOB_FILES:
            return cls(found, words, JobFile({}))
        file = _load(client, words[0])
        if fingerprint_of(found.spec) and not file.is_same_job(found.spec):
            raise ValueError(
                f"job {found.id} was started from another version of {words[0]} or of its files, and answers from "
                "two versions must not be mixed. Submit the file again for a new job"
            )
        return cls(found, words, file)

    def open_pool(
        self,
        workers: int | None,
        input_form: str,
        timeout: float | None,
        keep: Path | None,
        retries: int,
        cluster: Cluster | None,
    ) -> Supervised:
        if not (simulator := self.file.simulator):
            fit = self.job.spec.get("fit")
            printed = Printed(fit is not None, len(fit["data"]) if fit and fit["data"] else None)
            return open_objective(self.words, workers, input_form, timeout, keep, retries, printed, cluster)
        if input_form != "arguments":
            raise ValueError("--input: with a job file, that is `program.input`")
        check_timeout(timeout)
        for warning in simulator.warnings:
            say(f"warning: {warning.message}")
        program = replace(simulator.program, timeout=timeout or simulator.program.timeout)
        return open_program(program, simulator.inputs, Folders(keep), workers, retries or simulator.retries, cluster)

    def evaluate(self, data: Path, open_pool: Callable[[], Supervised]) -> None:
        if self.job.state not in ENDED:
            with open_pool() as pool:
                shown = partial(preview, self.file, self.job.spec.get("fit"))
                pull_and_show(self.job, pool, data, ProgressDisplay(self.job), shown)


def _load(client: Client, path: str) -> JobFile:
    file = load_job(Path(path), partial(best_point, client))
    if not file.simulator:
        raise ValueError(f"{path} has no `program`. Submit it, and then: vf04 evaluate JOB -- ./sim")
    return file
