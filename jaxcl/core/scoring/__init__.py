"""How a pattern is judged on held-out diagonals."""
