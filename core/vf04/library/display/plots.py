"""`Result.plot`. matplotlib is imported only here."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_WIDE_RANGE = 100  # values that span more than this factor get a logarithmic axis


def plot(result: Mapping[str, Any], spec: Mapping[str, Any], evaluations: Iterable[Mapping[str, Any]], ax: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("result.plot() needs matplotlib: pip install matplotlib") from None
    if not result.get("fit"):
        ax = ax or pyplot.subplots(layout="constrained")[1]
        _convergence(ax, result, spec, evaluations)
        return ax
    given, below = spec["fit"], None
    if ax is None and given.get("data"):
        ax, below = pyplot.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")[1]
    ax = ax or pyplot.subplots(layout="constrained")[1]
    residuals = np.array(result["fit"]["residuals"], float)
    at = np.array(given.get("at") or range(len(residuals)), float)
    if given.get("data"):
        _data_and_model(ax, at, given, np.array(result["fit"]["outputs"], float))
    if axes := below if given.get("data") else ax:
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.plot(at, residuals, ".")
        axes.set_ylabel("residual" if given.get("sigma") is None else "residual / sigma")
    (below or ax).set_xlabel("at" if given.get("at") else "output")
    return ax


def _data_and_model(ax: Any, at: Any, given: Mapping[str, Any], outputs: Any) -> None:
    data = np.array(given["data"], float)
    sigma = None if given.get("sigma") is None else abs(np.array(given["sigma"], float))
    ax.errorbar(at, data, sigma, fmt=".", elinewidth=0.8, label="data")
    # Several series that were joined end to end each get their own curve. Places in no order are sorted.
    series = np.split(np.arange(len(at)), np.flatnonzero(np.diff(at) < 0) + 1)
    for index, order in enumerate(series if len(series) <= len(at) / 4 else [np.argsort(at)]):
        ax.plot(at[order], outputs[order], color="C1", zorder=3, label=None if index else "model")
    ax.legend()


def _convergence(
    ax: Any, result: Mapping[str, Any], spec: Mapping[str, Any], evaluations: Iterable[Mapping[str, Any]]
) -> None:
    ids, f = np.array([(row["id"], row["f"]) for row in evaluations], float).reshape(-1, 2).T
    ax.plot(ids, f, ".", color="0.6", markersize=3, label="evaluations")
    if not spec.get("constraints"):  # with them, a lower f may be infeasible
        best = np.fmax if spec["options"].get("maximize") else np.fmin
        ax.step(ids, best.accumulate(f), where="post", label="best so far")
    elif result["f"] is not None:
        ax.axhline(result["f"], label="result")
    sizes = abs(f[np.isfinite(f) & (f != 0)])
    if len(sizes) and sizes.max() > _WIDE_RANGE * sizes.min():
        if np.nanmin(f) >= 0:
            ax.set_yscale("log")
        else:
            ax.set_yscale("symlog", linthresh=np.median(sizes))
    ax.set(xlabel="evaluation", ylabel="f")
    ax.legend()
