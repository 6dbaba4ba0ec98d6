"""What every output needs to know of the result that it is given."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from jaxcl.errors import InputError
from jaxcl.reserving import (
    OPTIONS,
    SETTINGS,
    ExposureProjection,
    Fit,
    Projection,
    Ranges,
    Training,
    checked_ranges,
    checks,
    fit_of,
    hyperparameter_table,
    hyperparameters,
    method_of,
    pattern_result,
    problem_of,
    stages,
    training_of,
)

PatternResult: TypeAlias = Fit | Training | ExposureProjection  # a result that has a fitted pattern


class Contents(NamedTuple):
    """What a record, a report and a workbook show of one result. The `ranges` are those of the `fit`."""

    fit: Fit
    run: Training | None
    exposure: ExposureProjection | None
    ranges: Ranges | None
    reasons: dict[str, str]

    @property
    def booked(self) -> Projection:
        return self.exposure or self.fit

    @property
    def warnings(self) -> list[str]:
        found = list((self.run or self.fit).warnings)
        if self.exposure:
            found += self.exposure.warnings
        return found

    def of_booked(self, figure: str) -> str:
        """The label of a figure such as "reserve". Where there are two, each says whose it is."""
        return f"{method_of(self.exposure).name} {figure}" if self.exposure else figure

    def of_pattern(self, figure: str) -> str:
        return f"{figure} of the pattern alone" if self.exposure else figure


def contents_of(result: Any, ranges: Any = None, reasons: Any = None) -> Contents:
    """Check the arguments that the outputs share."""
    selection = pattern_result(result)
    exposure = result if isinstance(result, ExposureProjection) else None
    fit = fit_of(selection)
    reasons = checked_reasons(reasons, penalties_of(fit))
    return Contents(fit, training_of(selection), exposure, checked_ranges(ranges, fit), reasons)


def checked_reasons(reasons: Any, penalties: Mapping[str, Any] | None = None) -> dict[str, str]:
    """The user's words for each hyperparameter, option or training setting that has some."""
    if reasons is None:
        return {}
    if not isinstance(reasons, Mapping):
        raise InputError('reasons must map names to text, as in reasons={"rho": "claims handling changed in 2019"}.')
    known = (*hyperparameters.names_with(penalties or {}), *OPTIONS, "grid", *SETTINGS)
    for name, reason in reasons.items():
        checks.choice(name, "A key of reasons", known)
        if not isinstance(reason, str):
            raise InputError(f"The reason for {name} must be text, not {reason!r}.")
    return dict(reasons)


def penalties_of(fit: Fit) -> dict[str, Any]:
    """The user's own penalties, and other functions that have hyperparameters, at any stage."""
    return {name: function for stage in stages(fit) for name, function in problem_of(stage).functions.items()}


def other_reasons(fit: Fit, reasons: Mapping[str, str]) -> dict[str, str]:
    """Those that the table of hyperparameters does not give."""
    told = {(row["name"], row["reason"]) for row in hyperparameter_table(fit, reasons).records()}
    return {name: reason for name, reason in reasons.items() if (name, reason) not in told}
