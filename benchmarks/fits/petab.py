"""Reads calibrations in the PEtab format (version 1), and simulates them with libroadrunner.

Noise parameters are held at their nominal values, so each problem is one of least squares. Experiments that need a
steady state first are refused.
"""

import ast
import csv
import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from simpleeval import SimpleEval

from benchmarks.fits.calibration import Calibration
from vf04.solver import Array

Row = Mapping[str, str]

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
FUNCTIONS = {"exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt}
TRANSFORMATIONS = {"lin": np.asarray, "log": np.log, "log10": np.log10}
MOST_STEPS = 5000  # An integration that needs more between two readings counts as failed.


def calibrations(folder: Path, rtol: float = 1e-8) -> list[Calibration]:
    """One for each folder in this one."""
    if not (found := sorted({model.parent for model in folder.glob("*/*.xml")})):
        raise ValueError(f"{folder} holds no folder with an SBML model")
    return [calibration(one, rtol) for one in found]


def calibration(folder: Path, rtol: float = 1e-8) -> Calibration:
    """`rtol` is the integrator's relative tolerance."""
    readings, parameters = _table(folder, "measurementData"), _table(folder, "parameters")
    if any(reading.get("preequilibrationConditionId") for reading in readings):
        raise ValueError(f"{folder.name} needs a steady state before its experiments")
    of_noise = {name for reading in readings for name in reading["noiseParameters"].split(";")}
    free = [row for row in parameters if row["estimate"] == "1" and row["parameterId"] not in of_noise]
    nominal = {row["parameterId"]: float(row["nominalValue"]) for row in parameters}
    study = _Study(folder, readings, nominal, [row["parameterId"] for row in free], rtol)
    middle, lower, upper = np.log10(
        [[float(row[column]) for row in free] for column in ("nominalValue", "lowerBound", "upperBound")]
    )
    groups = [reading["observableId"] for reading in readings]
    name = folder.name.partition("_")[0]
    return Calibration(name, study.free, study.outputs, study.data, study.sigma, groups, middle, lower, upper)


def _table(folder: Path, kind: str) -> list[Row]:
    if not (paths := sorted(folder.glob(f"{kind}*.tsv"))):
        raise ValueError(f"{folder} has no {kind} table")
    return list(csv.DictReader(paths[0].read_text("utf-8").splitlines(), delimiter="\t"))


class _Formula:
    def __init__(self, text: str) -> None:
        self._tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
        self._evaluator = SimpleEval(OPERATORS, FUNCTIONS)
        self.names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)} - FUNCTIONS.keys()

    def __call__(self, values: Mapping[str, Any]) -> Any:
        self._evaluator.names = values
        return self._evaluator.eval("", self._tree)


def _placeholders(kind: str, reading: Row) -> dict[str, _Formula]:
    """What a reading puts in place of observableParameter1_… or noiseParameter1_…, and so on."""
    given = filter(None, reading.get(f"{kind}Parameters", "").split(";"))
    return {f"{kind}Parameter{k}_{reading['observableId']}": _Formula(text) for k, text in enumerate(given, 1)}


def _with(values: Mapping[str, Any], formulas: Mapping[str, _Formula]) -> dict[str, Any]:
    return {**values, **{name: formula(values) for name, formula in formulas.items()}}


class _Series:
    """The readings of one observable in one experiment, with the same parameters."""

    def __init__(self, readings: Mapping[int, Row], observable: Row) -> None:
        first = next(iter(readings.values()))
        self.rows, self.times = list(readings), np.array([float(row["time"]) for row in readings.values()])
        self.experiment, self.placeholders = first["simulationConditionId"], _placeholders("observable", first)
        self.formula = _Formula(observable["observableFormula"])
        self.transform = TRANSFORMATIONS[observable.get("observableTransformation") or "lin"]


class _Study:
    """An SBML model, and the experiments in which it was measured."""

    def __init__(self, folder: Path, readings: list[Row], nominal: dict[str, float], free: list[str], rtol: float):
        import roadrunner

        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self.free, self._nominal = free, nominal
        self._runner = runner = roadrunner.RoadRunner(str(next(folder.glob("*.xml"))))
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, 1e-4 * rtol
        runner.integrator.maximum_num_steps = MOST_STEPS
        self._settable = set(runner.model.getGlobalParameterIds())

        observables = {row["observableId"]: row for row in _table(folder, "observables")}
        alike: dict[tuple[str, ...], dict[int, Row]] = {}
        for i, reading in enumerate(readings):
            key = reading["observableId"], reading["simulationConditionId"], reading.get("observableParameters", "")
            alike.setdefault(key, {})[i] = reading
        self._series = [_Series(rows, observables[key[0]]) for key, rows in alike.items()]
        self._settings = {
            row["conditionId"]: {name: _Formula(text) for name, text in row.items() if name in self._settable and text}
            for row in _table(folder, "experimentalCondition")
        }

        species = set(runner.model.getFloatingSpeciesIds())
        used = set().union(*(series.formula.names for series in self._series))
        self._recorded = sorted(used & (species | self._settable - nominal.keys()))
        runner.timeCourseSelections = [f"[{name}]" if name in species else name for name in self._recorded]

        self.data = np.array([float(reading["measurement"]) for reading in readings])
        for series in self._series:
            self.data[series.rows] = series.transform(self.data[series.rows])
        self.sigma = np.array(
            [
                _Formula(observables[row["observableId"]]["noiseFormula"])(_with(nominal, _placeholders("noise", row)))
                for row in readings
            ],
            float,
        )

    def outputs(self, parameters: Array) -> Array:
        outputs, chosen = np.full(len(self.data), np.nan), self._nominal | dict(zip(self.free, parameters, strict=True))
        for experiment, settings in self._settings.items():
            if not (observed := [series for series in self._series if series.experiment == experiment]):
                continue
            times = np.unique(np.concatenate([[0.0], *(series.times for series in observed)]))
            try:
                values = self._simulate(_with(chosen, settings), times)
            except RuntimeError:
                return np.full(len(self.data), np.nan)
            for series in observed:
                with np.errstate(all="ignore"):
                    course = series.transform(series.formula(_with(values, series.placeholders)) + 0 * times)
                outputs[series.rows] = course[np.searchsorted(times, series.times)]
        return outputs

    def _simulate(self, values: dict[str, Any], times: Array) -> dict[str, Any]:
        """The same values, with the time course of each quantity that is observed."""
        for name in self._settable.intersection(values):
            self._runner.model[name] = values[name]
        self._runner.reset()  # the initial amounts may depend on the parameters
        courses = np.array(self._runner.simulate(times=times.tolist())).T
        return values | dict(zip(self._recorded, courses, strict=True))
