"""The sets of problems, by name."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.problems import assorted, held_out, hock_schittkowski, more_wild, nist, real, standard, tens
from benchmarks.problems.case import Case

_SELF_CONTAINED: dict[str, Callable[[], list[Case]]] = {
    "paper": standard.paper,
    "medium": standard.medium,
    "bounded": standard.bounded,
    "constrained": hock_schittkowski.constrained,
    "assorted": assorted.assorted,
    "more-wild": lambda: [problem.case() for problem in more_wild.more_wild()],
    "real": real.real,
    "tens": tens.tens,
    "held-out": held_out.unconstrained,
    "held-out-constrained": held_out.constrained,
    "held-out-real": real.held_out,
    "held-out-tens": tens.held_out,
}
SETS = ("nist", *_SELF_CONTAINED)
FROM_PACKAGES = "more-wild", "real", "tens", "held-out-real", "held-out-tens"  # their objectives are slow


def load(name: str, nist_folder: Path | None = None) -> list[Case]:
    """A set's runs. NIST's has none unless its folder is given."""
    if name == "nist":
        return nist.nist(nist_folder) if nist_folder else []
    return _SELF_CONTAINED[name]()
