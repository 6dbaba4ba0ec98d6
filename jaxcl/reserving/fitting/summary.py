"""The exhibits of a solved pattern, and the sentences that go with them."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.exhibits import RATIO, SHARE, Column, Exhibit, Passage, lines
from jaxcl.reserving.fitting import diagnostics
from jaxcl.reserving.fitting.observed import after_exclusions, has_exclusions
from jaxcl.reserving.fitting.pattern import Pattern
from jaxcl.reserving.methods.ladder import plain_ratios


class Choice(NamedTuple):
    """One setting of a hyperparameter. In an averaged pattern, its value is the weighted mean of the candidates'."""

    name: str
    role: str
    value: float
    candidates: np.ndarray
    reason: str | None

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.candidates))


def pattern_table(pattern: Pattern, tail: float, factors: np.ndarray, before: Sequence[float] | None) -> Exhibit:
    """`factors` lead from each age to the ultimate. `before` has the ratios and the tail before any adjustment."""
    problem = pattern.problem
    beside = {"chain_ladder": plain_ratios(problem.triangle)}
    if has_exclusions(problem):
        beside["after_exclusions"] = after_exclusions(problem)
    if problem.reference_ratios is not None:
        beside |= {"reference": problem.reference_ratios, "credibility": diagnostics.credibility(pattern)}
    columns = {
        "from_age": Column([*problem.period_labels, f"{problem.triangle.ages[-1]} (tail)"]),
        **{key: Column([*ratios, None], RATIO) for key, ratios in beside.items()},
    }
    if before is not None:
        columns["before_adjustments"] = Column(before, RATIO)
    columns["selected"] = Column([*pattern.ratios, tail], RATIO)
    columns["to_ultimate"] = Column(factors, RATIO)
    columns["developed"] = Column(divide(1.0, factors, factors != 0, np.nan), SHARE)
    return Exhibit("The pattern", columns)


def hyperparameter_table(choices: Sequence[Choice]) -> Exhibit:
    """The interval of a value that differs between candidates is their range."""
    lows = [min(choice.candidates) if choice.varies else None for choice in choices]
    highs = [max(choice.candidates) if choice.varies else None for choice in choices]
    columns = {
        "name": Column([choice.name for choice in choices], heading="hyperparameter"),
        "value": Column([choice.value for choice in choices], "z.6g", interval=(lows, highs)),
        "role": Column([choice.role for choice in choices]),
        "reason": Column([choice.reason for choice in choices], prose=True),
    }
    return Exhibit("Hyperparameters", columns)


def reference_words(experience: Pattern, booked: Pattern) -> str:
    """Where the experience's reference comes from, and any that took its place. It is empty if there never was one."""
    first = experience.problem.reference
    last = booked.problem.reference
    if first is last:
        return first.description if first else ""
    return ", and prospectively ".join(source.description if source else "none" for source in (first, last))


def loss_words(loss: Any) -> str:
    if loss == "huber":
        return "Huber's, under which a ratio far from the others at its age counts for less."
    return "your own function of each ratio's miss, in place of its square."


def selection_words(experience: Pattern, booked: Pattern) -> Iterator[str]:
    count = len(experience.members.weights)
    if count > 1:
        yield (
            f"The pattern is the average of {count:,} candidates' patterns, weighted by their scores. A trained "
            "value is their mean."
        )
    if booked.problem.loss is not None:
        yield f"Loss: {loss_words(booked.problem.loss)}"
    if booked.problem.smoothing:
        yield "Smoothing is on the log of the growth, f - 1."
    if booked.problem.cell_weights is not None:
        yield "Each ratio's weight is multiplied by a cell weight of your own."
    if booked.problem.effects:
        yield (
            f"Effects: {', '.join(booked.problem.effects)}. They give each origin ratios of its own, and the pattern "
            "is shown before them."
        )
    if reference := reference_words(experience, booked):
        yield f"Reference: {reference}."


def term_passages(diagnosis: diagnostics.Diagnosis) -> list[Passage]:
    terms = diagnosis.terms.reset_index()
    conflicts = diagnosis.conflicts.itertuples(index=False)
    return [
        Exhibit.of("Terms", terms, dict.fromkeys(terms, ".6g")),
        lines(*(f"{a} pulls against {b} (cosine {cosine:.2f})." for a, b, cosine in conflicts)),
    ]


def unknown_words(unknowns: diagnostics.Unknowns, effects: Collection[str] = ()) -> list[str]:
    """A sentence for each penalty or effect that has unknowns of its own."""

    def numbers(value: Any) -> str:
        return ", ".join(f"{each:.6g}" for each in np.ravel(value))

    sentences = []
    for penalty, own in unknowns.items():
        values = "; ".join(f"{name} {numbers(value)}" for name, value in own.items())
        kind = "effect" if penalty in effects else "penalty"
        sentences.append(f"Fitted for the {kind} {penalty}: {values}.")
    return sentences
