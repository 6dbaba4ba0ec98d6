"""A fitting problem, split into what is compiled in (`Model`) and what is passed as arrays (`BookArrays`)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxcl.core.base.arrays import Array, namespace
from jaxcl.core.book.context import Context, Credibility, chain_ladder, context
from jaxcl.core.book.history import History, Rules, transitions
from jaxcl.core.book.interim import Interim, entering_amounts, step_shares, whole_steps
from jaxcl.core.book.projection import latest_cells, latest_columns
from jaxcl.core.scoring.holdout import Holdout, holdout
from jaxcl.core.scoring.scores import Score
from jaxcl.core.solvers.qp import Programme
from jaxcl.core.terms.objective import DATA, Alphas, Objective, Term
from jaxcl.errors import InputError, suggest

Solver = Literal["banded", "dense", "qp", "lbfgs", "optax"]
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

    @property
    def objective(self) -> Objective:
        return Objective(self.terms, tuple(sorted(set(self.lengths))), self.constraints, self.loss or DATA)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of ratios at each cut. A split has only the ages that it had reached."""
        return (*(min(cut, self.periods) for cut in self.cuts[:-1]), self.periods)

    @property
    def lane_names(self) -> tuple[str, ...]:
        """The hyperparameters that can differ between candidates of the same rho and gamma; at least one."""
        names = (name for term in self.terms for name in term.defaults)
        return (*names, *["drift"] * self.drift) or ("alpha_smooth",)


class BookArrays(NamedTuple):
    """One triangle's arrays. Those by split have a row for each of the model's cuts."""

    history: History
    holdout: Holdout
    entering: Array  # by period, the latest amounts of the origins whose projection starts there
    reference_growth: Array | None  # [split, period]
    reference_weights: Array | None
    rotation_weights: Array | None
    lower: Array
    upper: Array
    step_shares: Array | None = None  # at an interim valuation, the share of each period that the projection covers
    unit: Array | None = None  # what the amounts have been divided by, for float32's sake
    cuts: Array | None = None  # [split]: a padded book's own, in the place of the model's
    lengths: Array | None = None

    def split_cuts(self, model: Model) -> Array:
        return np.array(model.cuts, np.int32) if self.cuts is None else self.cuts

    def split_lengths(self, model: Model) -> Array:
        return np.array(model.lengths, np.int32) if self.lengths is None else self.lengths

    def unpadded_context(self, model: Model, split: int, rho: float, gamma: float) -> Context:
        """The context as a user's function sees it in that split."""
        return jax.tree.map(lambda x: x[: model.lengths[split]], self.context(model, split, rho, gamma))

    def programme(self, model: Model, ctx: Context, alphas: Alphas) -> Programme:
        return Programme(model.objective, ctx, alphas, (self.lower, self.upper) if model.bound_rows else None)

    def context(self, model: Model, split: Array, rho: Array, gamma: Array) -> Context:
        return context(
            self.history,
            namespace(split).asarray(self.split_cuts(model))[split],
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
    bounds: tuple[Array, Array] = (-np.inf, np.inf),
    rho_score: Array = 0.9,
    interim: Interim | None = None,
) -> BookArrays:
    """Reduce cumulative `values` [..., origin, age] to a `BookArrays`, whose arrays all get the same leading axes.

    `references` holds one pattern for each cut, or one for all.
    """
    xp = namespace(values, references, rho_score, bounds)
    values = xp.asarray(values)
    batch, periods = values.shape[:-2], values.shape[-1] - 1

    def spread(x: Array | None, *shape: int) -> Array | None:
        return None if x is None else xp.broadcast_to(xp.asarray(x, dtype=values.dtype), (*batch, *shape))

    history = whole_steps(transitions(values, offsets, cuts[-1], excluded), interim)
    latest, plain = latest_cells(values).sum(-1), chain_ladder(history, cuts[-1])
    return BookArrays(
        history=history,
        holdout=holdout(history, np.array(cuts), rho_score),
        entering=entering_amounts(latest, latest_columns(values), plain, interim),
        reference_growth=spread(None if references is None else references - 1, len(cuts), periods),
        reference_weights=spread(reference_weights, periods),
        rotation_weights=spread(rotation_weights, periods),
        lower=spread(bounds[0], periods),
        upper=spread(bounds[1], periods),
        step_shares=spread(interim and step_shares(interim.last_step, periods), periods),
    )


def choose_solver(
    terms: tuple[Term, ...],
    constraints: tuple[Term, ...],
    bounded: bool,
    asked: Any,
    *,
    sweep: bool,
    loss: Term | None = None,
) -> dict[str, Any]:
    """The fields of a `Model` that say how it is solved: by the solver `asked` for if it fits, or else the fastest."""

    def penalties(where: Callable[[Term], Any]) -> list[str]:
        return [_spoken(term) for term in (*filter(None, [loss]), *terms) if where(term)]

    named = [f"the constraint {term.name!r}" for term in constraints]
    general, piecewise = penalties(lambda t: not (t.quadratic or t.form)), penalties(lambda t: t.form)
    inequalities = [*piecewise, *named, *["bounds"] * bounded]
    beyond = {
        "banded": [*penalties(lambda t: not (t.quadratic and t.built_in)), *inequalities],
        "dense": [*general, *inequalities],
        "qp": general,
        "lbfgs": named,
    }
    if general and (named or (piecewise and asked is None)):
        raise InputError(
            f"The fit cannot combine {(named or piecewise)[0]} with {general[0]}. Absolute values, hinges and "
            "constraints are solved as a quadratic programme, so every other term must be quadratic. Declare a penalty "
            "with jaxcl.penalties.quadratic if it is, or leave one of the two out. drift and bounds go with either."
        )
    optimiser = None
    if asked is None:
        preferred = ("qp",) if piecewise or named else ("banded", "dense", "lbfgs") if sweep else ("dense", "lbfgs")
        solver = next(name for name in preferred if not beyond[name])
    elif callable(getattr(asked, "init", None)) and callable(getattr(asked, "update", None)):
        solver, optimiser = "optax", asked
    elif isinstance(asked, str) and asked in beyond:
        solver = asked
    else:
        raise InputError(f"Unknown solver {asked!r}. {suggest(asked, beyond)} An optax optimiser is accepted too.")
    if obstacles := beyond.get(solver, named):
        which = "An optax optimiser" if optimiser else f"solver={solver!r}"
        able = "qp" if (piecewise or named) and not general else "lbfgs"
        raise InputError(f"{which} cannot handle {obstacles[0]}. Leave the solver out, or use {able!r}.")
    return {
        "solver": solver,
        "optimiser": optimiser,
        "constraints": constraints,
        "loss": loss,
        "bound_rows": bounded and solver == "qp",
    }


def _spoken(term: Term) -> str:
    if term.name == "data":
        return f"loss={term.variant!r}" if term.variant else "a loss of your own"
    return f"smoothing={term.variant!r}" if term.name == "smooth" and term.variant else f"the penalty {term.name!r}"
