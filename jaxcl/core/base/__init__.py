"""Array tools, JAX's settings, devices, tolerances, and how a fit ended."""
