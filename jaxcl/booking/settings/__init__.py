"""The settings of a whole review."""
