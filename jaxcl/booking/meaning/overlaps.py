"""Is a segment the sum of others, or a copy of one? Either would be counted twice in the total.

To try every subset of many is out of reach, so likely ones are proposed, and each is then tested cell by cell.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from jaxcl.booking.judgements.origins import first_months
from jaxcl.booking.meaning import names
from jaxcl.booking.meaning.book import BookToCheck, figure
from jaxcl.data.segment import INCURRED, PAID, SegmentData
from jaxcl.findings import Finding, Level
from jaxcl.reserving import latest_amounts, listing

_FEWEST_AMOUNTS = 6  # different ones, well above their rounding. Fewer may agree by chance.
_ABOVE_ROUNDING = 20  # times
_UNITS = 10.0 ** np.arange(6, -5, -1)  # to which amounts may have been rounded
_FLOAT_ERROR = 1e-9  # of an amount
_FEW_PARTS = 10  # every subset of so few is tried
_MOST_FITTED = 10_000  # candidates for the sum, times the segments that may be its parts
_SAYS_TOTAL = re.compile(r"\b(?:all|total|combined|overall|sum|whole|aggregate|consolidated)\b", re.IGNORECASE)


@dataclass(frozen=True)
class _Amounts:
    """One measure of books with the same grain, on the cells that any of them has. A cell that one lacks is zero."""

    books: Sequence[SegmentData]
    values: np.ndarray  # [book, cell]
    units: np.ndarray  # by book, that to which it was rounded, or zero
    steps: np.ndarray  # by cell, how many rounded increments it may be the sum of

    @classmethod
    def of(cls, books: Sequence[SegmentData], measure: str) -> "_Amounts":
        triangles = [book.triangles[measure] for book in books]
        starts = [first_months(triangle) for triangle in triangles]
        origins = np.unique(np.concatenate(starts))
        grid = np.zeros((len(books), len(origins), max(triangle.shape[1] for triangle in triangles)))
        for own, start, triangle in zip(grid, starts, triangles, strict=True):
            own[np.searchsorted(origins, start), : triangle.shape[1]] = triangle.values
        grid[~np.isfinite(grid)] = 0
        rows, columns = np.nonzero(grid.any(axis=0))
        values = grid[:, rows, columns]
        units = np.zeros(len(books))
        for unit in _UNITS:
            open_rows = np.flatnonzero((units == 0) & (np.abs(values).max(axis=1, initial=0) >= unit))
            multiples = values[open_rows] / unit
            units[open_rows[np.isclose(multiples, multiples.round(), 1e-13, 1e-6).all(axis=1)]] = unit
        return cls(books, values, units, columns + 1)

    def rounding(self, whole: int | np.ndarray, count: int) -> np.ndarray:
        """By cell, how far rounding may set a book apart from the sum of so many others."""
        roundings = np.sqrt((count + 1) * self.steps)
        return np.multiply.outer(self.units[whole], roundings) + _FLOAT_ERROR * np.abs(self.values[whole])

    def adds_up(self, whole: int, parts: np.ndarray) -> bool:
        """Whether one book is the sum of others, on enough evidence."""
        own = self.values[whole]
        error = np.abs(own - self.values[parts].sum(axis=0))
        if not (error <= self.rounding(whole, len(parts))).all():
            return False
        return len(np.unique(own[np.abs(own) > _ABOVE_ROUNDING * error.max()])) >= _FEWEST_AMOUNTS

    def is_in_proportion(self, whole: int, parts: np.ndarray) -> bool:
        """Whether each part is a fixed share of the whole. Then one coincidence makes every cell add up."""
        own = self.values[whole]
        shares = self.values[parts] @ own / (own @ own)
        return bool((np.abs(self.values[parts] - shares[:, None] * own) <= self.rounding(whole, 1)).all())


def overlapping_segments(books: Sequence[SegmentData]) -> Iterator[Finding]:
    """A finding for each book that repeats others. Only books of one grain can be compared."""
    by_grain = defaultdict(list)
    for book in books:
        by_grain[book.paid.origin_months, book.paid.age_months, book.paid.timeline.numbered].append(book)
    for alike in by_grain.values():
        measures = (PAID, INCURRED) if alike[0].has_paid else (INCURRED,)
        versions: list[Finding] = []
        named: set[str | None] = set()
        for measure in measures:
            alike = [book for book in alike if measure in book.triangles]
            if len(alike) < 2:
                break
            amounts = _Amounts.of(alike, measure)
            copies = _copies(amounts)
            found = list(_about_copies(amounts, copies, measure))
            if measure == measures[0]:
                repeated = {copy for others in copies.values() for copy in others}
                pool = [n for n in np.flatnonzero(amounts.values.any(axis=1)) if n not in repeated]
                found += [_about_sum(amounts, *each) for each in _sums(amounts, np.array(pool, int)).items()]
                versions = list(_about_versions(amounts, np.array(pool, int), measure))
            yield from found
            named |= {finding.segment for finding in found}
            alike = [book for book in alike if book.name not in named]
        yield from (finding for finding in versions if finding.segment not in named)


def _copies(amounts: _Amounts) -> dict[int, list[int]]:
    """By the first book of its kind, the later ones that are the same. Those have nearly the same total."""
    totals = amounts.values.sum(axis=1)
    order = np.argsort(totals, kind="stable")
    in_order = totals[order]
    is_open = np.count_nonzero(amounts.values, axis=1) >= _FEWEST_AMOUNTS
    copies = {}
    for book in range(len(totals)):
        if not is_open[book]:
            continue
        is_open[book] = False
        rounding = amounts.rounding(book, 1)
        low, high = np.searchsorted(in_order, totals[book] + np.array([-1, 1]) * rounding.sum())
        near = order[low:high][is_open[order[low:high]]]
        near = near[(np.abs(amounts.values[near] - amounts.values[book]) <= rounding).all(axis=1)]
        same = [other for other in np.sort(near).tolist() if amounts.adds_up(book, np.array([other]))]
        if same:
            copies[book] = same
            is_open[same] = False
    return copies


def _sums(amounts: _Amounts, pool: np.ndarray) -> dict[int, np.ndarray]:
    """By each book that is a sum, its parts. A subtotal is no part of a larger sum, so those are found in turn."""
    sums: dict[int, np.ndarray] = {}
    for family in _families(amounts.books, pool):
        count = -1
        while count < len(sums):
            count = len(sums)
            left = family[~np.isin(family, list(sums))]
            for whole, parts in _proposals(amounts, left) if len(left) > 2 else ():
                is_new = whole not in sums and not any(part in sums for part in parts.tolist())
                if is_new and len(parts) > 1 and amounts.adds_up(whole, parts):
                    sums[whole] = parts
    return sums


def _families(books: Sequence[SegmentData], pool: np.ndarray) -> list[np.ndarray]:
    """The books whose names differ in one label alone, such as a company's lines, and then all of them."""
    families = defaultdict(list)
    for book in pool:
        labels = books[book].name.split(" / ")
        for place in range(len(labels)):
            families[place, *labels[:place], *labels[place + 1 :]].append(book)
    return [*(np.array(own) for own in families.values() if 2 < len(own) < len(pool)), pool]


def _proposals(amounts: _Amounts, family: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """A book, and others that may add up to it."""
    values = amounts.values[family]
    totals = values.sum(axis=1)
    slack = amounts.rounding(family, len(family)).sum(axis=1)
    for whole in np.flatnonzero(np.abs(totals.sum() - 2 * totals) <= slack).tolist():
        yield int(family[whole]), np.delete(family, whole)

    # A subtotal often stands just after its parts, or just before them.
    running = np.concatenate([[0], totals.cumsum()])
    for whole, total in enumerate(totals):
        start = int(np.abs(running[: whole + 1] - (running[whole] - total)).argmin())
        end = whole + 1 + int(np.abs(running[whole + 1 :] - (running[whole + 1] + total)).argmin())
        for first, last in ((start, whole), (whole + 1, end)):
            if abs(running[last] - running[first] - total) <= slack[whole]:
                yield int(family[whole]), family[first:last]

    recoveries = -values.clip(max=0).sum(axis=0)
    for whole in np.argsort(totals)[-(_MOST_FITTED // len(family) + 1) :].tolist():
        rounding = amounts.rounding(family[whole], len(family))
        may_be_part = (values <= values[whole] + recoveries + rounding).all(axis=1)
        may_be_part[whole] = False
        can_reach = (values[may_be_part].clip(0).sum(axis=0) >= values[whole] - rounding).all()
        if can_reach and may_be_part.sum() > 1:
            yield int(family[whole]), family[may_be_part][_best_subset(values[may_be_part], values[whole])]


def _best_subset(parts: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Which `parts` [book, cell] come nearest to adding up to the whole."""
    if len(parts) > _FEW_PARTS:
        return _by_least_squares(parts, whole)
    subsets = np.array(list(product((False, True), repeat=len(parts))))
    return subsets[np.square(subsets @ parts - whole).sum(axis=1).argmin()]


def _by_least_squares(parts: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The weights that fit best with none negative, rounded to 0 or 1."""
    from scipy.optimize import nnls  # slow to import, and most reviews never get here

    scale = np.abs(whole).max()
    try:
        weights, _ = nnls(parts.T / scale, whole / scale)
    except (RuntimeError, np.linalg.LinAlgError):  # it does not settle if the parts are nearly in proportion
        weights = np.zeros(len(parts))
    chosen = weights.round() >= 1
    for _ in parts:  # rounding in the data blurs the weights of small parts, so single changes are tried too
        error = whole - parts[chosen].sum(axis=0)
        changed = np.square(error + np.where(chosen[:, None], parts, -parts)).sum(axis=1)
        if not changed.min() < error @ error:
            break
        chosen[changed.argmin()] ^= True
    return chosen


def _about_copies(amounts: _Amounts, copies: dict[int, list[int]], measure: str) -> Iterator[Finding]:
    """A slip makes one copy. Several are more likely equal shares of a pool."""
    for first, others in copies.items():
        for book in (amounts.books[other] for other in others):
            yield Finding(
                names.COPIED_SEGMENT,
                Level.STOP if len(others) == 1 else Level.WARNING,
                f"Its {measure} amounts are those of {amounts.books[first].name!r} in every cell, so the total counts "
                f"{figure(latest_amounts(book.triangles[measure]).sum())} of {measure} claims again.",
                "If it is a copy, leave it out with skip.",
                segment=book.name,
                place=f"segment {book.name}",
                amount=BookToCheck(book).reserve,
            )


def _about_versions(amounts: _Amounts, pool: np.ndarray, measure: str) -> Iterator[Finding]:
    """A warning for a book that shares most of its cells with an earlier one, as an edited or older copy does."""
    if len(pool) < 2:
        return
    values = amounts.values[pool]
    first_holders = np.empty(values.shape, int)  # by book and cell, the first book with that amount there
    for cell, column in enumerate(values.T):
        _, firsts, codes = np.unique(column, return_index=True, return_inverse=True)
        first_holders[:, cell] = firsts[codes]
    is_telling = np.abs(values) > _ABOVE_ROUNDING * amounts.units[pool, None]
    is_shared = is_telling & (first_holders < np.arange(len(pool))[:, None])
    for later in np.flatnonzero(is_shared.sum(axis=1) >= _FEWEST_AMOUNTS):
        earlier = np.bincount(first_holders[later, is_shared[later]]).argmax()
        same = values[later, is_shared[later] & (first_holders[later] == earlier)]
        cells = np.count_nonzero(values[[earlier, later]], axis=1).min()
        if len(np.unique(same)) < _FEWEST_AMOUNTS or 2 * len(same) <= cells:
            continue
        book = amounts.books[pool[later]]
        yield Finding(
            names.COPIED_SEGMENT,
            Level.WARNING,
            f"Its {measure} amounts are those of {amounts.books[pool[earlier]].name!r} in {len(same)} cells, so the "
            "two may be versions of one segment, and the total counts both.",
            "If they are, leave one out with skip.",
            segment=book.name,
            place=f"segment {book.name}",
            amount=BookToCheck(book).reserve,
        )


def _about_sum(amounts: _Amounts, whole: int, parts: np.ndarray) -> Finding:
    """Shares of a pool can add up by chance, as 20% and 30% do to 50%. Then only the name can tell."""
    book = amounts.books[whole]
    may_be_shares = amounts.is_in_proportion(whole, parts) and not _SAYS_TOTAL.search(book.name)
    listed = listing(repr(amounts.books[part].name) for part in parts)
    measure = PAID if book.has_paid else INCURRED
    return Finding(
        names.SUM_OF_SEGMENTS,
        Level.WARNING if may_be_shares else Level.STOP,
        f"Its {measure} amounts are the sum of those of {listed} in every cell, so the total counts "
        f"{figure(latest_amounts(book.paid).sum())} of {measure} claims twice.",
        "Leave it or its parts out with skip. For a subtotal, declare groups.",
        segment=book.name,
        place=f"segment {book.name}",
        amount=BookToCheck(book).reserve,
    )
