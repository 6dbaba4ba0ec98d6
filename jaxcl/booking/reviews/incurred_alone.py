"""A review of a source that has no paid amounts. It books IBNR, measured from incurred, and knows of no payments."""

from collections.abc import Iterable, Sequence

from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import PAID, SegmentData
from jaxcl.errors import InputError

_OF_PAYMENTS = ("discount", "quantiles", "correlation", "one_year", "tail_half_life")


def have_paid(books: Iterable[SegmentData]) -> bool:
    """Either all the books of a source have paid amounts, or none has."""
    return all(book.has_paid for book in books)


def check_incurred_alone(books: Sequence[SegmentData], settings: ReviewSettings, prior: Snapshot | None) -> None:
    """Paid amounts may only have been missed, so a review goes without them only when it is asked to."""
    if prior is not None and books and have_paid(books) != have_paid(own.data for own in prior.segments.values()):
        raise InputError(
            "Of this review and the prior one, only one has paid amounts. The other books IBNR alone, so the two "
            "cannot be compared. Review both dates on the same measures."
        )
    if have_paid(books):
        return
    if settings.reading.get(PAID) != "" and not any(judgement.weights for judgement in settings.declared):
        raise InputError(
            "It has no paid amounts, and a review books all that is unpaid. Name them with paid (--paid). To book IBNR "
            "alone, give paid an empty name, or declare a method on incurred, such as incurred_ladder."
        )
    given = {*settings.as_given(), *(key for judgement in settings.declared for key in judgement.declared)}
    for key in _OF_PAYMENTS:
        if key in given:
            raise InputError(f"{key} is about payments, and the source has no paid amounts. Leave it out.")
