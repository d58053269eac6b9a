"""Problems of 25 to 64 variables, where a round of 8 holds only a part of the slopes."""

from dataclasses import replace

import numpy as np

from benchmarks.problems import real, standard
from benchmarks.problems.case import Case
from vf04.solver import Array


def _cartis_roberts(name: str) -> Case:
    """One of Cartis and Roberts's sums of squares, as the optimagic package has it."""
    from optimagic.benchmarking.cartis_roberts import CARTIS_ROBERTS_PROBLEMS

    entry = CARTIS_ROBERTS_PROBLEMS[name]

    def squares(x: Array) -> float:
        return float(np.sum(np.square(entry["fun"](x))))

    return real.coarse(name, squares, entry["start_x"], float(entry["solution_criterion"]))


def _charges(x: Array) -> float:
    """Thomson's problem: the energy of charges on a sphere, each given by its two angles."""
    polar, azimuth = x.reshape(2, -1)
    places = np.array([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
    return float(np.sum((2 - 2 * (places.T @ places)[np.triu_indices(len(polar), 1)]) ** -0.5))


def tens() -> list[Case]:
    from ase.cluster import Icosahedron

    f55, spiral = standard.registered("f55", 55, 1e-6), np.arange(14)
    return [
        *(real.cluster("copper", Icosahedron("Cu", 2), 0.2, seed) for seed in (0, 1, 2)),
        real.coarse("f55", f55.f, f55.x0, f55.minimum),
        replace(f55, name="f55-to-1e-6"),
        real.coarse("charges", _charges, np.append(0.3 + 0.19 * spiral, 2.4 * spiral % (2 * np.pi)), 69.306363297),
        *map(_cartis_roberts, ("bratu_2d", "bratu_3d", "chnrsbne", "hatfldg", "methanb8", "qr3d")),
    ]


def held_out() -> list[Case]:
    """These were first run once the defaults were settled."""
    from ase.cluster import Octahedron

    return [
        real.cluster("nickel", Octahedron("Ni", 3), 0.1, 1),
        *map(_cartis_roberts, ("cbratu_2d", "hydcar6", "methanl8", "qr3dbd", "watsonne")),
    ]
