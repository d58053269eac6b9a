"""`Result.plot`. matplotlib is imported only here."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import Any

import numpy as np

from vf04.jobs.fit import FitSpec
from vf04.library.display.printing import printable
from vf04.solver import Array, Mask

_WIDE_RANGE = 100  # values that span more than this factor get a logarithmic axis
_MOST_GROUPS, _MOST_WARNINGS = 12, 3  # in one figure
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class _Series:
    """An entry for each output. `at` holds numbers or dates."""

    at: Any
    data: Array
    sigma: Array
    outputs: Array
    residuals: Array
    low: Array
    high: Array

    def only(self, kept: Mask) -> "_Series":
        return _Series(*(getattr(self, field.name)[kept] for field in fields(self)))


def plot(result: Mapping[str, Any], spec: Mapping[str, Any], evaluations: Iterable[Mapping[str, Any]], ax: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("result.plot() needs matplotlib: pip install matplotlib") from None
    figure: Any = None if ax else pyplot.figure(layout="constrained")
    notes = _warnings(result)
    if result.get("fit"):
        ax = _fit(figure, ax, result, FitSpec.model_validate(spec["fit"]), notes)
    else:
        _convergence(ax := ax or figure.subplots(), result, spec, evaluations)
    if notes:
        (figure.suptitle if figure else ax.set_title)("\n".join(notes), color="C3", fontsize="small", parse_math=False)
    return ax


def _warnings(result: Mapping[str, Any]) -> list[str]:
    messages = [printable(caveat["message"]) for caveat in result.get("warnings") or ()]
    more = [f"and {len(messages) - _MOST_WARNINGS} more warnings"] * (len(messages) > _MOST_WARNINGS)
    return [textwrap.fill(message, 90, max_lines=2) for message in messages[:_MOST_WARNINGS]] + more


def _fit(figure: Any, ax: Any, result: Mapping[str, Any], given: FitSpec, notes: list[str]) -> Any:
    """A plot for each group, with its residuals below. The user's own axes take all the groups. Returns the first."""
    series, band = _series(result, given)
    labels = np.array(given.groups or [""] * len(series.outputs))
    groups = {label: series.only(labels == label) for label in list(dict.fromkeys(labels.tolist()))[:_MOST_GROUPS]}
    if (count := len(set(labels))) > len(groups):
        notes.append(f"These are the first {len(groups)} of {count} groups.")
    columns = int(np.ceil(np.sqrt(len(groups))))
    rows, first = -(-len(groups) // columns), ax
    if figure and len(groups) > 1:
        figure.set_size_inches(4.2 * columns, 3.6 * rows + 0.4 * len(notes))
    places = figure and figure.add_gridspec(rows, columns)
    for index, (label, group) in enumerate(groups.items()):
        below = None
        if figure and given.data:
            ax, below = places[index].subgridspec(2, 1, height_ratios=[3, 1]).subplots(sharex=True)
        elif figure:
            ax = figure.add_subplot(places[index])
        first = first or ax
        if given.data:
            shared = len(groups) > 1 and not figure
            _data_and_model(ax, group, band, (printable(label), f"C{index}") if shared else None)
        if axes := below if given.data else ax:
            axes.axhline(0, color="0.6", linewidth=0.8)
            axes.plot(group.at, group.residuals, ".")
            axes.set_ylabel("residual" if given.sigma is None and not given.estimate_sigma else "residual / sigma")
        _scale_places(below or ax, (group if figure else series).at, "at" if given.at else "output")
        if figure and label:
            ax.set_title(printable(label), parse_math=False)
    for text in first.legend().get_texts() if given.data else ():
        text.set_parse_math(False)
    return first


def _series(result: Mapping[str, Any], given: FitSpec) -> tuple[_Series, str]:
    """And what its band is."""
    fit, posterior = result["fit"], result.get("posterior") or {}
    outputs, residuals = np.array(fit["outputs"], float), np.array(fit["residuals"], float)
    if posterior.get("outputs"):
        low, _, high = np.array(posterior["outputs"], float).T
        band = f"{100 * posterior['level']:.6g}% of the posterior" + " (not reliable)" * (not posterior["reliable"])
    else:
        errors = _NORMAL_95 * np.array(fit.get("output_errors") or np.nan, float)
        low, high, band = outputs - errors, outputs + errors, "95% by the standard errors"
    sigma = np.array(given.deviations(), float) * np.ones(len(outputs))
    if given.estimate_sigma and (groups := fit.get("groups")):
        factors = [groups[label]["sigma_factor"] for label in given.groups or groups]
        sigma = (1.0 if given.sigma is None else sigma) * np.array(factors, float) * np.ones(len(outputs))
    data = np.array(given.data, float) * np.ones(len(outputs))
    return _Series(_places(given.at or list(range(len(outputs)))), data, sigma, outputs, residuals, low, high), band


def _places(at: list[Any]) -> Any:
    """Dates with a time zone are shown in UTC."""
    if not any(isinstance(place, str) for place in at):
        return np.array(at, float)
    moments = [place and datetime.fromisoformat(place) for place in at]
    plain = [moment.astimezone(UTC).replace(tzinfo=None) if moment and moment.tzinfo else moment for moment in moments]
    return np.array(plain, "datetime64[us]")


def _scale_places(ax: Any, at: Any, label: str) -> None:
    """Places that are spread more evenly in their logarithms, as doses and frequencies are, get a logarithmic axis."""
    from matplotlib import dates

    if at.dtype != float:
        concise: Any = dates.ConciseDateFormatter  # matplotlib gives it no types
        ax.xaxis.set_major_formatter(concise(ax.xaxis.get_major_locator()))
        return
    ax.set_xlabel(label)
    known = np.unique(at[np.isfinite(at)])
    if len(known) > 2 and 0 < _WIDE_RANGE * known[0] <= known[-1] and np.median(known) < known[-1] / 8:
        ax.set_xscale("log")


def _data_and_model(ax: Any, series: _Series, band: str, shared: tuple[str, str] | None) -> None:
    """`shared` is the label and the colour of a group that has no axes of its own."""
    at, (label, colour) = series.at, shared or ("data", "C1")
    sigma = None if np.isnan(series.sigma).all() else series.sigma
    ax.errorbar(at, series.data, sigma, fmt=".", elinewidth=0.8, color=colour if shared else "C0", label=label)
    # Several series that were joined end to end each get their own curve. Places in no order are sorted.
    pieces = np.split(np.arange(len(at)), np.flatnonzero(at[1:] < at[:-1]) + 1)
    for index, order in enumerate(pieces if len(pieces) <= len(at) / 4 else [np.argsort(at)]):
        named = not (index or shared)
        ax.plot(at[order], series.outputs[order], color=colour, zorder=3, label="model" if named else None)
        if np.isfinite(series.low).any():
            low, high = series.low[order], series.high[order]
            ax.fill_between(at[order], low, high, color=colour, alpha=0.25, lw=0, label=band if named else None)
    # A lone prediction has no neighbour to make a band with.
    ahead = series.only(np.isnan(series.data) & np.isfinite(series.low))
    if 0 < len(ahead.at) <= _MOST_GROUPS:
        ax.vlines(ahead.at, ahead.low, ahead.high, color=colour)
        ax.plot(ahead.at, ahead.outputs, "D", color=colour, markersize=4, label=None if shared else "prediction")


def _convergence(
    ax: Any, result: Mapping[str, Any], spec: Mapping[str, Any], evaluations: Iterable[Mapping[str, Any]]
) -> None:
    ids, f = np.array([(row["id"], row["f"]) for row in evaluations], float).reshape(-1, 2).T
    ax.plot(ids, f, ".", color="0.6", markersize=3, label="evaluations")
    if not (spec.get("constraints") or result.get("averaged")):  # else a lower f may be infeasible, or only lucky
        best = np.fmax if spec["options"].get("maximize") else np.fmin
        ax.step(ids, best.accumulate(f), where="post", label="best so far")
    elif result["f"] is not None:
        ax.axhline(result["f"], label="mean at the result" if result.get("averaged") else "result")
    sizes = abs(f[np.isfinite(f) & (f != 0)])
    if len(sizes) and sizes.max() > _WIDE_RANGE * sizes.min():
        if np.nanmin(f) >= 0:
            ax.set_yscale("log")
        else:
            ax.set_yscale("symlog", linthresh=np.median(sizes))
    ax.set(xlabel="evaluation", ylabel="f")
    ax.legend()
