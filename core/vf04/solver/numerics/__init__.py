"""What every model shares: the factor S, stencils, scaling, errors, and the iterate that they make."""
