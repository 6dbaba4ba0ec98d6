"""The settings of a review's ranges and of its one-year view."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.values import plain
from jaxcl.errors import InputError
from jaxcl.frozen import deeply_frozen
from jaxcl.reserving import QUANTILES, checks, probabilities

_SAMPLES = 10_000  # the 99.5% quantile then has fifty beyond it


@dataclass(frozen=True)
class Uncertainty:
    """Each field is a key of the settings, and is None unless it was declared.

    Attributes:
        quantiles: The probabilities of the ranges.
        correlation: One number, a matrix in the segments' order, or by segment the correlations with others.
        one_year: Whether to add the bootstrap to the one-year view.
        samples: The number of that bootstrap's samples.
        seed: The seed of the random numbers, both of the total's range and of that bootstrap.
    """

    quantiles: list[float] | None = None
    correlation: Any = None
    one_year: bool | None = None
    samples: int | None = None
    seed: int | None = None

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "Uncertainty":
        """Check its keys among those `given`. The correlation is checked once the segments are known."""
        correlation = given.get("correlation")
        if isinstance(correlation, pd.DataFrame):
            is_bare = correlation.index.equals(pd.RangeIndex(len(correlation)))
            correlation = np.asarray(correlation) if is_bare else correlation.to_dict("index")
        one_year = checks.flag(given["one_year"], "one_year") if "one_year" in given else None
        if "samples" in given and not one_year:
            raise InputError("samples is for the bootstrap of the one-year view, so set one_year too.")
        return cls(
            deeply_frozen(probabilities(given["quantiles"]).tolist()) if "quantiles" in given else None,
            deeply_frozen(plain(correlation)),
            one_year,
            checks.whole_number(given["samples"], "samples", 2) if "samples" in given else None,
            checks.whole_number(given["seed"], "seed", 0) if "seed" in given else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys that were declared."""
        return {key: plain(value) for key, value in vars(self).items() if value is not None}

    @property
    def probabilities(self) -> tuple[float, ...]:
        return tuple(self.quantiles or QUANTILES)

    @property
    def sampling(self) -> dict[str, int] | None:
        """The keywords of the bootstrap, or None if there is to be none."""
        return {"samples": self.samples or _SAMPLES, "seed": self.seed or 0} if self.one_year else None


UNCERTAINTY = tuple(each.name for each in fields(Uncertainty))
