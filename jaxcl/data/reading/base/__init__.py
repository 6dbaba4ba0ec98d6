"""Cells, the numbers and labels that they hold, and the user's options."""
