"""The name of every finding that `accept` may list. Users' settings hold these, so none ever changes."""

INCURRED_ABOVE_PAID = "incurred_above_paid"
INCURRED_BELOW_PAID = "incurred_below_paid"
LOSS_RATIO_UNITS = "loss_ratio_units"
SUM_OF_SEGMENTS = "sum_of_segments"
COPIED_SEGMENT = "copied_segment"
PRIOR_UNITS = "prior_units"
PRIOR_OF_OTHER_BOOK = "prior_of_other_book"

_OF_THE_READER = ("valuation_date", "currencies", "gross_and_net", "gross_with_net", "unknown_measure", "stray_origin")

STOPS = (
    INCURRED_ABOVE_PAID,
    INCURRED_BELOW_PAID,
    LOSS_RATIO_UNITS,
    SUM_OF_SEGMENTS,
    COPIED_SEGMENT,
    PRIOR_UNITS,
    PRIOR_OF_OTHER_BOOK,
    *_OF_THE_READER,
)
