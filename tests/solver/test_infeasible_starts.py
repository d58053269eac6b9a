"""A search over stock sizes finds its way out of a region in which none of them can meet the constraints."""

from math import pi

import pytest

import vf04

WIRES = [0.8, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.2, 3.5, 4]


def rate(wire, coil, turns):
    return 81700 * wire**4 / (8 * coil**3 * turns)


def stress(wire, coil):
    """As a share of what music wire can bear, under 150 N."""
    index = coil / wire
    return (4 * index + 2) / (4 * index - 3) * 1200 * coil / (pi * wire**3) / (995 / wire**0.145)


@pytest.mark.parametrize(("wire", "coil", "turns", "unit"), [(1, 10, 5, 1), (1.4, 20, 3, 1000)])
def test_a_spring_whose_first_wire_is_far_too_thin(wire, coil, turns, unit):
    def spring(p):
        volume = p["wire"] ** 2 * p["coil"] * (p["turns"] + 2)
        return {"f": volume, "c": [unit * rate(**p), stress(p["wire"], p["coil"])]}

    result = vf04.minimize(
        spring,
        {"wire": wire, "coil": coil, "turns": turns},
        bounds={"coil": (4, 30), "turns": (3, 30)},
        integers=["turns"],
        choices={"wire": WIRES},
        constraints=[
            {"lower": 5 * unit, "upper": 5 * unit},
            {"upper": 0.8},
            {"coefficients": {"coil": 1, "wire": -5}, "lower": 0},
        ],
        width=16,
        f_target=1e4,  # any feasible spring will do
    )
    assert result.success
    assert rate(**result.x) == pytest.approx(5)
    assert stress(result.x["wire"], result.x["coil"]) <= 0.8 + 1e-9
