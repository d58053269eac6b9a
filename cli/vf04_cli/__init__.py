"""The `vf04` command."""
