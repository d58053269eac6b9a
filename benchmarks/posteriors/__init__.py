"""Posteriors, beside emcee: `python -m benchmarks.posteriors`."""
