"""Telling cumulative amounts from increments, by what the table says and by their shape."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcl.data.amounts import Floats, last_observed
from jaxcl.data.errors import NeedsOption
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.vocabulary import PER_PERIOD, RESERVES, TO_DATE, basis_of, is_case_reserve, says_cumulative, words
from jaxcl.errors import InputError

# Changes from one age to the next, as a share of the larger amount.
_STEADY_CHANGE = 0.05
_JUMP = 0.5
_FULL_SHARE = 0.9  # with this share of amounts other than zero, a segment's own shape is worth a warning


class Verdict(NamedTuple):
    """Whether amounts are cumulative."""

    cumulative: bool
    reason: str  # as the end of a sentence
    warnings: tuple[str, ...] = ()
    is_stated: bool = False  # by the option or by the table's words


class Convention(NamedTuple):
    """Whether a measure is cumulative, by the rest of its source."""

    cumulative: bool
    by_other_measure: bool = False  # else it is by the other segments


def is_cumulative(
    values: Floats,
    hints: tuple[str, ...],
    options: Options,
    basis: str | None,
    check_rows: Callable[[], None] | None,
    usual: Convention | None = None,
) -> Verdict:
    """Decide by the option, or else the table's words, the other segments, or the shape of the amounts.

    ``check_rows`` refuses repeated rows, which are a likelier cause of an unclear shape than increments are.
    ``usual`` is what the rest of the source shows, if there is more.
    """
    if options.cumulative is not None:
        return Verdict(options.cumulative, ", as asked", is_stated=True)
    for hint in hints:
        may_abbreviate_incurred = basis == "incurred" and basis_of(hint) is None
        said = says_cumulative(re.sub(r"\bincr\b", "", words(hint)) if may_abbreviate_incurred else hint)
        if said is not None:
            return Verdict(said, ", as the table says", is_stated=True)
    if usual is not None and usual.by_other_measure:
        return Verdict(usual.cumulative, ", since paid and incurred then agree in the oldest origins")
    if usual is not None:
        return _like_the_others(values, hints, options, basis, usual.cumulative)

    text = words(" ".join(hints))
    says_movements = bool(PER_PERIOD.search(text))
    says_to_date = bool(TO_DATE.search(text))
    reserve_hints = [hint for hint in hints if basis is None and is_case_reserve(hint) and not says_movements]
    # "Reserves" alone may name the work that a sheet is for, and not its amounts.
    sure_hints = [hint for hint in reserve_hints if is_case_reserve(re.sub(r"(?<!case )reserves?", "", words(hint)))]
    are_balances = is_case_reserve(hints[0]) or bool(sure_hints)
    if are_balances and not says_movements and not np.any(values < 0):
        warning = (
            "The amounts are case reserves, so projecting them gives what will still be open at the last age, and not "
            "what will be paid. For a reserve, use paid, or paid plus outstanding."
        )
        return Verdict(True, ", since the table calls them outstanding or reserves, which are balances", (warning,))

    holds_reserves = basis == "incurred" or bool(RESERVES.search(words(hints[0])))
    steps = np.diff(np.abs(values), axis=1)
    rises = int(np.sum(steps > 0))
    falls = int(np.sum(steps < 0))
    nine_in_ten_fall = falls >= max(9 * rises, 10) and 2 * falls > np.isfinite(steps).sum()
    mostly_fall = nine_in_ten_fall and not holds_reserves
    seen = looks_cumulative(values, incurred=holds_reserves)
    if seen is None and check_rows:
        check_rows()
    if seen is None and (says_movements or says_to_date):
        return Verdict(not says_movements, ", as the table suggests")

    if seen is False or (mostly_fall and basis == "paid" and not _settles_high(values)):
        reason = f", since they fall away with age; if they are not, say so with {option('cumulative', True)}"
        if not (reserve_hints or says_to_date):
            return Verdict(False, reason)
        subject = "reserves" if reserve_hints else "amounts to date"
        warning = (
            f"The table speaks of {subject}, but its amounts fall away and were taken as increments. "
            f"If they are not, say so with {option('cumulative', True)}."
        )
        return Verdict(False, reason, (warning,))

    shape = f"From one age to the next the amounts rise {rises:,} time(s) and fall {falls:,} time(s)"
    if seen is None:
        answers = [f"{option('cumulative', True)} for running totals", f"{option('cumulative', False)} for increments"]
        if falls > rises:  # the likelier comes first
            answers.reverse()
        raise NeedsOption(
            f"{shape}, which does not tell whether they are cumulative or incremental. Give {', or '.join(answers)}."
        )
    reason = ", since they build up or settle"
    if not (mostly_fall or says_movements):
        return Verdict(True, reason)
    cause = f"{shape}, as increments do" if mostly_fall else "The table speaks of movements in a period"
    warning = f"{cause}, but they were taken as cumulative. If they are increments, give {option('cumulative', False)}."
    return Verdict(True, reason, (warning,))


def _settles_high(values: Floats) -> bool:
    """Whether the longest origin ends steadily near its peak, as paid does after recoveries and increments do not."""
    row = np.abs(values[np.isfinite(values).sum(axis=1).argmax()])
    row = row[np.isfinite(row)]
    steps = np.abs(np.diff(row))
    return bool(row[-1] > row.max() / 2 and steps[-1] < steps.max() / 4)


def _like_the_others(
    values: Floats, hints: tuple[str, ...], options: Options, basis: str | None, usual: bool
) -> Verdict:
    """One source has one convention, which a small or sparse segment may not show."""
    reason = ", like those of most segments"
    try:
        alone = is_cumulative(values, hints, options, basis, None)
    except InputError:
        return Verdict(usual, reason)
    if alone.cumulative == usual:
        return Verdict(usual, reason, alone.warnings)
    is_sparse = (np.abs(values) > 0).sum() < _FULL_SHARE * np.isfinite(values).sum()
    if is_sparse:
        return Verdict(usual, reason)
    taken = "cumulative" if usual else "increments"
    seen = "increments" if usual else "running totals"
    return Verdict(
        usual, reason, (f"Its {basis} amounts were taken as {taken}, like the others, but look like {seen}.",)
    )


def looks_cumulative(values: Floats, *, incurred: bool = False) -> bool | None:
    """True or False where the shape leaves no real doubt, and None otherwise.

    Cumulative amounts, falling ones too, settle at a level. Increments fall away, and keep jumping as they do.
    The thresholds separate the Schedule P triangles from their own increments.
    """
    earlier, later = values[:, :-1], values[:, 1:]
    size = np.maximum(np.abs(earlier), np.abs(later))
    compared = size > 0
    if not compared.any():
        return True

    # How the amounts change from one age to the next.
    change = (later - earlier)[compared] / size[compared]
    step = np.abs(change)
    steady_share = np.mean(step < _STEADY_CHANGE)
    jump_share = np.mean(step > _JUMP)
    unchanged_share = np.mean(step == 0)
    age = np.nonzero(compared)[1]
    late = age > np.median(age)
    slows_down = late.any() and np.median(step[late]) < 0.7 * np.median(step[~late])

    # How much of its peak each of the older origins still has, and how much all its falls come to.
    last = last_observed(values)
    active = compared.any(axis=1)
    mature = active & (2 * last >= last[active].max())
    rows = np.abs(values[mature])
    peaks = np.nanmax(rows, axis=1)
    kept = np.mean(rows[np.arange(len(rows)), last[mature]] / peaks)
    lost = np.mean(np.nansum(np.maximum(rows[:, :-1] - rows[:, 1:], 0), axis=1) / peaks)

    builds_up = lost < 0.2
    is_often_steady = steady_share > (0.15 if kept > 0.25 else 0.3)
    settles = jump_share < 0.5 and (slows_down or unchanged_share > 0.15) and is_often_steady
    releases_reserves = incurred and jump_share < 0.35 and kept > 0.1
    if builds_up or settles or releases_reserves:
        return True
    # Released reserves can make incurred amounts fall away too, and a sparse triangle shows too little.
    shows_enough = 2 * compared.sum() >= max(np.isfinite(size).sum(), 20)
    falls_away = kept < 0.2 and np.mean(change < 0) > 0.5 and not (slows_down and jump_share < 0.4)
    if shows_enough and falls_away and not incurred and unchanged_share < 0.03:
        return False
    return None
