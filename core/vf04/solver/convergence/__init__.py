"""What may be claimed of a point, and the evidence for it."""
