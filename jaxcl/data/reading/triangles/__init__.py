"""From a table, wide or long, to a cumulative triangle."""
