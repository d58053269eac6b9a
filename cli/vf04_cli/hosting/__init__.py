"""`vf04 serve` and `vf04 worker`: the supervisor, the embedded store and the demo."""
