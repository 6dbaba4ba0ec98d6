"""The review: from the segments of a source to a booked reserve, in the steps read, fit and book.

Upper layers import only the names below. They are internal: what users may rely on is in `jaxcl` itself.
"""

from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.meaning.gate import ReviewStopped
from jaxcl.booking.meaning.table import check_book, check_overlaps
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.ladders import JOINT, booked_joint
from jaxcl.booking.methods.method import Method
from jaxcl.booking.methods.own import checked_functions, checked_ultimates
from jaxcl.booking.methods.own_ratios import averaging_of
from jaxcl.booking.methods.payments import common_periods, mid_periods, period_labels
from jaxcl.booking.methods.premium import LEAST_FACTOR, benktander, cape_cod
from jaxcl.booking.methods.table import INCURRED_LADDER, METHODS, PAID_LADDER, method_label
from jaxcl.booking.reviewer import Reviewer
from jaxcl.booking.reviewing import review
from jaxcl.booking.reviews.appraising import appraise_together, look_back_together
from jaxcl.booking.reviews.assembly import review_segments
from jaxcl.booking.reviews.prior import is_code
from jaxcl.booking.reviews.restoring import restore
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.reviews.starter import check_starter_path, write_starter
from jaxcl.booking.rollforward.rollforward import roll_forward
from jaxcl.booking.segment.amounts import MATERIAL, Amounts
from jaxcl.booking.segment.bridge import released_bridge
from jaxcl.booking.segment.development import BasisDevelopment
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.segment.tables import NEGATIVE_IBNR, titled
from jaxcl.booking.settings.settings import READING, ReviewSettings, read_settings

__all__ = [
    "INCURRED_LADDER",
    "JOINT",
    "LEAST_FACTOR",
    "MATERIAL",
    "METHODS",
    "NEGATIVE_IBNR",
    "PAID_LADDER",
    "READING",
    "Amounts",
    "BasisDevelopment",
    "Judgement",
    "Method",
    "Review",
    "ReviewSettings",
    "ReviewStopped",
    "Reviewer",
    "Segment",
    "Snapshot",
    "appraise_together",
    "averaging_of",
    "benktander",
    "booked_joint",
    "cape_cod",
    "check_book",
    "check_overlaps",
    "check_starter_path",
    "checked_functions",
    "checked_ultimates",
    "common_periods",
    "is_code",
    "look_back_together",
    "method_label",
    "method_of",
    "mid_periods",
    "period_labels",
    "read_settings",
    "released_bridge",
    "restore",
    "review",
    "review_segments",
    "roll_forward",
    "titled",
    "write_starter",
]
