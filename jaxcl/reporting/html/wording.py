"""A fit's choices in plain words, with experience and prospective adjustments kept apart."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from jaxcl.core.book.drift import warp
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.exhibits import Column, Exhibit, amount_format, counted, sentence_case
from jaxcl.reporting.html.elements import Element, Heading
from jaxcl.reserving import Fit, listing, loss_words, problem_of, reference_words, reserve_name, stages, unknown_words

_NAMES = {
    "rho": "Recency",
    "gamma": "Volume",
    "alpha_ref": "Reference",
    "alpha_smooth": "Smoothness",
    "alpha_shift": "Shift",
    "alpha_rot": "Rotation",
}
_PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_AVERAGES: dict[float, str] = {
    0: "Every origin counts the same, whatever its size: a simple average.",
    1: "Each ratio counts in proportion to its volume, as in the plain chain ladder.",
    2: "Each ratio counts by the square of its volume, as in a regression through the origin.",
}


def experience(fit: Fit, reasons: Mapping[str, str]) -> list[Element]:
    """What was trained or declared before any prospective adjustment."""
    before = fit.experience
    count = len(before.candidates)
    rows: dict[str, tuple[str, ...]] = {
        name: (_title(name), _value(before, name), role, _meaning(before, name)) for name, role in before.roles.items()
    }
    rows |= {name: (title, value, "declared", meaning) for name, title, value, meaning in _options(before)}
    plain = "" if rows else "None: the pattern is the plain volume-weighted chain ladder."
    adjusted = {name for adjustment in fit.adjustments for name in (*adjustment.changes, adjustment.by)}
    rows |= {name: (name, "", "", "") for name in reasons if name not in rows and name not in adjusted}
    if not rows:
        return [plain]
    columns = dict(zip(("choice", "value", "set", "what_it_means"), zip(*rows.values(), strict=True), strict=True))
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
    amount, name, after = amount_format(fit.ultimate), reserve_name(fit.triangle), stages(fit)[1:]
    changes, whys = [], []
    for adjustment, result in zip(fit.adjustments, after, strict=True):
        changes.append(" ".join(_changes(result)))
        touched = [reasons.get(str(key)) for key in (*adjustment.changes, adjustment.by)]
        whys.append("; ".join(dict.fromkeys(filter(None, [adjustment.reason, *touched]))) or "None given")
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


def _changes(fit: Fit) -> Iterator[str]:
    """What the fit's last adjustment did."""
    adjustment = fit.adjustments[-1]
    options = {name: f"{title}: {meaning}" for name, title, _, meaning in _options(fit)}
    for name in adjustment.changes:
        if name in fit.candidates:
            yield f"{_title(name)} becomes {_value(fit, name)}. {_meaning(fit, name)}"
        else:
            yield options.get(name, f"The option {name} is changed.")
    if adjustment.months is not None:
        yield (
            f"Settlement takes {abs(adjustment.months):g} month{'' if abs(adjustment.months) == 1 else 's'} "
            f"{'less' if adjustment.months < 0 else 'longer'} on average, through a change of {adjustment.step:+.4g} "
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
    value, triangle = fit.hyperparameters[name], fit.triangle
    period = _PERIODS[triangle.age_months]
    if name == "rho":
        if value == 1:
            return f"Every calendar {period} counts the same."
        return (
            f"Each calendar {period} counts {100 * value:.3g}% as much as the next, so a ratio's weight halves in "
            f"{np.log(0.5) / np.log(value):,.1f} {period}s."
        )
    if name == "gamma":
        more = "about as much as" if abs(value - 1) < 0.1 else "more than" if value > 1 else "less than"
        between = f"Large origins count {more} in the plain chain ladder: by volume to the power {value:.3g}."
        return _AVERAGES.get(value, between)
    if name in own_defaults(problem_of(fit).penalties):
        return "A setting of one of the penalties."
    if value == 0:
        return "No effect."
    if name == "alpha_ref":
        low, high = (f"{100 * (1 - share):.0f}%" for share in (fit.credibility.max(), fit.credibility.min()))
        share = f"{low} of the weight" if low == high else f"{low} to {high} of the weight, by age"
        return f"The reference has {share}, and the triangle's own ratios have the rest."
    if name == "alpha_smooth" and problem_of(fit).smoothing:
        return (
            f"The log of each ratio's growth is drawn into line with its neighbours. A bend of 1 costs {value:,.3g} "
            "times as much as missing the data by one standard error."
        )
    if name == "alpha_smooth":
        return (
            f"Each ratio is drawn into line with its neighbours. A bend costs {value:,.3g} times as much as an equal "
            "miss of the data."
        )
    if name == "alpha_shift":
        return f"Development is pushed {'earlier' if value > 0 else 'later'}, as far as the data allow."
    if name == "alpha_rot":
        return f"The pattern is made {'steeper' if value > 0 else 'flatter'}, as far as the data allow."
    if name == "drift":
        span = triangle.shape[1] - 1
        middle, read = triangle.first_age_months + triangle.age_months * np.array(
            [span / 2, warp(span / 2, value, span)]
        )
        if abs(read - middle) < 0.05:
            return "On balance, the timing of development hardly changes."
        return (
            f"Development runs {'faster' if value > 0 else 'slower'}: at {middle:g} months it stands where the fitted "
            f"pattern stands at {read:.1f}."
        )
    if curve := problem_of(fit).curves.get(own := name.removeprefix("alpha_")):
        shape = f"{curve.name.replace('_', ' ').replace('weibull', 'Weibull')} curve" if curve.name else "curve"
        return f"The ratios are drawn towards a fitted {shape}. {unknown_words({own: fit.unknowns[own]})[0]}"
    return f"The weight of the user's penalty {name.removeprefix('alpha_')}."


def _at_ages(given: Any, words: Callable[[Any], str] = "{:g}".format) -> str:
    """One value for every age, or a mapping with some ages' own."""
    if not isinstance(given, dict):
        return f"{words(given)} at each age"
    return listing(f"{words(value)} at age {age}" for age, value in given.items())


def _options(fit: Fit) -> Iterator[tuple[str, str, str, str]]:
    """The choices that are not hyperparameters: each one's keyword, title, value and meaning."""
    problem = problem_of(fit)
    if reference := reference_words(fit):
        yield "reference", "Reference pattern", "", f"{sentence_case(reference)}."
    if excluded := problem.exclusions.labelled(fit.triangle):
        words = {
            "cells": lambda cells: f"the ratios at origin/age {listing(f'{i}/{j}' for i, j in cells)}",
            "origins": lambda origins: f"origin {listing(origins)}",
            "calendar": lambda periods: f"calendar period {listing(periods)}",
            "window": lambda n: f"all but the latest {_at_ages(n, lambda count: counted(count, 'ratio'))}",
            "above": lambda limit: f"the ratios above {_at_ages(limit)}",
            "below": lambda limit: f"the ratios below {_at_ages(limit)}",
            "high": lambda count: f"the {count} highest at each age",
            "low": lambda count: f"the {count} lowest at each age",
        }
        yield (
            "exclude",
            "Exclusions",
            "",
            f"The fit leaves out {'; '.join(words[key](value) for key, value in excluded.items())}.",
        )
    if problem.zeros == "missing":
        yield "zeros", "Zeros", "missing", "A zero counts as not observed."
    if problem.bounds is not None:
        sides = zip(("at least", "at most"), problem.bounds, strict=True)
        limits = [
            f"{word} {side[0]:g}" if (side == side[0]).all() else f"{word} a limit for each age"
            for word, side in sides
            if np.isfinite(side).any()
        ]
        yield "bounds", "Bounds", "", f"Before any drift, each ratio is {' and '.join(limits)}."
    if problem.constraints:
        yield (
            "constraints",
            "Constraints",
            ", ".join(problem.constraints),
            "Before any drift, the ratios meet each of these.",
        )
    if problem.loss is not None:
        yield (
            "loss",
            "Loss",
            problem.loss if isinstance(problem.loss, str) else "own",
            sentence_case(loss_words(problem.loss)),
        )
    if problem.smoothing:
        yield "smoothing", "Smoothing", problem.smoothing, "Smoothing is on the log of the growth, f - 1."
    if problem.pick is not None:
        picks = fit.ratios[~np.isnan(problem.pick)].to_dict()
        yield "pick", "Picked ratios", "", f"Whatever is fitted, the ratio is {_at_ages(picks)}."
    if fit.tail != 1:
        curve = problem.tail.curve and f"{problem.tail.curve_words} through the pattern"
        source = curve or ("the reference" if problem.tail.from_reference else "a declared factor")
        yield (
            "tail",
            "Tail",
            f"{fit.tail:.4f}",
            f"Development beyond the last age changes each ultimate by {fit.tail - 1:+.2%}, from {source}.",
        )
