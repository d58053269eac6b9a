"""The worker: it takes jobs from RQ, has their points evaluated, and stores each answer. Start at `slices.py`."""
