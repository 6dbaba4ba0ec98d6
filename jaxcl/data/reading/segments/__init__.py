"""Reading every book of a source, with its paid and incurred amounts and its premium.

A source is loaded once and cut into tables (source), each table into one part for each segment and measure (tables,
by the names in roles), and a segment's parts become its book (building, premium). A portfolio and a backtest keep each
book as a ledger, which gives it as at any date. A table whose names leave nothing to detect gives its ledgers directly
(cell_table).
"""

from jaxcl.data.reading.segments.keywords import READING, how_to_read
from jaxcl.data.reading.segments.ledger import Ledger, Refusal
from jaxcl.data.reading.segments.roles import Roles
from jaxcl.data.reading.segments.source import Ledgers, Segments, names_a_file, read_ledgers, read_segments

__all__ = [
    "READING",
    "Ledger",
    "Ledgers",
    "Refusal",
    "Roles",
    "Segments",
    "how_to_read",
    "names_a_file",
    "read_ledgers",
    "read_segments",
]
