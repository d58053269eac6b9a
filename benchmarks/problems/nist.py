"""NIST's 27 nonlinear regressions (StRD), each from both its starts. The data files are read from a folder."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from benchmarks.problems.case import Case
from vf04.solver.records import Array

Model = Callable[[Array, Array], Array]


def _saturation(b: Array, x: Array) -> Array:
    return np.asarray(b[0] * (1 - exp(-b[1] * x)))


def _chwirut(b: Array, x: Array) -> Array:
    return np.asarray(exp(-b[0] * x) / (b[1] + b[2] * x))


def _gauss(b: Array, x: Array) -> Array:
    return np.asarray(
        b[0] * exp(-b[1] * x) + b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    )


def _lanczos(b: Array, x: Array) -> Array:
    return np.asarray(b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x))


def _cubic_ratio(b: Array, x: Array) -> Array:
    return np.asarray((b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3))


def _enso(b: Array, x: Array) -> Array:
    cycles = (12, b[1], b[2]), b[3:6], b[6:9]
    return np.asarray(
        b[0] + sum(c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in cycles)
    )


MODELS: dict[str, Model] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _enso,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "Gauss3": _gauss,
    "Hahn1": _cubic_ratio,
    "Kirby2": lambda b, x: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2),
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Lanczos3": _lanczos,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _cubic_ratio,
}


@dataclass(frozen=True)
class Regression:
    """One file. `least` is the certified sum of squares, and `deviations` the parameters' certified errors."""

    name: str
    residuals: Callable[[Array], Array]
    starts: list[Array]
    certified: Array
    deviations: Array
    least: float

    @property
    def slack(self) -> float:
        return 1e-6 * self.least + 1e-20

    def squares(self, b: Array) -> float:
        return float(np.sum(self.residuals(b) ** 2))

    def cases(self) -> list[Case]:
        return [
            Case(f"{self.name}-{i}", self.squares, x0, self.least, self.slack) for i, x0 in enumerate(self.starts, 1)
        ]


def nist(folder: Path) -> list[Case]:
    return [case for regression in regressions(folder) for case in regression.cases()]


def regressions(folder: Path) -> list[Regression]:
    return [read_regression(folder / f"{name}.dat") for name in MODELS]


def read(path: Path) -> list[Case]:
    """A file's two runs."""
    return read_regression(path).cases()


def read_regression(path: Path) -> Regression:
    """The model is checked against the certified sum at the certified parameters."""
    text, model = path.read_text(), MODELS[path.stem]
    table = re.findall(r"^\s*b\d+\s*=\s*(\S+)\s+(\S+)\s+(\S+)\s+(\S+)", text, re.MULTILINE)
    *starts, certified, deviations = np.array(table, float).T.copy()
    (least,) = map(float, re.findall(r"Residual Sum of Squares:\s*(\S+)", text))
    data = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    x, y = data[1:].squeeze().copy(), np.log(data[0]) if path.stem == "Nelson" else data[0].copy()
    regression = Regression(path.stem, lambda b: y - model(b, x), starts, certified, deviations, least)
    if abs((squares := regression.squares(certified)) - least) > regression.slack:
        raise ValueError(f"{path}: the model gives {squares} where {least} is certified")
    return regression
