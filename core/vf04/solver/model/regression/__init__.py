"""The model for rough objectives: long probes along S, read by regression.

model.py        its round: probe, fit, step, scale
sample.py       the answers; memory.py chooses those to keep
surface.py      the regression of one value on them; surrogate.py joins those of f and the constraints
descent.py      the steps down the surrogate
probes.py       where to probe, and how S follows the curvature
incumbent.py    the point that is believed best, and how much is left
agreement.py    whether fresh probes bear a fit out; zoom.py then tries other lengths of probe
"""
