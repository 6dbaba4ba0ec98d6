"""The step that learns from each segment's history. Only this one solves anything."""
