"""`jaxcl.bootstrap`: the reserve's distribution, from solving the same objective on resampled triangles."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast, get_args

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.reserving.engine.progress import progress_bar
from jaxcl.reserving.engine.resources import Resources, find_resources
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.uncertainty import caveats, retraining, sampling
from jaxcl.reserving.uncertainty.distribution import Bootstrap
from jaxcl.reserving.uncertainty.inputs import converged_fit
from jaxcl.reserving.uncertainty.residuals import source_of
from jaxcl.reserving.uncertainty.simulation import NO_CANDIDATE, NO_TAIL, Method, Scheme, Source
from jaxcl.reserving.uncertainty.weightings import data_growth

_MOST_AMOUNTS = 2**28  # the samples by origin then take two gigabytes
_REASONS = {
    **{int(status): f"the fit {status.reason}" for status in Status},
    NO_TAIL: "no tail curve fits the pattern",
    NO_CANDIDATE: "training had no candidate to select",
}


def bootstrap(
    result: Fit | Training,
    /,
    *,
    samples: int = 10_000,
    seed: int = 0,
    method: Method | None = None,
    retrain: bool = False,
    one_year: bool = False,
    memory: int | str | None = None,
    devices: Any = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Resample the triangle, solve the same objective on each sample, and simulate its run-off.

    Each sample takes the fit's tail and prospective adjustments. One in months is applied as the drift, shift or
    rotation that gave those months on the real triangle.

    Args:
        result: A `Fit`, or a `Training`, whose selected fit is then used.
        samples: The number of samples to draw. More samples extend the same sequence.
        seed: The seed of the random numbers. It gives the same samples whatever the memory and the devices.
        method: "odp" resamples the increments of the over-dispersed Poisson model. "mack" resamples the ratios of
            Mack's, which suits incurred amounts and negative increments. By default it is "odp" if the pattern rises
            and no gamma is below 1.
        retrain: Whether to train each sample again, so that the range includes the choice of hyperparameters.
        one_year: Simulate only the next year, and then fit again. Each sample is that year's development plus the
            reserve at its end, so the fit's reserve less the sample is the claims development result.
        memory: The most memory that the computation may use at once, in bytes or as text such as "500MB".
        devices: The devices to use: a count, a platform such as "gpu", or a list of JAX devices. By default all are
            used.
        progress: Whether to show a progress bar on standard error. By default it is shown only on a terminal.

    Returns:
        A `Bootstrap`, with each sample's reserve and the quantiles of those.

    Raises:
        InputError: for bad input, a triangle too small to have residuals, or if fewer than two samples succeed.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> drawn = jaxcl.bootstrap(jaxcl.fit(paid), samples=1000)
        >>> len(drawn.reserves), drawn.failed
        (1000, 0)
    """
    fit = converged_fit(result)
    for stage in fit._stages if retrain else [fit]:
        stage._pattern.problem.require_no_effects(
            "The bootstrap", "Use the calibrated range of jaxcl.ranges, or leave effects out."
        )
    samples = checks.whole_number(samples, "samples", 2)
    checks.whole_number(seed, "seed", 0)
    seed = int(seed)  # not the check's result, which rounds a long seed
    method = _suited(fit) if method is None else cast(Method, checks.choice(method, "method", get_args(Method)))
    if checks.flag(retrain, "retrain") and fit.experience._search is None:
        raise InputError("retrain needs the result of jaxcl.train, and this fit's hyperparameters were declared.")
    if checks.flag(one_year, "one_year") and retrain:
        raise InputError("one_year fits each sample again at fixed hyperparameters, so leave retrain out.")
    if one_year and fit._pattern.problem.declared_weights is not None:
        raise InputError("one_year needs the weights of next year's ratios, so give cell_weights as a function.")
    most = _MOST_AMOUNTS // fit.triangle.shape[0]
    if samples > most:
        raise InputError(f"samples must be at most {most:,} for a triangle of this size, not {samples:,}.")
    resources = find_resources(devices, memory, None, progress)
    source = source_of(fit, method, seed)
    by_volume = not retrain and bool((fit._pattern.members.columns["gamma"] == 1).all())
    scheme = Scheme(
        method=method,
        offsets=tuple(fit.triangle.offsets.tolist()),
        by_volume=by_volume,
        tail=replace(fit._pattern.tail, factor=1.0),
        one_year=bool(one_year),
    )
    reserves, codes = _draw(fit, scheme, source, samples, resources, retrain=retrain)
    counts = np.bincount(codes)
    failures = {_REASONS[code]: int(count) for code, count in enumerate(counts) if code != Status.OK and count}
    numbers = np.flatnonzero(codes == Status.OK)
    drawn = Bootstrap(
        method=method,
        seed=seed,
        retrained=retrain,
        notes=(*caveats.conditions(fit, retrained=retrain), *_notes(fit, method, source)),
        one_year=scheme.one_year,
        _fit=fit,
        _failures=failures,
        _numbers=numbers,
        _by_origin=reserves[numbers] if failures else reserves,  # a copy could take gigabytes
    )
    if len(numbers) < 2:
        raise InputError(f"The bootstrap has no distribution to give. {drawn._failure}")
    if failures:
        warnings.warn(drawn.warnings[0], JaxclWarning, stacklevel=2)
    return drawn


def _draw(
    fit: Fit, scheme: Scheme, source: Source, samples: int, resources: Resources, *, retrain: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's reserves by origin, and its code."""
    run = retraining.retrain if retrain else sampling.refit
    reserves = np.empty((samples, fit.triangle.shape[0]))
    codes = np.empty(samples, np.int8)
    done = 0
    with progress_bar(samples, "samples", resources.progress) as advance:
        for block_reserves, block_codes in run(fit, scheme, source, samples, resources):
            count = min(len(block_codes), samples - done)  # the last block has more samples than are wanted
            reserves[done : done + count] = block_reserves[:count]
            codes[done : done + count] = block_codes[:count]
            done += count
            advance(count)
    return reserves, codes


def _suited(fit: Fit) -> Method:
    """Poisson pseudo-data suit rising amounts, and come too near zero for averages that are not weighted by volume."""
    rising = fit.triangle.basis != "incurred" and (data_growth(fit._pattern) >= 0).all()
    return "odp" if rising and (fit._pattern.members.columns["gamma"] >= 1).all() else "mack"


def _notes(fit: Fit, method: Method, source: Source) -> Iterator[str]:
    if method == "mack":
        yield from caveats.variance_notes(fit._pattern.problem)
    elif (source.expected < 0).any():
        yield (
            "Some expected increments are negative, which the over-dispersed Poisson model does not allow. They take "
            "the variance of their size. The method 'mack' suits such data better."
        )
    if fit._pattern.problem.loss is not None:
        yield (
            "The samples are drawn about the ratios that the loss gives. Their scatter is that of all the data, so a "
            "large claim that the loss discounts still widens the range."
        )
    if fit._pattern.tail.fitted:
        yield "Each sample's tail follows the curve through its own ratios, weighted as on the real triangle."
    if any(adjustment.months is not None for adjustment in fit.adjustments):
        yield "A change in months is applied to each sample as the same step that gave it on the real triangle."
