"""The flags that `run`, `evaluate` and `expose` share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

OBJECTIVE, _CLUSTER = "The objective", "A cluster"


class InputForm(StrEnum):
    ARGUMENTS = "arguments"
    LINES = "lines"
    JSON = "json"


Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Points at once.", show_default="one a core", rich_help_panel=OBJECTIVE),
]
Input = Annotated[
    InputForm,
    typer.Option(
        "--input",
        help="How a program gets the values: as its last arguments (or in place of each {name}), or on standard input.",
        rich_help_panel=OBJECTIVE,
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="A run that takes longer is ended, and fails.", rich_help_panel=OBJECTIVE),
]
Keep = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep each run's scratch folder and output here.", rich_help_panel=OBJECTIVE),
]
Dask = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.", rich_help_panel=_CLUSTER),
]
Slurm = Annotated[
    bool,
    typer.Option("--slurm", help="Run on Slurm: in this allocation, or else in new jobs.", rich_help_panel=_CLUSTER),
]
SlurmOptions = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help='For each worker, as in "--time=60 --mem=4G".', rich_help_panel=_CLUSTER),
]
Interface = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The network between the nodes, such as ib0.", rich_help_panel=_CLUSTER),
]
