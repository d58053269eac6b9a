"""The model for rough objectives: long probes along S, read by regression.

detection.py    finds out that f is rough, from the points of transect.py
regression.py   the model's round: probe, fit, step, scale
sample.py       the answers; memory.py chooses those to keep
surface.py      the regression of one value on them; surrogate.py joins those of f and the constraints
descent.py      the steps down the surrogate
probes.py       where to probe, and how S follows the curvature
incumbent.py    the point that is believed best, and how much is left
settling.py     when to stop; zoom.py tries other lengths of probe first
stage.py        what follows: short probes again, or the covariance of curvature.py and one of verdicts.py
"""
