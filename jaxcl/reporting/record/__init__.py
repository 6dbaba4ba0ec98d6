"""The record: one JSON file from which a result can be read, checked and computed again.

Each kind has a folder: `fit`, `review` and `projection`. In each, `describing` writes the document, `faults` adds to
its schema's checks, `entries` names its values for comparing, and `record` is what `load` gives.
"""

from jaxcl.reporting.record.comparison import compare
from jaxcl.reporting.record.files import load, save
from jaxcl.reporting.record.fit.record import Record
from jaxcl.reporting.record.projection.record import ProjectionRecord
from jaxcl.reporting.record.review.record import ReviewRecord

__all__ = ["ProjectionRecord", "Record", "ReviewRecord", "compare", "load", "save"]
