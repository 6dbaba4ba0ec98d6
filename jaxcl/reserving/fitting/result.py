"""The result of a fit."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.interim import covered_ratios
from jaxcl.core.book.projection import to_ultimate
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.exhibits import Exhibit, Passage, Text, amount_formatter, lines
from jaxcl.reserving.fitting import diagnostics, notes, retiming, summary
from jaxcl.reserving.fitting.pattern import Members, Pattern, solve
from jaxcl.reserving.fitting.sensitivity import Sensitivities, sensitivities
from jaxcl.reserving.fitting.unknowns import fitted_unknowns, unknown_words
from jaxcl.reserving.inputs import checks, hyperparameters
from jaxcl.reserving.inputs.affine_checks import conflict
from jaxcl.reserving.inputs.ages import with_months
from jaxcl.reserving.inputs.options import OPTIONS
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods import tables
from jaxcl.reserving.methods.ladder import factors_to_last_age, interim_of, latest_amounts
from jaxcl.reserving.methods.on_pattern import PatternProjection
from jaxcl.reserving.methods.projection import ladder_arrays, with_tail_steps
from jaxcl.reserving.methods.timing import timing_notes

_MUTABLE = np.ndarray | pd.Series | list | dict
Role = Literal["trained", "declared", "prospective"]


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A prospective change: made after the experience was read, and never scored.

    Attributes:
        changes: The keywords that were given to `adjust`, less `months`, `by` and `reason`.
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

    changes: Mapping[str, Any]
    months: float | None
    by: str | None
    step: float | None
    reason: str | None
    before: "Fit"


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
        """The selected ratios f, by the age that each one leaves."""
        return self._by_age(self._pattern.ratios, "ratio")

    @property
    def to_ultimate(self) -> pd.Series:
        """The factor from each age to the ultimate, tail included. Its reciprocal is the share developed, π."""
        factors = to_ultimate(covered_ratios(self._pattern.ratios, interim_of(self.triangle))) * self.tail
        return with_months(pd.Series(factors, self.triangle.ages, name="to ultimate"), self.triangle)

    @property
    def origin_factors(self) -> pd.Series:
        """The factor from each origin's latest amount, at its true age, to its ultimate."""
        factors = factors_to_last_age(self.triangle, self._pattern.ratios) * self.tail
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
        """ "dense", "banded", "lbfgs" or "optax"."""
        return self._pattern.solver

    @property
    def hyperparameters(self) -> dict[str, float]:
        """Every hyperparameter. One that differs between averaged `candidates` is given as its weighted mean.

        The pattern is the mean of the candidates' patterns, so a fit at these values need not give it again.
        """
        return self._pattern.members.mean

    @property
    def unknowns(self) -> dict[str, dict[str, Any]]:
        """For each penalty that has unknowns of its own, their fitted values by name.

        An averaged, drifted or picked pattern has those that suit its `ratios` best, at its `hyperparameters`.
        """
        return fitted_unknowns(self._pattern)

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
        return self._diagnosis.terms.copy()

    @property
    def pulls(self) -> pd.DataFrame:
        """By age and term, how far that term would move the ratio against the data alone."""
        return self._diagnosis.pulls.copy()

    @property
    def conflicts(self) -> pd.DataFrame:
        """The pairs of penalties that pull against each other, with the "cosine" between their pulls."""
        return self._diagnosis.conflicts.copy()

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done about zeros, gaps and exclusions, and about periods that are not yet over."""
        return (*notes.fit_notes(self._pattern), *timing_notes(self))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        pattern = self._pattern
        if self._search and not self._search.settings.guard:  # the sweep did not ask what the guard would say
            pattern = replace(pattern, status=solve(pattern.problem, pattern.members).status)
        return (*self.triangle.warnings, *notes.fit_warnings(pattern, self._roles))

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
        # Copies, so that the record of a change stays true. Functions and references do not change.
        changes = {
            name: deepcopy(value) if name not in ("penalties", "constraints") and isinstance(value, _MUTABLE) else value
            for name, value in changes.items()
            if value is not None or name not in self._pattern.members.columns
        }
        if months is None and (by is not None or not changes):
            cause = "by only says how months are reached" if by else "there is nothing to adjust"
            raise InputError(f"adjust needs months, or a keyword to change: {cause}.")
        if reason is not None and not isinstance(reason, str):
            raise InputError(f"reason must be text, not {reason!r}.")
        problem = self._pattern.problem.replace(**{name: value for name, value in changes.items() if name in OPTIONS})
        numeric = {name: value for name, value in changes.items() if name not in OPTIONS}
        values = hyperparameters.declared(numeric, problem.penalties, (*OPTIONS, "months", "by", "reason"))
        members = Members.of(problem, {**self._pattern.members.columns, **values}, self._pattern.members.weights)
        roles = {name: role for name, role in self._roles.items() if name in members.columns}
        roles |= dict.fromkeys(values, "prospective")
        require_weights(problem, roles)
        problem.require_a_ratio()
        name = step = None
        if months is not None:
            months, name = checks.number(months, "months"), retiming.lever("drift" if by is None else by)
            if name in values:
                raise InputError(f"months solves for {name}, so give one or the other.")
            step = retiming.step_for_months(solve(problem, members) if changes else self._pattern, name, months)
            members, roles[name] = members.replace(**{name: members.columns[name] + step}), "prospective"
        changes = {key: x for key, x in changes.items() if key in OPTIONS or key in values}  # a vector goes by entry
        adjustment = Adjustment(changes | values, months, name, step, reason, self)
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
        amount, solved = amount_formatter(self.ultimate), "converged" if self.converged else "NOT converged"
        selection = summary.selection_words(self.experience._pattern, self._pattern)
        moves = (
            f"Prospective: {adjustment_words(adjustment)}: {self._reserve_name} {amount(adjustment.before.reserve)} "
            f"to {amount(after.reserve)}."
            for adjustment, after in zip(self.adjustments, self._stages[1:], strict=True)
        )
        # Only weighed-in shapes and users' penalties get the table of terms, as it has to be compiled.
        shaped = self.solver in ("lbfgs", "optax") or self._pattern.problem.penalties
        return [
            tables.headline(self),
            lines(f"Solver: {self.solver}, {solved}.", *selection),
            self._hyperparameter_table({}).only(["name", "value", "role"]),
            lines(*unknown_words(self.unknowns), *moves),
            *training,
            self._pattern_table(),
            self._origin_table(),
            *(summary.term_passages(self._diagnosis) if shaped else ()),
        ]

    def _hyperparameter_table(self, reasons: Mapping[str, str]) -> Exhibit:
        def choice(stage: Fit, name: str, role: Role, reason: str | None = None) -> summary.Choice:
            tried = stage._pattern.members.columns[name]
            return summary.Choice(name, role, stage.hyperparameters[name], tried, reason or reasons.get(name))

        first, *later = self._stages
        rows = [choice(first, name, role) for name, role in first.roles.items()]
        for adjustment, after in zip(self.adjustments, later, strict=True):
            changed = [name for name, new in adjustment.changes.items() if name not in OPTIONS and new is not None]
            for name in [*changed, *filter(None, [adjustment.by])]:
                rows.append(choice(after, name, "prospective", adjustment.reason))
        return summary.hyperparameter_table(rows)

    def _pattern_table(self) -> Exhibit:
        before = [*self.experience.ratios, self.experience.tail] if self.adjustments else None
        return summary.pattern_table(self._pattern, self.tail, self.to_ultimate.to_numpy(), before)

    def _origin_table(self) -> Exhibit:
        return tables.origin_table(self, self.origin_factors.to_numpy(), self.experience if self.adjustments else None)

    @property
    def _selection(self) -> tuple[np.ndarray, float]:
        return self._pattern.ratios, self.tail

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
    parts = [
        f"{name} {value:g}" if isinstance(value, float) else f"{'exclusions' if name == 'exclude' else name} changed"
        for name, value in adjustment.changes.items()
    ]
    if adjustment.months is not None:
        parts.append(f"{adjustment.months:+g} months, by {adjustment.by} {adjustment.step:+.6g}")
    return ", ".join(parts) + (f" ({adjustment.reason})" if adjustment.reason else "")


def make_fit(pattern: Pattern, roles: Mapping[str, Role], adjustments: tuple[Adjustment, ...] = ()) -> Fit:
    """Project with a solved pattern, or refuse one that gives no finite answer."""
    triangle = pattern.problem.triangle
    if pattern.status == Status.INFEASIBLE:
        raise InputError(conflict(pattern.problem, pattern.problem.cuts(0), pattern.members.first))
    with np.errstate(all="ignore"):
        to_last_age = latest_amounts(triangle) * factors_to_last_age(triangle, pattern.ratios)
    if pattern.status in (Status.NOT_FINITE, Status.NO_MINIMUM) or not np.isfinite(to_last_age).all():
        raise InputError(max(pattern.status, Status.NOT_FINITE).message)
    tail = pattern.tail.checked_factor(pattern.picked, interim_of(triangle))
    if not np.isfinite(float(np.abs(to_last_age).sum()) * tail):
        raise InputError(f"With a tail of {tail:g} the ultimate is too large to hold.")
    ultimates, completed = ladder_arrays(triangle, pattern.ratios, tail)
    completed = with_tail_steps(completed, ultimates, pattern.tail_shares)
    return Fit(triangle, ultimates, completed, tail, adjustments, pattern, roles)


def require_weights(problem: Problem, named: Mapping[str, Any]) -> None:
    for name in problem.penalties:
        if f"alpha_{name}" not in named:
            raise InputError(f"Penalty {name!r} has no weight. Declare alpha_{name}, or put it in the grid.")


def warned(fit: Fit) -> Fit:
    """Raise a Python warning, for the caller's caller, if the result should not be used as it is."""
    if reason := notes.failure(fit._pattern):
        warnings.warn(reason, JaxclWarning, stacklevel=3)
    return fit
