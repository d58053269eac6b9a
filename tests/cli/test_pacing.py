import pytest

from vf04_cli.evaluators.pacing import Pacer


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def paced(seconds):
    """A pacer that has seen one run of this length."""
    pacer = Pacer(clock := Clock())
    with pacer.timing(1):
        clock.now = seconds
    clock.now = 0.0
    return pacer, clock


def test_a_point_is_fetched_just_before_a_short_run_ends_but_not_for_one_that_hangs():
    pacer, clock = paced(0.1)
    with pacer.timing(2):
        assert (pacer.about_to_end(), pacer.until_next_fetch()) == (0, pytest.approx(0.08))
        clock.now = 0.08
        assert (pacer.about_to_end(), pacer.is_worth_gathering(clock.now)) == (1, False)
        clock.now = 0.1
        assert (pacer.is_worth_gathering(0.095), pacer.is_worth_gathering(0.08)) == (True, False)
        clock.now = 0.2
        assert (pacer.about_to_end(), pacer.until_next_fetch()) == (0, float("inf"))


def test_no_point_is_held_back_from_other_evaluators_for_a_long_run():
    pacer, clock = paced(60)
    with pacer.timing(2):
        clock.now = 59.99
        assert pacer.about_to_end() == 0
