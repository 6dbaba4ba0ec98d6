"""One triangle as arrays: its transitions, their weights and its projection."""
