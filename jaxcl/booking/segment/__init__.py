"""The step that books one segment, and the result of it."""
