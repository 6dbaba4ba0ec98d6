"""Telling cumulative amounts from increments, by what the table says and by their shape."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from jaxcl.data.amounts import Floats, last_observed
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.vocabulary import PER_PERIOD, RESERVES, TO_DATE, is_case_reserve, says_cumulative, words
from jaxcl.errors import InputError


def is_cumulative(
    values: Floats,
    hints: tuple[str, ...],
    options: Options,
    basis: str | None,
    check_rows: Callable[[], None] | None,
    usual: bool | None = None,
) -> tuple[bool, str, list[str]]:
    """Whether the amounts are cumulative, the reason as the end of a sentence, and any warning.

    ``check_rows`` refuses repeated rows, which are a likelier cause of an unclear shape than increments are.
    ``usual`` is what the other segments of the source are, if it has any.
    """
    if options.cumulative is not None:
        return options.cumulative, ", as asked", []
    said = next((said for said in map(says_cumulative, hints) if said is not None), None)
    if said is not None:
        return said, ", as the table says", []
    if usual is not None:
        return _like_the_others(values, hints, options, basis, usual)
    text = words(" ".join(hints))
    per_period = bool(PER_PERIOD.search(text))
    named = [hint for hint in hints if basis is None and is_case_reserve(hint) and not per_period]
    # "Reserves" alone may name the work that a sheet is for, and not its amounts.
    sure = [hint for hint in named if is_case_reserve(re.sub(r"(?<!case )reserves?", "", words(hint)))]
    are_balances = is_case_reserve(hints[0]) or bool(sure)
    if are_balances and not per_period and not np.any(values < 0):
        warning = (
            "The amounts are case reserves, so projecting them gives what will still be open at the last age, and not "
            "what will be paid. For a reserve, use paid, or paid plus outstanding."
        )
        return True, ", since the table calls them outstanding or reserves, which are balances", [warning]

    holds_reserves = basis == "incurred" or bool(RESERVES.search(words(hints[0])))
    steps = np.diff(np.abs(values), axis=1)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    mostly_fall = not holds_reserves and falls >= max(9 * rises, 10) and 2 * falls > np.isfinite(steps).sum()
    seen = looks_cumulative(values, incurred=holds_reserves)
    if seen is None and check_rows:
        check_rows()
    if seen is None and (per_period or TO_DATE.search(text)):
        return not per_period, ", as the table suggests", []
    if seen is False or (mostly_fall and basis == "paid"):
        advice = f"If they are not, say so with {option('cumulative', True)}."
        says = "reserves" if named else "amounts to date"
        doubt = f"The table speaks of {says}, but its amounts fall away and were taken as increments. {advice}"
        why = f", since they fall away with age; if they are not, say so with {option('cumulative', True)}"
        return False, why, [doubt] * bool(named or TO_DATE.search(text))
    shape = f"From one age to the next the amounts rise {rises:,} time(s) and fall {falls:,} time(s)"
    if seen is None:
        answers = [f"{option('cumulative', True)} for running totals", f"{option('cumulative', False)} for increments"]
        raise InputError(
            f"{shape}, which does not tell whether they are cumulative or incremental. "
            f"Give {', or '.join(answers[::-1] if falls > rises else answers)}."
        )
    cause = f"{shape}, as increments do" if mostly_fall else "The table speaks of movements in a period"
    doubt = f"{cause}, but they were taken as cumulative. If they are increments, give {option('cumulative', False)}."
    return True, ", since they build up or settle", [doubt] * bool(mostly_fall or per_period)


def _like_the_others(
    values: Floats, hints: tuple[str, ...], options: Options, basis: str | None, usual: bool
) -> tuple[bool, str, list[str]]:
    """One source has one convention, which a small or sparse segment may not show."""
    kinds = "cumulative" if usual else "increments", "increments" if usual else "running totals"
    doubts: list[str] = []
    with suppress(InputError):
        seen, _, doubts = is_cumulative(values, hints, options, basis, None)
        if seen != usual:
            is_full = (np.abs(values) > 0).sum() >= 0.9 * np.isfinite(values).sum()
            doubts = [
                f"Its {basis} amounts were taken as {kinds[0]}, like the others, but look like {kinds[1]}."
            ] * int(is_full)
    return usual, ", like those of most segments", doubts


def looks_cumulative(values: Floats, *, incurred: bool = False) -> bool | None:
    """True or False where the shape leaves no real doubt, and None otherwise.

    Cumulative amounts, falling ones too, settle at a level. Increments fall away, and keep jumping as they do.
    The thresholds separate the Schedule P triangles from their own increments.
    """
    earlier, later = values[:, :-1], values[:, 1:]
    size = np.maximum(np.abs(earlier), np.abs(later))
    moving = size > 0
    if not moving.any():
        return True
    change = (later - earlier)[moving] / size[moving]
    step, age = np.abs(change), np.nonzero(moving)[1]
    late = age > np.median(age)

    last = last_observed(values)
    mature = moving.any(axis=1) & (2 * last >= last[moving.any(axis=1)].max())
    rows = np.abs(values[mature])
    peaks = np.nanmax(rows, axis=1)
    kept = np.mean(rows[np.arange(len(rows)), last[mature]] / peaks)
    lost = np.mean(np.nansum(np.maximum(rows[:, :-1] - rows[:, 1:], 0), axis=1) / peaks)

    steady, jumpy = np.mean(step < 0.05), np.mean(step > 0.5)
    slowing = late.any() and np.median(step[late]) < 0.7 * np.median(step[~late])
    settles = jumpy < 0.5 and (slowing or np.mean(step == 0) > 0.15) and steady > (0.15 if kept > 0.25 else 0.3)
    if lost < 0.2 or settles or (incurred and jumpy < 0.35 and kept > 0.1):
        return True
    # Released reserves can make incurred amounts fall away too, and a sparse triangle shows too little.
    enough = 2 * moving.sum() >= max(np.isfinite(size).sum(), 20)
    falls_away = kept < 0.2 and np.mean(change < 0) > 0.5 and not (slowing and jumpy < 0.4)
    if enough and falls_away and not incurred and np.mean(step == 0) < 0.03:
        return False
    return None
