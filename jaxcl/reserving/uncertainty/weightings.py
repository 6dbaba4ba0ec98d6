"""The data weights of a pattern's members, which those that weigh the ratios alike share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcl.core.book.context import period_means
from jaxcl.reserving.fitting.pattern import Members, Pattern, solve


def weightings(pattern: Pattern) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """Each member's group, and each group's weights [position, period] for a unit of starting amount."""
    problem = pattern.problem
    distinct, group = pattern.members.weightings(problem)
    return group, map(problem.unit_weights, distinct)


def data_growth(pattern: Pattern) -> np.ndarray:
    """What the data alone say under the fit's weights and loss: the members' period means, averaged, less one."""
    problem = pattern.problem
    group, unit_weights = weightings(pattern)
    if problem.loss is not None:
        alone = replace(problem, penalties={}, bounds=None)
        columns = pattern.members.columns
        members = Members.of(alone, {name: columns[name] for name in problem.weighting_names}, pattern.members.weights)
        return solve(alone, members).fitted - 1
    fixed = 0.0 if problem.reference_ratios is None else problem.reference_ratios - 1
    means = np.stack([period_means(problem.history, weights, fixed)[1] for weights in unit_weights])
    return np.bincount(group, pattern.members.weights) @ means
