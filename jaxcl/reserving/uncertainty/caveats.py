"""Sentences that say what a measure of uncertainty takes as given, and what it did with awkward data."""

from collections.abc import Iterator

from jaxcl.core.book.variances import raw_variances
from jaxcl.errors import InputError
from jaxcl.reserving.fitting.notes import each_origin, listing
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.problem import Problem


def conditions(fit: Fit, *, retrained: bool = False, tail_note: str | None = None) -> Iterator[str]:
    """What is held fixed, and so adds nothing to the width. A tail that has an error of its own has a `tail_note`."""
    problem = fit._pattern.problem
    given = {
        "the reference": problem.reference is not None,
        "the declared hyperparameters": retrained and "declared" in fit._roles.values(),
        "the hyperparameters": not retrained and bool(fit._roles),
        "the averaging weights": len(fit._pattern.members.weights) > 1 and not retrained,
        "the cell weights": problem.cell_weights is not None,
        "the bounds": problem.bounds is not None,
        "the constraints": bool(problem.constraints),
        "the picked ratios": problem.pick is not None,
        "the exclusions": bool(problem.exclusions.labelled(problem.triangle)),
        "the prospective adjustments": bool(fit.adjustments),
    }
    names = [name for name, applies in given.items() if applies]
    if names:
        *others, last = names
        joined = f"{', '.join(others)} and {last}" if others else last
        yield f"The error is conditional on {joined}, and allows for no bias or doubt in what was chosen."
    if tail_note:
        yield tail_note
    elif problem.tail.curve:
        yield "The tail's curve moves with the ratios, and adds no error of its own."
    elif fit.tail != 1:
        yield "The tail factor is taken as certain."
    if fit.triangle.short_months:
        yield (
            "The rest of the current period takes its share of a whole period's variance. The error does not allow for "
            "development that is uneven within a period."
        )
    nothing = fit.latest.to_numpy() == 0
    if nothing.any():
        yield (
            f"{each_origin(problem.triangle.origins[nothing])} has nothing to develop, so it has no reserve and no "
            "error here, though claims may still come."
        )


def require_variances(problem: Problem) -> None:
    _, freedom = raw_variances(problem.history)
    if not freedom.any():
        raise InputError(
            "The triangle is too small to have residuals: no age has two ratios out of positive amounts, so no "
            "variance can be estimated."
        )


def variance_notes(problem: Problem) -> Iterator[str]:
    """Where Mack's variances are not the usual estimates."""
    raw, freedom = raw_variances(problem.history)
    ages = problem.period_labels
    exact = (freedom > 0) & (raw == 0)
    if exact.any():
        yield f"The ratios at age {listing(ages[exact])} are all equal, so their variance is taken as zero."
    if (freedom[:-1] == 0).any():  # the last age always has a single ratio, which is not worth a note
        yield f"Age {listing(ages[freedom == 0])} has under two ratios, so the variance there is extrapolated."
    triangle = problem.triangle
    at_first_age = triangle.on_latest_diagonal & (triangle.latest_index == 0)
    if triangle.short_months and at_first_age.any():
        yield f"Mack's model has no variance before age {ages[0]}, so the newest origin takes that age's until then."
    if (problem.history.start < 0).any() or (problem.triangle.latest < 0).any():
        yield "A negative amount is given the variance of a positive one of its size."
