"""The data weights, and the per-period sums that they reduce a triangle to."""

from typing import Literal, NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, divide, namespace
from jaxcl.core.book.history import History, Rules, kept, known_at
from jaxcl.core.book.variances import Cells, cells, mean_variances, smoothed_variances

Credibility = Literal["weights", "constant", "variances", "declared"]


class Context(NamedTuple):
    """What a penalty may know about the triangle. Each array has one entry for each ratio.

    Only the attributes below are public. The fields hold ratios less one, which float32 rounds far less.

    Attributes:
        weights: W, the total data weight of each period.
        mean: The weighted mean of the period's individual ratios.
        reference: The reference pattern, or None.
        variances: The smoothed σ², from the data known at the time.
        periods: The numbers 1, 2, ..., n.
        reference_weights: V, the weights of the reference penalty.
        rotation_weights: ω, the weights of the rotation penalty.

    Examples:
        >>> import jax, jaxcl
        >>> with jax.enable_x64(True):
        ...     ctx = jax.jit(jaxcl.core.context)(jax.numpy.array([[100, 150], [120, float("nan")]]))
        ...     print(ctx.weights, ctx.mean)
        [100.] [1.5]
    """

    weights: Array
    growth: Array  # a period with no weight holds the value that it is fixed at
    reference_growth: Array | None
    variances: Array
    reference_weights: Array
    rotation_weights: Array
    present: Array  # False in the padding of a short split, which users' penalties never see
    cells: Cells | None = None  # only under a loss
    mean_variances: Array | None = None  # the squared standard error of each mean, only for smoothing on logs

    @property
    def mean(self) -> Array:
        """The weighted mean of each period's individual ratios, which is the fit with no penalty."""
        return 1 + self.growth

    @property
    def reference(self) -> Array | None:
        """The reference pattern as it was known at the time, or None if the fit has none."""
        return None if self.reference_growth is None else 1 + self.reference_growth

    @property
    def periods(self) -> Array:
        """The numbers 1, 2, ..., n of the periods, as floats."""
        return namespace(self).arange(1, len(self.weights) + 1, dtype=self.weights.dtype)

    @property
    def free(self) -> Array:
        """The periods that are solved for. The others stay at `mean`."""
        return self.weights > 0


def data_weights(
    history: History, cut: Numeric, rho: Numeric, gamma: Numeric, rules: Rules, cell_weights: Array | None = None
) -> Computed:
    """Each transition's weight for each unit of its starting amount: w / C = rho^(periods ago) C^(gamma - 1).

    In this form gamma = 1 takes in the transitions out of zero and negative amounts, as column sums do. Any
    `cell_weights` are further factors, laid out as the history is.
    """
    xp = namespace(history, cut, rho, gamma, cell_weights)
    positive = history.start > 0
    safe_start = xp.where(positive, history.start, 1)  # so that no power, and no gradient, is NaN
    volume = xp.where(positive, safe_start ** (gamma - 1), xp.asarray(gamma == 1))
    periods_ago = xp.maximum(cut - history.positions, 0).astype(history.start.dtype)
    decay = rho**periods_ago
    if cell_weights is not None:
        volume = volume * cell_weights
    return xp.where(kept(history, cut, rules), decay * volume, 0)


def period_means(history: History, unit_weights: Array, otherwise: Numeric = 0.0) -> tuple[Computed, Computed]:
    """Each period's total weight W and weighted mean growth. Without positive weight: zero and `otherwise`."""
    total = (unit_weights * history.start).sum(-2)
    growth = divide((unit_weights * history.step).sum(-2), total, total > 0, otherwise)
    return namespace(total).maximum(total, 0), growth


def chain_ladder(history: History, cut: Numeric) -> Computed:
    """The plain volume-weighted ratios at calendar position `cut`, and 1 where there is no weight."""
    _, growth = period_means(history, known_at(history, cut).used)
    return 1 + growth


def scatter(history: History, unit_weights: Array) -> Computed:
    """Σ w (f_ij - mean_j)² over the regular transitions: the part of the data term that no pattern changes."""
    _, mean_growth = period_means(history, unit_weights)
    misses = history.growth - mean_growth
    return (history.regular * unit_weights * history.start * misses**2).sum()


def context(
    history: History,
    cut: Numeric,
    rho: Numeric,
    gamma: Numeric,
    *,
    length: Array | None = None,
    rules: Rules = Rules(),  # noqa: B008
    reference_growth: Array | None = None,
    credibility: Credibility = "weights",
    reference_weights: Array | None = None,
    rotation_weights: Array | None = None,
    with_cells: bool = False,
    with_errors: bool = False,
    cell_weights: Array | None = None,
) -> Context:
    """Reduce the history known at calendar position `cut` to what the objective needs, at full length.

    `length` is how many of the periods are not padding. By default the cut decides that.
    """
    xp = namespace(history, cut, rho, gamma, reference_growth, cell_weights)
    index = np.arange(history.start.shape[-1], dtype=np.int32)
    if length is None:
        is_whole_triangle = cut == len(history.positions) - 1  # which has even the ages not yet reached
        present = (index < cut) | is_whole_triangle
    else:
        present = index < length
    # A period with no weight is fixed at the reference, or else at a ratio of 1.
    fixed = 0.0 if reference_growth is None else xp.where(present, reference_growth, 0)
    unit_weights = data_weights(history, cut, rho, gamma, rules, cell_weights)
    weights, growth = period_means(history, unit_weights, fixed)
    if cell_weights is not None:  # a period with a bad weight must not pass for one with no data
        is_sound = (unit_weights >= 0) & xp.isfinite(unit_weights)
        growth = xp.where(is_sound.all(-2), growth, np.nan)
    variances = smoothed_variances(known_at(history, cut))
    by_credibility = {
        "weights": weights,
        "constant": xp.ones_like(weights),
        "variances": variances,
        "declared": reference_weights,
    }
    if rotation_weights is None:
        periods_left = present.sum() - index
        rotation_weights = weights * (periods_left**2).astype(weights.dtype)
    return Context(
        weights=weights,
        growth=growth,
        reference_growth=reference_growth,
        variances=variances,
        reference_weights=xp.where(present, by_credibility[credibility], 0),
        rotation_weights=xp.where(present, rotation_weights, 0),
        present=xp.asarray(present),
        cells=cells(history, unit_weights, weights, growth) if with_cells else None,
        mean_variances=mean_variances(history._replace(used=kept(history, cut, rules))) if with_errors else None,
    )
