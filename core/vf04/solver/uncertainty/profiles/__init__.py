"""Profile-likelihood intervals.

The profile of a variable is the least f with that variable held. An end of its interval is where the profile has risen
by the *threshold*.

tracing.py     all the ends, side by side
ends.py        one end, and the evidence for it
held.py        one point of a profile
held_fit.py    the same for a fit, from its residuals
paths.py       where the next point is likely to be
"""
