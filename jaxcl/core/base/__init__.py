"""Array tools, JAX's settings, devices, and how a fit ended."""
