"""The methods that lean on premium: Cape Cod, Bornhuetter-Ferguson, Benktander and the expected loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcl.booking import LEAST_FACTOR, Method
from jaxcl.exhibits import RATIO, SHARE
from jaxcl.reporting.workbook.workings.book import LiveBook, Worked
from jaxcl.reporting.workbook.workings.ladders import selected_chain, tail_factors
from jaxcl.reporting.workbook.workings.live import (
    Live,
    Operand,
    absolute,
    all_of,
    largest,
    live,
    span,
    sum_product,
    where,
)


class _Levels(NamedTuple):
    """By origin, but for the decay."""

    trended: list[Live]
    on_level: list[Live]
    declared: list[Live | None]  # loss ratios, at each origin's own level
    positions: list[Live]  # in origin periods from the first
    decay: Live


def _levels(book: LiveBook) -> _Levels:
    choices = book.segment.choices
    paid = book.data.paid
    named = [("annual trend", choices.value("trend") or 0.0, SHARE), ("decay", choices.value("decay"), RATIO)]
    caption = "Cape Cod's weight on another origin falls by the decay for each origin period of distance."
    trend, decay = book.tables.figures("Trend and decay", caption, named)
    caption = "Loss ratios are declared or found at the current level, and then taken back to each origin's own."
    table = book.by_origin("The current level", caption)
    positions = table.column("position", map(live, paid.offsets * paid.age_months / paid.origin_months), "g")
    years = table.column("years of trend", map(live, (paid.offsets[-1] - paid.offsets) * paid.age_months / 12), "g")
    trended = table.column("trend factor", [(1 + trend) ** own for own in years], RATIO)
    on_level = table.column("on-level factor", np.nan_to_num(choices.by_origin["on_level"], nan=1.0), RATIO)
    is_declared = ~np.isnan(choices.by_origin["loss_ratio"])
    declared: list[Live | None] = [None] * len(book.rows)
    if is_declared.any():
        current = table.column("declared loss ratio", choices.by_origin["loss_ratio"], SHARE)
        own = [current[i] * on_level[i] / trended[i] if is_declared[i] else None for i in book.rows]
        declared = [
            each if is_declared[i] else None for i, each in enumerate(table.column("at its own level", own, SHARE))
        ]
    return _Levels(trended, on_level, declared, positions, decay)


def _to_ultimate(book: LiveBook, basis: str) -> list[Live]:
    tail = book.once(tail_factors)[basis]
    return [factor * tail for factor in book.once(selected_chain, basis).factors]


def _can_use_premium(premium: Live, factor: Live) -> Live:
    return all_of(premium > 0, factor >= LEAST_FACTOR)


def _estimated_loss_ratios(book: LiveBook, basis: str) -> list[Live]:
    levels = book.once(_levels)
    to_ultimate = _to_ultimate(book, basis)
    caption = (
        "Losses to date over the premium that they have used up, both at the current level, in the nearby origins."
    )
    table = book.by_origin(f"Cape Cod's loss ratios, on {basis}", caption)
    factors = table.column("factor to ultimate", to_ultimate, RATIO)
    has_amount = book.data.triangles[basis].latest_index >= 0

    def if_usable(i: int, amount: Live) -> Operand:
        return where(_can_use_premium(book.premium[i], factors[i]), amount, 0) if has_amount[i] else 0

    trended = [if_usable(i, book.latest[basis][i] * levels.trended[i]) for i in book.rows]
    used_up = [if_usable(i, book.premium[i] * levels.on_level[i] / factors[i]) for i in book.rows]
    columns = [table.amounts("losses", trended, book.form), table.amounts("premium used up", used_up, book.form)]

    def nearby(cells: Sequence[Live]) -> list[Live]:
        distances = (absolute(span(levels.positions) - own) for own in levels.positions)
        return [sum_product(levels.decay**distance * span(cells)) for distance in distances]

    losses = table.column("nearby losses", nearby(columns[0]), book.form)
    premium = table.column("nearby premium", nearby(columns[1]), book.form)
    ratios = [where(premium[i] > 0, largest(losses[i] / premium[i], 0), 0) for i in book.rows]
    current = table.column("loss ratio", ratios, SHARE)
    own_level = [current[i] * levels.on_level[i] / levels.trended[i] for i in book.rows]
    return table.column("at its own level", own_level, SHARE)


def _prior_loss_ratios(book: LiveBook, basis: str) -> list[Live]:
    """Cape Cod's stand in for any that is not declared."""
    declared = book.once(_levels).declared
    return [own or book.once(_estimated_loss_ratios, basis)[i] for i, own in enumerate(declared)]


def cape_cod(book: LiveBook, method: Method) -> Worked:
    return _from_loss_ratios(book, method, book.once(_estimated_loss_ratios, method.basis), steps=1)


def benktander(book: LiveBook, method: Method, steps: int) -> Worked:
    return _from_loss_ratios(book, method, _prior_loss_ratios(book, str(method.basis)), steps)


def _from_loss_ratios(book: LiveBook, method: Method, loss_ratios: Sequence[Live], steps: int) -> Worked:
    basis = str(method.basis)
    to_ultimate = _to_ultimate(book, basis)
    caption = (
        f"A step gives the latest {basis} amount, plus the undeveloped share of the column before. An origin with no "
        f"premium, or a factor under {LEAST_FACTOR:g}, follows the pattern alone."
    )
    table = book.by_origin(method.label, caption)
    latest = table.amounts(f"latest {basis}", book.latest[basis], book.form)
    factors = table.column("factor to ultimate", to_ultimate, RATIO)
    ratios = table.column("expected loss ratio", loss_ratios, SHARE)

    def add(heading: str, amounts: Sequence[Live]) -> list[Live]:
        usable = map(_can_use_premium, book.premium, factors)
        chosen = [where(is_usable, amounts[i], latest[i] * factors[i]) for i, is_usable in enumerate(usable)]
        return table.amounts(heading, chosen, book.form)

    columns = [add("expected losses", [book.premium[i] * ratios[i] for i in book.rows])]
    for step in range(1, steps + 1):
        columns.append(
            add(f"after step {step}", [latest[i] + (1 - 1 / factors[i]) * columns[-1][i] for i in book.rows])
        )
    expected, ultimates = columns[-2:]
    tail = book.once(tail_factors)[basis]
    return Worked(table, ultimates, expected, [own * (1 - 1 / tail) for own in expected])


def expected_loss(book: LiveBook, method: Method) -> Worked:
    loss_ratios: Sequence[Live | None] = book.once(_levels).declared
    without_premium = [book.paid[i] + book.case[i] for i in book.rows]
    bases = list(book.segment.patterns.by_basis)
    for basis in bases:
        factors = _to_ultimate(book, basis)
        for i in np.flatnonzero(book.data.triangles[basis].latest_index >= 0):
            without_premium[i] = book.latest[basis][i] * factors[i]
    if bases:
        loss_ratios = _prior_loss_ratios(book, bases[-1])
    table = book.by_origin(method.label, "Premium times the loss ratio. An origin that lacks either follows a pattern.")
    ratios = table.column("expected loss ratio", loss_ratios, SHARE)
    otherwise = table.amounts("without premium", without_premium, book.form)
    chosen = [
        where(premium > 0, premium * ratios[i], otherwise[i]) if loss_ratios[i] else otherwise[i]
        for i, premium in enumerate(book.premium)
    ]
    expected = table.amounts("expected losses", chosen, book.form)
    return Worked(table, expected, expected, [0.0] * len(expected))
