"""The commands that submit, show and steer jobs."""
