"""A segment's methods as live formulas, from its triangles to their ultimates. `table.py` lists them."""
