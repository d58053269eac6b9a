"""Measurements of vf04 beside other solvers. docs/benchmarks.md has the commands."""
