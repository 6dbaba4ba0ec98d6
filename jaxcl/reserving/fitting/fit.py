"""`jaxcl.fit`: the pattern at declared hyperparameters."""

from typing import Any

from jaxcl.reserving.fitting.pattern import Members, solve
from jaxcl.reserving.fitting.result import Fit, make_fit, require_weights, warned
from jaxcl.reserving.inputs import hyperparameters
from jaxcl.reserving.inputs.keywords import shows, split
from jaxcl.reserving.inputs.options import OPTIONS
from jaxcl.reserving.inputs.problem import make_problem


@shows(OPTIONS)
def fit(triangle: Any, **declared: float) -> Fit:
    """Minimise Σ w (f_ij - f_j)² + Σ alpha J(f), where w = rho^(periods ago) C^gamma, and project.

    With no keywords this is the volume-weighted chain ladder. The hyperparameters are:

        rho           the decay for each calendar period back, in (0, 1]; by default 1
        gamma         the power of the volume: 0 for simple averages; by default 1
        alpha_ref     the pull towards `reference`
        alpha_smooth  Whittaker-Henderson smoothing
        alpha_shift   earlier (positive) or later development, in the units of the data
        alpha_rot     a steeper (positive) or flatter pattern, in the units of the data
        alpha_<name>  the weight of each of `penalties`, and of the pull on the unknowns of each of `effects`
        <name>_<own>  an own hyperparameter of any function that you give: see `jaxcl.penalties.parametric`
        drift         a faster (positive) or slower clock, applied after the fit

    Args:
        triangle: A `Triangle`, or cumulative amounts that make one.
        reference: The pattern to pull towards: a vector of ratios, a source from `jaxcl.references`, or a function of
            the triangle as it was known at each date.
        reference_weights: How strongly each age is pulled towards the reference (V): "weights" for the data's own
            weights (W), "constant", "variances", or a vector.
        penalties: Your own terms, by name. Each is a JAX function of `(f, ctx)`.
        constraints: Affine functions of `(f, ctx)` by name. Each entry of each must be at most zero, before any drift.
        loss: "huber", or a JAX function of one ratio's miss in standard deviations, in place of its square.
        smoothing: "log_growth" to apply `alpha_smooth` to the log of f - 1. By default it applies to the "ratios".
        rot_transform: The function of the ratios whose slope the rotation penalty measures (g): "log", "log_excess", or
            a JAX function.
        rot_weights: The weight of each age in the rotation penalty (ω), in place of W_j (n - j + 1)².
        bounds: The limits `(lower, upper)` of the ratios, each a number, a vector or None.
        exclude: `(origin, age)` pairs, or a mapping with any of "cells", "origins", "calendar", "window", "high",
            "low", "above" and "below". The window and the last two can differ by age, as in `{"window": {12: 5}}`.
        pick: Ratios by the age that they leave, such as `{24: 1.25}`, which take the place of the fitted ones.
        tail: A factor, "exponential", "inverse_power", or "reference" for the ratios by which the reference is longer
            than the triangle. A mapping has a "curve", and any of "periods", "first_age" and "last_age" for the ratios
            that it is fitted to, and "attachment_age" for the first that it replaces. "penalty" follows the curve
            among `penalties`, and dates the tail in the cash flows.
        zeros: What a zero in the triangle means: "amount" for a true amount, or "missing" to leave out every ratio into
            or out of it.
        solver: "banded", "dense", "qp", "sqp", "lbfgs" or an optax optimiser. By default the terms decide.
        cell_weights: Factors on the weights w: an array or a table [origin, period], or a JAX function of a
            `jaxcl.core.CellContext`.
        effects: JAX functions of `(f, cells)` by name, which give each origin ratios of its own, such as those of
            `jaxcl.effects`. Their unknowns are fitted with the pattern.
        declared: The hyperparameters, each one number, or a vector if a penalty has it by age.

    Returns:
        A `Fit`, with the selected ratios, the ultimates and the reserve.

    Raises:
        InputError: for bad input, and if the fit is not finite.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> round(jaxcl.fit(paid).reserve)  # the plain chain ladder
        4291
        >>> round(jaxcl.fit(paid, rho=0.8, tail=1.02).reserve)  # more weight on recent years, and a tail of 2%
        4796
    """
    options, numbers = split(declared, OPTIONS)
    problem = make_problem(triangle, **options)
    values = hyperparameters.declared(numbers, problem.functions, OPTIONS)
    values = hyperparameters.with_defaults(values, problem.functions)
    require_weights(problem, values)
    problem.require_a_ratio(values)
    return warned(make_fit(solve(problem, Members.of(problem, values)), dict.fromkeys(values, "declared")))
