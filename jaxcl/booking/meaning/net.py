"""Can this be net, beside that gross?"""

from collections.abc import Iterator, Sequence

from jaxcl.booking.meaning.book import figure
from jaxcl.data.segment import SegmentData
from jaxcl.findings import Finding
from jaxcl.reserving import latest_amounts

_ROUNDING = 1.01  # times gross


def net_against_gross(gross: Sequence[SegmentData], net: Sequence[SegmentData]) -> Iterator[Finding]:
    """Reinsurance takes a part of the claims, so a segment pays no more net than gross."""
    paid_gross = {book.name: latest_amounts(book.paid).sum() for book in gross}
    for book in net:
        if book.name not in paid_gross:
            sentence = "It has net amounts and no gross ones, so it is in no total but that of the net review."
            yield Finding.warning("net_without_gross", sentence, segment=book.name, place=f"segment {book.name}")
        paid = latest_amounts(book.paid).sum()
        if 0 < _ROUNDING * paid_gross.get(book.name, 0) < paid:
            yield Finding.warning(
                "net_above_gross",
                f"It has paid {figure(paid)} net, which is more than its {figure(paid_gross[book.name])} gross.",
                "Check that the two are not swapped, and are in the same units.",
                segment=book.name,
                place=f"segment {book.name}",
            )
