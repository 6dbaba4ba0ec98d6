"""Where the reserve has a kink or a jump in a hyperparameter, so that one slope does not describe it."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from jaxcl.reserving.engine.candidates import Columns
from jaxcl.reserving.fitting.pattern import Pattern, solve
from jaxcl.reserving.inputs.hyperparameters import weight_name

NUDGE = 1e-9  # far enough to be on one side of a kink, and too near to change a slope otherwise
_SAME_SLOPE = 1e-5  # relative


def kinked_names(pattern: Pattern, columns: Columns) -> list[str]:
    """A drift of 0 reads the pattern at the ends of its straight pieces, and a curve's whole `start` is such an end.

    At both, the derivative that JAX gives is the slope above.
    """
    names = []
    if "drift" in columns and (columns["drift"] == 0).any():
        names.append("drift")
    for name, curve in pattern.problem.curves.items():
        start = str(curve.keywords(name)["start"])
        if start in columns and (columns[start] % 1 == 0).any() and pattern.members.columns[weight_name(name)].any():
            names.append(start)
    return names


def one_sided_slopes(above: pd.Series, names: list[str], slope_below: Callable[[str], float]) -> pd.DataFrame:
    """The slopes "below" and "above", for those of the `names` whose two sides differ."""
    sides = pd.DataFrame({"below": map(slope_below, names), "above": above[names]}, names, dtype=float)
    return sides[~np.isclose(sides["below"], sides["above"], rtol=_SAME_SLOPE, atol=0)]


def beside_gamma_one(pattern: Pattern) -> Pattern | None:
    """The pattern once a gamma of 1 has moved by next to nothing, if the triangle is one on which that matters."""
    gamma = pattern.members.columns["gamma"]
    if not (pattern.problem.jumps_at_gamma_one and (gamma == 1).any()):
        return None
    return solve(pattern.problem, pattern.members.replace(gamma=np.where(gamma == 1, 1 + NUDGE, gamma)))


def kink_warnings(one_sided: pd.DataFrame, jumps: pd.Series) -> Iterator[str]:
    for name, below, above in one_sided.itertuples():
        yield (
            f"The reserve has a kink in {name}, so its slope is one-sided: {above:,.6g} as {name} rises, which is the "
            f"one given, and {below:,.6g} as it falls."
        )
    for jump in jumps:
        yield (
            f"The reserve has no slope in gamma, and jumps by {jump:+,.6g} as soon as gamma leaves 1: only at 1 do the "
            "steps out of a zero or negative amount have any weight."
        )
