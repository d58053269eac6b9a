"""A slice of `make audit`, and proof that its judge can fail."""

import numpy as np
import pytest

import vf04
from benchmarks.audit import disguises
from benchmarks.audit.judge import Judge
from benchmarks.audit.running import solve
from benchmarks.audit.trial import hold


def test_a_problem_in_every_other_disguise_has_no_wrong_claim():
    trials = [hold(seed, lets_crash=True) for seed in range(2001, 2001 + len(disguises.DISGUISES), 2)]
    assert [f"{trial}: {trial.faults}" for trial in trials if trial.ruling.wrong] == []
    assert sum(trial.should_claim_all and bool(trial.ruling.withheld) for trial in trials) <= 2


@pytest.mark.parametrize("seed", [100328, 100335], ids=["noise above f", "an interval beside x"])
def test_a_claim_that_contradicts_itself_is_withheld(seed):
    assert hold(seed, lets_crash=True).ruling.wrong == []


@pytest.mark.parametrize(
    ("kind", "field", "spoil"),
    [
        ("success", "x", lambda x: 1.2 * x),
        ("error", "standard_errors", lambda errors: 1.5 * errors),
        ("interval", "intervals", lambda ends: ends + 0.2 * np.diff(ends)),
    ],
)
def test_the_judge_finds_a_claim_that_was_spoilt(kind, field, spoil):
    cases = (disguises.draw(seed, ["plain"]) for seed in range(100))
    case = next(case for case in cases if case.plain.name == "decay" and "confidence" in case.options)
    result, _ = solve(case)
    spoilt = vf04.Result(result.to_dict() | {field: spoil(result[field]).tolist()})
    assert Judge(case, result).rule([]).wrong == []
    assert kind in dict(Judge(case, spoilt).rule([]).wrong)
