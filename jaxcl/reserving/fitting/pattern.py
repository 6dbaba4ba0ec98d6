"""A solved pattern: one candidate's, or a weighted average of several."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array, Computed, namespace
from jaxcl.core.base.status import Status
from jaxcl.core.book.interim import covered_ratios
from jaxcl.core.sweep.model import Model
from jaxcl.core.terms.cell_functions import Effect, Unknowns, cell_ratios
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.reserving.engine.candidates import Columns, Listed, active_names, first_of
from jaxcl.reserving.engine.evaluation import collect, evaluate, stack
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.inputs.affine_checks import require_convex
from jaxcl.reserving.inputs.hyperparameters import names_with, neutral
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import interim_of
from jaxcl.reserving.methods.tails import Tail, with_picks


@dataclass(frozen=True, eq=False)
class Members:
    """Candidates, with a column for every hyperparameter, and their weights, which add up to 1."""

    columns: Columns
    weights: np.ndarray

    @classmethod
    def of(
        cls, problem: Problem, given: Mapping[str, float | np.ndarray], weights: np.ndarray | None = None
    ) -> "Members":
        """By default there is one member. A hyperparameter that is not given has its default, or else no effect."""
        weights = np.ones(1) if weights is None else weights
        values = {**own_defaults(problem.functions), **given}
        columns = {
            name: np.full(len(weights), values.get(name, neutral(name)), float)
            for name in names_with(problem.functions)
        }
        return cls(columns, weights)

    def replace(self, **changes: float | np.ndarray) -> "Members":
        changed = {name: np.full(len(self.weights), value, float) for name, value in changes.items()}
        return Members({**self.columns, **changed}, self.weights)

    @property
    def first(self) -> dict[str, float]:
        return first_of(self.columns)

    @property
    def mean(self) -> dict[str, float]:
        """A value that all the members share is kept exactly, which a weighted sum would not do."""
        return {
            name: float(self.weights @ column if np.ptp(column) else column[0]) for name, column in self.columns.items()
        }

    def weightings(self, problem: Problem) -> tuple[list[dict[str, float]], np.ndarray]:
        """The different ways in which they weigh the ratios, and each member's place among those."""
        names = problem.weighting_names
        distinct, group = np.unique([self.columns[name] for name in names], axis=1, return_inverse=True)
        return [dict(zip(names, values, strict=True)) for values in distinct.T], group

    def model(self, problem: Problem, cuts: tuple[int, ...], *, guard: bool = False) -> Model:
        """The program that solves these members at those cuts, with users' penalties checked."""
        require_convex(problem, self.columns)
        many = len(self.weights) * len(cuts) > 1
        model = problem.model(active_names(Listed(self.columns)), cuts, sweep=many, guard=guard)
        return checked(model, problem, self.first)


@dataclass(frozen=True, eq=False)
class Pattern:
    """The members' solutions. Their ratios are averaged, then take any picks, and last the tail's curve."""

    problem: Problem
    members: Members
    growth: np.ndarray  # [member, period]: each one's ratios less one, after its drift
    status: Status
    solver: str
    unknowns: Unknowns | None = None  # of any effects, with the members on the first axis

    @cached_property
    def fitted(self) -> np.ndarray:
        """The members' average ratios."""
        return 1 + self.members.weights @ self.growth

    @property
    def picked(self) -> np.ndarray:
        """Those with any picks in their place. A tail's curve is fitted to these."""
        return with_picks(self.fitted, self.problem.pick)

    @cached_property
    def ratios(self) -> np.ndarray:
        """The selected ratios: those with the tail's curve from any attachment age on."""
        return self.problem.tail.attached(self.picked)

    @cached_property
    def fitted_cells(self) -> np.ndarray | None:
        """Under effects, the members' average ratios [origin, period]."""
        if not self.problem.effects:
            return None
        by_member = _cell_ratios(self.problem.effect_functions, self.growth, dict(self.members.columns), self.unknowns)
        return np.tensordot(self.members.weights, by_member, 1)

    @cached_property
    def applied(self) -> np.ndarray:
        """The ratios that project the amounts: by period, or under effects [origin, period]."""
        return applied_ratios(self.problem, self.ratios, self.fitted_cells)

    @cached_property
    def tail(self) -> Tail:
        """The problem's tail, ready to be applied to ratios."""
        return self.problem.tail_at(self.members.mean) if self.problem.curves else self.problem.tail

    @property
    def rest_of_last_step(self) -> float:
        """The part of the last ratio that is beyond the oldest origin's age. It is 1 except at an interim valuation."""
        return self.ratios[-1] / covered_ratios(self.ratios, interim_of(self.problem.triangle))[-1]

    @cached_property
    def tail_shares(self) -> np.ndarray | None:
        """The share in each step of a tail from a penalty's curve. The first has any rest of the last step too."""
        if self.tail.fitted is None:
            return None
        growth, _ = self.tail.growth(self.picked)
        developed = self.rest_of_last_step * np.cumprod(1 + growth[self.problem.periods :])
        steps = np.trim_zeros(np.diff(developed, prepend=1), "b")
        return steps / steps.sum() if steps.sum() else None

    @cached_property
    def before_drift(self) -> "Pattern":
        """The minimisers themselves."""
        return solve(self.problem, self.members.replace(drift=0)) if self.members.columns["drift"].any() else self


@partial(devices.on_host, static=1)
def _cell_ratios(effects: tuple[Effect, ...], growth: Array, columns: Columns, unknowns: Unknowns) -> Array:
    def of_member(growth: Array, hyper: Columns, unknowns: Unknowns) -> Array:
        return cell_ratios(effects, 1 + growth, effects[0].valuation, hyper, unknowns)

    return jax.vmap(of_member)(growth, columns, unknowns)


def applied_ratios(problem: Problem, selected: Array, fitted_cells: Array | None) -> Computed:
    """A pick or an attached curve takes the place of every origin's own ratio. It works under JAX."""
    if fitted_cells is None:
        return selected
    return namespace(selected, fitted_cells).where(problem.overridden, selected, fitted_cells)


def solve(problem: Problem, members: Members) -> Pattern:
    """Fit the members to the whole triangle. The status is the worst of theirs."""
    model = members.model(problem, problem.cuts(0), guard=True)
    outcome = collect(evaluate(model, stack([problem.book(model.cuts)]), Listed(members.columns), "fits", Resources()))
    return Pattern(problem, members, outcome.growth, Status(outcome.status.max()), model.solver, outcome.unknowns)


def solve_at(problem: Problem, members: Members, cuts: tuple[int, ...]) -> tuple[np.ndarray, Status]:
    """The selected ratios [cut, period], each from the triangle as it stood at that calendar position."""
    model = members.model(problem, tuple(sorted({*cuts, problem.triangle.valuation})))
    growth = np.zeros((len(model.cuts), problem.periods))
    worst = Status.OK
    for chunk in evaluate(model, stack([problem.book(model.cuts)]), Listed(members.columns), "splits", Resources()):
        growth += np.tensordot(members.weights[chunk.numbers], chunk.outcome.growth, 1)
        worst = max(worst, chunk.outcome.status.max())
    picked = with_picks(1 + growth[[model.cuts.index(cut) for cut in cuts]], problem.pick)
    return problem.tail.attached(picked), Status(worst)
