"""The arguments that made a joint ladder, from which a record computes it again."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.errors import JaxclWarning
from jaxcl.reserving.joint.problem import OPEN, JointProblem
from jaxcl.reserving.joint.result import JointFit
from jaxcl.reserving.joint.solving import joint
from jaxcl.reserving.joint.weights import JointWeights


class JointRecipe(NamedTuple):
    """The arguments of `jaxcl.joint`, apart from the user's functions."""

    paid: Triangle
    incurred: Triangle
    bulk: np.ndarray | None
    premium: np.ndarray | None
    exclude: Any
    tail: float | str
    only: str | None
    line: str | None
    alphas: Mapping[str, float]  # the weight of each penalty, by its name
    precision: str  # in which it was solved
    weights: JointWeights

    @property
    def pays_out_open_reserves(self) -> bool:
        return self.tail == OPEN

    def solve(self, penalties: Mapping[str, Any]) -> JointFit:
        """The joint ladder, in float64. Its warnings are only in the result."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JaxclWarning)
            return joint(
                self.paid,
                self.incurred,
                premium=self.premium,
                bulk=None if self.bulk is None else self.paid.with_values(self.bulk),
                weights=self.weights,
                line=self.line,
                exclude=self.exclude,
                tail=self.tail,
                only=self.only,
                penalties=penalties,
                **{f"alpha_{name}": alpha for name, alpha in self.alphas.items()},
            )


def joint_problem_of(fit: JointFit) -> JointProblem:
    return fit._problem


def joint_recipe_of(fit: JointFit) -> JointRecipe:
    problem = fit._problem
    return JointRecipe(
        paid=problem.paid,
        incurred=problem.incurred,
        bulk=problem.bulk,
        premium=problem.premium,
        exclude=problem.exclusions,
        tail=problem.tail,
        only=fit._only,
        line=fit._line,
        alphas=dict(fit._alphas),
        precision=str(fit._solution.coefficients.dtype),
        weights=fit.weights,
    )
