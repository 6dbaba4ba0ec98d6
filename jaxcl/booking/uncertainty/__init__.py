"""A review's ranges, and its one-year view."""
