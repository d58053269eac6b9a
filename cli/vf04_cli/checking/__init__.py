"""Mistakes in a job's set-up that would give a confident wrong answer, and `vf04 check`, which looks for them."""
