"""Checks of absolute values, hinges and constraints: that they are affine, and which of them conflict."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import Context
from jaxcl.core.terms.objective import Alphas, Term
from jaxcl.core.terms.parametric import without_parameters
from jaxcl.core.terms.piecewise import declaration
from jaxcl.errors import InputError
from jaxcl.reserving.inputs.hyperparameters import weight_name
from jaxcl.reserving.inputs.problem import Problem

_ROUNDING = 1e-9  # relative to the sizes of the terms that are added up
_INFEASIBLE = 2  # the status of SciPy's `linprog`


@partial(devices.on_host, static=1)
def _slopes_and_entries(term: Term, points: Array, ctx: Context, hyper: Alphas) -> tuple[Array, Array]:
    """The Jacobian at the first point, and the entries at every point."""
    term = term.at(points[0], ctx, hyper)
    return jax.jacfwd(term.entries)(points[0], ctx), jax.vmap(term.entries, in_axes=(0, None))(points, ctx)


def require_affine(term: Term, ctx: Context, start: np.ndarray, moves: np.ndarray, hyper: Mapping[str, float]) -> None:
    """Refuse a function that leaves its tangent at `start` along any of the `moves`, or their opposites."""
    moves = np.concatenate([np.zeros_like(moves[:1]), moves, -moves])
    matrix, entries = _slopes_and_entries(term, start + moves, ctx, hyper)
    if not np.isfinite(entries[0]).all():
        raise InputError(f"{term.title} has an entry that is NaN or infinite, on a pattern of {len(start)} ratios.")
    sizes = np.abs(entries[0]) + (np.abs(start) + np.abs(moves)) @ np.abs(matrix).T
    off_tangent = np.abs(entries - entries[0] - moves @ matrix.T)
    if not (off_tangent <= _ROUNDING * sizes).all():
        advice = "" if term.constraint else f" Otherwise write the penalty as a plain function, without {term.form}()."
        raise InputError(
            f"{term.title} must be given by an affine function of the ratios, and its function is not affine. Each "
            f"entry must be a weighted sum of the ratios plus a constant, as in jnp.diff(f).{advice}"
        )


def require_convex(problem: Problem, hyperparameters: Mapping[str, Any]) -> None:
    """Refuse a negative weight on an absolute value, a hinge or an effect's unknowns."""
    for name in problem.effects:
        if np.min(hyperparameters.get(f"alpha_{name}", 0)) < 0:
            raise InputError(f"alpha_{name} cannot be negative: it would reward the effect {name!r} for being large.")
    for name, penalty in problem.penalties.items():
        if not declaration(without_parameters(penalty)):
            continue
        least = np.min(hyperparameters.get(weight_name(name), 0))
        if least < 0:
            raise InputError(
                f"alpha_{name} cannot be negative, and it is {least:g}: penalty {name!r} is an absolute value or a "
                "hinge, and a negative weight would make it concave. Give a weight of zero or more."
            )


def conflict(problem: Problem, cuts: Sequence[int], candidate: Mapping[str, float]) -> str:
    """A message that names a smallest set of constraints that cannot hold together, at the latest cut with one."""
    model = problem.model((), tuple(cuts), sweep=False)
    book = problem.book(model.cuts)
    for split in reversed(range(len(cuts))):
        ctx = book.unpadded_context(model, split, candidate.get("rho", 1.0), candidate.get("gamma", 1.0))
        demands = _demands(problem, model.constraints, ctx, candidate)
        if not _feasible(demands):
            first, *rest = _irreducible(demands)
            where = "" if split == len(cuts) - 1 else f" in the validation split with {len(ctx.mean)} ratios"
            together = f" together with {' and '.join(rest)}" if rest else ""
            return f"No pattern can meet {first}{together}{where}. Loosen {'one of them' if rest else 'it'}."
    return Status.INFEASIBLE.message


Demands = dict[str, tuple[np.ndarray, np.ndarray]]  # by description, the A and b of A (f - mean) + b <= 0


def _demands(problem: Problem, constraints: Sequence[Term], ctx: Context, candidate: Mapping[str, float]) -> Demands:
    mean = ctx.mean
    identity = np.eye(len(ctx.mean))
    demands = {}
    for term in constraints:
        matrix, (values,) = _slopes_and_entries(term, mean[None], ctx, dict(candidate))
        if term.form == "absolute":  # an equality is an inequality each way
            matrix = np.r_[matrix, -matrix]
            values = np.r_[values, -values]
        demands[f"the constraint {term.name!r}"] = (matrix, values)
    fixed_at = mean
    if problem.bounds is not None:
        lower, upper = (bound[: len(mean)] for bound in problem.bounds)
        beyond = np.r_[lower - mean, mean - upper]
        fixed_at = np.clip(mean, lower, upper)
        demands["the bounds"] = np.r_[-identity, identity][np.isfinite(beyond)], beyond[np.isfinite(beyond)]
    for j in np.flatnonzero(~ctx.free):
        name = f"the ratio at age {problem.period_labels[j]}, which has no data and is fixed at {fixed_at[j]:g}"
        demands[name] = np.outer([1, -1], identity[j]), np.array([1, -1]) * (mean - fixed_at)[j]
    return demands


def _irreducible(demands: Demands) -> Demands:
    """Leave out each demand without which the others still conflict (the deletion filter)."""
    for name in reversed(list(demands)):
        others = {key: rows for key, rows in demands.items() if key != name}
        if not _feasible(others):
            demands = others
    return demands


def _feasible(demands: Demands) -> bool:
    from scipy.optimize import linprog

    if not demands:
        return True
    matrix, values = map(np.concatenate, zip(*demands.values(), strict=True))
    scale = np.abs(np.c_[matrix, values]).max(1, initial=np.finfo(float).tiny)
    # With nothing to minimise, the programme only asks whether any point meets the demands.
    found = linprog(np.zeros(matrix.shape[1]), matrix / scale[:, None], -values / scale, bounds=(None, None))
    return found.status != _INFEASIBLE
