"""Comparing scores with one another, whatever their units.

The paper's score is positive and has no units, so its values are compared by their ratio. Of any other score, only the
differences are used, in proportion to one another. Its units and its zero then change nothing.
"""

from dataclasses import dataclass

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, namespace
from jaxcl.reserving.training.settings import BEST, Settings

_PAPER_FLOOR = 1e-12  # keeps a ratio finite on a triangle that some candidate predicts exactly
_WORST = 1e100  # stands for the score of a fit that failed
_ROUNDING = 1e-9  # relative to the scores' size
_DIGITS_OF_A_GAP = 4  # how many digits of the typical gap are shown
_FEWEST_DIGITS = 6
_MOST_DIGITS = 12
_WHOLE_NUMBER_GAP = 100  # with gaps as wide as this, decimals say nothing
_LONGEST_WHOLE_NUMBER = 1e15  # beyond this a float has no exact units


@dataclass(frozen=True)
class ScoreScale:
    """How to read scores, given those of the leaders, best first."""

    leading: np.ndarray
    settings: Settings

    @property
    def is_papers(self) -> bool:
        return self.settings.score is None

    @property
    def size(self) -> float:
        """The magnitude against which a score's rounding is judged."""
        return 1.0 if self.is_papers else float(np.median(np.abs(self.leading)))

    @property
    def typical_gap(self) -> float:
        """From the best score to the median leader's, and never as little as rounding leaves."""
        return float(self._gap_of(self.leading))

    def _gap_of(self, leading: Array) -> Computed:
        return namespace(leading).median(leading - leading[0]) + _ROUNDING * self.size

    @property
    def format(self) -> str:
        """With enough digits to show how the leaders differ."""
        if self.typical_gap >= _WHOLE_NUMBER_GAP and self.size < _LONGEST_WHOLE_NUMBER:
            return "z,.0f"
        shared_digits = 0
        if self.size and len(self.leading) > 1:
            shared_digits = np.log10(self.size) - np.log10(self.typical_gap)
        digits = int(np.clip(shared_digits + _DIGITS_OF_A_GAP, _FEWEST_DIGITS, _MOST_DIGITS))
        return f"z,.{digits}g"

    def weights(self, leading: Array | None = None) -> Computed:
        """Those of the leaders that make up the pattern. To differentiate them, give the `leading` scores under JAX."""
        leading = self.leading if leading is None else leading
        count = 1 if self.settings.select == BEST else self.settings.most_averaged
        scores = leading[:count]
        sharpness = self.settings.sharpness
        if self.is_papers:
            weights = ((scores[0] + _PAPER_FLOOR) / (scores + _PAPER_FLOOR)) ** sharpness
        elif self.typical_gap > 0 and sharpness > 0:
            # The same curve, with the zero put where the median leader gets half of the best one's weight.
            zero = self._gap_of(leading) / (2 ** (1 / sharpness) - 1)
            weights = (zero / (zero + (scores - scores[0]))) ** sharpness
        else:  # the leaders that tie share the weight, and with no sharpness all of them do
            weights = (scores == scores[0]) ** sharpness
        return weights / weights.sum()

    def for_descent(self, score: float) -> tuple[float, float]:
        """A rising function of the score, in which a tolerance has a meaning, and the reciprocal of its slope."""
        if self.is_papers:
            score = np.nan_to_num(score, nan=_WORST, posinf=_WORST) + _PAPER_FLOOR
            return np.log(score), score
        unit = self.typical_gap or 1.0
        gap = (score - self.leading[0]) / unit if np.isfinite(score) else _WORST
        return np.arcsinh(gap), unit * np.hypot(1, gap)
