"""Reading triangles, vectors and long tables from files and DataFrames.

A source becomes a grid of cells (`files`), the grid a table with a header (`tables`), the table a cumulative triangle
(`triangles`), and several of those a review's segments (`segments`). Each folder imports only from `base` and from
those named before it.
"""

from jaxcl.data.reading.readers import read_table, read_triangle, read_vector

__all__ = ["read_table", "read_triangle", "read_vector"]
