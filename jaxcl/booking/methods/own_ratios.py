"""The textbook methods that average ratios of their own: case outstanding, frequency-severity and Berquist-Sherman.

Each averages as the pattern of its basis is declared to: with its exclusions, and by volume unless it is simple.
"""

from collections.abc import Callable, Iterator

import numpy as np

from jaxcl.booking.judgements.choices import case_amounts
from jaxcl.booking.judgements.keys import GAMMAS
from jaxcl.booking.methods.ladders import needs_pattern
from jaxcl.booking.methods.method import Method, MethodInputs, Need, Projected
from jaxcl.core.base.arrays import divide, namespace
from jaxcl.data.segment import INCURRED, PAID, REPORTED_COUNT
from jaxcl.findings import Finding
from jaxcl.reserving import (
    Averaging,
    Projection,
    Restated,
    case_ratios,
    claim_counts,
    from_ratios,
    listing,
    problem_of,
    project_case_reserves,
    restated_incurred,
    restated_paid,
)

_OF_AN_AVERAGE = ("exclude", "ratio_average")
_IMMATURE = 1.05  # a factor to the last age, above which an origin is expected to have claims open

_Learn = Callable[[MethodInputs], np.ndarray]
_RunOff = Callable[[MethodInputs, np.ndarray], Projection]


def averaging_of(inputs: MethodInputs, basis: str) -> Averaging:
    problem = problem_of(inputs.patterns.by_basis[basis].fit)
    gamma = GAMMAS.get(inputs.choices.options[basis].get("ratio_average", ""), 1.0)
    return Averaging(inputs.data.triangles[basis], problem.excluded, problem.rules, gamma)


def _method(
    name: str,
    label: str,
    basis: str,
    learn: _Learn,
    need: Need,
    doubts: Callable[[MethodInputs], Iterator[Finding]],
    *,
    keys: tuple[str, ...] = (),
    run_off: _RunOff | None = None,
    is_differentiable: bool = True,
) -> Method:
    """Without a `run_off`, its ratios develop the latest amounts of its basis. It takes that basis's tail."""

    def projection(inputs: MethodInputs) -> Projection:
        held = inputs.patterns.held_ratios
        ratios = held[name] if name in held else learn(inputs)
        return run_off(inputs, ratios) if run_off else from_ratios(inputs.data.triangles[basis], ratios)

    def project(inputs: MethodInputs) -> Projected:
        return Projected.with_tail(projection(inputs), inputs.patterns.by_basis[basis].tail, is_cash=basis == PAID)

    return Method(
        name,
        label,
        project,
        needs=(needs_pattern(basis), need),
        basis=basis,
        keys=(*_OF_AN_AVERAGE, *keys),
        stand_in=f"{PAID}_ladder" if basis == INCURRED else None,
        incurred_run_off=projection if basis == INCURRED else None,
        is_differentiable=is_differentiable,
        doubts=doubts,
        own_ratios=learn,
    )


def _case_ratios(inputs: MethodInputs) -> np.ndarray:
    return case_ratios(inputs.data.paid, inputs.data.triangles[INCURRED], averaging_of(inputs, INCURRED))


def _case_run_off(inputs: MethodInputs, ratios: np.ndarray) -> Projection:
    return project_case_reserves(inputs.data.triangles[INCURRED], case_amounts(inputs.data), ratios)


def _origins_without_case(inputs: MethodInputs) -> Iterator[Finding]:
    incurred = inputs.data.triangles[INCURRED]
    by_ladder = from_ratios(incurred, inputs.patterns.by_basis[INCURRED].plain).ultimates.to_numpy()
    is_immature = (by_ladder > _IMMATURE * incurred.latest.to_numpy()) | (by_ladder == 0)
    origins = incurred.origins[is_immature & (inputs.data.case <= 0) & (incurred.latest_index < incurred.shape[1] - 1)]
    if len(origins):
        sentence = (
            f"Origin {listing(origins)} has no case reserve, so it is given nothing for claims yet to be reported."
        )
        yield Finding.warning("no_case_to_develop", sentence, place=f"origin {listing(origins)}")


def _needs_reported_count(inputs: MethodInputs) -> str | None:
    has_counts = REPORTED_COUNT in claim_counts(inputs.data.triangles)
    return None if has_counts else "it has neither reported_count, nor both closed_count and open_count"


def _counted_ratios(inputs: MethodInputs) -> np.ndarray:
    """The ratios of the reported counts times those of the average incurred amounts, or NaN without any count."""
    averaging = averaging_of(inputs, INCURRED)
    counts = claim_counts(inputs.data.triangles)[REPORTED_COUNT]
    severities = divide(inputs.data.triangles[INCURRED].values, counts, counts > 0, np.nan)
    return averaging.ratios(counts, np.nan) * averaging.ratios(severities, np.nan)


def _frequency_severity_ratios(inputs: MethodInputs) -> np.ndarray:
    counted = _counted_ratios(inputs)
    of_amounts = averaging_of(inputs, INCURRED).ratios(inputs.data.triangles[INCURRED].values)
    xp = namespace(counted)
    return xp.where(xp.isnan(counted), of_amounts, counted)


def _ages_without_counts(inputs: MethodInputs) -> Iterator[Finding]:
    ages = inputs.data.paid.ages[:-1][np.isnan(_counted_ratios(inputs))]
    if len(ages):
        sentence = f"There is no ratio of counts from age {listing(ages)}, so that of the incurred amounts is used."
        yield Finding.warning("ages_without_counts", sentence, place=f"age {listing(ages)}")


def _restated(inputs: MethodInputs, basis: str) -> Restated | str:
    if basis == PAID:
        return restated_paid(inputs.data.triangles)
    return restated_incurred(inputs.data.triangles, inputs.choices.value("severity_trend"))


def _berquist_sherman(basis: str, keys: tuple[str, ...]) -> Method:
    def need(inputs: MethodInputs) -> str | None:
        found = _restated(inputs, basis)
        return found if isinstance(found, str) else None

    def restated(inputs: MethodInputs) -> Restated:
        found = _restated(inputs, basis)
        assert isinstance(found, Restated)
        return found

    return _method(
        f"{basis}_berquist_sherman",
        f"{basis} Berquist-Sherman",
        basis,
        lambda inputs: averaging_of(inputs, basis).ratios(restated(inputs).triangle.values),
        need,
        lambda inputs: iter(restated(inputs).findings),
        keys=keys,
        is_differentiable=False,
    )


WITH_OWN_RATIOS = (
    _method(
        "case_outstanding",
        "case outstanding",
        INCURRED,
        _case_ratios,
        needs_pattern(PAID),
        _origins_without_case,
        run_off=_case_run_off,
    ),
    _method(
        "frequency_severity",
        "frequency-severity",
        INCURRED,
        _frequency_severity_ratios,
        _needs_reported_count,
        _ages_without_counts,
    ),
    _berquist_sherman(PAID, ()),
    _berquist_sherman(INCURRED, ("severity_trend",)),
)
