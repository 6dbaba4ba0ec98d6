"""A fit's findings: notes on what it did with awkward data, and warnings to look at before it is used."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import kept
from jaxcl.core.book.variances import raw_variances
from jaxcl.core.terms.gaps import gaps_covered
from jaxcl.exhibits import counted
from jaxcl.findings import Finding
from jaxcl.reserving.fitting.breaches import breach_warnings
from jaxcl.reserving.fitting.pattern import Members, Pattern
from jaxcl.reserving.fitting.smoothing import smoothing_warnings
from jaxcl.reserving.inputs.hyperparameters import weight_name
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import interim_of
from jaxcl.reserving.methods.tails import Tail

_LONG_TAIL = 1.5  # a curve that adds more than half again rests mostly on its own shape
_USUAL_TAILS = (0.5, 3)  # a factor outside these is more likely a slip, such as 5 for 5%
_MOST_SMOOTHING = 1e9  # beyond this weight the normal equations lose digits
_LEAST_PRODUCT = 0.3  # link ratios that multiply to less are more likely shares developed
NO_VARIANCES = "No period has a variance estimate, so every variance is taken as 1."


def listing(items: Iterable[Any], most: int = 6) -> str:
    words = [str(item) for item in items]
    if len(words) <= most:
        return ", ".join(words)
    return f"{', '.join(words[:most])} and {len(words) - most:,} more"


def each_origin(labels: Sequence[Any] | pd.Index) -> str:
    """The singular subject of a sentence about one origin or several."""
    return f"{'Origin' if len(labels) == 1 else 'Each of origins'} {listing(labels)}"


def lacks_variances(problem: Problem) -> bool:
    variances, _ = raw_variances(problem.history)
    return not variances.any()


def fit_notes(pattern: Pattern) -> Iterator[Finding]:
    """What happened to zeros, gaps and exclusions."""
    problem = pattern.problem
    triangle = problem.triangle
    yield from _exclusion_notes(problem)
    yield from _weight_notes(pattern)
    yield from _selection_notes(pattern)
    if problem.reference:
        yield from (Finding.note("reference_reading", sentence) for sentence in problem.reference._notes)
    at_zero = triangle.origins[triangle.latest.to_numpy() == 0]
    if len(at_zero):
        yield Finding.note(
            "nothing_to_develop", f"{each_origin(at_zero)} has nothing to develop, so the chain ladder gives it zero."
        )
    needs_variances = problem.weighs_reference_by("variances") or problem.loss is not None
    if needs_variances and lacks_variances(problem):
        yield Finding.note("no_variances", NO_VARIANCES)
    if problem.smoothing and lacks_variances(problem):
        yield Finding.note(
            "no_noise_to_smooth",
            "No period has a variance estimate, so smoothing on the log of the growth finds no noise to remove.",
        )


def _cell_words(problem: Problem, mask: np.ndarray) -> str:
    triangle = problem.triangle
    labels = [f"{triangle.origins[i]}/{triangle.ages[j]}" for i, j in np.argwhere(mask)]
    return f"(origin/age {listing(labels)})"


def _exclusion_notes(problem: Problem) -> Iterator[Finding]:
    triangle = problem.triangle
    zeros = triangle.values == 0
    if problem.zeros == "missing" and zeros.any():
        yield Finding.note(
            "zeros_missing", f"{counted(zeros.sum(), 'zero')} counted as not observed {_cell_words(problem, zeros)}."
        )
    observed = ~np.isnan(np.diff(problem.values))
    by_value = observed & problem.exclusions.outside(triangle)
    by_name = observed & problem.excluded & ~by_value
    for name, how, mask in (("excluded_by_name", "name", by_name), ("excluded_by_value", "value", by_value)):
        if mask.any():
            yield Finding.note(name, f"{counted(mask.sum(), 'ratio')} excluded by {how} {_cell_words(problem, mask)}.")
    by_rule = problem.history.used & ~kept(problem.history, triangle.valuation, problem.rules)
    if by_rule.any():
        yield Finding.note(
            "excluded_by_rule",
            f"{counted(by_rule.sum(), 'ratio')} left out by the window or as the highest or lowest.",
        )


def _weight_notes(pattern: Pattern) -> Iterator[Finding]:
    """The transitions and the periods that have no positive weight."""
    problem = pattern.problem
    irregular = ~problem.excluded & (problem.values[:, :-1] <= 0)
    if irregular.any():
        by_volume = (pattern.members.columns["gamma"] == 1).all()
        effect = "counted in the column sums" if by_volume else "weighted only at gamma = 1"
        yield Finding.note(
            "start_not_positive",
            f"{counted(irregular.sum(), 'transition')} out of a zero or negative amount "
            f"{_cell_words(problem, irregular)}: {effect}, never scored, and in no variance.",
        )
    empty, which = _without_weight(problem, pattern.members)
    if empty.any():
        value = "the reference's ratio" if problem.reference else _stand_in(problem, pattern.members, empty)
        value = _within_bounds(value, problem)
        yield Finding.note(
            "no_weight", f"No positive weight at age {listing(problem.period_labels[empty])}{which}: fixed at {value}."
        )


def on_a_curve(problem: Problem, members: Members) -> np.ndarray:
    """The periods without data that take their value from a penalty's curve, for any of the members."""
    covered = np.zeros(problem.periods, bool)
    if problem.reference or not problem.curves:
        return covered
    weightings, _ = members.weightings(problem)
    for weights in (problem.total_weights(**weighting) for weighting in weightings):
        for name, curve in problem.curves.items():
            start = curve.gathered(name, members.columns)["start"].min()
            covered |= gaps_covered(curve, weights, members.columns[weight_name(name)].max(), start)
    return covered


def _stand_in(problem: Problem, members: Members, empty: np.ndarray) -> str:
    """What the `empty` periods are given, without a reference."""
    covered = on_a_curve(problem, members)[empty]
    if not covered.any():
        return "1"
    has_curve_in_all = all(members.columns[weight_name(name)].all() for name in problem.curves)
    return "the curve's value" if covered.all() and has_curve_in_all else "the curve's value, or 1 where it has none"


def _within_bounds(value: str, problem: Problem) -> str:
    return value if problem.bounds is None else f"{value}, within the bounds"


def _selection_notes(pattern: Pattern) -> Iterator[Finding]:
    """The ratios that were set after the fit, and the ages that a tail curve rests on."""
    problem = pattern.problem
    ages = problem.period_labels
    if problem.pick is not None:
        places = np.flatnonzero(~np.isnan(problem.pick))
        picks = listing(f"{problem.pick[j]:g} for {pattern.fitted[j]:.4f} at age {ages[j]}" for j in places)
        yield Finding.note("picked_ratios", f"Picked after the fit, and never scored: {picks}.")
    fitting = ages[problem.tail.fitting(len(ages))]
    if len(fitting) < len(ages):
        yield Finding.note(
            "tail_fitting_ages", f"The tail's curve is fitted to the ratios from age {fitting[0]} to age {fitting[-1]}."
        )
    replaced = ages[problem.tail.replacing(len(ages))]
    if len(replaced):
        yield Finding.note(
            "tail_attached", f"From age {replaced[0]} on, the tail's curve takes the place of the fitted ratios."
        )


def _without_weight(problem: Problem, members: Members) -> tuple[np.ndarray, str]:
    """The periods, unless `overridden`, in which a candidate has no data to fit.

    Also the words to add if other candidates have some.
    """
    weightings, _ = members.weightings(problem)
    totals = np.array([problem.total_weights(**weighting) for weighting in weightings])
    empty = (totals.min(0) <= 0) & ~problem.overridden
    others_have_weight = (totals[:, empty] > 0).any()
    return empty, " for some candidates" if others_have_weight else ""


def invented_ratio_findings(problem: Problem, members: Members | None = None) -> list[Finding]:
    """A warning if the reserve depends on a ratio that is neither the triangle's nor a declared pattern's.

    Without `members`, the weights are those of the chain ladder.
    """
    reference = problem.reference
    declared_count = 0 if reference is None or reference._declared is None else len(reference._declared)
    undeclared = np.arange(problem.periods) >= declared_count
    members = members or Members.of(problem, {})
    empty, which = _without_weight(problem, members)
    needed = _needed_ratios(problem)
    invented = empty & undeclared & needed.any(0)
    if not invented.any():
        return []
    observed = problem.observed_weights[invented] > 0
    cause = "left after the exclusions and weights" if observed.all() else "observed with a positive weight"
    value = _stand_in(problem, members, invented)
    if reference is not None and not declared_count:
        value = f"the reference's ({reference.description})"
    origins = listing(problem.triangle.origins[needed[:, invented].any(1)])
    sentence = (
        f"At age {listing(problem.period_labels[invented])}, no ratio is {cause}{which}, so it is taken as "
        f"{_within_bounds(value, problem)}. The reserve of origin {origins} rests on that."
    )
    advice = f"{'Exclude less, or declare' if observed.any() else 'Declare'} a reference pattern that covers it."
    return [Finding.warning("invented_ratios", sentence, advice, place=f"origin {origins}")]


def invented_ratios(problem: Problem, members: Members | None = None) -> list[str]:
    """The messages of `invented_ratio_findings`."""
    return [finding.message for finding in invented_ratio_findings(problem, members)]


def _needed_ratios(problem: Problem) -> np.ndarray:
    """By origin and period, whether that origin's reserve depends on that ratio."""
    triangle = problem.triangle
    first_needed = triangle.latest_index
    interim = interim_of(triangle)
    if interim is not None:  # an origin on a short diagonal is still in the step that leads to its latest column
        first_needed = first_needed - (interim.elapsed < 1)
    has_amount = triangle.latest.to_numpy() != 0
    return has_amount[:, None] & (first_needed[:, None] <= np.arange(problem.periods))


def _reference_warnings(problem: Problem) -> Iterator[Finding]:
    reference = problem.reference
    if reference is None:
        return
    yield from (Finding.warning("reference_reading", sentence) for sentence in reference._warnings)
    if reference._declared is None:
        return
    ratios = reference._declared[: problem.periods]
    data_grow = chain_ladder(problem.history, problem.triangle.valuation).prod() > 1
    only_falls = ratios.max() <= 1 and ratios.prod() < 1
    if ratios.prod() < _LEAST_PRODUCT or (data_grow and only_falls):
        yield Finding.warning(
            "reference_falls",
            "The reference's ratios only take away from the amounts.",
            "It should hold link ratios, not shares developed, unless its name or its form says so: see "
            "--reference-form, or in Python jaxcl.references.pattern.",
        )
    tail = reference._declared[problem.periods :].prod()
    if tail != 1 and problem.tail == Tail():
        yield Finding.warning(
            "reference_tail_left_out",
            f"The reference has a tail of {tail:.6g} beyond age {problem.triangle.ages[-1]}, which the reserve "
            "leaves out.",
            "Pass tail='reference' to take it.",
        )


def failure(pattern: Pattern) -> Finding | None:
    """Why the result should not be used as it is, if there is a reason."""
    if pattern.status > Status.NOT_POSITIVE:
        return Finding.warning("not_converged", pattern.status.message)
    values = pattern.problem.given.values
    ends_at_zero = values[:, -1] == 0
    if ends_at_zero[-1] and np.nan_to_num(values[ends_at_zero]).any():
        return Finding.warning(
            "zeros_in_future",
            "The newest origin has a zero at the last age, which leaves it nothing to develop.",
            "If zeros fill the future cells, make them NaN, or read the table with jaxcl.read_triangle.",
        )
    ages = pattern.problem.period_labels[np.atleast_2d(pattern.applied <= 0).any(0)]
    if len(ages):
        return Finding.warning("ratio_not_positive", f"At age {listing(ages)}: {Status.NOT_POSITIVE.message}")
    return None


def fit_warnings(pattern: Pattern, chosen: Collection[str]) -> Iterator[Finding]:
    """`chosen` names the hyperparameters that were given or trained."""
    problem = pattern.problem
    if reason := failure(pattern):
        yield reason
    elif pattern.status != Status.OK:
        yield _guard_warning(pattern)
    if pattern.members.columns["alpha_smooth"].max() > _MOST_SMOOTHING:
        yield Finding.warning(
            "smoothing_too_heavy",
            "An alpha_smooth above 1e9 loses digits to rounding, and smooths no more than that does.",
        )
    yield from _tail_warnings(pattern)
    yield from smoothing_warnings(pattern)
    yield from breach_warnings(pattern)
    if problem.smoothing and "alpha_smooth" not in chosen:
        yield Finding.warning("smoothing_unused", "smoothing does nothing until alpha_smooth is set.")
    yield from _reference_warnings(problem)
    yield from _stale_warnings(problem)
    reference_is_used = "alpha_ref" in chosen or problem.penalties or problem.tail.from_reference
    if problem.reference and not reference_is_used:
        yield Finding.warning(
            "reference_unused",
            "The reference has no weight, and only fills periods without data.",
            "Set alpha_ref to pull towards it.",
        )
    has_rotation_options = problem.rot_transform != "log" or problem.rot_weights is not None
    if has_rotation_options and "alpha_rot" not in chosen:
        yield Finding.warning("rotation_unused", "rot_transform and rot_weights do nothing until alpha_rot is set.")
    yield from invented_ratio_findings(problem, pattern.members)


def _guard_warning(pattern: Pattern) -> Finding:
    if len(pattern.members.weights) == 1:
        sentence = (
            "The reserve is far from the plain chain ladder's: the guard in training would rule this pattern out."
        )
    else:
        sentence = (
            "An averaged candidate's reserve is far from the plain chain ladder's, or it has a ratio that is not "
            "positive: the guard in training would rule it out."
        )
    return Finding.warning("far_from_chain_ladder", sentence)


def _tail_warnings(pattern: Pattern) -> Iterator[Finding]:
    declared = pattern.problem.tail
    lowest, highest = _USUAL_TAILS
    if not lowest < declared.factor < highest:
        yield Finding.warning(
            "unusual_tail",
            f"The tail multiplies every ultimate by {declared.factor:g}.",
            "A further 5% is a tail of 1.05.",
        )
    if pattern.tail.fitted:
        factor = pattern.tail.checked_factor(pattern.picked)
        if factor > _LONG_TAIL:
            yield Finding.warning(
                "long_tail",
                f"The penalty's curve gives a tail of {factor:.4g} over {declared.periods:,} periods, which no data "
                "test.",
                "Try another curve, a later start for it, or fewer periods.",
            )


def _stale_warnings(problem: Problem) -> Iterator[Finding]:
    rows, _ = problem.stale
    if not len(rows):
        return
    effect = "projected from an earlier one"
    if problem.zeros == "missing":
        effect = "taken as zero, as zeros count as missing"
    yield Finding.warning(
        "latest_missing", f"{each_origin(problem.triangle.origins[rows])} lacks its latest cell, which is {effect}."
    )
