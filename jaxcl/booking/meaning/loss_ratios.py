"""Is each loss ratio near its neighbours', and near the declared one?"""

from collections.abc import Iterator

import numpy as np

from jaxcl.booking.meaning import names
from jaxcl.booking.meaning.book import BookToCheck, figure, times
from jaxcl.findings import Finding, Level
from jaxcl.reserving import each_origin, listing

_NEIGHBOURS = 4  # the nearest origins, against whose median one is set
_FEWEST_NEIGHBOURS = 2
_FAR = 7.5  # times the neighbours' loss ratio, up or down: a slipped digit is 10, and losses vary by a quarter
_PREMIUM_MOVES = 4  # times the neighbours' premium, up or down
_OTHER_UNITS = 300  # times: a slip of thousands, with room for a real change
_MATERIAL = 0.4  # of the neighbours' losses. A book that is starting or ending has small origins with any ratio.
_PLAUSIBLE = (0.005, 20)  # the loss ratios of whole books
_FAR_FROM_DECLARED = 4  # times, up or down
_CANNOT_BE_DECLARED = 50  # times the declared losses, which the book has already had
_FEWEST_LOSSES = 0.1  # of the ultimate, for the book's own loss ratio to mean anything


def odd_loss_ratio(book: BookToCheck) -> Iterator[Finding]:
    """An origin's loss ratio is far from its neighbours', since its premium or all of its losses are."""
    premium = book.data.premium
    if premium is None:
        return
    rows = np.flatnonzero((premium > 0) & (book.ultimates > 0))
    if len(rows) <= _FEWEST_NEIGHBOURS:
        return
    losses = book.ultimates[rows] / book.passed[rows]
    usual_losses, usual_premium = _of_neighbours(np.stack([losses, premium[rows]]), rows)
    # The premium of a period that has not ended may be its whole or its part so far, so the nearer meaning is taken.
    whole = np.clip(usual_premium, premium[rows], premium[rows] / book.passed[rows])
    ratios = losses / whole
    usual_ratios = _of_neighbours(ratios, rows)
    apart = _apart(ratios, usual_ratios)
    is_premium = (_apart(whole, usual_premium) > _PREMIUM_MOVES) & (losses > _MATERIAL * usual_losses)
    is_losses = (apart > _OTHER_UNITS) & (_apart(losses, usual_losses) > _OTHER_UNITS)
    odd = np.flatnonzero((apart > _FAR) & (is_premium | is_losses))
    if not len(odd):
        return
    worst = odd[apart[odd].argmax()]
    origins = book.data.paid.origins[rows]
    sentence = (
        f"The premium of origin {origins[worst]}, {figure(premium[rows][worst])}, gives a loss ratio of "
        f"{_percent(ratios[worst])}, where its neighbours have {_percent(usual_ratios[worst])} on a premium of "
        f"{figure(usual_premium[worst])}."
    )
    if len(odd) > 1:
        sentence += f" {each_origin(origins[odd[odd != worst]])} is far from its neighbours too."
    unpaid = np.abs(book.ultimates - book.paid)[rows][odd].sum()
    yield Finding.warning(
        "odd_loss_ratio",
        sentence,
        "Check the units of that origin's premium and claims.",
        place=f"origin {listing(origins[odd])}",
        amount=float(unpaid),
    )


def premium_units(book: BookToCheck) -> Iterator[Finding]:
    """The whole book's loss ratio is of another order than any real one, and no declared one explains that."""
    premium = book.data.premium
    if premium is None or book.loss_ratios is not None:
        return
    ratio = _own_loss_ratio(book, premium > 0)
    lowest, highest = _PLAUSIBLE
    if ratio is not None and not lowest <= ratio <= highest:
        yield Finding.warning(
            "premium_units",
            f"The losses come to {_percent(ratio)} of the premium, which is {figure(premium[premium > 0].sum())}.",
            "Give the premium in the units of the claims. If it is another measure of exposure, nothing is wrong.",
            place="the premium",
        )


def declared_loss_ratio(book: BookToCheck) -> Iterator[Finding]:
    """A declared loss ratio is far from the book's own."""
    premium = book.data.premium
    if premium is None or book.loss_ratios is None:
        return
    own = _own_loss_ratio(book, premium > 0)
    declared = np.where(premium > 0, book.loss_ratios, np.nan)
    if own is None:  # with no experience, only a percentage that was not divided by 100 can be told
        is_far = declared > _PLAUSIBLE[1] / 2
    else:  # an origin may be known to be unlike the others
        is_far = (_apart(declared, own) > _FAR_FROM_DECLARED) & (declared > 0)
        is_far &= ~(_apart(declared * premium * book.passed, book.ultimates) <= _FAR_FROM_DECLARED)
    if not is_far.any():
        return
    expected = (declared * premium)[is_far]
    known = (book.paid + book.data.case)[is_far]
    farthest = declared[is_far][_apart(declared[is_far], own or 1.0).argmax()]
    place = f"origin {listing(book.data.paid.origins[is_far])}"
    sentence = f"A loss_ratio of {farthest:g} means losses of {_percent(farthest)} of the premium, in {place}."
    if own is not None:
        sentence += f" The book's own come to {_percent(own)} of it, which is {times(own / farthest)} as much."
    is_all_exceeded = own is not None and own > _CANNOT_BE_DECLARED * farthest
    cannot_be = is_all_exceeded and known.sum() > _CANNOT_BE_DECLARED * expected.sum()
    yield Finding(
        names.LOSS_RATIO_UNITS,
        Level.STOP if cannot_be else Level.WARNING,
        sentence,
        "Write 65% as 0.65, and give the premium in the units of the claims.",
        place=place,
        amount=float(np.abs(expected * book.passed[is_far] - book.ultimates[is_far]).sum()),
    )


def _own_loss_ratio(book: BookToCheck, has_premium: np.ndarray) -> float | None:
    """That of the origins with premium, or None if they have had too little to tell."""
    assert book.data.premium is not None
    ultimate = book.ultimates[has_premium].sum()
    if not ultimate > 0 or (book.paid + book.data.case)[has_premium].sum() < _FEWEST_LOSSES * ultimate:
        return None
    return float(ultimate / book.data.premium[has_premium].sum())


def _of_neighbours(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each of `values` [..., origin], the median of those in the nearest other `rows`."""
    nearest = np.abs(rows[:, None] - rows).argsort(axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    return np.median(values[..., nearest], axis=-1)


def _apart(one: np.ndarray, other: np.ndarray | float) -> np.ndarray:
    """How many times the larger is the smaller."""
    return np.maximum(one / other, other / one)


def _percent(ratio: float) -> str:
    return f"{ratio:,.0%}" if ratio >= 0.1 else f"{100 * ratio:.2g}%"
