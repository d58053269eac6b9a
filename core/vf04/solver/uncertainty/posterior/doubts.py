"""Why a posterior is not reliable, or why there is none."""

import numpy as np

from vf04.solver.arrays import Mask
from vf04.solver.messages import listed
from vf04.solver.task import Task

UNTESTED = "The run ended before real evaluations had borne the draws out. Resume it with a larger limit."
MISSED = (
    "Real evaluations did not bear the draws out: they were still far from what the sampler foresaw. "
    "Priors, tighter bounds or `log` may give a posterior that it can follow."
)
UNSETTLED = "The draws did not settle: the posterior kept spreading, or its parts are too hard to move between."
FAILING = "Nearly all the evaluations near the minimum failed, so the draws could not be tested."
ONLY_THE_BEST = "Another minimum fits nearly as well, and with so many variables the draws cover only the best."
CUT_OFF = (
    "The bounds or constraints cut off much of the posterior, and with so many variables the draws can't follow that."
)
NOT_CORRECTED = (
    "The model is far from linear here: {share:.0%} of the draws failed, or could not be made to fit the data."
)
FAR_FROM_GAUSSIAN = (
    "The posterior is far from Gaussian. Each draw was corrected by real evaluations until it fitted the data, "
    "but with so many variables their weights can't be checked."
)
NO_SCATTER_TO_DRAW = (
    "There are no draws, since the fit leaves no scatter to judge the measurements by. Give sigma to have them."
)
REPEATED_DRAWS = (
    "Only {count} of the draws differ, since each had to be corrected by real evaluations. The rest repeat them."
)


def improper(task: Task, variables: Mask) -> str:
    return (
        f"The posterior is improper: the fit stays good however far {listed(task.names, np.flatnonzero(variables))} "
        "may go. Give bounds or a prior."
    )


def undetermined(task: Task, variables: Mask) -> str:
    names = listed(task.names, np.flatnonzero(variables))
    return f"The data do not determine {names}, so the posterior may be improper. Give a prior."
