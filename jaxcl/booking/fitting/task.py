"""All that the fit of one segment depends on. While that stays the same, so do its patterns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxcl.booking.judgements.choices import Choices, is_open
from jaxcl.booking.judgements.following import followed_directly, follows_all, moves_ratios
from jaxcl.booking.judgements.judgement import OF_A_REFERENCE
from jaxcl.booking.judgements.keys import GAMMAS
from jaxcl.booking.judgements.tails import AgedFactor, has_own_age
from jaxcl.booking.judgements.values import are_same, plain
from jaxcl.booking.methods.exposure import exposure_of
from jaxcl.booking.methods.own import OwnFunction
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import INCURRED, PAID, SegmentData, valuation_month
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving import NEUTRAL, SETTINGS, JointWeights, as_weights, plain_ratios

WhyNot: TypeAlias = str  # in place of a result: why there is none, as the end of a sentence


def lack_of(data: SegmentData, basis: str) -> WhyNot | None:
    if basis not in data.triangles:
        return f"it has no {basis} amounts"
    if data.paid.shape[1] < 2:
        return "it has only one age"
    return None


def cannot_be_fitted(what: str, error: InputError) -> WhyNot:
    return f"{what} cannot be fitted ({str(error).rstrip('.')})"


class TrainingArguments(NamedTuple):
    """What one pattern is trained with."""

    grid: Any
    settings: dict[str, Any]  # of the training
    keywords: dict[str, Any]  # of `fit`

    @property
    def lacks_pull(self) -> bool:
        """Whether it has a reference whose weight is left to be trained."""
        return "reference" in self.keywords and "alpha_ref" not in self.keywords

    @property
    def is_declared(self) -> bool:
        """Whether all that the neutral grid would train has been declared."""
        is_neutral = isinstance(self.grid, str) and self.grid == NEUTRAL
        return is_neutral and "rho" in self.keywords and not self.lacks_pull


@dataclass(frozen=True, eq=False)
class FitTask:
    """The inputs of `fit_patterns` for one segment. It is given nothing else, so a weight cannot change a fit.

    Attributes:
        data: The segment's triangles.
        options: By basis, what is declared for its pattern.
        premium: That of each whole period, which the joint ladder uses.
        benchmarks: By name, the segments that the options name, or None for one that could not be read.
        joint_weights: The joint ladder's weights.
        functions: By name, the user's own methods.
        binding: The bases whose judgements bind the joint ladder.
    """

    data: SegmentData
    options: Mapping[str, Mapping[str, Any]]
    premium: np.ndarray | None
    benchmarks: Mapping[str, SegmentData | None]
    joint_weights: JointWeights
    functions: Mapping[str, OwnFunction]
    binding: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, data: SegmentData, choices: Choices, settings: ReviewSettings, books: Mapping[str, SegmentData]
    ) -> "FitTask":
        named = [options["benchmark"] for options in choices.options.values() if "benchmark" in options]
        can_bind = follows_all(choices) and not lack_of(data, INCURRED)
        return cls(
            data,
            choices.options,
            exposure_of(data, choices).premium,
            {name: books.get(name) for name in named},
            as_weights(settings.joint_weights),
            settings.methods,
            tuple(basis for basis, options in choices.options.items() if can_bind and moves_ratios(basis, options)),
        )

    def is_same_as(self, other: "FitTask") -> bool:
        return (
            self.data is other.data
            and self.binding == other.binding
            and are_same(self.options, other.options)
            and are_same(plain(self.premium), plain(other.premium))
            and are_same(self.benchmarks, other.benchmarks)
            and self.joint_weights == other.joint_weights
            and are_same(self.functions, other.functions)
        )

    @property
    def unjudged(self) -> "FitTask":
        """The same without the judgements that bind the joint ladder, from which their move is measured."""
        options = {basis: followed_directly(basis, own) for basis, own in self.options.items()}
        return replace(self, options=options, binding=())

    @property
    def joint_exclusions(self) -> Any:
        """The transitions that the joint ladder is not fitted to, as `exclude` takes them."""
        task = self.unjudged if PAID in self.binding else self
        return task.options[PAID].get("exclude")

    def arguments(self, basis: str) -> TrainingArguments:
        """From the options that are declared for a pattern to the arguments of its training."""
        keywords = plain(self.options[basis])
        settings = {name: keywords.pop(name) for name in SETTINGS if name in keywords}
        if is_open(keywords.get("tail")):
            del keywords["tail"]
        elif has_own_age(keywords.get("tail")):
            keywords["tail"] = AgedFactor.of(keywords["tail"], self.data.triangles[basis], self.data.name).left
        if "benchmark" in keywords:
            keywords = self._with_benchmark(keywords, basis)
        average = keywords.pop("ratio_average", None)
        if average in GAMMAS:
            keywords = _with_plain_average(keywords, average)
        grid = keywords.pop("grid", NEUTRAL)
        if isinstance(grid, str) and grid == "default":
            grid = None
        return TrainingArguments(grid, settings, keywords)

    def _with_benchmark(self, keywords: dict[str, Any], basis: str) -> dict[str, Any]:
        name = keywords.pop("benchmark")
        if name == self.data.name:  # the benchmark itself is pulled to nothing
            unused = () if "reference" in keywords else OF_A_REFERENCE
            return {key: value for key, value in keywords.items() if key not in unused}
        if "reference" in keywords:
            raise InputError("It has both a reference and a benchmark. Keep one.")
        other = self.benchmarks[name]
        if other is None or basis not in other.triangles:
            raise InputError(f"Its benchmark, {name!r}, has no {basis} triangle that can be used.")
        return keywords | {"reference": _benchmark(other.triangles[basis])}


def _with_plain_average(keywords: dict[str, Any], average: str) -> dict[str, Any]:
    """Every period has the same weight, and nothing is left to train."""
    weighting = {"rho": 1.0, "gamma": GAMMAS[average]}
    for name, needed in {**weighting, "grid": NEUTRAL}.items():
        if keywords.get(name, needed) != needed:
            raise InputError(f'ratio_average = "{average}" leaves no place for {name}. Keep one of the two.')
    if "reference" in keywords and "alpha_ref" not in keywords:
        raise InputError(f'With ratio_average = "{average}" nothing is trained, so declare the pull, alpha_ref.')
    return keywords | weighting


def _benchmark(other: Triangle) -> Callable[[Triangle], Any]:
    """Another segment's plain ratios, as they stood when each split's triangle was valued."""

    def benchmark(known: Triangle) -> np.ndarray:
        if (other.age_months, other.first_age_months) != (known.age_months, known.first_age_months):
            raise InputError("Its benchmark has other ages. Give both segments the same grain.")
        if valuation_month(known) >= valuation_month(other):
            position = other.valuation
        else:
            position = (valuation_month(known) - other.timeline.month(0)) // other.age_months
        own = plain_ratios(known)
        if position <= 0:
            return own
        theirs = plain_ratios(other.cut(position))[: len(own)]
        return np.concatenate([theirs, own[len(theirs) :]])

    return benchmark
