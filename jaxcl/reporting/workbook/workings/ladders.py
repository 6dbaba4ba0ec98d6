"""The plain chain ladders, the selected patterns, the case reserves and the Munich chain ladder."""

import numpy as np

from jaxcl.booking import Method
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.exhibits import RATIO
from jaxcl.reporting.workbook.workings.book import PROJECTED, LiveBook, Worked
from jaxcl.reporting.workbook.workings.chains import LiveChain, developed, link_ratios, titled_chain, with_tail
from jaxcl.reporting.workbook.workings.live import Live, Operand
from jaxcl.reserving import Averaging, munich_corrections

BY_VOLUME = "Each ratio is the sum at the next age over the sum at this one, in the origins that have both."
_BASES = (PAID, INCURRED)


def plain_chain(book: LiveBook, basis: str) -> LiveChain:
    triangle = book.data.triangles[basis]
    ratios = link_ratios(Averaging(triangle), book.grids[basis])
    return titled_chain(book, f"{basis} chain ladder: ratios", BY_VOLUME, triangle, ratios)


def selected_chain(book: LiveBook, basis: str) -> LiveChain:
    caption = "The selected ratios are values, since they come from a solver and from the judgements."
    ratios = book.segment.patterns.by_basis[basis].ratios.tolist()
    return titled_chain(book, f"{basis} pattern: selected ratios", caption, book.data.triangles[basis], ratios)


def tail_factors(book: LiveBook) -> dict[str, Live]:
    """By basis."""
    patterns = book.segment.patterns.by_basis
    caption = "These are values: each was declared, or comes from a fitted curve."
    named = [(f"{basis} tail", pattern.tail, RATIO) for basis, pattern in patterns.items()]
    return dict(zip(patterns, book.tables.figures("Tail factors", caption, named), strict=True)) if named else {}


def paid_tail(book: LiveBook) -> Operand:
    return book.once(tail_factors).get(PAID, 1)


def ladder(book: LiveBook, method: Method) -> Worked:
    basis = str(method.basis)
    pattern = book.segment.patterns.by_basis[basis]
    own = book.once(plain_chain, basis)
    tail = book.once(tail_factors)[basis]
    is_of_curve = pattern.ladder.ratios != pattern.plain
    caption = "Blue figures are values, from the tail's curve as it was fitted to this ladder's own ratios."
    if is_of_curve.any():
        ratios = [pattern.ladder.ratios[j] if is_of_curve[j] else ratio for j, ratio in enumerate(own.ratios)]
        own = titled_chain(book, f"{method.label}: with the curve", caption, book.data.triangles[basis], ratios)
    if pattern.ladder.tail != pattern.tail:
        (tail,) = book.tables.figures(
            f"The tail of the {method.label}", caption, [("tail", pattern.ladder.tail, RATIO)]
        )
    return developed(book, method.label, basis, own, tail, is_cash=method.is_on_paid)


def selected_pattern(book: LiveBook, method: Method) -> Worked:
    basis = str(method.basis)
    tail = book.once(tail_factors)[basis]
    return developed(book, method.label, basis, book.once(selected_chain, basis), tail, is_cash=method.is_on_paid)


def case_reserves(book: LiveBook, method: Method) -> Worked:
    table = book.by_origin(method.label, "Nothing is added to what is reported.")
    reported = table.amounts("reported", [book.paid[i] + book.case[i] for i in book.rows], book.form)
    nothing = [0.0] * len(reported)
    return Worked(table, reported, expected=nothing, tail=nothing)


def munich(book: LiveBook, method: Method) -> Worked:
    completed = _munich_run_off(book, method.label)
    tail = paid_tail(book)
    table = book.by_origin(method.label, "Its paid amounts at the last age, times the paid tail.")
    return with_tail(book, table, [row[-1] for row in completed], tail)._replace(payments=book.payments(completed))


def _munich_run_off(book: LiveBook, label: str) -> list[list[Live]]:
    """Both triangles are completed together. It gives the paid one."""
    result = book.segment.patterns.munich
    assert result is not None
    chains = [book.once(plain_chain, basis) for basis in _BASES]
    caption = (
        "These are values, from a regression on the history. The response is the slope times the ratio of two standard "
        "deviations, and the usual ratio is that of the other triangle to this one."
    )
    labels = [f"{basis}: {name}" for basis in _BASES for name in ("response", "usual ratio")]
    table = book.by_step(f"{label}: corrections", caption, labels)
    figures = [row for own in munich_corrections(result) for row in (own.response, own.share)]
    rows = [table.row(n, row, RATIO) for n, row in enumerate(figures)]
    responses = rows[0::2]
    usual = rows[1::2]

    caption = "Each shaded amount is the one before it times the chain ladder's ratio, plus the response times the gap."
    caption += " That is the other triangle's amount, less this one's times the usual ratio."
    tables = [book.by_age(f"{label}: {basis}, step by step", caption) for basis in _BASES]
    latest_ages = np.array([book.data.triangles[basis].latest_index for basis in _BASES])
    # An origin is corrected once both triangles project it, and never if one of them has no amount for it.
    corrected_from = np.where(latest_ages.min(axis=0) < 0, len(book.ages), latest_ages.max(axis=0))
    completed = []
    for i in book.rows:
        cells: list[list[Live]] = [[], []]
        for j in range(len(book.ages)):
            for n, (shares, ratios, _) in enumerate(chains):
                amount = None
                if j == shares.reached[i]:
                    amount = book.latest[_BASES[n]][i] * shares.to_step_end(ratios, i)
                elif j > shares.reached[i]:
                    amount = cells[n][j - 1] * shares.applied(ratios, j - 1)
                    if j > corrected_from[i]:
                        gap = cells[1 - n][j - 1] - usual[n][j - 1] * cells[n][j - 1]
                        amount += chains[0].shares.covered[j - 1] * responses[n][j - 1] * gap
                cells[n].append(tables[n].put(i, j, amount, book.form, PROJECTED if j > shares.reached[i] else ""))
        completed.append(cells[0])
    return completed
