"""The model for fits: every residual is interpolated, and steps minimise the interpolant's own sum of squares.

model.py        what the search loop asks of it, and what it learns from each answer
rounds.py       the steps that fill a round
first_look.py   the first probes, made before there is an interpolant
probes.py       where the probes go, and how long they are
sample.py       the answers that it remembers; sketch.py shortens those that have many outputs
kernel.py       the coordinates and the prior in which they are interpolated; tuning.py chooses these
surrogate.py    the interpolant, and how far it may be wrong
descent.py      the step that minimises it, within the radius, the bounds and the constraints
control.py      the trust radius, and which trial is accepted
newton.py       S and the Newton step, for the checks that all models share
roughness.py    whether the outputs are rough after all, and whether they are random
report.py       the covariance, and what the data do not determine
"""
