"""What a reviewer receives. Plotting, template and Excel libraries are loaded only when they are used."""

from jaxcl.reporting.bridge import bridge
from jaxcl.reporting.html.page import report
from jaxcl.reporting.record import ProjectionRecord, Record, ReviewRecord, compare, load, save
from jaxcl.reporting.workbook import workbook

__all__ = ["ProjectionRecord", "Record", "ReviewRecord", "bridge", "compare", "load", "report", "save", "workbook"]
