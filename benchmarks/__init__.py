"""Measurements of vf04 beside other solvers. docs/benchmarks.md has the commands."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in a worker; threads would change the last bits, and the rounds
