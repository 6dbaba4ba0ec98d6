"""The data weights of a pattern's members, which those of one rho and gamma share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcl.core.book.context import data_weights, period_means
from jaxcl.core.sweep.model import WEIGHTING
from jaxcl.reserving.fitting.pattern import Members, Pattern, solve


def weightings(pattern: Pattern) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """Each member's group, and each group's weights [position, period] for a unit of starting amount."""
    problem = pattern.problem
    columns = pattern.members.columns
    pairs, group = np.unique([columns[name] for name in WEIGHTING], axis=1, return_inverse=True)
    valuation = problem.triangle.valuation
    return group, (data_weights(problem.history, valuation, rho, gamma, problem.rules) for rho, gamma in pairs.T)


def data_growth(pattern: Pattern) -> np.ndarray:
    """What the data alone say under the fit's weights and loss: the members' period means, averaged, less one."""
    problem = pattern.problem
    group, unit_weights = weightings(pattern)
    if problem.loss is not None:
        alone = replace(problem, penalties={}, bounds=None)
        columns = pattern.members.columns
        members = Members.of(alone, {name: columns[name] for name in WEIGHTING}, pattern.members.weights)
        return solve(alone, members).fitted - 1
    fixed = 0.0 if problem.reference_ratios is None else problem.reference_ratios - 1
    means = np.stack([period_means(problem.history, weights, fixed)[1] for weights in unit_weights])
    return np.bincount(group, pattern.members.weights) @ means
