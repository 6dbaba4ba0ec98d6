"""Ratios that are averaged from a triangle, and the chain of them that takes each origin to the last age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import RATIO
from jaxcl.reporting.workbook.workings.book import PROJECTED, LiveBook, LiveGrid, Worked
from jaxcl.reporting.workbook.workings.live import Live, Operand, added, live, span, sum_product, total, where
from jaxcl.reporting.workbook.workings.tables import WorkTable
from jaxcl.reserving import Averaging, ages_reached, interim_of

RATIO_ROW = "ratio"
FACTOR_ROW = "to the last age"


class StepShares:
    """How far a triangle's origins have come. At a valuation that is not an interim one, every share is 1."""

    def __init__(self, triangle: Triangle) -> None:
        interim = interim_of(triangle)
        origins, ages = triangle.shape
        self.reached: list[int] = ages_reached(triangle).tolist()
        self.elapsed: list[float] = [1.0] * origins  # of the step into the origin's latest column
        self.covered: list[float] = [1.0] * (ages - 1)  # of each step, by the data and the projection
        if interim is not None:
            self.elapsed = interim.elapsed.tolist()
            self.covered[-1:] = [float(interim.last_step)]

    def applied(self, ratios: Sequence[Live], step: int) -> Live:
        """The part of a ratio that the projection applies."""
        share = self.covered[step]
        return ratios[step] if share == 1 else 1 + (ratios[step] - 1) * share

    def so_far(self, ratios: Sequence[Live], origin: int) -> Live:
        """What a unit at the start of an origin's unfinished step has grown to, in a straight line."""
        return 1 + (ratios[self.reached[origin] - 1] - 1) * self.elapsed[origin]

    def to_step_end(self, ratios: Sequence[Live], origin: int) -> Operand:
        """What takes an origin's latest amount from its true age to that of its column."""
        if self.elapsed[origin] == 1:
            return 1
        if self.reached[origin] == 0:  # no ratio leads to the first age, so the amount grows in proportion to time
            return 1 / live(self.elapsed[origin])
        return ratios[self.reached[origin] - 1] / self.so_far(ratios, origin)


class LiveChain(NamedTuple):
    """Ratios on the sheet, and what they come to for the origins of one triangle."""

    shares: StepShares
    ratios: list[Live]
    factors: list[Live]  # by origin, from its latest amount to the last age


def growth(averaging: Averaging, amounts: LiveGrid, base: LiveGrid) -> list[Live]:
    """By step, the mean change in `amounts` for each unit of `base`, over the origins that are not excluded."""
    used = averaging.steps_used(amounts.values, base.values)
    means = []
    for j, share in enumerate(StepShares(averaging.triangle).covered):
        runs = _runs(np.flatnonzero(used[:, j]))
        if not runs:
            means.append(live(0))
            continue
        bases = [span(base.down(j, run)) for run in runs]
        starts = [span(amounts.down(j, run)) for run in runs]
        ends = [span(amounts.down(j + 1, run)) for run in runs]
        if averaging.gamma == 1:
            weight = total(*bases)
            change = total(*ends) - total(*starts)
        else:  # a simple average, of the steps out of a positive amount
            weight = added(sum_product((own > 0) * live(1)) for own in bases)
            steps = zip(bases, starts, ends, strict=True)
            change = added(sum_product((own > 0) * (end - start) / (own + own.equals(0))) for own, start, end in steps)
        means.append(where(weight > 0, change / weight / share, 0))
    return means


def link_ratios(averaging: Averaging, amounts: LiveGrid) -> list[Live]:
    return [1 + each for each in growth(averaging, amounts, amounts)]


def _runs(rows: np.ndarray) -> list[np.ndarray]:
    """The groups of neighbouring rows."""
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []


def chain(table: WorkTable, triangle: Triangle, ratios: Sequence[Operand]) -> LiveChain:
    """Fill the last two rows of a table by step: the `ratios`, and their products from each age on."""
    shares = StepShares(triangle)
    last_row = len(table.labels) - 1
    cells = table.row(last_row - 1, ratios, RATIO)
    onward = {len(cells): table.put(last_row, len(cells), live(1), RATIO)}
    for j in reversed(range(len(cells))):
        onward[j] = table.put(last_row, j, shares.applied(cells, j) * onward[j + 1], RATIO)
    return LiveChain(shares, cells, [shares.to_step_end(cells, i) * onward[j] for i, j in enumerate(shares.reached)])


def titled_chain(book: LiveBook, title: str, caption: str, triangle: Triangle, ratios: Sequence[Operand]) -> LiveChain:
    return chain(book.by_step(title, caption, [RATIO_ROW, FACTOR_ROW]), triangle, ratios)


def developed(book: LiveBook, label: str, basis: str, own: LiveChain, tail: Live, *, is_cash: bool) -> Worked:
    """The latest amounts of a basis times a chain's factors and a tail. A method on paid also dates its payments."""
    payments = book.payments(_completed(book, label, basis, own)) if is_cash else None
    table = book.by_origin(label, f"The latest {basis} amount, times the factor to the last age, times the tail.")
    latest = table.amounts(f"latest {basis}", book.latest[basis], book.form)
    factors = table.column("factor to the last age", own.factors, RATIO)
    at_last_age = [amount * factor for amount, factor in zip(latest, factors, strict=True)]
    return with_tail(book, table, at_last_age, tail)._replace(payments=payments)


def _completed(book: LiveBook, label: str, basis: str, own: LiveChain) -> list[list[Live]]:
    table = book.by_age(f"{label}: step by step", "Each shaded amount is the one before it times the ratio.")
    completed = []
    for i, reached in enumerate(own.shares.reached):
        cells = table.row(i, [None] * reached, book.form)
        cells.append(table.put(i, reached, book.latest[basis][i] * own.shares.to_step_end(own.ratios, i), book.form))
        for j in range(reached, len(own.ratios)):
            cells.append(table.put(i, j + 1, cells[j] * own.shares.applied(own.ratios, j), book.form, PROJECTED))
        completed.append(cells)
    return completed


def with_tail(book: LiveBook, table: WorkTable, at_last_age: Sequence[Live], tail: Operand) -> Worked:
    """Add to a method's table its amounts at the last age, and those times the tail factor."""
    before = table.amounts("at the last age", at_last_age, book.form)
    after = table.amounts("with the tail factor", [amount * tail for amount in before], book.form)
    return Worked(table, after, after, [end - start for start, end in zip(before, after, strict=True)])
