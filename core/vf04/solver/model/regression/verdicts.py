"""The sentences on rough answers."""

from vf04.solver.convergence.verdicts import NOISY_CONSTRAINT, RANDOM, ROUGH

__all__ = ["NOISY_CONSTRAINT", "RANDOM", "ROUGH"]
