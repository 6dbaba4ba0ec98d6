"""A scikit-learn transformer that takes the place of chainladder-python's `Development`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcl.data.chainladder import _chainladder
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.exhibits import counted
from jaxcl.reserving.estimator_variances import equivalent_step, with_variances
from jaxcl.reserving.fitting.fit import fit
from jaxcl.reserving.fitting.notes import listing
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.hyperparameters import weight_name
from jaxcl.reserving.inputs.problem import NoRatio
from jaxcl.reserving.training.jobs import TRAINING_KEYWORDS
from jaxcl.reserving.training.result import Training, fit_of
from jaxcl.reserving.training.selection import Untrainable
from jaxcl.reserving.training.train import train

cl: Any = _chainladder()


class Development(cl.DevelopmentBase):
    """Fit or train each triangle of a chainladder `Triangle`, and attach the ratios as `ldf_`.

    This is a development step for the pipelines of chainladder-python. For a tail, add one of chainladder's steps. An
    argument that is None takes the default of `jaxcl.fit`.

    Args:
        rho: The decay of a ratio's weight for each calendar period back.
        gamma: The power of the volume in a ratio's weight.
        alpha_ref: The weight of the pull towards `reference`.
        alpha_smooth: The weight of the smoothness penalty.
        alpha_shift: The weight of the penalty that moves development earlier or later.
        alpha_rot: The weight of the penalty that makes the pattern steeper or flatter.
        drift: How much faster (positive) or slower development is made after the fit.
        reference: The pattern to pull towards, as for `jaxcl.fit`.
        exclude: The ratios to leave out, as for `jaxcl.fit`.
        bounds: The lower and upper limits of the ratios, as for `jaxcl.fit`.
        grid: The candidates on which to train each triangle, or "default" for the default grid. Without it, each
            triangle is only fitted.
        options: Any further keywords of `jaxcl.fit` or `jaxcl.train`, as a dictionary.

    Attributes:
        ldf_: The ratios, as a chainladder `Triangle`.
        results_: For each index row, a list with each column's `Fit` or `Training`, or None if it has no ratio.

    Examples:
        >>> import chainladder, jaxcl.chainladder
        >>> developed = jaxcl.chainladder.Development().fit_transform(chainladder.load_sample("raa"))
        >>> round(chainladder.Chainladder().fit(developed).ibnr_.sum())
        52135
    """

    def __init__(
        self,
        *,
        rho: float | None = None,
        gamma: float | None = None,
        alpha_ref: float | None = None,
        alpha_smooth: float | None = None,
        alpha_shift: float | None = None,
        alpha_rot: float | None = None,
        drift: float | None = None,
        reference: Any = None,
        exclude: Any = None,
        bounds: Any = None,
        grid: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.rho = rho
        self.gamma = gamma
        self.alpha_ref = alpha_ref
        self.alpha_smooth = alpha_smooth
        self.alpha_shift = alpha_shift
        self.alpha_rot = alpha_rot
        self.drift = drift
        self.reference = reference
        self.exclude = exclude
        self.bounds = bounds
        self.grid = grid
        self.options = options

    groupby = None  # read by the base class; group the triangle before this step

    def fit(self, X: Any, y: None = None, sample_weight: Any = None) -> "Development":
        """Select a pattern for each index row and column of `X`.

        Args:
            X: A `chainladder.Triangle` of amounts.
            y: This is ignored, and is here because scikit-learn passes it.
            sample_weight: The exposure that a Pipeline passes to every step. A pattern does not use it.

        Returns:
            This estimator, with `ldf_` and `results_` set.
        """
        if not isinstance(X, cl.Triangle):
            raise InputError(f"This estimator takes a chainladder Triangle, not a {type(X).__name__}.")
        amounts = X.incr_to_cum().val_to_dev().set_backend("numpy")
        empty: list[str] = []
        untrained: list[str] = []
        self.results_ = [
            [self._one(amounts.iloc[row, column], empty, untrained) for column in range(amounts.shape[1])]
            for row in range(amounts.shape[0])
        ]
        _warn_of(empty, "empty or has no observed ratio, so its ratios are 1")
        _warn_of(untrained, "not trainable, so it was only fitted")
        ones = np.ones(amounts.shape[3] - 1)
        ratios = [[ones if result is None else fit_of(result).ratios for result in row] for row in self.results_]
        self.ldf_ = _as_pattern(amounts, np.array(ratios))
        fits = [result for row in self.results_ for result in row if isinstance(result, Fit)]
        gamma = (self.options or {}).get("gamma", 1) if self.gamma is None else self.gamma
        self._equivalent = None
        if fits and self.grid is None:
            self._equivalent = equivalent_step(amounts, fits[0]._pattern.problem, gamma, self.ldf_)
        return self

    def transform(self, X: Any) -> Any:
        """Attach the selected ratios to a triangle, for the next step of a pipeline.

        Args:
            X: A `chainladder.Triangle` of amounts.

        Returns:
            A copy of `X` with `ldf_`. It has Mack's variances only if each ratio is a plain average of its column.
        """
        equivalent = getattr(self, "_equivalent", None)  # an estimator pickled by jaxcl 0.1.0 has none
        developed = with_variances(X, equivalent)
        developed.group_index = self._set_transform_groups(developed)
        developed.ldf_ = self.ldf_
        developed._set_slicers()
        return developed

    def _one(self, source: Any, empty: list[str], untrained: list[str]) -> Fit | Training | None:
        name = "/".join(map(str, [*source.index.iloc[0], source.columns[0]]))
        if not np.nan_to_num(source.values).any():
            empty.append(name)
            return None
        keywords = {key: value for key, value in self.get_params(deep=False).items() if value is not None}
        grid = keywords.pop("grid", None)
        options = keywords.pop("options", {})
        if repeated := options.keys() & {*keywords, "tail"}:
            raise InputError(f"options cannot hold {min(repeated)}: it is a parameter here, or a step of its own.")
        if options.get("effects"):
            raise InputError("options cannot hold effects, since chainladder's ldf_ has one ratio for each age.")
        try:
            triangle = Triangle.from_chainladder(source)
            if grid is not None:
                is_default = isinstance(grid, str) and grid == "default"
                try:
                    return train(triangle, None if is_default else grid, **keywords, **options)
                except Untrainable:  # so fit it, with no weight on a penalty that was to be trained
                    untrained.append(name)
                    options = {key: value for key, value in options.items() if key not in TRAINING_KEYWORDS}
                    options = {weight_name(own): 0 for own in options.get("penalties", ())} | options
            return fit(triangle, **keywords, **options)
        except NoRatio:
            empty.append(name)
            return None
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def _warn_of(names: list[str], state: str) -> None:
    if names:
        message = f"Each of {counted(len(names), 'triangle')} is {state}: {listing(names)}."
        warnings.warn(message, JaxclWarning, stacklevel=3)


class _StoredName(str):
    """The class's name in JSON. scikit-learn's `make_pipeline` names a step by its lower case."""

    def lower(self) -> str:
        return "development"


# `read_json` looks up a class by its name in the chainladder package, where "Development" is taken.
Development.__name__ = _StoredName("JaxclDevelopment")
setattr(cl, Development.__name__, Development)


def _as_pattern(amounts: Any, ratios: np.ndarray) -> Any:
    """chainladder's own pattern for these triangles, which has the right labels, holding our ratios."""
    pattern = cl.DevelopmentConstant(patterns=dict.fromkeys(amounts.ddims[:-1], 1.0)).fit(amounts).ldf_
    pattern.values = ratios[:, :, None, :]
    pattern.ddims = amounts.link_ratio.ddims
    return pattern
