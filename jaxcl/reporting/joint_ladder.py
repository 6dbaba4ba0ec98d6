"""The joint ladder explained, for the report and the workbook of a review."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcl.booking import BasisDevelopment, Review, Segment, booked_joint
from jaxcl.exhibits import RATIO, Column, Exhibit

_WHAT_IT_IS = (
    "A chain ladder takes the next payment to be a multiple of what has been paid. The joint ladder takes the next "
    "payment, and the next case reserve, to be a mix of what is known at each age: the amount paid, the case reserves, "
    "the recent payments, and the losses that the premium suggests. Paid and incurred then run off together, to one "
    "ultimate.",
    "The amount of each in the mix is a coefficient. It starts from a prior, and moves towards this segment's own "
    "history as far as that history is credible.",
)
_SHIPPED_PRIOR = (
    "The prior comes from US insurers' Schedule P books of the accident years 1988 to 1997, with simulated books mixed "
    "in. Where credibility is low, the estimate leans on that experience, which may not be like this business."
)
_COEFFICIENTS = (
    "Each cell has the coefficient, and in brackets its prior and its credibility. A coefficient of 0.45 for the next "
    "payment on case says that 45% of the case reserve is paid in the next step."
)


def joint_ladder_explained(review: Review) -> list[str]:
    """In plain words, for a review in which it has weight."""
    weights = review.settings.joint_weights
    if weights is None or weights == type(weights).load("shipped"):
        return [*_WHAT_IT_IS, _SHIPPED_PRIOR]
    return [*_WHAT_IT_IS, f"The prior comes from the weights that were declared: {weights.description}"]


def joint_ladder_exhibits(segment: Segment, developments: list[BasisDevelopment]) -> Iterator[Exhibit]:
    columns = {"age": Column(segment.data.paid.ages[:-1], heading="from age")}
    for own in developments:
        implied = own.implied_by_joint
        columns[f"{own.basis}_implied"] = Column(np.asarray(implied), RATIO, f"{own.basis}, implied")
        columns[f"{own.basis}_selected"] = Column(own.pattern.ratios, RATIO, f"{own.basis}, selected")
    caption = "What it projects after each step over what it starts from, in the origins that have yet to take it."
    yield (Exhibit("The ratios that it implies, beside the selected ones", columns, caption))
    for number, exhibit in enumerate(booked_joint(segment.inputs).coefficient_exhibits()):
        yield (replace(exhibit, caption="" if number else _COEFFICIENTS))
