"""The methods that average ratios of their own: case outstanding, frequency-severity and Berquist-Sherman."""

import numpy as np

from jaxcl.booking import Method, averaging_of
from jaxcl.data.segment import CLOSED_COUNT, INCURRED, OPEN_COUNT, PAID, REPORTED_COUNT
from jaxcl.exhibits import RATIO, SHARE
from jaxcl.reporting.workbook.workings.book import LiveBook, LiveGrid, Worked
from jaxcl.reporting.workbook.workings.chains import (
    FACTOR_ROW,
    RATIO_ROW,
    StepShares,
    chain,
    developed,
    growth,
    link_ratios,
    titled_chain,
    with_tail,
)
from jaxcl.reporting.workbook.workings.ladders import BY_VOLUME, tail_factors
from jaxcl.reporting.workbook.workings.live import Live, all_of, largest, live, smallest, where
from jaxcl.reserving import Averaging, claim_counts, latest_of_each_age

_AVERAGED = "They are averaged as the pattern is declared to be, without the steps that it excluded."


def _case_grid(book: LiveBook) -> LiveGrid:
    paid = book.grids[PAID]
    incurred = book.grids[INCURRED]
    has_both = ~np.isnan(paid.values + incurred.values)
    caption = "Incurred less paid."
    return book.derived("Case reserves by age", caption, has_both, lambda i, j: incurred.cells[i][j] - paid.cells[i][j])


def _counts(book: LiveBook, name: str) -> LiveGrid:
    """One kind of count, which may be what the other two give."""
    values = claim_counts(book.data.triangles)[name]
    if name in book.grids:
        return book.grids[name]._replace(values=values)

    def from_the_others(i: int, j: int) -> Live:
        if name == REPORTED_COUNT:
            return book.grids[CLOSED_COUNT].cells[i][j] + book.grids[OPEN_COUNT].cells[i][j]
        other = OPEN_COUNT if name == CLOSED_COUNT else CLOSED_COUNT
        return book.grids[REPORTED_COUNT].cells[i][j] - book.grids[other].cells[i][j]

    return book.derived(name.replace("_", " "), "Reported is closed plus open.", ~np.isnan(values), from_the_others)


def case_outstanding(book: LiveBook, method: Method) -> Worked:
    case = book.once(_case_grid)
    tail = book.once(tail_factors)[INCURRED]
    averaging = averaging_of(book.segment.inputs, INCURRED)
    shares = StepShares(averaging.triangle)
    labels = ["left after the step", "paid in the step", "the two together", "added by the last age"]
    table = book.by_step(f"{method.label}: ratios", f"For a case reserve of 1. {_AVERAGED}", labels)
    left = table.row(0, link_ratios(averaging, case), RATIO)
    paid = table.row(1, growth(averaging, book.grids[PAID], case), RATIO)
    both = table.row(2, [first + second for first, second in zip(left, paid, strict=True)], RATIO)
    onward = {len(left): table.put(3, len(left), live(0), RATIO)}
    for j in reversed(range(len(left))):
        onward[j] = table.put(3, j, shares.applied(both, j) - 1 + shares.applied(left, j) * onward[j + 1], RATIO)

    table = book.by_origin(method.label, "The latest incurred amount, plus what its case reserves add by the last age.")
    latest = table.amounts("latest incurred", book.latest[INCURRED], book.form)
    reserves = table.amounts("case reserves", book.case, book.form)

    def at_last_age(i: int) -> Live:
        j = shares.reached[i]
        elapsed = shares.elapsed[i]
        later = reserves[i] * shares.to_step_end(left, i) * onward[j]
        if elapsed == 1 or j == 0:
            return latest[i] / elapsed + later
        return latest[i] + (1 - elapsed) * reserves[i] / shares.so_far(left, i) * (both[j - 1] - 1) + later

    return with_tail(book, table, list(map(at_last_age, book.rows)), tail)


def frequency_severity(book: LiveBook, method: Method) -> Worked:
    incurred = book.grids[INCURRED]
    counts = book.once(_counts, REPORTED_COUNT)
    has_average = (counts.values > 0) & ~np.isnan(incurred.values)
    caption = "Incurred over the reported count."
    severities = book.derived(
        "Severities", caption, has_average, lambda i, j: incurred.cells[i][j] / counts.cells[i][j]
    )
    averaging = averaging_of(book.segment.inputs, INCURRED)
    caption = f"{_AVERAGED} A step that has no counts takes the ratio of the incurred amounts."
    table = book.by_step(f"{method.label}: ratios", caption, ["of counts", "of severities", RATIO_ROW, FACTOR_ROW])
    of_counts = table.row(0, link_ratios(averaging, counts), RATIO)
    of_severities = table.row(1, link_ratios(averaging, severities), RATIO)
    is_uncounted = np.isnan(averaging.ratios(counts.values, np.nan) * averaging.ratios(severities.values, np.nan))
    of_amounts = link_ratios(averaging, incurred)
    ratios = [own if is_uncounted[j] else of_counts[j] * of_severities[j] for j, own in enumerate(of_amounts)]
    own = chain(table, averaging.triangle, ratios)
    return developed(book, method.label, INCURRED, own, book.once(tail_factors)[INCURRED], is_cash=False)


def berquist_sherman(book: LiveBook, method: Method) -> Worked:
    basis = str(method.basis)
    restated = _restated_paid(book, method.label) if basis == PAID else _restated_incurred(book, method.label)
    averaging = averaging_of(book.segment.inputs, basis)
    ratios = link_ratios(averaging, restated)
    own = titled_chain(book, f"{method.label}: ratios", _AVERAGED, averaging.triangle, ratios)
    return developed(book, method.label, basis, own, book.once(tail_factors)[basis], is_cash=method.is_on_paid)


def _restated_incurred(book: LiveBook, label: str) -> LiveGrid:
    triangle = book.data.triangles[INCURRED]
    case = book.once(_case_grid)
    counts = book.once(_counts, OPEN_COUNT)
    named = [("severity trend", book.segment.choices.value("severity_trend"), SHARE)]
    (trend,) = book.tables.figures("The trend in severity", "A year, as it was declared.", named)
    found, rows = latest_of_each_age(triangle, case.values / np.where(counts.values > 0, counts.values, np.nan))
    table = book.by_step(
        f"{label}: the latest adequacy", "In the newest origin that has one.", ["average case reserve"]
    )
    newest = [None if np.isnan(found[j]) else case.cells[i][j] / counts.cells[i][j] for j, i in enumerate(rows)]
    averages = table.row(0, newest, book.form)

    def restated(i: int, j: int) -> Live:
        can_restate = counts.values[i, j] > 0 and not np.isnan(found[j] + book.grids[PAID].values[i, j])
        if j == triangle.latest_index[i] or not can_restate:
            return book.grids[INCURRED].cells[i][j]
        years = (triangle.offsets[rows[j]] - triangle.offsets[i]) * triangle.age_months / 12
        return book.grids[PAID].cells[i][j] + counts.cells[i][j] * averages[j] / (1 + trend) ** years

    caption = "Paid, plus the open count times the latest average case reserve, taken back at the trend."
    return book.derived(f"{label}: restated", caption, ~np.isnan(triangle.values), restated)


def _restated_paid(book: LiveBook, label: str) -> LiveGrid:
    triangle = book.data.paid
    paid = book.grids[PAID]
    closed = book.once(_counts, CLOSED_COUNT)
    targets = _restated_counts(book, label)
    is_known = ~np.isnan(closed.values + paid.values)

    def restated(i: int, j: int) -> Live:
        target = targets.values[i, j]
        is_kept = j == triangle.latest_index[i] or np.isnan(target) or np.isclose(target, closed.values[i, j])
        if is_kept or not is_known[i, j]:
            return paid.cells[i][j]
        ages = np.flatnonzero(is_known[i])
        # A reopened claim was closed once, so each age has the highest count so far.
        highest = [ages[closed.values[i, ages[: n + 1]].argmax()] for n in range(len(ages))]
        return _paid_at([closed.cells[i][k] for k in highest], [paid.cells[i][k] for k in ages], targets.cells[i][j])

    caption = (
        "What the origin had paid when it had closed the restated count, on an exponential curve between two of its "
        "ages. Which two is as booked, and does not follow an edit of the counts."
    )
    return book.derived(f"{label}: restated", caption, ~np.isnan(triangle.values), restated)


def _restated_counts(book: LiveBook, label: str) -> LiveGrid:
    """The closed counts, as if claims had always closed at the latest speed."""
    closed = book.once(_counts, CLOSED_COUNT)
    reported = book.once(_counts, REPORTED_COUNT)
    triangle = book.data.paid.with_values(reported.values)
    ratios = link_ratios(Averaging(triangle), reported)
    factors = titled_chain(book, f"{label}: ratios of the reported counts", BY_VOLUME, triangle, ratios).factors
    table = book.by_origin(f"{label}: ultimate counts", "The latest reported count, times its factor to the last age.")
    latest = book.latest_of(reported)
    ultimates = table.amounts("ultimate count", [latest[i] * factors[i] for i in book.rows], book.form)
    positive = np.array([own.value if own.value > 0 else np.nan for own in ultimates])
    found, rows = latest_of_each_age(book.data.paid, closed.values / positive[:, None])
    table = book.by_step(f"{label}: the latest speed", "In the newest origin that has one.", ["share closed"])
    newest = [None if np.isnan(found[j]) else closed.cells[i][j] / ultimates[i] for j, i in enumerate(rows)]
    rates = table.row(0, newest, SHARE)
    has = ~np.isnan(closed.values + found)
    caption = "The ultimate count, times the latest share closed."
    return book.derived(f"{label}: restated closed counts", caption, has, lambda i, j: ultimates[i] * rates[j])


def _paid_at(counts: list[Live], amounts: list[Live], target: Live) -> Live:
    """Between two of an origin's rising `counts`. Where an amount is not positive, the line is straight."""
    values = [own.value for own in counts]
    passed = int(np.searchsorted(values, target.value, side="right"))
    if passed == len(counts):
        straight = amounts[-1]
    elif passed == 0:
        straight = amounts[0] * largest(target, 0) / counts[0]
    else:
        share = (target - counts[passed - 1]) / (counts[passed] - counts[passed - 1])
        straight = amounts[passed - 1] + share * (amounts[passed] - amounts[passed - 1])
    if len(counts) == 1:
        return straight
    after = int(np.searchsorted(values, target.value).clip(1, len(counts) - 1))
    if values[after] == values[after - 1]:
        return straight
    first, second = amounts[after - 1 : after + 1]
    share = smallest((target - counts[after - 1]) / (counts[after] - counts[after - 1]), 1)
    is_curved = all_of(first > 0, second > (0 if target.value >= values[0] else first))
    return where(is_curved, first * (second / first) ** share, straight)
