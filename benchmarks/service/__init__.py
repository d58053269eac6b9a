"""What the service adds to the objective's own time, and how much it holds."""
