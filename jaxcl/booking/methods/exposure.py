"""How much of each origin is booked, and the premium that goes with it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcl.booking.judgements.choices import Choices
from jaxcl.data.segment import SegmentData
from jaxcl.findings import Finding


class Exposure(NamedTuple):
    """By origin. Patterns project whole periods, so methods work with the whole premium and then take the share."""

    earned: np.ndarray  # the share of the period's losses that is booked
    premium: np.ndarray | None  # of the whole period
    findings: tuple[Finding, ...]


def exposure_of(data: SegmentData, choices: Choices) -> Exposure:
    """Only the accidents that have happened are booked, unless the origins are underwriting periods."""
    passed = data.paid.exposed_share.to_numpy()
    is_underwriting = choices.general.get("underwriting", data.underwriting)
    declared = choices.by_origin["earned"]
    earned = np.where(np.isnan(declared), 1.0 if is_underwriting else passed, declared)
    findings = list(_about_part_periods(data, earned, ~np.isnan(declared), is_underwriting))
    if data.premium is None or passed[-1] == 1 or data.premium[-1] <= 0:
        return Exposure(earned, data.premium, tuple(findings))

    share = passed[-1] if is_underwriting else earned[-1]
    part_premium = choices.value("part_premium")
    if part_premium is None:
        part_premium, doubt = _guess_part_premium(data, data.premium, share)
        findings.append(doubt)
    premium = data.premium.copy()
    if part_premium == "earned":
        premium[-1] /= share
    return Exposure(earned, premium, tuple(findings))


def _about_part_periods(
    data: SegmentData, earned: np.ndarray, is_declared: np.ndarray, is_underwriting: bool
) -> Iterator[Finding]:
    passed = data.paid.exposed_share.to_numpy()
    for row in np.flatnonzero((earned < 1) | (passed < 1)):
        origin = data.paid.origins[row]
        if earned[row] < 1:
            why = "are declared as earned" if is_declared[row] else "have happened, if accidents are spread evenly"
            sentence = f"Origin {origin} is booked for the {earned[row]:.0%} of its losses that {why}."
            yield Finding.note("part_period", sentence, place=f"origin {origin}")
        else:
            why = ", as an underwriting period" if is_underwriting else ""
            sentence = f"Only {passed[row]:.0%} of origin {origin} has passed, and the whole of it is booked{why}."
            yield Finding.warning("whole_period", sentence, "To book a part, declare earned.", place=f"origin {origin}")


def _guess_part_premium(data: SegmentData, premium: np.ndarray, share: float) -> tuple[str, Finding]:
    """Whichever meaning brings the newest premium nearer, as a ratio, to that of the origin before."""
    before = premium[-2] if len(premium) > 1 else 0.0
    if before > 0 and premium[-1] > before * np.sqrt(share):
        guess, meaning, other = "whole", "that of its whole period", "earned"
    else:
        guess, meaning, other = "earned", "only that so far", "whole"
    origin = data.paid.origins[-1]
    evidence = ", from its size" if before > 0 else ""
    return guess, Finding.warning(
        "part_premium",
        f"The premium of origin {origin} was taken to be {meaning}{evidence}.",
        f'If it is not, declare part_premium = "{other}".',
        place=f"origin {origin}",
    )
