"""The public functions of `jaxcl.core`."""
