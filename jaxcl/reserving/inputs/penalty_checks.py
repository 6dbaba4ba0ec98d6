"""Trying users' penalties before any work is done with them."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.base.runtime import computing, lowered_text
from jaxcl.core.book.context import Context
from jaxcl.core.sweep.model import Model
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.objective import Alphas, Term
from jaxcl.core.terms.parametric import Parametric
from jaxcl.core.terms.penalties import TRANSFORMS, Rotation
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import cells
from jaxcl.reserving.inputs.affine_checks import require_affine
from jaxcl.reserving.inputs.loss_checks import require_usable
from jaxcl.reserving.inputs.problem import Problem

_STANDARD_ROTATIONS = [Rotation(transform) for transform in TRANSFORMS.values()]
_MOVE_SIZES = np.geomspace(1e-3, 10, 12)  # short and long, so that both a nearby kink and a distant one show
_ROUNDING = 1e-9  # relative to the largest value or slope


def checked(model: Model, problem: Problem, start: Mapping[str, float]) -> Model:
    """Refuse a user's function that is broken at the `start` candidate, and stamp the others with their code.

    The full triangle and the shortest split are tried, as a formula that fails tends to fail on a short pattern.
    """

    for function in filter(None, (model.weight_function, *model.effects)):
        cells.stamped(function, problem.history, problem.stamps)
    if model.weight_function:
        cells.try_weights(model.weight_function, problem.triangle, problem.history, model.cuts, start)

    def check(term: Term) -> Term:
        if _is_shipped(term):
            return term
        book = problem.book(model.cuts)
        splits = sorted({0, len(model.cuts) - 1}, reverse=True)
        weighting = (start.get("rho", 1.0), start.get("gamma", 1.0))
        contexts = [book.unpadded_context(model, split, *weighting) for split in splits]
        # A fresh function makes JAX trace again, and so see today's values of whatever the penalty closes over.
        code = lowered_text(lambda f, ctx: term(f, ctx), contexts[0].mean, contexts[0])
        stamped = replace(term, stamp=hashlib.sha256(code.encode()).hexdigest())
        first_stamp = problem.stamps.setdefault((term.title, problem.reference is None), stamped.stamp)
        if first_stamp != stamped.stamp:
            raise InputError(
                f"{term.title} has changed since this result was made: a value that it closes over is not "
                "the same. Bind the value when the function is made, as with functools.partial, and fit again."
            )
        own = {name: start.get(name, default) for name, default in term.defaults.items()}
        for ctx in contexts:
            periods = len(ctx.mean)
            _try(stamped, ctx, np.clip(ctx.mean, book.lower[:periods], book.upper[:periods]), own)
        return stamped

    with computing(), jax.default_device(devices.host()[0]):
        terms = tuple(map(check, model.terms))
        constraints = tuple(map(check, model.constraints))
        return replace(model, terms=terms, constraints=constraints, loss=model.loss and check(model.loss))


def _is_shipped(term: Term) -> bool:
    """The rotation and the data term are built in, and can hold a user's function all the same."""
    if term.name == "rot":
        return term.penalty in _STANDARD_ROTATIONS
    return bool(term.variant) if term.name == "data" else term.built_in


@partial(devices.on_host, static=1)
def _values_and_gradients(term: Term, points: Array, ctx: Context, hyper: Alphas) -> tuple[Array, Array]:
    return jax.vmap(jax.value_and_grad(lambda f: term.at(f, ctx, hyper)(f, ctx)))(points)


def _try(term: Term, ctx: Context, start: np.ndarray, hyper: Mapping[str, float]) -> None:
    directions = np.random.default_rng(0).normal(size=(len(_MOVE_SIZES), len(start)))
    moves = directions * _MOVE_SIZES[:, None]
    if isinstance(term.penalty, DataTerm):
        require_usable(term, hyper)
        return
    if term.form:
        require_affine(term, ctx, start, moves, hyper)
        return
    points = start[None]
    if term.quadratic:  # that claim is tested along lines through the start
        points = np.concatenate([points, start + moves, start - moves])
    try:
        values, grads = _values_and_gradients(term, points, ctx, hyper)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Penalty {term.name!r} cannot be differentiated by JAX: {error}") from error
    if not np.isfinite([values[0], *grads[0]]).all():
        part = "a value" if not np.isfinite(values[0]) else "a gradient"
        message = (
            f"Penalty {term.name!r} has {part} that is NaN or infinite at the start, the {len(start)} ratios "
            f"{np.array2string(start, precision=4, threshold=10)}. Guard its logs, roots and divisions, for example "
            "with jnp.maximum(f - 1, 1e-6)."
        )
        if isinstance(term.penalty, Parametric) and term.penalty.unknowns:
            message += " It must also have a smooth minimum in its unknowns, downhill from their starting values."
        raise InputError(message)
    if term.quadratic and not _is_quadratic(values, grads, moves):
        raise InputError(f"Penalty {term.name!r} is declared quadratic, and it is not. Pass it without quadratic().")


def _is_quadratic(values: np.ndarray, grads: np.ndarray, moves: np.ndarray) -> bool:
    """A quadratic's gradient is linear along every line, and so the trapezoid rule integrates it exactly."""
    ahead, _ = np.split(values[1:], 2)
    slope_ahead, slope_behind = np.split(grads[1:], 2)
    steepest = np.abs(grads).max()
    is_linear = np.abs(slope_ahead + slope_behind - 2 * grads[0]) <= _ROUNDING * steepest
    integral = ((slope_ahead + grads[0]) / 2 * moves).sum(1)
    integrates = np.abs(ahead - values[0] - integral) <= _ROUNDING * np.abs(values).max()
    return bool(is_linear.all() and integrates.all())
