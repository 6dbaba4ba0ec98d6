"""A fitting problem, split into what is compiled in (`Model`) and what is passed as arrays (`BookArrays`)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, namespace
from jaxcl.core.book.cells import by_position
from jaxcl.core.book.context import Context, Credibility, chain_ladder, context, data_weights
from jaxcl.core.book.history import History, Rules, transitions
from jaxcl.core.book.interim import Interim, entering_amounts, step_shares, whole_steps
from jaxcl.core.book.projection import latest_cells, latest_columns
from jaxcl.core.scoring.holdout import Holdout, holdout
from jaxcl.core.scoring.scores import Score
from jaxcl.core.solvers.qp import Programme
from jaxcl.core.solvers.with_effects import CellData, cell_data
from jaxcl.core.terms.cell_functions import Effect, Hyperparameters, WeightFunction
from jaxcl.core.terms.gaps import with_gaps_filled
from jaxcl.core.terms.objective import DATA, LOG_SMOOTH, Alphas, Objective, Term
from jaxcl.errors import InputError, suggest

Solver = Literal["banded", "dense", "qp", "sqp", "lbfgs", "optax", "newton"]
WITH_ROWS = ("qp", "sqp")  # the solvers that take absolute values, hinges and constraints exactly
WEIGHTING = ("rho", "gamma")
NEUTRAL: Mapping[str, float] = {"rho": 1.0, "gamma": 1.0}  # every other hyperparameter does nothing at zero


@dataclass(frozen=True)
class Model:
    """Everything that shapes the compiled program. Equal models share one."""

    terms: tuple[Term, ...]
    cuts: tuple[int, ...]  # the calendar positions to fit at, in order; the last is the valuation
    periods: int
    solver: Solver
    optimiser: Any = None
    rules: Rules = Rules()  # noqa: RUF009
    credibility: Credibility = "weights"
    drift: bool = False
    guard: bool = False
    score: Score | None = None  # None for the paper's
    constraints: tuple[Term, ...] = ()
    bound_rows: bool = False  # whether the quadratic programme has rows for the bounds
    loss: Term | None = None  # the data term, if it is not the usual one
    weight_function: WeightFunction | None = None
    effects: tuple[Effect, ...] = ()
    has_no_gaps: bool = False  # known to have data in every period, which spares compiling a curve's value for one

    @property
    def shares_sums(self) -> bool:
        """Whether the candidates of one rho and gamma see the data only through the same sums by period."""
        return not self.effects and not (self.weight_function and self.weight_function.defaults)

    @property
    def objective(self) -> Objective:
        """What is minimised in every split."""
        return Objective(self.terms, tuple(sorted(set(self.lengths))), self.constraints, self.loss or DATA)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of ratios at each cut. A split has only the ages that it had reached."""
        return (*(min(cut, self.periods) for cut in self.cuts[:-1]), self.periods)

    @property
    def lane_names(self) -> tuple[str, ...]:
        """The hyperparameters that can differ between candidates of the same rho and gamma; at least one."""
        names = list(self.objective.defaults)
        names += [name for part in (self.weight_function, *self.effects) if part for name in part.defaults]
        if self.drift:
            names.append("drift")
        return tuple(names) or ("alpha_smooth",)


class BookArrays(NamedTuple):
    """One triangle's arrays. Those by split have a row for each of the model's cuts."""

    history: History
    holdout: Holdout
    entering: Computed  # by period, the latest amounts of the origins whose projection starts there
    reference_growth: Array | None  # [split, period]
    reference_weights: Array | None
    rotation_weights: Array | None
    lower: Computed  # the bounds on the ratios
    upper: Computed
    step_shares: Array | None = None  # at an interim valuation, the share of each period that the projection covers
    unit: Array | None = None  # what the amounts have been divided by, for float32's sake
    cuts: Array | None = None  # [split]: a padded book's own, in the place of the model's
    lengths: Array | None = None
    cell_weights: Array | None = None  # a factor on each transition's weight, laid out as the history is

    def split_cuts(self, model: Model) -> Array:
        """Each split's calendar position."""
        return np.array(model.cuts, np.int32) if self.cuts is None else self.cuts

    def split_lengths(self, model: Model) -> Array:
        """Each split's number of ratios."""
        return np.array(model.lengths, np.int32) if self.lengths is None else self.lengths

    def unpadded_context(self, model: Model, split: int, rho: float, gamma: float) -> Context:
        """The context as a user's function sees it in that split."""
        return jax.tree.map(lambda x: x[: model.lengths[split]], self.context(model, split, rho, gamma))

    def programme(self, model: Model, ctx: Context, alphas: Alphas) -> Programme:
        """One candidate's quadratic programme in the split that has this context."""
        bounds = (self.lower, self.upper) if model.bound_rows else None
        return Programme(self.with_gaps_filled(model, model.objective, ctx), ctx, alphas, bounds)

    def with_gaps_filled(self, model: Model, objective: Objective, ctx: Context) -> Objective:
        """The objective in which any curve gives the periods without data a value, within this book's bounds."""
        return objective if model.has_no_gaps else with_gaps_filled(objective, ctx, (self.lower, self.upper))

    def cut(self, model: Model, split: Array | int) -> Array:
        """The calendar position of the split with that number."""
        return namespace(split).asarray(self.split_cuts(model))[split]

    def weight_factors(self, model: Model, split: Array | int, hyper: Hyperparameters) -> Array | None:
        """The book's cell weights times those of the model's function, or None if there are neither."""
        if model.weight_function is None:
            return self.cell_weights
        factors = model.weight_function(
            self.history, self.cut(model, split), hyper, 1 if self.unit is None else self.unit
        )
        return factors if self.cell_weights is None else factors * self.cell_weights

    def unit_weights(self, model: Model, split: Array | int, hyper: Hyperparameters) -> Array:
        """Each transition's weight in that split, for each unit of its starting amount."""
        rho, gamma = (hyper.get(name, NEUTRAL[name]) for name in WEIGHTING)
        factors = self.weight_factors(model, split, hyper)
        return data_weights(self.history, self.cut(model, split), rho, gamma, model.rules, factors)

    def cell_data(self, model: Model, split: Array | int, ctx: Context, hyper: Hyperparameters) -> CellData:
        """What the model's effects are fitted to, in the split that has this context."""
        unit_weights = self.unit_weights(model, split, hyper)
        return cell_data(model.effects, self.history, self.cut(model, split), unit_weights, ctx)

    def context(
        self, model: Model, split: Array | int, rho: Numeric, gamma: Numeric, hyper: Hyperparameters | None = None
    ) -> Context:
        """The context of the split with that number, padded to the model's periods.

        A weight function takes its hyperparameters from `hyper`, or else has its defaults.
        """
        return context(
            self.history,
            self.cut(model, split),
            rho,
            gamma,
            length=None if self.lengths is None else self.lengths[split],
            rules=model.rules,
            reference_growth=None if self.reference_growth is None else self.reference_growth[split],
            credibility=model.credibility,
            reference_weights=self.reference_weights,
            rotation_weights=self.rotation_weights,
            with_cells=model.loss is not None,
            with_errors=model.objective.on_logs,
            cell_weights=self.weight_factors(model, split, hyper or {}),
        )


def make_book(
    values: Array,
    offsets: np.ndarray,
    cuts: tuple[int, ...],
    *,
    excluded: Array | None = None,
    references: Array | None = None,
    reference_weights: Array | None = None,
    rotation_weights: Array | None = None,
    bounds: tuple[Numeric, Numeric] = (-np.inf, np.inf),
    rho_score: Numeric = 0.9,
    interim: Interim | None = None,
    cell_weights: Array | None = None,
) -> BookArrays:
    """Reduce cumulative `values` [..., origin, age] to a `BookArrays`, whose arrays all get the same leading axes.

    `references` holds one pattern for each cut, or one for all. `cell_weights` are [..., origin, period].
    """
    xp = namespace(values, references, rho_score, bounds, cell_weights)
    values = xp.asarray(values)
    batch = values.shape[:-2]
    periods = values.shape[-1] - 1
    lower, upper = bounds

    def spread(x: Numeric | None, *shape: int) -> Array | None:
        return None if x is None else xp.broadcast_to(xp.asarray(x, dtype=values.dtype), (*batch, *shape))

    history = whole_steps(transitions(values, offsets, cuts[-1], excluded), interim)
    latest = latest_cells(values).sum(-1)
    plain_ratios = chain_ladder(history, cuts[-1])
    return BookArrays(
        history=history,
        holdout=holdout(history, np.array(cuts), rho_score),
        entering=entering_amounts(latest, latest_columns(values), plain_ratios, interim),
        reference_growth=None if references is None else spread(references - 1, len(cuts), periods),
        reference_weights=spread(reference_weights, periods),
        rotation_weights=spread(rotation_weights, periods),
        lower=spread(lower, periods),
        upper=spread(upper, periods),
        step_shares=None if interim is None else spread(step_shares(interim.last_step, periods), periods),
        cell_weights=None if cell_weights is None else by_position(cell_weights, offsets, history, otherwise=1),
    )


def choose_solver(
    terms: tuple[Term, ...],
    constraints: tuple[Term, ...],
    bounded: bool,
    asked: Any,
    *,
    sweep: bool,
    loss: Term | None = None,
    effects: tuple[Effect, ...] = (),
) -> dict[str, Any]:
    """The fields of a `Model` that say how it is solved: by the solver `asked` for if it fits, or else the fastest."""
    if effects:
        _require_smooth(effects[0], terms, constraints, bounded, asked, loss)
        return {"solver": "newton", "effects": effects}
    # Each list holds the words by which an error names the parts of the problem.
    every_term = terms if loss is None else (loss, *terms)
    general = [_spoken(term) for term in every_term if not (term.quadratic or term.form)]
    piecewise = [_spoken(term) for term in every_term if term.form]
    not_banded = [_spoken(term) for term in every_term if not (term.quadratic and term.built_in)]
    held = [f"the constraint {term.name!r}" for term in constraints]
    # The gradient solver alone handles the shift's kink, and keeps the ratios positive for their logs.
    needs_descent = [_spoken(term) for term in terms if term.name in ("shift", "rot")]
    inequalities = [*piecewise, *held]
    if bounded:
        inequalities.append("bounds")
    obstacles = {
        "banded": [*not_banded, *inequalities],
        "dense": [*general, *inequalities],
        "qp": general,
        "sqp": needs_descent,
        "lbfgs": held,
    }
    # The gradient solver takes an absolute value or a hinge only if it is asked to, as it is not exact there.
    needs_programme = bool(held) or (bool(piecewise) and asked is None)
    if needs_descent and needs_programme:
        raise InputError(
            f"The fit cannot combine {(held or piecewise)[0]} with {needs_descent[0]}. Absolute values, hinges and "
            "constraints go with any smooth term, but not with the shift or the rotation, which can have kinks and "
            "drive a ratio to zero. Leave one of the two out. drift and bounds go with either."
        )
    with_rows = "sqp" if general else "qp"

    optimiser = None
    if _is_optimiser(asked):
        solver = "optax"
        optimiser = asked
    elif isinstance(asked, str) and asked in obstacles:
        solver = asked
    elif asked is not None:
        raise InputError(f"Unknown solver {asked!r}. {suggest(asked, obstacles)} An optax optimiser is accepted too.")
    elif needs_programme:
        solver = with_rows
    else:
        fastest_first = ("banded", "dense", "lbfgs") if sweep else ("dense", "lbfgs")
        solver = next(name for name in fastest_first if not obstacles[name])

    in_the_way = obstacles["lbfgs" if solver == "optax" else solver]
    if in_the_way:
        which = "An optax optimiser" if solver == "optax" else f"solver={solver!r}"
        able = with_rows if (piecewise or held) and not needs_descent else "lbfgs"
        raise InputError(f"{which} cannot handle {in_the_way[0]}. Leave the solver out, or use {able!r}.")
    return {
        "solver": solver,
        "optimiser": optimiser,
        "constraints": constraints,
        "loss": loss,
        "bound_rows": bounded and solver in WITH_ROWS,
    }


def _require_smooth(
    effect: Effect, terms: tuple[Term, ...], constraints: tuple[Term, ...], bounded: bool, asked: Any, loss: Term | None
) -> None:
    """Refuse what cannot be fitted together with an effect."""
    # The shift has a kink. A loss and smoothing on logs measure the noise about one ratio for each period.
    obstacles = [_spoken(term) for term in terms if term.form or term.name == "shift" or term == LOG_SMOOTH]
    obstacles += [f"the constraint {term.name!r}" for term in constraints]
    if loss is not None:
        obstacles.append(_spoken(loss))
    if bounded:
        obstacles.append("bounds")
    if asked not in (None, "newton"):
        obstacles.append("a choice of solver")
    if obstacles:
        raise InputError(
            f"The fit cannot combine the effect {effect.name!r} with {obstacles[0]}. Effects are fitted by Newton's "
            "method, on squared misses and smooth penalties. Leave one of the two out."
        )


def _is_optimiser(asked: Any) -> bool:
    """Whether it has the two functions of an optax optimiser. optax itself is slow to import."""
    return callable(getattr(asked, "init", None)) and callable(getattr(asked, "update", None))


def _spoken(term: Term) -> str:
    """The term as the user asked for it."""
    if term.name == "data":
        return f"loss={term.variant!r}" if term.variant else "a loss of your own"
    if term.name == "smooth" and term.variant:
        return f"smoothing={term.variant!r}"
    return f"the penalty {term.name!r}"
