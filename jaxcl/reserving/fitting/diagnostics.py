"""The terms at a solution: what each contributes, which pull against each other, and their own unknowns."""

from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array, divide
from jaxcl.core.book.context import Context, scatter
from jaxcl.core.solvers.with_effects import data_term, effect_penalty
from jaxcl.core.sweep.dispatch import solve_programme
from jaxcl.core.sweep.model import WITH_ROWS, BookArrays, Model
from jaxcl.core.terms.cell_functions import Effect
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.objective import DATA, Alphas, Term
from jaxcl.core.terms.parametric import Parametric
from jaxcl.reserving.engine.candidates import Columns
from jaxcl.reserving.fitting.pattern import Pattern

_NO_PULL = 1e-12  # a pull below this is rounding, and has no direction

Unknowns = dict[str, dict[str, Any]]  # by penalty, and then by the unknown's name


class Diagnosis(NamedTuple):
    terms: pd.DataFrame
    pulls: pd.DataFrame
    conflicts: pd.DataFrame


@partial(devices.on_host, static=1)
def _measure(
    model: Model, book: BookArrays, columns: Columns, growth: Array, unknowns: Any
) -> tuple[Array, Array, Array, Array]:
    """For each member and term: the value, the weighted value and the pull; and each member's share of W."""

    def member(args: tuple[Columns, Array, Any]) -> tuple[Array, Array, Array, Array]:
        hyper, own_growth, own_unknowns = args
        f = 1 + own_growth
        ctx = book.context(model, 0, hyper["rho"], hyper["gamma"], hyper)
        terms = [term.at(f, ctx, hyper) for term in (model.objective.data, *model.terms)]
        measured = [jax.value_and_grad(term)(f, ctx) for term in terms]
        if model.effects:
            data = book.cell_data(model, 0, ctx, hyper)
            measured[0] = jax.value_and_grad(partial(data_term, model.effects))(f, own_unknowns, data, hyper)
            measured += [(effect_penalty(effect, own_unknowns, data, ctx), 0 * f) for effect in _penalised(model)]
        values = jnp.stack([value for value, _ in measured])
        grads = jnp.stack([grad for _, grad in measured])
        # The usual data term measures from the period means, so add the ratios' scatter about those.
        if model.loss is None and not model.effects:
            values = values.at[0].add(scatter(book.history, book.unit_weights(model, 0, hyper)))
        alphas = jnp.stack([1.0, *(hyper[term.alpha] for term in _weighted(model))])
        grads = alphas[:, None] * grads
        if model.solver in WITH_ROWS:  # on a kink the gradient is arbitrary, and the multipliers give the true pull
            programme = book.programme(model, ctx, hyper)
            for term, subgradient in programme.subgradients(solve_programme(model, programme)).items():
                grads = grads.at[1 + model.terms.index(term)].set(subgradient)
        pulls = divide(-grads, 2 * ctx.weights, ctx.free & (alphas[:, None] != 0))
        shares = divide(ctx.weights, ctx.weights.sum(), ctx.free)
        return values, jnp.where(alphas != 0, alphas * values, 0), pulls, shares

    return jax.lax.map(member, (columns, growth, unknowns))


def _penalised(model: Model) -> list[Effect]:
    return [effect for effect in model.effects if effect.starts]


def _weighted(model: Model) -> list[Term | Effect]:
    """All that has a weight in the objective."""
    return [*model.terms, *_penalised(model)]


def diagnose(pattern: Pattern) -> Diagnosis:
    """A term's pull is -α ∇J / 2W: the distance in ratio that it would move the fit against the data alone.

    Pulls add up to zero, except at a bound, a constraint or an undeclared kink. An averaged pattern has the average of
    its members' figures.
    """
    problem = pattern.problem
    members = pattern.members
    model = members.model(problem, problem.cuts(0))
    minima = pattern.before_drift
    measured = _measure(model, problem.book(model.cuts), dict(members.columns), minima.growth, minima.unknowns)
    values, weighted, pulls, shares = (np.tensordot(members.weights, by_member, 1) for by_member in measured)

    # The data term comes first, and always has the weight 1.
    alphas = np.array([1.0, *(members.weights @ members.columns[term.alpha] for term in _weighted(model))])
    used = np.array([True, *(members.columns[term.alpha].any() for term in _weighted(model))])
    names = pd.Index([DATA.name, *(term.name for term in _weighted(model))], name="term")[used]
    pulls = pulls[used]

    # Sizes and angles weigh each period by its share of the data's weight.
    products = (pulls * shares) @ pulls.T
    sizes = np.sqrt(np.diag(products))
    has_pull = sizes > _NO_PULL
    cosines = divide(products, np.outer(sizes, sizes), np.outer(has_pull, has_pull))
    pairs_of_penalties = combinations(range(1, len(names)), 2)
    opposed = [(names[a], names[b], cosines[a, b]) for a, b in pairs_of_penalties if cosines[a, b] < 0]
    terms = {"weight": alphas[used], "value": values[used], "weighted": weighted[used], "pull": sizes}
    return Diagnosis(
        terms=pd.DataFrame(terms, names),
        pulls=pd.DataFrame(pulls.T, problem.period_labels, names),
        conflicts=pd.DataFrame(sorted(opposed, key=lambda pair: pair[2]), columns=["term", "against", "cosine"]),
    )


def member_contexts(pattern: Pattern) -> list[Context]:
    """Each member's view of the whole triangle, in NumPy. Members that weigh the ratios alike share one."""
    problem = pattern.problem
    model = problem.model((), problem.cuts(0), sweep=False)
    book = problem.book(model.cuts)
    weightings, group = pattern.members.weightings(problem)
    contexts = [book.context(model, 0, hyper["rho"], hyper["gamma"], hyper) for hyper in weightings]
    return [contexts[place] for place in group]


def credibility(pattern: Pattern) -> np.ndarray:
    """W / (W + α V): the share of each period's ratio that comes from its own data, before any smoothing.

    Under a loss, W is what remains of the period's weight once its far misses count for less.
    """
    problem = pattern.problem
    alphas = pattern.members.columns["alpha_ref"]
    contexts = member_contexts(pattern)
    if problem.loss is not None and alphas.any():
        loss = pattern.members.model(problem, problem.cuts(0)).loss
        assert loss is not None
        for member, growth in enumerate(pattern.before_drift.growth):
            own = {name: pattern.members.columns[name][member] for name in loss.defaults}
            contexts[member] = contexts[member]._replace(weights=_reweighted(loss, 1 + growth, contexts[member], own))
    shares = [
        divide(ctx.weights, ctx.weights + alpha * ctx.reference_weights, ctx.free)
        for ctx, alpha in zip(contexts, alphas, strict=True)
    ]
    return pattern.members.weights @ np.array(shares)


@partial(devices.on_host, static=1)
def _reweighted(loss: Term, f: Array, ctx: Context, hyper: Alphas) -> Array:
    assert isinstance(loss.penalty, DataTerm)
    return loss.penalty.at(f, hyper).reweighted(f, ctx)


def fitted_unknowns(pattern: Pattern) -> Unknowns:
    """The penalties' unknowns, and the members' mean of the effects'."""
    means = jax.tree.map(lambda x: np.tensordot(pattern.members.weights, x, 1), pattern.unknowns or {})
    return {
        name: {key: value if np.ndim(value) else float(value) for key, value in own.items()}
        for name, own in (_unknowns_of_penalties(pattern) | means).items()
        if own
    }


def _unknowns_of_penalties(pattern: Pattern) -> Unknowns:
    """The penalties' own unknowns that suit the selected ratios, at the members' mean hyperparameters."""
    problem = pattern.problem
    hyper = pattern.members.mean
    names = [
        name for name, penalty in problem.penalties.items() if isinstance(penalty, Parametric) and penalty.unknowns
    ]
    if not names:
        return {}
    model = pattern.members.model(problem, problem.cuts(0))  # which notices a penalty that has changed since the fit
    ctx = problem.book(model.cuts).context(model, 0, hyper["rho"], hyper["gamma"], hyper)
    terms = {term.name: term for term in (*problem.terms(hyper), *model.terms)}
    return {name: _solved_unknowns(terms[name], pattern.picked, ctx, hyper) for name in names}


@partial(devices.on_host, static=1)
def _solved_unknowns(term: Term, f: Array, ctx: Context, hyperparameters: Alphas) -> Alphas:
    return term.unknowns(f, ctx, hyperparameters)
