"""The exposure methods of a result that has a pattern."""

from typing import Any

import numpy as np

from jaxcl.errors import InputError
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.methods import exposure
from jaxcl.reserving.methods.exposure import ExposureProjection
from jaxcl.reserving.methods.projection import Projection


class PatternProjection(Projection):
    """A chain ladder's projection, whose pattern the exposure methods can take."""

    @property
    def _selection(self) -> tuple[np.ndarray, float]:
        """The selected ratios and the tail."""
        raise NotImplementedError

    def expected_loss(
        self, premium: Any, loss_ratio: Any, *, trend: float = 0.0, on_level: Any = None
    ) -> ExposureProjection:
        """Take `premium` times `loss_ratio` as the ultimate, whatever has emerged. The pattern only dates the reserve.

        Args:
            premium: One amount for each origin. A Series is matched by label.
            loss_ratio: One, or one for each origin. With `trend` or `on_level` it is that of the latest origin at
                current rates, and is taken back to each origin's own level.
            trend: The annual rate at which losses grow for each unit of on-level premium, such as 0.05.
            on_level: By origin, the factor that brings its premium to current rates.

        Returns:
            The projection, with each origin's own expected loss ratio in `loss_ratios`.

        Examples:
            >>> import jaxcl
            >>> fit = jaxcl.fit(jaxcl.Triangle([[100, 200], [50, None]]))
            >>> fit.expected_loss([400, 400], 0.5).reserve
            150.0
        """
        return exposure.project(
            self, *self._selection, premium, _declared(loss_ratio), iterations=0, trend=trend, on_level=on_level
        )

    def bornhuetter_ferguson(
        self, premium: Any, loss_ratio: Any, *, trend: float = 0.0, on_level: Any = None
    ) -> ExposureProjection:
        """The latest amount, plus the undeveloped share of `premium` times `loss_ratio`.

        Args:
            premium: One amount for each origin. A Series is matched by label.
            loss_ratio: One, or one for each origin. With `trend` or `on_level` it is that of the latest origin at
                current rates, and is taken back to each origin's own level.
            trend: The annual rate at which losses grow for each unit of on-level premium, such as 0.05.
            on_level: By origin, the factor that brings its premium to current rates.

        Returns:
            The projection, with each origin's own expected loss ratio in `loss_ratios`.

        Examples:
            >>> import jaxcl
            >>> fit = jaxcl.fit(jaxcl.Triangle([[100, 200], [50, None]]))
            >>> fit.bornhuetter_ferguson([400, 400], 0.5).reserve
            100.0
        """
        return self.benktander(premium, loss_ratio, iterations=1, trend=trend, on_level=on_level)

    def benktander(
        self, premium: Any, loss_ratio: Any, *, iterations: int = 2, trend: float = 0.0, on_level: Any = None
    ) -> ExposureProjection:
        """Bornhuetter-Ferguson, applied again to its own ultimates.

        Args:
            premium: One amount for each origin. A Series is matched by label.
            loss_ratio: One, or one for each origin. With `trend` or `on_level` it is that of the latest origin at
                current rates, and is taken back to each origin's own level.
            iterations: How many times it is applied. Many give the chain ladder.
            trend: The annual rate at which losses grow for each unit of on-level premium, such as 0.05.
            on_level: By origin, the factor that brings its premium to current rates.

        Returns:
            The projection, with each origin's own expected loss ratio in `loss_ratios`.

        Examples:
            >>> import jaxcl
            >>> fit = jaxcl.fit(jaxcl.Triangle([[100, 200], [50, None]]))
            >>> fit.benktander([400, 400], 0.5).reserve
            75.0
        """
        steps = checks.whole_number(iterations, "iterations", 1)
        return exposure.project(
            self, *self._selection, premium, _declared(loss_ratio), iterations=steps, trend=trend, on_level=on_level
        )

    def cape_cod(
        self, premium: Any, *, decay: float = 1.0, trend: float = 0.0, on_level: Any = None
    ) -> ExposureProjection:
        """Bornhuetter-Ferguson at loss ratios from the data: trended losses over used-up, on-level premium.

        Args:
            premium: One amount for each origin. A Series is matched by label.
            decay: The weight of another origin's experience, for each origin period between the two.
            trend: The annual rate at which losses grow for each unit of on-level premium, such as 0.05.
            on_level: By origin, the factor that brings its premium to current rates.

        Returns:
            The projection, with each origin's own expected loss ratio in `loss_ratios`.

        Examples:
            >>> import jaxcl
            >>> fit = jaxcl.fit(jaxcl.Triangle([[100, 200], [50, None]]))
            >>> fit.cape_cod([400, 200]).reserve
            50.0
        """
        return exposure.project(
            self, *self._selection, premium, loss_ratio=None, iterations=1, decay=decay, trend=trend, on_level=on_level
        )


def _declared(loss_ratio: Any) -> Any:
    if loss_ratio is None:
        raise InputError("loss_ratio is needed. To estimate it from the data, use cape_cod.")
    return loss_ratio
