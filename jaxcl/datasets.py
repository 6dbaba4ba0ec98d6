"""Data to try things on: the CAS Schedule P books, compiled by Meyers and Shi, and a synthetic monthly book."""

from jaxcl.data.schedule_p import Book, Books, Runoff, schedule_p, schedule_p_arrays, schedule_p_table
from jaxcl.data.synthetic import synthetic

__all__ = ["Book", "Books", "Runoff", "schedule_p", "schedule_p_arrays", "schedule_p_table", "synthetic"]
