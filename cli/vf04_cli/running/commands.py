"""The command."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from vf04_cli.conventions import ApiKey, Json, exit_on_signals, reporting
from vf04_cli.evaluators.flags import Dask, Interface, Keep, Slurm, SlurmOptions, Workers
from vf04_cli.hosting.private import started_ahead


def run(
    job_file: Annotated[Path, typer.Argument(metavar="JOBFILE", help="A job with a `program`.", show_default=False)],
    workers: Workers = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the store and the best run.", show_default="job.vf04, beside job.yaml"),
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Start a new job, even if nothing has changed.")] = False,
    keep: Keep = None,
    dask: Dask = None,
    slurm: Slurm = False,
    slurm_options: SlurmOptions = None,
    interface: Interface = None,
    as_json: Json = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of the dashboard. 0 picks a free one.")] = 0,
    url: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="VF04_URL", help="Use this service, and start none.", rich_help_panel="The service"
        ),
    ] = None,
    api_key: ApiKey = None,
) -> None:
    """Calibrate a simulator: run the job in a file to its end. After a stop, the same command goes on."""
    with nullcontext() if url else started_ahead():
        from vf04_cli.clusters.choice import Cluster
        from vf04_cli.running.session import Session, usual_folder

        exit_on_signals()
        data = data.expanduser() if data else usual_folder(job_file)
        with reporting(), Session(data, url, port, api_key) as session:
            file = session.load(job_file)
            cluster = Cluster.of_flags(dask, slurm, slurm_options, interface, data, file.width)
            session.run(file, workers, cluster, keep, fresh, as_json)
