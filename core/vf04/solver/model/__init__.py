"""Which probes to make, and what their answers say of f's slopes, curvature and error."""
