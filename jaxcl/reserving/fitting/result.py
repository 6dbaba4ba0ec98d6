"""The result of a fit."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.interim import covered_ratios
from jaxcl.core.book.projection import to_ultimate
from jaxcl.core.terms.cell_functions import weighted
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.exhibits import Exhibit, Passage, Text, amount_formatter, lines
from jaxcl.findings import Finding, notes_of, warnings_of
from jaxcl.reserving.copies import copy_of_data
from jaxcl.reserving.fitting import diagnostics, notes, retiming, summary
from jaxcl.reserving.fitting.pattern import Members, Pattern, solve
from jaxcl.reserving.fitting.sensitivity import Sensitivities, sensitivities
from jaxcl.reserving.inputs import checks, hyperparameters
from jaxcl.reserving.inputs.affine_checks import conflict
from jaxcl.reserving.inputs.ages import with_months
from jaxcl.reserving.inputs.keywords import split
from jaxcl.reserving.inputs.options import OPTIONS
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods import tables
from jaxcl.reserving.methods.ladder import factors_to_last_age, interim_of, latest_amounts
from jaxcl.reserving.methods.on_pattern import PatternProjection
from jaxcl.reserving.methods.projection import ladder_arrays, triangle_findings, with_tail_steps
from jaxcl.reserving.methods.timing import timing_notes

Role = Literal["trained", "declared", "prospective"]


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment:
    """A prospective change: made after the experience was read, and never scored.

    Attributes:
        months: The change in mean settlement time that was asked for, or None.
        by: The hyperparameter that was solved for it, or None.
        step: How much was added to that hyperparameter, or None.
        reason: The user's words, or None.
        before: The fit that was adjusted.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> (adjustment,) = jaxcl.fit(paid).adjust(tail=1.02, reason="market study").adjustments
        >>> adjustment.changes, adjustment.reason, round(adjustment.before.reserve)
        ({'tail': 1.02}, 'market study', 4291)
    """

    _changes: Mapping[str, Any]
    months: float | None
    by: str | None
    step: float | None
    reason: str | None
    before: "Fit"

    @property
    def changes(self) -> dict[str, Any]:
        """The keywords that were given to `adjust`, less `months`, `by` and `reason`."""
        return copy_of_data(self._changes)

    def __repr__(self) -> str:
        names = ("changes", "months", "by", "step", "reason", "before")
        return f"Adjustment({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(PatternProjection):
    """A selected pattern, and the projection that it gives. Made by `jaxcl.fit`, `jaxcl.train` and `adjust`.

    Attributes:
        tail: The factor beyond the last age. It is in the ultimates, and not in `ratios`.
        adjustments: The prospective changes, oldest first.
        triangle: The triangle that was fitted.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> fit = jaxcl.fit(paid)
        >>> fit.ratios.round(3).tolist()[:3], round(fit.reserve)
        ([1.294, 1.08, 1.056], 4291)
    """

    tail: float
    adjustments: tuple[Adjustment, ...]
    _pattern: Pattern
    _roles: Mapping[str, Role]
    _search: Any = None  # what selected a trained experience fit, so that an adjusted one is recorded with its grid

    @property
    def ratios(self) -> pd.Series:
        """The selected ratios f, by the age that each one leaves. Any effects then give `cell_ratios`."""
        return self._by_age(self._pattern.ratios, "ratio")

    @property
    def cell_ratios(self) -> pd.DataFrame:
        """The ratios by origin and age, past and future. Without effects, every origin has `ratios`."""
        ratios = np.broadcast_to(self._pattern.applied, (self.triangle.shape[0], self._pattern.problem.periods))
        return pd.DataFrame(ratios, self.triangle.origins, self._pattern.problem.period_labels, copy=True)

    @property
    def to_ultimate(self) -> pd.Series:
        """The factor from each age to the ultimate, tail included. Its reciprocal is the share developed, π."""
        factors = to_ultimate(covered_ratios(self._pattern.ratios, interim_of(self.triangle))) * self.tail
        return with_months(pd.Series(factors, self.triangle.ages, name="to ultimate"), self.triangle)

    @property
    def origin_factors(self) -> pd.Series:
        """The factor from each origin's latest amount, at its true age, to its ultimate."""
        factors = factors_to_last_age(self.triangle, self._pattern.applied) * self.tail
        return pd.Series(factors, self.triangle.origins, name="to ultimate")

    @property
    def settlement_months(self) -> float:
        """The mean settlement time Σ j h_j in months, up to the last age."""
        if not self._pattern.ratios.all():
            raise InputError("A pattern with a ratio of zero has no settlement time.")
        return retiming.settlement_months(self._pattern, self._pattern.ratios)

    @property
    def converged(self) -> bool:
        """Whether the solver found a minimum. If not, `warnings` says why, and what to try."""
        return self._pattern.status <= Status.NOT_POSITIVE

    @property
    def solver(self) -> str:
        """The solver that was used: "banded", "dense", "qp", "sqp", "lbfgs", "optax", or with effects "newton"."""
        return self._pattern.solver

    @property
    def hyperparameters(self) -> dict[str, float]:
        """Every hyperparameter. One that differs between averaged `candidates` is given as its weighted mean.

        The pattern is the mean of the candidates' patterns, so a fit at these values need not give it again.
        """
        return self._pattern.members.mean

    @property
    def unknowns(self) -> dict[str, dict[str, Any]]:
        """For each penalty or effect that has unknowns of its own, their fitted values by name.

        An averaged, drifted or picked pattern has those that suit its `ratios` best, at its `hyperparameters`. An
        effect's are the weighted mean of the candidates'.
        """
        return diagnostics.fitted_unknowns(self._pattern)

    @property
    def roles(self) -> dict[str, Role]:
        """For each hyperparameter that was set, whether it is "trained", "declared" or "prospective"."""
        return dict(self._roles)

    @property
    def candidates(self) -> pd.DataFrame:
        """The hyperparameters and the "weight" of each candidate in the pattern. There is one unless it is averaged."""
        return pd.DataFrame({**self._pattern.members.columns, "weight": self._pattern.members.weights})

    @property
    def patterns(self) -> pd.DataFrame:
        """Each candidate's ratios. Their weighted mean is `ratios`, before any pick or attached curve."""
        return pd.DataFrame(1 + self._pattern.growth, columns=self._pattern.problem.period_labels)

    @property
    def reference(self) -> pd.Series | None:
        """The reference pattern as known at the valuation date."""
        ratios = self._pattern.problem.reference_ratios
        return None if ratios is None else self._by_age(ratios, "reference")

    @property
    def credibility(self) -> pd.Series:
        """Each period's weight on its own data against the reference: W / (W + alpha_ref V)."""
        return self._by_age(diagnostics.credibility(self._pattern), "credibility")

    @property
    def terms(self) -> pd.DataFrame:
        """Each term's "weight", "value", "weighted" value and size of "pull" at the solution, before any drift."""
        return copy_of_data(self._diagnosis.terms)

    @property
    def pulls(self) -> pd.DataFrame:
        """By age and term, how far that term would move the ratio against the data alone."""
        return copy_of_data(self._diagnosis.pulls)

    @property
    def conflicts(self) -> pd.DataFrame:
        """The pairs of penalties that pull against each other, with the "cosine" between their pulls."""
        return copy_of_data(self._diagnosis.conflicts)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done about zeros, gaps and exclusions, and about periods that are not yet over."""
        return notes_of(self._note_findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return warnings_of(self._warning_findings)

    @property
    def experience(self) -> "Fit":
        """This fit before any prospective adjustment."""
        return self.adjustments[0].before if self.adjustments else self

    def sensitivities(self) -> Sensitivities:
        """The derivatives of the reserve in each hyperparameter and each cell.

        Returns:
            The `Sensitivities`, with a Series by hyperparameter and a table by origin and age.
        """
        if not self.converged:
            raise InputError(f"There are no sensitivities without a minimum. {self._pattern.status.message}")
        return sensitivities(self._pattern)

    def adjust(
        self, /, *, months: float | None = None, by: str | None = None, reason: str | None = None, **changes: Any
    ) -> "Fit":
        """Refit with a prospective change, which is kept apart from the experience and never scored.

        Args:
            months: The months to add to the mean settlement time, after any other change.
            by: The hyperparameter that is changed to reach those months: "drift" (the default), "shift" or "rotation".
            reason: Your own words on why the change is made, for the record and the report.
            changes: New values for any keywords of `jaxcl.fit`. In an average, every candidate takes them.

        Returns:
            A new `Fit`, whose `adjustments` end with this one. This fit does not change.
        """
        before = self._pattern
        # None resets an option, and for a hyperparameter means that it was not given.
        changes = {
            name: copy_of_data(value)
            for name, value in changes.items()
            if value is not None or name not in before.members.columns
        }
        _check_adjustment(months, by, reason, changes)
        options, numbers = split(changes, OPTIONS)
        problem = before.problem.replace(**options)
        values = hyperparameters.declared(numbers, problem.functions, (*OPTIONS, "months", "by", "reason"))
        members = Members.of(problem, {**before.members.columns, **values}, before.members.weights)
        roles = {name: role for name, role in self._roles.items() if name in members.columns}
        roles |= dict.fromkeys(values, "prospective")
        require_weights(problem, roles)
        problem.require_a_ratio(members.first)

        solved_for = None
        step = None
        if months is not None:
            months = checks.number(months, "months")
            solved_for = retiming.hyperparameter_for("drift" if by is None else by)
            if solved_for in values:
                raise InputError(f"months solves for {solved_for}, so give one or the other.")
            start = solve(problem, members) if changes else before
            step = retiming.step_for_months(start, solved_for, months)
            members = members.replace(**{solved_for: members.columns[solved_for] + step})
            roles[solved_for] = "prospective"

        # A hyperparameter that was given as a vector is recorded by its entries, which are among the values.
        recorded = {name: value for name, value in changes.items() if name in OPTIONS or name in values}
        adjustment = Adjustment(recorded | values, months, solved_for, step, reason, self)
        return warned(make_fit(solve(problem, members), roles, (*self.adjustments, adjustment)))

    def summary(self) -> Text:
        """Describe the pattern, the reserves and any warnings.

        Returns:
            Text that prints as tables in a terminal and in a notebook.
        """
        return Text.of(*self._passages(), tables.remarks(self.warnings, self.notes))

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _passages(self, *training: Passage) -> list[Passage]:
        state = "converged" if self.converged else "NOT converged"
        selection = summary.selection_words(self.experience._pattern, self._pattern)
        passages: list[Passage] = [
            tables.headline(self),
            lines(f"Solver: {self.solver}, {state}.", *selection),
            self._hyperparameter_table({}).only(["name", "value", "role"]),
            lines(*summary.unknown_words(self.unknowns, self._pattern.problem.effects), *self._prospective_words()),
            *training,
            self._pattern_table(),
            self._origin_table(),
        ]
        # The table of terms has to be compiled, so only a fit with a non-quadratic term or a user's penalty gets it.
        if self.solver in ("sqp", "lbfgs", "optax") or self._pattern.problem.penalties:
            passages += summary.term_passages(self._diagnosis)
        return passages

    def _prospective_words(self) -> list[str]:
        amount = amount_formatter(self.ultimate)
        return [
            f"Prospective: {adjustment_words(adjustment)}: {self._reserve_name} {amount(adjustment.before.reserve)} "
            f"to {amount(after.reserve)}."
            for adjustment, after in zip(self.adjustments, self._stages[1:], strict=True)
        ]

    def _hyperparameter_table(self, reasons: Mapping[str, str]) -> Exhibit:
        def choice(stage: Fit, name: str, role: Role, reason: str | None = None) -> summary.Choice:
            tried = stage._pattern.members.columns[name]
            return summary.Choice(name, role, stage.hyperparameters[name], tried, reason or reasons.get(name))

        first, *later = self._stages
        rows = [choice(first, name, role) for name, role in first.roles.items()]
        for adjustment, after in zip(self.adjustments, later, strict=True):
            changed = [name for name, new in adjustment.changes.items() if name not in OPTIONS and new is not None]
            if adjustment.by:
                changed.append(adjustment.by)
            rows += [choice(after, name, "prospective", adjustment.reason) for name in changed]
        return summary.hyperparameter_table(rows)

    def _pattern_table(self) -> Exhibit:
        before = [*self.experience.ratios, self.experience.tail] if self.adjustments else None
        return summary.pattern_table(self._pattern, self.tail, self.to_ultimate.to_numpy(), before)

    def _origin_table(self) -> Exhibit:
        return tables.origin_table(self, self.origin_factors.to_numpy(), self.experience if self.adjustments else None)

    @property
    def _findings(self) -> tuple[Finding, ...]:
        return (*self._warning_findings, *self._note_findings)

    @cached_property
    def _note_findings(self) -> tuple[Finding, ...]:
        return (*notes.fit_notes(self._pattern), *timing_notes(self))

    @cached_property
    def _warning_findings(self) -> tuple[Finding, ...]:
        """Kept apart from the notes, since finding these can take a further fit."""
        pattern = self._pattern
        if self._search and not self._search.settings.guard:  # the sweep did not ask what the guard would say
            pattern = replace(pattern, status=solve(pattern.problem, pattern.members).status)
        return (*triangle_findings(self.triangle), *notes.fit_warnings(pattern, self._roles))

    @property
    def _selection(self) -> tuple[np.ndarray, float]:
        return self._pattern.applied, self.tail

    @property
    def _tail_shares(self) -> np.ndarray | None:
        return self._pattern.tail_shares

    @property
    def _stages(self) -> list["Fit"]:
        return [*(adjustment.before for adjustment in self.adjustments), self]

    def _by_age(self, values: np.ndarray, name: str) -> pd.Series:
        return with_months(pd.Series(values, self._pattern.problem.period_labels, name=name, copy=True), self.triangle)

    @cached_property
    def _diagnosis(self) -> diagnostics.Diagnosis:
        return diagnostics.diagnose(self._pattern)


def adjustment_words(adjustment: Adjustment) -> str:
    """What a prospective adjustment changed, and why."""
    parts = []
    for name, value in adjustment.changes.items():
        if isinstance(value, float):
            parts.append(f"{name} {value:g}")
        elif name == "exclude":
            parts.append("exclusions changed")
        else:
            parts.append(f"{name} changed")
    if adjustment.months is not None:
        parts.append(f"{adjustment.months:+g} months, by {adjustment.by} {adjustment.step:+.6g}")
    words = ", ".join(parts)
    return f"{words} ({adjustment.reason})" if adjustment.reason else words


def _check_adjustment(months: float | None, by: str | None, reason: Any, changes: Mapping[str, Any]) -> None:
    if months is None and (by is not None or not changes):
        cause = "by only says how months are reached" if by else "there is nothing to adjust"
        raise InputError(f"adjust needs months, or a keyword to change: {cause}.")
    if reason is not None and not isinstance(reason, str):
        raise InputError(f"reason must be text, not {reason!r}.")


def make_fit(pattern: Pattern, roles: Mapping[str, Role], adjustments: tuple[Adjustment, ...] = ()) -> Fit:
    """Project with a solved pattern, or refuse one that gives no finite answer."""
    triangle = pattern.problem.triangle
    if pattern.status == Status.INFEASIBLE:
        raise InputError(conflict(pattern.problem, pattern.problem.cuts(0), pattern.members.first))
    if pattern.problem.effects and pattern.status == Status.UNCONVERGED:
        raise InputError(
            f"The fit with the effect {next(iter(pattern.problem.effects))!r} did not converge. Each effect and each "
            "penalty must be finite and smooth near the data. Try a larger weight on the effect's unknowns."
        )
    with np.errstate(all="ignore"):
        to_last_age = latest_amounts(triangle) * factors_to_last_age(triangle, pattern.applied)
    if pattern.status in (Status.NOT_FINITE, Status.NO_MINIMUM) or not np.isfinite(to_last_age).all():
        status = max(pattern.status, Status.NOT_FINITE)
        demands = pattern.problem.demands_on_cells if status == Status.NOT_FINITE else []
        raise InputError(" ".join([status.message, *demands]))
    tail = pattern.tail.checked_factor(pattern.picked, interim_of(triangle))
    if not np.isfinite(float(np.abs(to_last_age).sum()) * tail):
        raise InputError(f"With a tail of {tail:g} the ultimate is too large to hold.")
    ultimates, completed = ladder_arrays(triangle, pattern.applied, tail)
    completed = with_tail_steps(completed, ultimates, pattern.tail_shares)
    return Fit(triangle, ultimates, completed, tail, adjustments, pattern, roles)


def require_weights(problem: Problem, named: Mapping[str, Any]) -> None:
    for name in weighted(problem.functions):
        if hyperparameters.weight_name(name) not in named:
            kind = "Effect" if name in problem.effects else "Penalty"
            raise InputError(f"{kind} {name!r} has no weight. Declare alpha_{name}, or put it in the grid.")


def warned(fit: Fit) -> Fit:
    """Raise a Python warning, for the caller's caller, if the result should not be used as it is."""
    if reason := notes.failure(fit._pattern):
        warnings.warn(reason.message, JaxclWarning, stacklevel=3)
    return fit
