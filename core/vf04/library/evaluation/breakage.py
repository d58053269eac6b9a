"""Tells an objective that fails at some points from one that has stopped working, as when a licence has run out."""

import math

_FIRST_PATIENCE = 4
_BY_CHANCE = 1e-3  # how often an objective that fails at random may be taken for broken
_MOST_TRIES = 20


class Breakage:
    """After enough failures in a row, the best point is tried again. Each false alarm doubles the patience."""

    def __init__(self, at_once: int) -> None:
        self._patience = max(_FIRST_PATIENCE, at_once)  # failures often land before the successes of their round
        self._in_a_row = self._earlier_failures = self._successes = 0

    def failed(self) -> None:
        self._in_a_row += 1

    def succeeded(self) -> None:
        self._earlier_failures += self._in_a_row
        self._in_a_row = 0
        self._successes += 1

    def proved_sound(self) -> None:
        self.succeeded()
        self._patience *= 2

    @property
    def is_suspected(self) -> bool:
        return self._in_a_row >= self._patience

    @property
    def tries(self) -> int:
        """How often the best point must fail, given how often points failed before (Laplace's rule of succession)."""
        rate = (self._earlier_failures + 1) / (self._earlier_failures + self._successes + 2)
        return min(math.ceil(math.log(_BY_CHANCE) / math.log(rate)), _MOST_TRIES)
