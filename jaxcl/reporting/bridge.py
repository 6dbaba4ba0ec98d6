"""The bridge: from the plain chain ladder's reserve to the booked one, a choice at a time."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from jaxcl.data.segment import PAID
from jaxcl.exhibits import Column, Exhibit, amount_format, printable
from jaxcl.portfolio.result import Estimate
from jaxcl.reporting.projections import has_no_pattern, method_name
from jaxcl.reserving import (
    ExposureProjection,
    Fit,
    Projection,
    Training,
    adjustment_words,
    fit_of,
    from_ratios,
    method_of,
    pattern_result,
    pattern_steps,
    plain_ratios,
    reserve_name,
    stages,
)

# Two reserves are the same if they differ by no more than these shares.
_ROUNDING = 1e-12
_REFITTED = 1e-9

# A record, a report and a workbook of one fit each ask for its bridge.
_SOLVED: WeakKeyDictionary[Fit, dict[str, float]] = WeakKeyDictionary()


def bridge(result: Projection | Training | Estimate) -> pd.DataFrame:
    """The steps from the plain chain ladder's reserve to the booked one.

    They come in a fixed order: exclusions, weights, each penalty, bounds, drift, averaging, picked ratios, an attached
    curve, the tail, and each prospective adjustment. Up to the averaging they follow the best candidate. A step that
    does not apply is left out, and one that has no finite, converged fit of its own is joined to the next, as in
    "shift + bounds".

    Args:
        result: A `Fit`, a `Training`, or a portfolio book's `Estimate`. That takes its paid pattern's steps, and then
            those of the blend: exposure, blending, the cap and the tail. An exposure method's result takes its
            pattern's steps, one under the method's name, and one for any trend and on-level factors. Any other
            projection, such as a `JointFit`, has one step up to the last age, and one for what lies beyond it.

    Returns:
        By step, its "change" and the "reserve" after it. The first row is the chain ladder, whose change is its whole
        reserve, so the changes add up to the last reserve.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.bridge(jaxcl.fit(paid, rho=0.8, tail=1.02))["change"].round().to_dict()
        {'chain ladder': 4291.0, 'weights': -297.0, 'tail': 802.0}
    """
    if isinstance(result, Estimate):
        steps = _blended(result)
    elif isinstance(result, ExposureProjection):
        steps = _reserves(fit_of(pattern_result(result))) | _exposure_steps(result)
    elif has_no_pattern(result):
        steps = _projection_steps(result)
    else:
        steps = _reserves(fit_of(result))
    reserves = pd.Series(steps, dtype=float)
    return pd.DataFrame({"change": np.diff(reserves, prepend=0), "reserve": reserves}).rename_axis("step")


def bridge_table(result: Projection | Training) -> Exhibit:
    """The first row's change is its whole reserve, so that the changes add up to the booked one."""
    steps = bridge(result)
    subject = subject_of(result)
    name = reserve_name(subject.triangle)
    amount = amount_format(subject.ultimate)
    columns = {
        "step": Column(steps.index),
        "change": Column(steps["change"], f"+{amount}"),
        "reserve": Column(steps["reserve"], amount, name),
    }
    return Exhibit(f"From the chain ladder to the booked {name}", columns, marked=steps.index[-1:].tolist())


def subject_of(result: Projection | Training) -> Projection:
    """The projection whose triangle and size decide how a bridge is labelled: the pattern's, if there is one."""
    return result if has_no_pattern(result) else fit_of(pattern_result(result))


def _reserves(fit: Fit) -> dict[str, float]:
    """The reserve after each step."""
    if fit not in _SOLVED:
        experience = fit.experience
        reserves = dict(pattern_steps(experience))
        if experience.tail != 1:
            reserves["tail"] = experience.reserve
        for number, (adjustment, after) in enumerate(zip(fit.adjustments, stages(fit)[1:], strict=True), 1):
            name = "prospective" if len(fit.adjustments) == 1 else f"prospective {number}"
            words = " ".join((adjustment.reason or adjustment_words(adjustment)).split())
            reserves[f"{name}: {printable(words)}"] = after.reserve
        _SOLVED[fit] = reserves
    return _SOLVED[fit]


def _exposure_steps(result: ExposureProjection) -> dict[str, float]:
    method = method_of(result)
    if not method.levelling:
        return {method.name: result.reserve}
    return {method.name: method.levelling.reserve_without, "trend and on-level": result.reserve}


def _projection_steps(projection: Projection) -> dict[str, float]:
    triangle = projection.triangle
    reserves = {"chain ladder": from_ratios(triangle, plain_ratios(triangle)).reserve}
    beyond = float((projection.ultimates - projection.completed().iloc[:, -1]).sum())
    reserves[method_name(projection)] = projection.reserve - beyond
    if abs(beyond) > _ROUNDING * abs(projection.ultimate):
        reserves["beyond the last age"] = projection.reserve
    return reserves


def _blended(estimate: Estimate) -> dict[str, float]:
    reserves = dict(pattern_steps(estimate.fits[PAID]))
    steps = estimate.steps
    # The pattern was trained again for these steps, so its reserve is checked against the one that was blended.
    retrained = list(reserves.values())[-1]
    if not np.isclose(retrained, steps["training"], rtol=_REFITTED, atol=_ROUNDING * abs(estimate.ultimate)):
        reserves["unexplained"] = steps["training"]
    moves = ~np.isclose(steps, steps.shift(), rtol=_ROUNDING, atol=0)
    follows_training = np.arange(len(steps)) > steps.index.get_loc("training")
    return reserves | steps[moves & follows_training].to_dict()
