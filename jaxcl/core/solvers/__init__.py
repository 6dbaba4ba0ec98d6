"""The four ways to minimise the objective."""
