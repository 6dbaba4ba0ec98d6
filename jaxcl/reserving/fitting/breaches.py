"""Whether drift, which comes after the fit, has taken a pattern outside its constraints or its bounds."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.terms.objective import Term
from jaxcl.findings import Finding
from jaxcl.reserving.engine.candidates import Columns
from jaxcl.reserving.fitting.pattern import Pattern

_ROUNDING = 1e-9  # of a ratio


def broken_by_drift(pattern: Pattern, constraints: tuple[Term, ...] | None = None) -> list[str]:
    """What any member breaks, as a sentence names it. A caller may give the `constraints` if it has checked them."""
    problem = pattern.problem
    members = pattern.members
    drifted = members.columns["drift"] != 0
    if not drifted.any():
        return []
    broken = []
    if problem.constraints:
        model = problem.model((), problem.cuts(0), sweep=False)
        constraints = constraints or members.model(problem, model.cuts).constraints
        book = problem.book(model.cuts)
        breaks = _breaks(model, constraints, book, dict(members.columns), 1 + pattern.growth)[drifted].any(0)
        broken = [f"the constraint {term.name!r}" for term, yes in zip(constraints, breaks, strict=True) if yes]
    if problem.bounds is not None:
        ratios = 1 + pattern.growth[drifted]
        if abs(np.clip(ratios, *problem.bounds) - ratios).max() > _ROUNDING:
            broken.append("the bounds")
    return broken


@partial(devices.on_host, static=2)
def _breaks(model: Model, constraints: tuple[Term, ...], book: BookArrays, columns: Columns, patterns: Array) -> Array:
    """Whether each member's pattern breaks each of its own constraints [member, constraint]."""

    def of_member(hyper: Columns, f: Array) -> Array:
        ctx = book.context(model, 0, hyper["rho"], hyper["gamma"], hyper)

        def breaks(term: Term) -> Array:
            entries = partial(term.at(f, ctx, hyper).entries, ctx=ctx)
            excess = jnp.abs(entries(f)) if term.form == "absolute" else entries(f)
            return jnp.any(excess > _ROUNDING * jnp.abs(jax.jacfwd(entries)(f)).sum(1))

        return jnp.stack([breaks(term) for term in constraints])

    return jax.vmap(of_member)(columns, patterns)


def breach_warnings(pattern: Pattern) -> list[Finding]:
    broken = broken_by_drift(pattern)
    if not broken:
        return []
    whose = "the" if len(pattern.members.weights) == 1 else "an averaged candidate's"
    sentence = f"The drift, which is applied after the fit, makes {whose} ratios break {' and '.join(broken)}."
    return [Finding.warning("drift_breaks_limits", sentence, "To hold to that, leave the drift at 0.")]
