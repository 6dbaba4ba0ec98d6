"""Reading every book of a source, with its paid and incurred amounts and its premium.

A source is loaded once and cut into tables (source, titles), each table into one part for each segment and measure
(tables, splitting, choosing), and a segment's parts (gathering) become its book (building, premium). Each step claims
the columns and rows that it uses in a log (parts), and whatever is unclaimed is listed as left out.

A portfolio and a backtest keep each book as a ledger, which gives it as at any date. A table whose names leave nothing
to detect gives its ledgers directly (cell_table).
"""

from jaxcl.data.reading.segments.keywords import READING, how_to_read
from jaxcl.data.reading.segments.ledger import Ledger, Refusal
from jaxcl.data.reading.segments.roles import Roles, names_a_file
from jaxcl.data.reading.segments.source import Ledgers, Segments, keys_to_keep, read_ledgers, read_segments

__all__ = [
    "READING",
    "Ledger",
    "Ledgers",
    "Refusal",
    "Roles",
    "Segments",
    "how_to_read",
    "keys_to_keep",
    "names_a_file",
    "read_ledgers",
    "read_segments",
]
