"""Dask workers on Slurm: jobs that are submitted from a login node, or steps of the allocation that we are in."""

import os
import shlex
import shutil
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import dask.config
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Status

from vf04_cli.clusters.pool import Connection, open_client
from vf04_cli.conventions import ObjectiveError, say
from vf04_cli.programs.answers import last_lines

_QUEUE_SECONDS = 10.0  # between two looks at the queue, as the controller is shared with everyone
_LOG_LINES = 10
# The workers hold all of an allocation's processors, so a program's own srun must overlap them, and not be bound as
# they are. The workers themselves don't overlap, or Slurm could put them all on one processor.
_FOR_NESTED_STEPS = "export SLURM_OVERLAP=1; unset ${!SLURM_CPU_BIND*}"


@contextmanager
def start_workers(
    workers: int | None, width: int | None, options: Sequence[str], interface: str | None, folder: Path
) -> Iterator[Connection]:
    """Each worker takes one run at a time. Only holders of this command's own certificate can reach the scheduler."""
    is_inside = "SLURM_JOB_ID" in os.environ
    if not shutil.which(command := "srun" if is_inside else "sbatch"):
        raise ValueError(f"--slurm: {command} can't be found. Run this on a login node, or inside an allocation")
    if not (count := workers or (_allocated_tasks() if is_inside else width)):
        raise ValueError("--slurm: say how many runs there should be at once, as in --workers 16")
    folder = folder.resolve()
    if shlex.quote(str(folder)) != str(folder):
        raise ValueError(f"--slurm: Dask's job scripts can't name {folder}; give --data a plain path with no spaces")
    folder.mkdir(parents=True, exist_ok=True)
    name = f"vf04-{uuid.uuid4().hex[:8]}"
    # The site's own directives are for sbatch. The later of two counts, so ours come after them.
    directives = (
        [] if is_inside else [*(_configured("job-extra-directives") or _configured("job-extra")), "--no-requeue"]
    )
    job_class: Any = _Step if is_inside else _Job
    try:
        cluster = SLURMCluster(
            job_cls=job_class,
            job_name=name,
            cores=1,
            processes=1,
            nanny=False,
            # A worker may hang as it closes. As the script's own process, it can't slip past Slurm's SIGKILL.
            python=f"exec {dask.config.get('jobqueue.slurm.python', None) or shlex.quote(sys.executable)}",
            memory="1GiB",  # Dask needs a figure. It is left out of the script with its time limit, for Slurm's own.
            job_directives_skip=[*_configured("job-directives-skip"), "--mem=1G", "-t 00:30:00"],
            job_extra_directives=[*directives, *[shlex.join(options)] * bool(options)],
            worker_extra_args=[*_configured("worker-extra-args"), "--no-dashboard", "--memory-limit", "0"],
            log_directory=str(folder),
            shared_temp_directory=str(folder),
            security=True,
            interface=interface,
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"--slurm: {error}") from None
    with cluster, open_client(address=cluster) as client, _Keeper(cluster, count, folder) as keeper:
        say(f"Slurm has been asked for {count} workers, named {name}. Their logs are in {folder}")
        yield Connection(client, count, keeper.check)


def _configured(key: str) -> list[str]:
    """A list from the site's jobqueue.yaml, which an argument of ours would replace."""
    entries = dask.config.get(f"jobqueue.slurm.{key}", None) or []
    return [entries] if isinstance(entries, str) else list(map(str, entries))


def _allocated_tasks() -> int:
    return int(os.environ.get("SLURM_NTASKS") or os.environ.get("SLURM_CPUS_ON_NODE") or 1)


class _Job(SLURMJob):
    """A refusal is kept and not raised, since a Dask cluster that has met one can't even be closed."""

    refusal: str | None = None

    async def start(self) -> None:
        try:
            await super().start()  # type: ignore[no-untyped-call]
        except RuntimeError as error:
            self.refusal = " ".join(str(error).rpartition("stderr:")[2].split())  # Slurm's own words
            self.status = Status.running


class _Step(_Job):
    """A worker inside our own allocation."""

    process: subprocess.Popen[bytes] | None = None

    async def _submit_job(self, script: str) -> str:
        # Otherwise the first step would claim all of the allocation's memory, and the others would wait for it.
        memory = [] if "SLURM_MEM_PER_CPU" in os.environ else ["--mem=0"]
        options = [word for directive in self.job_extra_directives for word in shlex.split(directive)]
        command = ["srun", "--nodes=1", "--ntasks=1", "--exact", f"--job-name={self.job_name}", *memory, *options]
        with Path(self.log_directory, f"{self.job_name}-{self.name}.err").open("ab") as log:
            self.process = subprocess.Popen(
                [*command, "bash", "-c", f"{_FOR_NESTED_STEPS}\n{Path(script).read_text()}"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # so that Ctrl-C reaches only us
            )
        return str(self.process.pid)

    async def close(self) -> None:
        if self.process:
            self.process.terminate()


class _Keeper:
    """Replaces each worker whose Slurm job has ended, as at its time limit. Dask sees only those that had connected."""

    def __init__(self, cluster: Any, count: int, logs: Path) -> None:
        self._cluster, self._count, self._logs = cluster, count, logs
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._error: ObjectiveError | None = None

    def __enter__(self) -> Self:
        if len(refusals := self._fill()) == self._count:
            raise ValueError(f"--slurm: {refusals[0]}")
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def check(self) -> None:
        if self._error:
            raise self._error

    def _fill(self) -> list[str]:
        """Returns Slurm's refusals. Those jobs are tried again at the next call, as a limit on the queue may lift."""

        async def fill() -> None:
            self._cluster.scale(self._count)
            await self._cluster

        self._cluster.sync(fill)
        refused = {name: job.refusal for name, job in dict(self._cluster.workers).items() if job.refusal}
        self._forget(refused)
        return list(refused.values())

    def _forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._cluster.worker_spec.pop(name, None)
            self._cluster.workers.pop(name, None)

    def _keep(self) -> None:
        replaced, reported = 0, set[str]()
        while not self._stopping.wait(_QUEUE_SECONDS):
            replaced += len(ended := self._ended())
            has_had_a_worker = any(threads for _, threads in self._cluster.scheduler.total_nthreads_history)
            if replaced >= self._count and not has_had_a_worker:
                error = ObjectiveError(f"the Slurm jobs end before their workers connect; see {self._logs}")
                for log in sorted(self._logs.glob(f"{self._cluster.job_name}-*.err"))[:1]:
                    error.add_note("\n".join(last_lines(log)[-_LOG_LINES:]))
                self._error = error
                return
            self._forget(ended)
            for refusal in set(self._fill()) - reported:
                say(f"warning: Slurm refuses a worker, so there are fewer for now: {refusal}")
                reported.add(refusal)

    def _ended(self) -> list[str]:
        jobs = dict(self._cluster.workers)
        if self._cluster.job_cls is _Step:
            return [name for name, step in jobs.items() if step.process and step.process.poll() is not None]
        ids = {name: job.job_id for name, job in jobs.items() if job.job_id}
        listing = ["squeue", "--me", "--all", "--noheader", "--format=%i"]
        queue = subprocess.run(listing, capture_output=True, text=True, check=False)
        return [] if queue.returncode else [name for name, job_id in ids.items() if job_id not in queue.stdout.split()]
