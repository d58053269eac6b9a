"""Checks each claim of a result against the truth. The tolerances are those of docs/audit.md."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import vf04
from benchmarks.audit import truth
from benchmarks.audit.disguises import Case
from vf04.solver import Array

ERRORS = (0.75, 1.33)  # a standard error or a multiplier, over the true one
ROOTS = (0.8, 1.25)  # the root of the true profile's rise at an end, over the threshold's
SLIGHT = 0.25  # of the largest. An output with less error than this lies near a node, where a ratio means little.
COVERS, MISLEADS = 3, 100  # times `remaining`: more than this is left, and far more


@dataclass
class Ruling:
    """Each entry is the kind of a claim, and what is the matter with it."""

    wrong: list[tuple[str, str]] = field(default_factory=list)
    withheld: list[tuple[str, str]] = field(default_factory=list)


class Judge:
    def __init__(self, case: Case, result: vf04.Result) -> None:
        self.case, self.plain, self.result, self.ruling = case, case.plain, result, Ruling()
        self.p = case.bare(result.x)
        self.minimum = truth.polish(self.plain, self.p)
        self.f_unit = case.f_unit if self.plain.groups is None else len(self.plain.groups) / self.minimum.f
        # No search can be asked to gain less than the error in its answers.
        self.unit = max(truth.unit(self.plain, self.minimum.p), 0.0 if self.plain.outputs else 3 * case.error)

    def rule(self, moments: list[vf04.Progress]) -> Ruling:
        self._check_remaining([*moments, self.result])
        self._check_minima()
        if not self.result.success:
            self._withhold("success", f"{self.result.reason}: {self.result.message[:90]}")
        elif self._check_success():
            self._check_multiplier()
            if self.plain.outputs or self.plain.error_def:
                self._check_errors()
            if self.plain.outputs:
                self._check_fit()
        if "confidence" in self.case.options and not self.ruling.wrong:
            self._check_intervals()
        return self.ruling

    def _refute(self, kind: str, why: str) -> None:
        self.ruling.wrong.append((kind, why))

    def _withhold(self, kind: str, why: str) -> None:
        self.ruling.withheld.append((kind, why))

    def _check_success(self) -> bool:
        plain, remaining = self.plain, (self.result.remaining or 0.0) / self.f_unit
        gap = plain.f(self.p) - (truth.polish_whole(plain, self.p) if plain.integers else self.minimum).f
        if gap > max(self.unit, COVERS * remaining):
            self._refute("success", f"a polish gains {gap:.3g}, where `remaining` is {remaining:.3g}")
        if plain.limit and (excess := plain.limit.value(self.p) - plain.limit.upper) > 1e-3:
            self._refute("success", f"the limit is broken by {excess:.3g}")
        return gap <= self.unit

    def _check_remaining(self, moments: list[vf04.Progress]) -> None:
        """Only the moment at which it promised the least, beside what was still to come, is polished."""
        plain, f_unit = self.plain, self.f_unit
        said = [one for one in moments if one.remaining is not None and one.feasible is not False]
        if plain.groups is not None:  # f is a logarithm, so only near its minimum is it in the plain f's units
            said = [one for one in said if plain.f(self.case.bare(one.x)) < 2 * self.minimum.f]
        if (
            plain.outputs
            and plain.groups is None
            and (over := [one for one in said if one.remaining > one.f * (1 + 1e-9)])
        ):
            self._refute("remaining", f"it is {over[0].remaining:.3g} at f = {over[0].f:.3g}")

        def shortfall(moment: vf04.Progress, least: float) -> float:
            gap, remaining = plain.f(self.case.bare(moment.x)) - least, moment.remaining / f_unit
            return gap / max(self.unit, remaining * (COVERS if remaining < self.unit else MISLEADS))

        worst = max(said, key=lambda one: shortfall(one, self.minimum.f), default=None)
        if worst and shortfall(worst, self.minimum.f) > 1:
            p = self.case.bare(worst.x)
            if shortfall(worst, least := truth.polish(plain, p).f) > 1:
                gap, remaining = plain.f(p) - least, worst.remaining / f_unit
                self._refute("remaining", f"{remaining:.3g} in round {worst.rounds}, where a polish gains {gap:.3g}")

    def _check_minima(self) -> None:
        found: list[Array] = []
        for listed in self.result.minima or ():
            p = self.case.bare(listed.x)
            polished = truth.polish(self.plain, p)
            if (gap := self.plain.f(p) - polished.f) > max(self.unit, truth.unit(self.plain, p)):
                self._refute("minima", f"a polish gains {gap:.3g} from one that is listed")
            elif any(np.allclose(polished.p, other, rtol=1e-3) for other in found):
                self._refute("minima", "one is listed twice")
            found.append(polished.p)

    def _check_multiplier(self) -> None:
        """An error counts if it would misjudge f by a unit, over one standard error of the limit's value."""
        if not (limit := self.plain.limit) or self.plain.is_sloppy:
            return
        p, claimed = self.minimum.p, self.result.constraints[0].multiplier
        if claimed is None:
            self._withhold("multiplier", "none is given")
            return
        claimed, true = claimed / self.f_unit, truth.multiplier(self.plain, p)
        reach = np.linalg.norm(truth.slopes(self.plain, limit.value, p) @ truth.spread(self.plain, p, is_limited=False))
        if abs(claimed - true) * reach > self.unit and not (true and ERRORS[0] < claimed / true < ERRORS[1]):
            self._refute("multiplier", f"{claimed:.3g}, not {true:.3g}")

    def _compare(self, kind: str, claimed: Array, function: Callable[[Array], Array], excused: Array) -> None:
        """The truth may be taken at x or at the polished minimum, since both are as good as the data can tell."""
        both = np.array([truth.determined(self.plain, p, function) for p in (self.p, self.minimum.p)])
        is_right = ((ERRORS[0] * both <= claimed) & (claimed <= ERRORS[1] * both)).any(axis=0) | excused
        for note, which in ((self._withhold, np.isnan(claimed)), (self._refute, ~np.isnan(claimed))):
            for i in np.flatnonzero(which & ~is_right)[:1]:
                note(kind, f"[{i}] is {claimed[i]:.3g}, not {both[1, i]:.3g}")

    def _check_errors(self) -> None:
        plain, case, result = self.plain, self.case, self.result
        if result.standard_errors is None:
            self._withhold("error", "none are given")
            return
        claimed = case.in_plain_order(result.standard_errors) / abs(case.units)
        held = truth.on_a_bound(plain, self.p) | truth.on_a_bound(plain, self.minimum.p)
        held[list(plain.integers)] = True
        self._compare("error", claimed, lambda p: p, held)
        true = truth.determined(plain, self.p, lambda p: p)
        for warning in result.warnings:
            named = np.array([f"x[{k}]" in warning.message for k in np.argsort(case.order)])
            if warning.code == "undetermined" and (named & ~held & (true < 0.1 * abs(plain.truth))).any():
                self._refute("undetermined", warning.message[:60])

    def _check_fit(self) -> None:
        plain, fit = self.plain, self.result.fit
        assert plain.outputs
        if fit.get("output_errors") is None:
            self._withhold("output error", "none are given")
        else:
            claimed, outputs = fit.output_errors, plain.outputs
            is_slight = claimed < SLIGHT * np.nanmax(claimed, initial=0.0)
            self._compare("output error", claimed, lambda p: self.case.shown(outputs(p)), is_slight)
        if plain.states_sigma and not plain.is_robust and not self.case.error:
            true = stats.chi2.sf(plain.f(self.p), fit.dof)
            if fit.get("p_value") is None:
                self._withhold("p_value", "none is given")
            elif not np.isclose(fit.p_value, true, rtol=1e-3, atol=1e-9):
                self._refute("p_value", f"{fit.p_value:.3g}, not {true:.3g}")

    def _check_intervals(self) -> None:
        case, plain, result = self.case, self.plain, self.result
        if result.intervals is None:
            if result.success:
                self._withhold("interval", "none are given")
            return
        values = (case.in_plain_order(result.intervals) - case.offset[:, None]) / case.units[:, None]
        words = result.get("interval_ends") or np.where(np.isnan(result.intervals), "open", "crossed")
        for i, pair in enumerate(case.in_plain_order(words)):
            for k, word in enumerate(pair if i not in plain.integers else ()):
                side = (2 * k - 1) * np.sign(case.units[i])
                if word == "unknown":
                    self._withhold("interval", f"[{i}] is unknown on the side {side:+.0f}")
                elif why := self._fault_of_an_end(i, side, values[i, k], word):
                    self._refute("interval", f"[{i}] is `{word}` at {values[i, k]:.5g} on the side {side:+.0f}, {why}")

    def _fault_of_an_end(self, i: int, side: float, value: float, word: str) -> str | None:
        plain, minimum = self.plain, self.minimum
        threshold = truth.threshold(plain, minimum.p, self.case.options["confidence"])
        bound = plain.upper[i] if side > 0 else plain.lower[i]

        def root(place: float, steps: int) -> float:
            return float(np.sqrt(max(truth.profile(plain, minimum.p, i, place, steps) - minimum.f, 0) / threshold))

        if side * (value - bound) > 0.05 * abs(bound - minimum.p[i]) + 1e-9 * abs(bound):
            return "where f has no value"
        if word == "open":
            if np.isfinite(bound) and bound:  # a logarithm never comes to zero
                return "where there is a bound"
            value = minimum.p[i] + side * 10 * abs(plain.truth[i])
            if value * minimum.p[i] < 0:  # a valley need not lead through zero, but the other sign may fit as well
                value = minimum.p[i] / 30
        if word == "edge":
            beyond = value + 0.1 * (value - minimum.p[i]) + side * 1e-4 * abs(plain.truth[i])
            if side * (beyond - bound) < 0 and root(beyond, 2) < ROOTS[0]:
                return "but the profile goes on"
            value -= 0.02 * (value - minimum.p[i])
        found = root(value, 3 if plain.is_sloppy else 1)
        if found > ROOTS[1]:  # SciPy can only overstate it, so it gets a better chance
            found = min(found, root(value, 25))
        is_inside = word != "crossed" or np.isclose(value, bound)
        return None if (is_inside or found >= ROOTS[0]) and found <= ROOTS[1] else f"where the root is {found:.3g}"
