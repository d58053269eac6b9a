"""From the words on a command line to a pool that evaluates them."""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

from vf04.library.evaluation.calls import Call
from vf04.library.evaluation.pools import Supervised
from vf04.library.evaluation.workers import count_workers
from vf04_cli.clusters.choice import Cluster
from vf04_cli.conventions import say
from vf04_cli.evaluators.functions import REFERENCE, Function, load
from vf04_cli.programs.answers import Printed
from vf04_cli.programs.inputs import Inputs
from vf04_cli.programs.invocation import Invocation
from vf04_cli.programs.pool import Folders, Programs
from vf04_cli.programs.program import Program

_LONGEST_TIMEOUT = 1e9


def open_objective(
    words: list[str],
    workers: int | None,
    input_form: str,
    timeout: float | None,
    keep: Path | None,
    retries: int,
    output: Printed | None = None,
    cluster: Cluster | None = None,
) -> Supervised:
    check_timeout(timeout)
    if not (reference := REFERENCE.fullmatch(words[0])) or os.path.exists(words[0]):
        program = Program(Invocation(tuple(words), Path.cwd(), input_form), output or Printed(), timeout)
        return open_program(program, Inputs(()), Folders(keep), workers, retries, cluster)
    if len(words) > 1 or keep or input_form != "arguments":
        raise ValueError(
            f"{words[0]} is a function, which is given x alone: arguments, --input and --keep are a program's"
        )
    module, function = reference["module"], reference["function"]
    with redirect_stdout(sys.stderr):
        load(module, function)  # so that a mistake shows at once
    if cluster:
        if timeout:
            raise ValueError("--timeout: a function runs on a thread of a Dask worker, where it can't be ended")
        return cluster.open_function(module, function, workers, retries)
    from vf04.library.evaluation.process_pool import Processes

    return Processes(Call(Function(module, function)), workers or count_workers(-1), timeout, retries)


def open_program(
    program: Program, inputs: Inputs, folders: Folders, workers: int | None, retries: int, cluster: Cluster | None
) -> Supervised:
    _check_submitter(program)
    if cluster:
        return cluster.open_program(program, inputs, folders, workers, retries)
    _ = program.invocation.executable  # so that a mistake shows at once
    return Programs(program, inputs, folders, workers or count_workers(-1), retries)


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not 0 < timeout < _LONGEST_TIMEOUT:
        raise ValueError("--timeout: expected seconds, above 0")


def _check_submitter(program: Program) -> None:
    if not (submitter := program.invocation.submitter()):
        return
    advice = "To run your program on Slurm, name the program itself and add --slurm"
    if Path(program.invocation.words[0]).name == "sbatch" and isinstance(program.output, Printed):
        raise ValueError(f"sbatch prints a job's number, not the job's output, so that would be taken for f. {advice}")
    say(f"warning: {submitter} may print a job's number and return before the job ends. That is no answer. {advice}")
