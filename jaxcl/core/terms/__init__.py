"""The terms of the objective: the data term and the penalties."""
