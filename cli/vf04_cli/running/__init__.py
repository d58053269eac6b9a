"""`vf04 run`: a job file, from its start to its report, in one command."""
