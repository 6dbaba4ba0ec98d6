"""Many candidates, solved and scored in one compiled call."""
