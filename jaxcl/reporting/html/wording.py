"""A fit's choices in plain words, with experience and prospective adjustments kept apart."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcl.core.book.drift import warp
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import Column, Exhibit, amount_format, counted, sentence_case
from jaxcl.reporting.html.elements import Element, Heading
from jaxcl.reserving import (
    Adjustment,
    Bounds,
    Fit,
    hyperparameters,
    listing,
    loss_words,
    problem_of,
    reference_words,
    reserve_name,
    stages,
    unknown_words,
)

_NAMES = {
    "rho": "Recency",
    "gamma": "Volume",
    "alpha_ref": "Reference",
    "alpha_smooth": "Smoothness",
    "alpha_shift": "Shift",
    "alpha_rot": "Rotation",
}
_PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_NEARLY_ONE = 0.1  # the distance within which gamma is said to be about 1
_NO_SHIFT = 0.05  # months: a smaller shift would not show in one decimal
_AVERAGES: dict[float, str] = {
    0: "Every origin counts the same, whatever its size: a simple average.",
    1: "Each ratio counts in proportion to its volume, as in the plain chain ladder.",
    2: "Each ratio counts by the square of its volume, as in a regression through the origin.",
}


class _Option(NamedTuple):
    """A choice that is not a hyperparameter, as the page shows it."""

    keyword: str
    title: str
    meaning: str
    value: str = ""


def experience(fit: Fit, reasons: Mapping[str, str]) -> list[Element]:
    """What was trained or declared before any prospective adjustment."""
    before = fit.experience
    count = len(before.candidates)
    rows: dict[str, tuple[str, ...]] = {
        name: (_title(name), _value(before, name), role, _meaning(before, name)) for name, role in before.roles.items()
    }
    rows |= {option.keyword: (option.title, option.value, "declared", option.meaning) for option in _options(before)}
    plain = "" if rows else "None: the pattern is the plain volume-weighted chain ladder."
    # A reason is shown even if its choice is at the default, unless it belongs to a prospective adjustment.
    adjusted = {name for adjustment in fit.adjustments for name in (*adjustment.changes, adjustment.by)}
    rows |= {name: (name, "", "", "") for name in reasons if name not in rows and name not in adjusted}
    if not rows:
        return [plain]
    keys = ("choice", "value", "set", "what_it_means")
    columns = {key: tuple(row[place] for row in rows.values()) for place, key in enumerate(keys)}
    if reasons.keys() & rows:
        columns["reason_given"] = tuple(reasons.get(name, "") for name in rows)
    table = Exhibit("Experience adjustments", {key: Column(cells, prose=True) for key, cells in columns.items()})
    averaged = (
        f"The pattern is the weighted average of {count:,} candidates' patterns, in which those that "
        "predicted better count more. Each trained value below is their weighted mean, with their range in brackets. "
        "The means describe the average; a single fit at those values would not equal it."
    )
    return [averaged if count > 1 else plain, table]


def prospective(fit: Fit, reasons: Mapping[str, str]) -> list[Element]:
    """Each change that was made after the experience was read, with its cost."""
    if not fit.adjustments:
        return [Heading("Prospective adjustments"), "None."]
    amount = amount_format(fit.ultimate)
    name = reserve_name(fit.triangle)
    after = stages(fit)[1:]
    changes = [" ".join(_changes(result)) for result in after]
    whys = [_reason_for(adjustment, reasons) for adjustment in fit.adjustments]
    moves = [result.reserve - result.adjustments[-1].before.reserve for result in after]
    columns = {
        "number": Column(range(1, len(after) + 1), heading="no."),
        "what_changes": Column(changes, prose=True),
        "reason_given": Column(whys, prose=True),
        "effect": Column(moves, f"+{amount}"),
        "reserve": Column([result.reserve for result in after], amount, f"{name} after"),
    }
    return [
        Heading("Prospective adjustments"),
        "These are views of the future, declared after the experience was read. No held-out data can test them.",
        Exhibit("Prospective adjustments", columns),
    ]


def _reason_for(adjustment: Adjustment, reasons: Mapping[str, str]) -> str:
    """Its own reason, and those given for what it changes, each once."""
    given = [adjustment.reason, *(reasons.get(str(key)) for key in (*adjustment.changes, adjustment.by))]
    return "; ".join(dict.fromkeys(reason for reason in given if reason)) or "None given"


def _changes(fit: Fit) -> Iterator[str]:
    """What the fit's last adjustment did."""
    adjustment = fit.adjustments[-1]
    options = {option.keyword: f"{option.title}: {option.meaning}" for option in _options(fit)}
    for name in adjustment.changes:
        if name in fit.candidates:
            yield f"{_title(name)} becomes {_value(fit, name)}. {_meaning(fit, name)}"
        else:
            yield options.get(name, f"The option {name} is changed.")
    if adjustment.months is not None:
        months = abs(adjustment.months)
        unit = "month" if months == 1 else "months"
        direction = "less" if adjustment.months < 0 else "longer"
        yield (
            f"Settlement takes {months:g} {unit} {direction} on average, through a change of {adjustment.step:+.4g} "
            f"in {adjustment.by}."
        )


def _title(name: str) -> str:
    return "Drift" if name == "drift" else f"{_NAMES.get(name, 'Own penalty')} ({name})"


def _value(fit: Fit, name: str) -> str:
    column = fit.candidates[name]
    if np.ptp(column) == 0:
        return f"{column[0]:z,.6g}"
    return f"{fit.hyperparameters[name]:z,.3g} ({column.min():z,.3g}\xa0to\xa0{column.max():z,.3g})"


def _meaning(fit: Fit, name: str) -> str:
    value = fit.hyperparameters[name]
    if name == "rho":
        return _recency(value, _PERIODS[fit.triangle.age_months])
    if name == "gamma":
        return _volume(value)
    if name in own_defaults(problem_of(fit).penalties):
        return "A setting of one of the penalties."
    if name in own_defaults(problem_of(fit).functions):
        return "A setting of the cell weights or of an effect."
    if name in map(hyperparameters.weight_name, problem_of(fit).effects):
        return "How firmly this effect is held back. At zero it follows the data alone."
    if value == 0:
        return "No effect."
    if name == "alpha_ref":
        return _reference(fit)
    if name == "alpha_smooth":
        return _smoothness(value, on_log_growth=bool(problem_of(fit).smoothing))
    if name == "alpha_shift":
        return f"Development is pushed {'earlier' if value > 0 else 'later'}, as far as the data allow."
    if name == "alpha_rot":
        return f"The pattern is made {'steeper' if value > 0 else 'flatter'}, as far as the data allow."
    if name == "drift":
        return _drift(value, fit.triangle)
    return _penalty(fit, name.removeprefix("alpha_"))


def _recency(rho: float, period: str) -> str:
    if rho == 1:
        return f"Every calendar {period} counts the same."
    half_life = np.log(0.5) / np.log(rho)
    return (
        f"Each calendar {period} counts {100 * rho:.3g}% as much as the next, so a ratio's weight halves in "
        f"{half_life:,.1f} {period}s."
    )


def _volume(gamma: float) -> str:
    if gamma in _AVERAGES:
        return _AVERAGES[gamma]
    if abs(gamma - 1) < _NEARLY_ONE:
        comparison = "about as much as"
    elif gamma > 1:
        comparison = "more than"
    else:
        comparison = "less than"
    return f"Large origins count {comparison} in the plain chain ladder: by volume to the power {gamma:.3g}."


def _reference(fit: Fit) -> str:
    low, high = (f"{100 * (1 - share):.0f}%" for share in (fit.credibility.max(), fit.credibility.min()))
    share = f"{low} of the weight" if low == high else f"{low} to {high} of the weight, by age"
    return f"The reference has {share}, and the triangle's own ratios have the rest."


def _smoothness(alpha: float, *, on_log_growth: bool) -> str:
    if on_log_growth:
        return (
            f"The log of each ratio's growth is drawn into line with its neighbours. A bend of 1 costs {alpha:,.3g} "
            "times as much as missing the data by one standard error."
        )
    return (
        f"Each ratio is drawn into line with its neighbours. A bend costs {alpha:,.3g} times as much as an equal "
        "miss of the data."
    )


def _drift(drift: float, triangle: Triangle) -> str:
    """It is told by what it does at the middle age."""
    steps = triangle.shape[1] - 1
    middle = triangle.first_age_months + triangle.age_months * steps / 2
    read_at = triangle.first_age_months + triangle.age_months * float(warp(steps / 2, drift, steps))
    if abs(read_at - middle) < _NO_SHIFT:
        return "On balance, the timing of development hardly changes."
    return (
        f"Development runs {'faster' if drift > 0 else 'slower'}: at {middle:g} months it stands where the fitted "
        f"pattern stands at {read_at:.1f}."
    )


def _penalty(fit: Fit, name: str) -> str:
    curve = problem_of(fit).curves.get(name)
    if not curve:
        return f"The weight of the user's penalty {name}."
    shape = f"{curve.name.replace('_', ' ').replace('weibull', 'Weibull')} curve" if curve.name else "curve"
    parameters = unknown_words({name: fit.unknowns[name]})[0]
    return f"The ratios are drawn towards a fitted {shape}. {parameters}"


def _at_ages(given: Any, words: Callable[[Any], str] = "{:g}".format) -> str:
    """One value for every age, or a mapping with some ages' own."""
    if not isinstance(given, dict):
        return f"{words(given)} at each age"
    return listing(f"{words(value)} at age {age}" for age, value in given.items())


def _options(fit: Fit) -> Iterator[_Option]:
    problem = problem_of(fit)
    reference = reference_words(fit)
    if reference:
        yield _Option("reference", "Reference pattern", f"{sentence_case(reference)}.")
    excluded = problem.exclusions.labelled(fit.triangle)
    if excluded:
        yield _Option("exclude", "Exclusions", _exclusions(excluded))
    if problem.zeros == "missing":
        yield _Option("zeros", "Zeros", "A zero counts as not observed.", "missing")
    if problem.bounds is not None:
        yield _Option("bounds", "Bounds", _bounds(problem.bounds))
    if problem.constraints:
        names = ", ".join(problem.constraints)
        yield _Option("constraints", "Constraints", "Before any drift, the ratios meet each of these.", names)
    if problem.loss is not None:
        name = problem.loss if isinstance(problem.loss, str) else "own"
        yield _Option("loss", "Loss", sentence_case(loss_words(problem.loss)), name)
    if problem.smoothing:
        yield _Option("smoothing", "Smoothing", "Smoothing is on the log of the growth, f - 1.", problem.smoothing)
    if problem.cell_weights is not None:
        yield _Option(
            "cell_weights", "Cell weights", "Each ratio's weight is multiplied by a factor of its own.", "own"
        )
    if problem.effects:
        words = "Each origin has ratios of its own, and the pattern is shown before these effects."
        yield _Option("effects", "Effects", words, ", ".join(problem.effects))
    if problem.pick is not None:
        picks = fit.ratios[~np.isnan(problem.pick)].to_dict()
        yield _Option("pick", "Picked ratios", f"Whatever is fitted, the ratio is {_at_ages(picks)}.")
    if fit.tail != 1:
        yield _Option("tail", "Tail", _tail(fit), f"{fit.tail:.4f}")


def _exclusions(excluded: Mapping[str, Any]) -> str:
    words = {
        "cells": lambda cells: f"the ratios at origin/age {listing(f'{i}/{j}' for i, j in cells)}",
        "origins": lambda origins: f"origin {listing(origins)}",
        "calendar": lambda periods: f"calendar period {listing(periods)}",
        "window": lambda window: f"all but the latest {_at_ages(window, lambda count: counted(count, 'ratio'))}",
        "above": lambda limit: f"the ratios above {_at_ages(limit)}",
        "below": lambda limit: f"the ratios below {_at_ages(limit)}",
        "high": lambda count: f"the {count} highest at each age",
        "low": lambda count: f"the {count} lowest at each age",
    }
    return f"The fit leaves out {'; '.join(words[rule](value) for rule, value in excluded.items())}."


def _bounds(bounds: Bounds) -> str:
    limits = []
    for words, side in (("at least", bounds.lower), ("at most", bounds.upper)):
        if np.isfinite(side).any():
            is_uniform = (side == side[0]).all()
            limits.append(f"{words} {side[0]:g}" if is_uniform else f"{words} a limit for each age")
    return f"Before any drift, each ratio is {' and '.join(limits)}."


def _tail(fit: Fit) -> str:
    tail = problem_of(fit).tail
    if tail.curve:
        source = f"{tail.curve_words} through the pattern"
    elif tail.from_reference:
        source = "the reference"
    else:
        source = "a declared factor"
    return f"Development beyond the last age changes each ultimate by {fit.tail - 1:+.2%}, from {source}."
