"""The joint ladder's ultimates, with its cap, and the case reserves that it leaves open at the last age."""

import numpy as np

from jaxcl.booking import JOINT, Method, method_label
from jaxcl.core.joint import books
from jaxcl.core.joint.cap import CAP
from jaxcl.data.segment import BULK, INCURRED, PAID
from jaxcl.exhibits import SHARE
from jaxcl.reporting.workbook.workings.book import LiveBook, Worked
from jaxcl.reporting.workbook.workings.chains import StepShares, link_ratios, titled_chain, with_tail
from jaxcl.reporting.workbook.workings.ladders import BY_VOLUME, paid_tail, plain_chain
from jaxcl.reporting.workbook.workings.live import Live, Operand, absolute, largest, live, smallest, span, total, where
from jaxcl.reporting.workbook.workings.run_off import LiveRunOff
from jaxcl.reserving import Averaging


def _free_run_off(book: LiveBook) -> LiveRunOff:
    patterns = book.segment.patterns
    assert patterns.joint is not None
    label = method_label(JOINT)
    return LiveRunOff(book, patterns.joint, f"unjudged {label}" if patterns.joint_stages.bound else label)


def joint(book: LiveBook, method: Method) -> Worked:
    bound = book.segment.patterns.joint_stages.bound
    run_off = LiveRunOff(book, bound, method.label) if bound else book.once(_free_run_off)
    completed = run_off.cells[books.PAID]
    ends = [row[-1] for row in completed]
    # Judgements move the capped reserve, and may take it anywhere.
    kept: Operand = 1 if bound else _share_kept(book, ends)
    tail = paid_tail(book)
    table = book.by_origin(
        method.label, "The latest paid amount, plus the payments that any cap keeps, times the tail."
    )
    latest = table.amounts("latest paid", book.paid, book.form)
    payments = table.amounts("payments to the last age", [ends[i] - latest[i] for i in book.rows], book.form)
    worked = with_tail(book, table, [latest[i] + kept * payments[i] for i in book.rows], tail)
    return worked._replace(payments=book.payments(completed, kept))


def _share_kept(book: LiveBook, ends: list[Live]) -> Live:
    ladders = {basis: (book.latest[basis], book.once(plain_chain, basis).factors) for basis in (PAID, INCURRED)}
    if BULK in book.grids:
        ladders["incurred with bulk"] = _ladder_with_bulk(book)
    table = book.by_origin("The chain ladders that set the cap", "What each leaves unpaid, up to the last age.")
    reserves = [
        table.amounts(f"by {name}", [latest[i] * factors[i] - book.paid[i] for i in book.rows], book.form)
        for name, (latest, factors) in ladders.items()
    ]
    caption = f"The joint ladder's payments are held within {CAP} times the largest chain ladder's."
    table = book.tables.add("The cap", caption, "figure", ["limit", "payments", "share kept"], ["value"])
    limit = table.put(0, 0, CAP * largest(*(absolute(total(span(own))) for own in reserves)), book.form)
    size = absolute(table.put(1, 0, total(span(ends)) - total(span(book.paid)), book.form))
    return table.put(2, 0, where(size > limit, limit / size, 1), SHARE)


def _ladder_with_bulk(book: LiveBook) -> tuple[list[Live], list[Live]]:
    """Its latest amounts and its factors."""
    triangle = book.data.triangles[INCURRED]
    incurred = book.grids[INCURRED].cells
    bulk = book.grids[BULK].cells
    has = ~np.isnan(triangle.values)
    grid = book.derived("Incurred with bulk", "Only the cap uses it.", has, lambda i, j: incurred[i][j] + bulk[i][j])
    ratios = link_ratios(Averaging(triangle), grid)
    return book.latest_of(grid), titled_chain(book, "Incurred with bulk: ratios", BY_VOLUME, triangle, ratios).factors


def open_at_last_age(book: LiveBook) -> list[Live]:
    """By origin, the case reserves then."""
    paid = book.data.paid
    is_there = (paid.latest_index == len(book.ages) - 1) & (np.array(StepShares(paid).elapsed) == 1)
    if book.segment.patterns.joint is None:
        most = largest(0, *(book.case[i] for i in np.flatnonzero(is_there).tolist()))
        projected = [smallest(case, most) for case in book.case]
        others = "Any other keeps what it has, as far as those have had that much left."
    else:
        projected = [row[-1] for row in book.once(_free_run_off).cells[books.CASE]]
        others = "Any other has what the joint ladder projects."
    table = book.by_origin("Case reserves open at the last age", f"An origin that has got there has its own. {others}")
    amounts = [live(book.case[i]) if is_there[i] else largest(projected[i], 0) for i in book.rows]
    return table.amounts("open", amounts, book.form)
