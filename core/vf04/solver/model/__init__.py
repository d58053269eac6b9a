"""The mathematics of one point: its probes, the factor S, and the model of f that they give. Nothing here decides."""
