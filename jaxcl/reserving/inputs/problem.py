"""A triangle with every choice that is not a hyperparameter, checked once."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import Array, Computed
from jaxcl.core.book.cells import by_position
from jaxcl.core.book.context import data_weights, period_means
from jaxcl.core.book.history import History, Rules, kept
from jaxcl.core.scoring.holdout import FIRST_SPLIT
from jaxcl.core.sweep.model import NEUTRAL, WEIGHTING, BookArrays, Model, choose_solver, make_book
from jaxcl.core.terms.cell_functions import (
    CELL_WEIGHTS,
    Effect,
    UsersFunction,
    WeightFunction,
    effects_for,
    weight_function_for,
    with_cell_functions,
    with_own_hyperparameters,
)
from jaxcl.core.terms.curves import Curve, FittedCurve, covered_weights
from jaxcl.core.terms.keywords import constraints_for, loss_term, terms_for
from jaxcl.core.terms.objective import Term
from jaxcl.core.terms.parametric import check_lengths
from jaxcl.core.terms.penalties import TRANSFORMS
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import cells, checks
from jaxcl.reserving.inputs.exclusions import Exclusions
from jaxcl.reserving.inputs.keywords import checked_values
from jaxcl.reserving.inputs.options import OPTIONS, FitOptions
from jaxcl.reserving.methods.ladder import history_of, interim_of
from jaxcl.reserving.methods.tails import PENALTY, Tail


class NoRatio(InputError):
    """A triangle gives no ratio at any age, and there is no reference."""


@dataclass(frozen=True, eq=False)
class Problem(FitOptions):
    """Made by `make_problem`. It turns into the core's `Model` and `BookArrays`."""

    given: Triangle
    stamps: dict[Any, str] = field(default_factory=dict)  # of users' terms, as first traced

    @cached_property
    def stale(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells of the latest diagonal that are blank although their origin has earlier amounts."""
        due = np.minimum(self.given.valuation - self.given.offsets, self.given.shape[1] - 1)
        origins = np.flatnonzero((self.given.latest_index >= 0) & (self.given.latest_index < due))
        return origins, due[origins]

    @cached_property
    def triangle(self) -> Triangle:
        """Where zeros count as missing, a blank is a zero too, and a latest one leaves nothing to develop."""
        if self.zeros != "missing" or not len(self.stale[0]):
            return self.given
        values = self.given.values.copy()
        values[self.stale] = 0
        return self.given.with_values(values)

    @property
    def exclusions(self) -> Exclusions:
        return self.exclude

    @property
    def periods(self) -> int:
        return self.triangle.shape[1] - 1

    @property
    def period_labels(self) -> pd.Index:
        """A ratio goes by the age that it leaves."""
        return self.triangle.ages[:-1]

    @cached_property
    def values(self) -> np.ndarray:
        """The amounts that count as observed."""
        values = self.triangle.values
        return np.where(values == 0, np.nan, values) if self.zeros == "missing" else values

    @cached_property
    def excluded(self) -> np.ndarray:
        """The transitions [origin, period] left out by name, by value, or for a zero that counts as missing."""
        unobserved = np.isnan(self.values)
        declared = self.exclude.mask(self.triangle) | self.exclude.outside(self.triangle)
        return declared | unobserved[:, :-1] | unobserved[:, 1:]

    @property
    def overridden(self) -> np.ndarray:
        """The periods in which a pick or the tail's curve takes the place of the fitted ratio."""
        replaced = self.tail.replacing(self.periods)
        return replaced if self.pick is None else replaced | ~np.isnan(self.pick)

    @property
    def rules(self) -> Rules:
        return self.exclude.rules(self.triangle)

    @cached_property
    def history(self) -> History:
        return history_of(self.triangle, self.excluded)

    def weighs_reference_by(self, name: str) -> bool:
        """Whether `reference_weights` is that word. It may be an array, which `==` would compare entry by entry."""
        return isinstance(self.reference_weights, str) and self.reference_weights == name

    @cached_property
    def functions(self) -> dict[str, UsersFunction]:
        """The penalties, and every other function that can have hyperparameters, by the name that begins theirs."""
        functions = with_cell_functions(self.penalties, self.cell_weights, self.effects)
        return with_own_hyperparameters(functions, self.constraints, self.loss)

    @property
    def declared_weights(self) -> np.ndarray | None:
        """The cell weights [origin, period], if they were given as an array."""
        return self.cell_weights if isinstance(self.cell_weights, np.ndarray) else None

    @cached_property
    def weight_function(self) -> WeightFunction | None:
        function = weight_function_for(self.cell_weights, self.triangle.offsets)
        return function and cells.stamped(function, self.history, self.stamps)

    @cached_property
    def effect_functions(self) -> tuple[Effect, ...]:
        effects = effects_for(self.effects, self.triangle.offsets, self.triangle.valuation)
        return tuple(cells.stamped(effect, self.history, self.stamps) for effect in effects)

    @property
    def weighting_names(self) -> tuple[str, ...]:
        """The hyperparameters that decide the ratios' weights."""
        return (*WEIGHTING, *(self.weight_function.defaults if self.weight_function else ()))

    def unit_weights(
        self, hyper: Mapping[str, Any], history: History | None = None, factors: Array | None = None
    ) -> Computed:
        """Each transition's weight for a unit of its starting amount.

        It works under JAX with another `history`, and with `factors` in the place of `BookArrays.cell_weights`.
        """
        history = history or self.history
        valuation = self.triangle.valuation
        if self.weight_function:
            own = self.weight_function(history, valuation, hyper)
            factors = own if factors is None else own * factors
        elif factors is None and self.declared_weights is not None:
            factors = by_position(self.declared_weights, self.triangle.offsets, history, otherwise=1)
        rho, gamma = (hyper.get(name, NEUTRAL[name]) for name in WEIGHTING)
        return data_weights(history, valuation, rho, gamma, self.rules, factors)

    def total_weights(self, **hyper: float) -> np.ndarray:
        """W, for each period. Where it is not positive, the data give no ratio."""
        return period_means(self.history, self.unit_weights(hyper))[0]

    @property
    def demands_on_cells(self) -> list[str]:
        """A sentence for each of the user's functions of the cells, on what it must give for a fit to be finite."""
        demands = [f"The effect {name!r} must be finite in every cell, past and future." for name in self.effects]
        if callable(self.cell_weights):
            demands.append("cell_weights must be finite and zero or more, in every split.")
        return demands

    def require_no_effects(self, subject: str, advice: str = "Leave effects out.") -> None:
        """Refuse the effects on behalf of something that knows only one ratio for each age."""
        if self.effects:
            name = next(iter(self.effects))
            raise InputError(
                f"{subject} takes one ratio for each age, and the effect {name!r} gives each origin its own. {advice}"
            )

    @property
    def observed_weights(self) -> np.ndarray:
        """The same for the plain chain ladder, before any exclusion."""
        return replace(self, exclude=Exclusions(), cell_weights=None).total_weights()

    def has_a_ratio(self, hyper: Mapping[str, float]) -> bool:
        """Whether any period has weight, at the values that `hyper` gives a weight function."""
        own = {name: hyper[name] for name in self.weighting_names if name in hyper and name not in WEIGHTING}
        if self.weight_function:  # a bad weight must not pass for no weight
            cells.try_weights(self.weight_function, self.triangle, self.history, (self.triangle.valuation,), own)
        return any(self.total_weights(gamma=gamma, **own).max() > 0 for gamma in (1, 0))

    def require_a_ratio(self, hyper: Mapping[str, float]) -> None:
        """Refuse to project amounts with a pattern that would be invented from end to end."""
        if self.reference or self.pick is not None or self.has_a_ratio(hyper) or not self.triangle.latest.any():
            return
        if (self.observed_weights > 0).any():
            cause = "exclusions" if self.cell_weights is None else "exclusions and cell_weights"
            raise NoRatio(f"The {cause} leave no ratio to fit. Exclude less, or declare a reference pattern.")
        cause = "every amount that has a later one is zero or negative"
        if not history_of(self.triangle).used.any():
            cause = "no origin has amounts at two ages in a row"
        raise NoRatio(
            f"No ratio is observed in the {self.triangle.basis or 'claims'} triangle: {cause}. "
            "Add earlier valuations, or declare a reference pattern."
        )

    @property
    def jumps_at_gamma_one(self) -> bool:
        """Transitions out of zero and negative amounts count only at gamma = 1, so nothing has a derivative there."""
        history = self.history
        return bool((history.used & ~history.regular & ((history.start != 0) | (history.step != 0))).any())

    @cached_property
    def reference_ratios(self) -> np.ndarray | None:
        """The reference as known at the valuation date."""
        return None if self.reference is None else self.reference._known_at(self.triangle, self.cuts(0))[0]

    def cuts(self, splits: int | None) -> tuple[int, ...]:
        """The calendar positions of the latest `splits` splits (None for all), and then the valuation."""
        triangle = self.triangle
        origin, age = np.nonzero(~np.isnan(triangle.values))
        first = int((triangle.offsets[origin] + age).min()) + FIRST_SPLIT
        # A short diagonal is never scored.
        last_whole = triangle.valuation - 1 if triangle.short_months else triangle.valuation
        if splits is not None:
            first = max(first, last_whole - splits)
        return (*range(first, last_whole), triangle.valuation)

    def terms(self, alphas: Collection[str]) -> tuple[Term, ...]:
        transform = TRANSFORMS[self.rot_transform] if isinstance(self.rot_transform, str) else self.rot_transform
        return terms_for(alphas, self.penalties, transform, self.smoothing)

    def model(self, active: Collection[str], cuts: tuple[int, ...], *, sweep: bool, guard: bool = True) -> Model:
        """The program for candidates in which only the `active` weights and drift can be other than zero."""
        if "alpha_ref" in active and self.reference is None:
            raise InputError("alpha_ref needs a reference to pull towards. Give a reference, or leave alpha_ref at 0.")
        # The core's two terms cost nothing at zero, and keeping them lets more fits share a program.
        weights = {*active, "alpha_smooth"}
        if self.reference:
            weights.add("alpha_ref")
        terms = self.terms(weights)
        solving = choose_solver(
            terms,
            constraints_for(self.constraints),
            self.bounds is not None,
            self.solver,
            sweep=sweep,
            loss=loss_term(self.loss),
            effects=self.effect_functions,
        )
        credibility: Any = self.reference_weights if isinstance(self.reference_weights, str) else "declared"
        return Model(
            terms,
            cuts,
            self.periods,
            rules=self.rules,
            credibility=credibility,
            drift="drift" in active,
            guard=guard,
            has_no_gaps=bool(self.curves) and self._has_no_gaps(cuts),
            weight_function=self.weight_function,
            **solving,
        )

    def _has_no_gaps(self, cuts: tuple[int, ...]) -> bool:
        """Whether every period that each cut has reached has a positive weight, at any hyperparameters."""
        history = self.history
        if self.cell_weights is not None or (history.start < 0).any():
            return False
        lengths = (*cuts[:-1], self.periods)
        usable = (kept(history, cut, self.rules) & history.regular for cut in cuts)
        return all(cells.any(0)[:length].all() for cells, length in zip(usable, lengths, strict=True))

    @property
    def curves(self) -> dict[str, Curve]:
        return {name: penalty for name, penalty in self.penalties.items() if isinstance(penalty, Curve)}

    def tail_at(self, hyper: Mapping[str, Any], history: History | None = None, factors: Array | None = None) -> Tail:
        """The tail, with any penalty's curve weighted as at those hyperparameters. It works under JAX."""
        if self.tail.curve != PENALTY:
            return self.tail
        ((name, curve),) = self.curves.items()  # `_reconciled` has made sure that there is exactly one
        history = history or self.history
        unit_weights = self.unit_weights(hyper, history, factors)
        weights = covered_weights(period_means(history, unit_weights)[0], curve.gathered(name, hyper)["start"])
        return replace(self.tail, fitted=FittedCurve(curve, weights))

    def book(self, cuts: tuple[int, ...], rho_score: float = 1.0, values: Any = None) -> BookArrays:
        """The arrays for those cuts. Other `values` [..., origin, age] take the triangle's place, under JAX too."""
        arrays = self.arrays(cuts)
        if values is not None:
            arrays["values"] = values
        return make_book(offsets=self.triangle.offsets, cuts=cuts, rho_score=rho_score, **arrays)

    def arrays(self, cuts: tuple[int, ...]) -> dict[str, Any]:
        """The keywords of `make_book` that can be stacked with those of other triangles."""
        return {
            "values": self.triangle.values,
            "excluded": self.excluded,
            "references": None if self.reference is None else self.reference._known_at(self.triangle, cuts),
            "reference_weights": None if isinstance(self.reference_weights, str) else self.reference_weights,
            "rotation_weights": self.rot_weights,
            "bounds": self.bounds or (np.full(self.periods, -np.inf), np.full(self.periods, np.inf)),
            "interim": interim_of(self.triangle),
            "cell_weights": self.declared_weights,
        }

    def replace(self, **changes: Any) -> "Problem":
        """This problem with other values for some keywords of `fit`. Only those are checked again."""
        has_new_functions = changes.keys() & {
            "penalties",
            "constraints",
            "loss",
            "rot_transform",
            CELL_WEIGHTS,
            "effects",
        }
        stamps = {} if has_new_functions else dict(self.stamps)
        values = checked_values({name: OPTIONS[name] for name in changes}, changes, self.given)
        return _reconciled(replace(self, **values, stamps=stamps))

    def plain(self) -> "Problem":
        """The plain chain ladder's problem: the same data, exclusions, picks and tail, and no other option."""
        tail = Tail() if self.tail.curve == PENALTY else replace(self.tail, from_reference=False)
        return replace(make_problem(self.given), exclude=self.exclude, zeros=self.zeros, pick=self.pick, tail=tail)


def make_problem(triangle: Any, **options: Any) -> Problem:
    """Check the options of `jaxcl.fit` against the triangle."""
    triangle = checks.as_triangle(triangle)
    if triangle.shape[1] < 2:
        raise InputError("The triangle has only one development age, so it has no ratio to fit.")
    return _reconciled(Problem(given=triangle, **checked_values(OPTIONS, options, triangle)))


def _reconciled(problem: Problem) -> Problem:
    """Check the options that depend on one another, and take the tail from the reference if it comes from there."""
    check_lengths(problem.functions, problem.periods)
    reference = problem.reference
    if reference is None and not problem.weighs_reference_by("weights"):
        raise InputError("reference_weights weigh the reference penalty, and there is no reference.")
    if problem.pick is not None:
        both = problem.tail.replacing(problem.periods) & ~np.isnan(problem.pick)
        if both.any():
            raise InputError(
                f"The ratio at age {problem.period_labels[both][0]} is picked, and the tail's curve would replace it. "
                "Leave that pick out, or give a later attachment_age."
            )
    if problem.tail.curve == PENALTY and len(problem.curves) != 1:
        raise InputError(
            f"tail='penalty' needs exactly one curve among the penalties, and there are {len(problem.curves)}. Pass "
            "one, as in penalties={'curve': jaxcl.penalties.weibull}, or on the command line --curve weibull."
        )
    beyond = np.ones(0) if reference is None or reference._declared is None else reference._declared[problem.periods :]
    if reference and reference._restated and not problem.tail.from_reference:
        return problem  # it could not simply be cut to length, so a tail that is left out is a warning
    return replace(problem, tail=problem.tail.with_reference(beyond, problem.periods))
