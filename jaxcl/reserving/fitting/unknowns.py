"""The penalties' own unknowns at a solved pattern."""

from functools import partial
from typing import Any

import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.book.context import Context
from jaxcl.core.terms.objective import Alphas, Term
from jaxcl.core.terms.parametric import Parametric
from jaxcl.reserving.fitting.pattern import Pattern

Unknowns = dict[str, dict[str, Any]]


def fitted_unknowns(pattern: Pattern) -> Unknowns:
    """Those that suit the selected ratios, at the members' mean hyperparameters."""
    problem, hyper = pattern.problem, pattern.members.mean
    names = [name for name, x in problem.penalties.items() if isinstance(x, Parametric) and x.unknowns]
    if not names:
        return {}
    model = pattern.members.model(problem, problem.cuts(0))  # which notices a penalty that has changed since the fit
    ctx = problem.book(model.cuts).context(model, 0, hyper["rho"], hyper["gamma"])
    terms = {term.name: term for term in (*problem.terms(hyper), *model.terms)}
    found = {name: _solved(terms[name], pattern.picked, ctx, hyper) for name in names}
    return {name: {key: x if np.ndim(x) else float(x) for key, x in own.items()} for name, own in found.items()}


@partial(devices.on_host, static=1)
def _solved(term: Term, f: Array, ctx: Context, hyperparameters: Alphas) -> Alphas:
    return term.unknowns(f, ctx, hyperparameters)


def unknown_words(unknowns: Unknowns) -> list[str]:
    def shown(x: Any) -> str:
        return ", ".join(f"{each:.6g}" for each in np.ravel(x))

    return [
        f"Fitted for the penalty {name}: {'; '.join(f'{key} {shown(x)}' for key, x in own.items())}."
        for name, own in unknowns.items()
    ]
