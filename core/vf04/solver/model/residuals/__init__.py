"""The models for fits. In the usual one every residual is interpolated, and steps minimise the interpolant's squares.

model.py         what the search loop asks of it, what it learns from each answer, and its evidence for the end
rounds.py        the steps that fill a round
first_survey.py  the first probes, made before there is an interpolant
probes.py        where the probes go, and how long they are
look.py          the long moves that tell a level valley from a plateau
sample.py        the answers that it remembers; sketch.py shortens those that have many outputs
kernel.py        the coordinates and the prior in which they are interpolated; tuning.py chooses these
surrogate.py     the interpolant, and how far it may be wrong
descent.py       the step that minimises it, within the radius, the bounds and the constraints
control.py       the trust radius, and which trial is accepted
newton.py        S and the Newton step, as the loop reads them
roughness.py     the probes that measure the outputs' error
large.py         the model for hundreds of unknowns; tracking.py keeps its Jacobian
"""
