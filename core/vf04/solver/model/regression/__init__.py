"""The model for rough objectives: long probes along S, read by regression.

detection.py    finds out that f is rough, from the points of transect.py
regression.py   the model's round: probe, fit, step, scale
sample.py       the answers that it remembers
surface.py      the regression of one value on them; surrogate.py joins those of f and the constraints
descent.py      the steps down the surrogate
probes.py       where to probe, and how S follows the curvature
settling.py     when to stop, and what may be claimed; curvature.py measures the covariance
"""
