"""Plain averages of development, for the methods that have ratios of their own and train nothing."""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import namespace
from jaxcl.core.book.context import data_weights, period_means
from jaxcl.core.book.history import History, Rules, kept, origin_rows
from jaxcl.data.triangle import Triangle
from jaxcl.reserving.methods.ladder import history_of


class Averaging(NamedTuple):
    """Which steps of a triangle are averaged, and how."""

    triangle: Triangle  # for its calendar
    excluded: np.ndarray | None = None
    rules: Rules = Rules()
    gamma: float = 1.0  # 1 weighs each step by its volume, and 0 gives the simple average

    def growth(self, amounts: np.ndarray, base: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
        """By period, the change in `amounts` [origin, age] for each unit of `base` at the start of the step."""
        history = self._history(amounts, base)
        weights = data_weights(history, self.triangle.valuation, 1.0, self.gamma, self.rules)
        return period_means(history, weights, otherwise)[1]

    def steps_used(self, amounts: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Whether `growth` takes in each step [origin, period]."""
        triangle = self.triangle
        history = self._history(amounts, base)
        position, period = np.nonzero(kept(history, triangle.valuation, self.rules))
        used = np.full((triangle.shape[0], triangle.shape[1] - 1), False)
        used[origin_rows(triangle.offsets, used.shape[1], triangle.valuation)[position, period], period] = True
        return used

    def ratios(self, amounts: np.ndarray, otherwise: float = 1.0) -> np.ndarray:
        """The link ratios of `amounts`, and `otherwise` in a period that has none."""
        return 1 + self.growth(amounts, amounts, otherwise - 1)

    def _history(self, amounts: np.ndarray, base: np.ndarray) -> History:
        xp = namespace(amounts, base)
        is_known = ~xp.isnan(amounts + base)
        of_base, of_amounts = (
            history_of(self.triangle, self.excluded, xp.where(is_known, own, np.nan)) for own in (base, amounts)
        )
        return of_base._replace(step=of_amounts.step)
