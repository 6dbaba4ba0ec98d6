"""The weighted average of a grid's patterns on many resampled books, with the samples along the vector axis.

It gives what the sweep gives, and shares the work that the sweep repeats for each candidate: one set of sums for each
rho and gamma, and one solve and one set of logs for all the drifts.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.book.context import data_weights
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.book.history import History, Rules, kept
from jaxcl.core.solvers import banded
from jaxcl.core.sweep.model import BookArrays, Model

_PENALTIES = ("alpha_ref", "alpha_smooth")
_MOST_GAMMAS = 8  # each is compiled in, so that a whole power costs no more than a product
_MOST_WARP_TERMS = 100  # and so is each drift's term for each band
_LEAST_FILLED = 0.25  # of the grid's points that are members; below this the sweep has less to do
_NEGLIGIBLE_WARP = 1e-14  # an entry of a drift's matrix that is only rounding error


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WeightedGrid:
    """The smallest full grid that holds some candidates, and each point's weight in their average."""

    gammas: tuple[float, ...] = field(metadata={"static": True})
    rhos: Array
    penalties: Array  # [2, setting]: each pair of alpha_ref and alpha_smooth that occurs, but for (0, 0)
    warps: Array  # [drift, period, band]: for each but zero, what each nearby log ratio adds to this one
    weights: Array  # [drift, setting, gamma and rho], with no drift and no penalty first; zero for no member

    @property
    def sample_bytes(self) -> int:
        """An upper estimate of the work arrays for each period of one sample."""
        points = self.weights.size
        solves = self.weights[0].size  # one serves all the drifts
        weightings = self.weights.shape[-1]
        return int(8 * (points + 6 * solves + 12 * weightings))  # so many float64 arrays of each


def weighted_grid(model: Model, columns: Mapping[str, np.ndarray], weights: np.ndarray) -> WeightedGrid | None:
    """The grid of those candidates, or None if they are better left to the sweep."""
    by_sums_alone = model.solver == "banded" and model.credibility != "variances" and model.weight_function is None
    only_known_lanes = set(model.lane_names) <= {*_PENALTIES, "drift"}
    if len(weights) == 1 or not by_sums_alone or not only_known_lanes:
        return None
    # The distinct values of each, and each candidate's place among them.
    drifts, drift = np.unique(columns["drift"], return_inverse=True)
    gammas, gamma = np.unique(columns["gamma"], return_inverse=True)
    rhos, rho = np.unique(columns["rho"], return_inverse=True)
    penalties, setting = np.unique([columns[name] for name in _PENALTIES], axis=1, return_inverse=True)
    shape = len(drifts), penalties.shape[1], len(gammas) * len(rhos)
    if len(gammas) > _MOST_GAMMAS or len(weights) < _LEAST_FILLED * np.prod(shape):
        return None
    table = np.zeros(shape)
    np.add.at(table, (drift, setting, gamma * len(rhos) + rho), weights)
    # No drift and no penalty come first, with a weight of zero if no candidate has them.
    drifting = drifts != 0
    penalised = penalties.any(0)
    table = np.concatenate([table[~drifting].sum(0, keepdims=True), table[drifting]])
    table = np.concatenate([table[:, ~penalised].sum(1, keepdims=True), table[:, penalised]], 1)
    warps = _warps(drifts[drifting], model.periods)
    if warps.size > _MOST_WARP_TERMS * model.periods:
        return None
    return WeightedGrid(tuple(gammas.tolist()), rhos, penalties[:, penalised], warps, table)


def _warps(drifts: np.ndarray, periods: int) -> np.ndarray:
    """The band of each drift's matrix. Its change to the log ratios is linear in them, so unit vectors give it."""
    units = np.expm1(np.eye(periods))
    matrices = np.log1p([drifted_growth(units, drift, periods) for drift in drifts]).reshape(-1, periods, periods)
    matrices -= np.eye(periods)
    _, rows, columns = np.nonzero(abs(matrices) > _NEGLIGIBLE_WARP)
    reach = abs(rows - columns).max(initial=0)  # how many bands lie on each side of the diagonal
    padded = np.pad(matrices, ((0, 0), (0, 0), (reach, reach)))
    period = np.arange(periods)[:, None]
    return padded[:, period, period + np.arange(2 * reach + 1)]


def average_growth(model: Model, book: BookArrays, grid: WeightedGrid) -> Array:
    """The average ratios less one, which are not all finite if any member's are not.

    It is meant for `jax.vmap` over books that differ in their history. By itself `vmap` would put the samples on the
    first axis, and leave the short axes to the vector units.
    """

    @jax.custom_batching.custom_vmap
    def average(history: History, book: BookArrays, grid: WeightedGrid) -> Array:
        return _of_samples(model, jax.tree.map(lambda x: x[..., None], history), book, grid)[:, 0]

    @average.def_vmap
    def batched(size: int, mapped: list[Any], history: History, *shared: Any) -> tuple[Array, bool]:
        axes = jax.tree.map(lambda is_mapped: 0 if is_mapped else None, mapped[0])
        samples_last = jax.vmap(lambda x: x, in_axes=(axes,), out_axes=-1, axis_size=size)(history)
        return _of_samples(model, samples_last, *shared).T, True

    return average(book.history._replace(used=kept(book.history, model.cuts[-1], model.rules)), book, grid)


def _of_samples(model: Model, history: History, book: BookArrays, grid: WeightedGrid) -> Array:
    """The average growth [period, sample] on what the rules have kept of a `history` [position, period, sample]."""
    bands = _bands(model, history, book, grid)
    growth = bands.growth[:, None]
    if grid.penalties.size:
        growth = jnp.concatenate([growth, growth + _moves(model, bands, grid.penalties)], 1)
    growth = growth.reshape(model.periods, grid.weights[0].size, -1)  # [period, point, sample]
    weights = grid.weights.reshape(len(grid.weights), -1, 1)
    growth = jnp.where(weights.sum(0) > 0, growth, 0)
    parts = weights.sum(0) * growth
    if len(grid.warps):
        parts += _drift_effect(growth, grid.warps, weights[1:])
    return parts.sum(1)


def _bands(model: Model, history: History, book: BookArrays, grid: WeightedGrid) -> banded.Bands:
    """The normal equations' parts [period, system], for each gamma, rho and sample in that order.

    A fit sees a history only through its weighted column sums. So those are taken for every rho in one product, and
    each set of them then stands for a history of one diagonal.
    """
    cut = model.cuts[-1]

    def of_sums(sums: Array) -> banded.Bands:
        summed = book._replace(
            history=History(sums[:1], sums[1:], np.full((1, model.periods), True)), cell_weights=None
        )
        return banded.bands(summed.context(replace(model, cuts=(0,), rules=Rules()), jnp.int32(0), 1.0, 1.0))

    decays = grid.rhos[:, None] ** np.arange(cut, -1, -1, dtype=grid.rhos.dtype)
    factors = None if book.cell_weights is None else jnp.repeat(book.cell_weights, history.start.shape[-1], axis=1)
    # A transition's weight depends on its own column alone, so the samples' columns can stand side by side.
    history = jax.tree.map(lambda x: x.reshape(cut + 1, -1), history)
    history = jax.lax.optimization_barrier(history)  # or XLA transposes it again for each gamma
    units = [data_weights(history, cut, 1.0, gamma, Rules(), factors) for gamma in grid.gammas]
    decayed = partial(jnp.matmul, decays, precision="highest")  # an accelerator would otherwise round the factors
    sums = jnp.array([[decayed(unit * amounts) for unit in units] for amounts in (history.start, history.step)])
    sums = sums.reshape(2, grid.weights.shape[-1], model.periods, -1).swapaxes(1, 2)
    return jax.vmap(of_sums, in_axes=-1, out_axes=-1)(sums.reshape(2, model.periods, -1))


def _moves(model: Model, bands: banded.Bands, penalties: Array) -> Array:
    """How far [period, setting, system] each setting of the penalties moves each ratio from its mean."""
    alpha_ref, alpha_smooth = penalties

    def for_all(part: str) -> Callable[[Array], Array]:
        """One part of the equations, whose rows are [setting, system]."""

        def of_one(own: banded.Bands, j: Array) -> Array:
            return getattr(banded.normal_equations(own, alpha_ref, alpha_smooth), part)(j)

        return partial(jax.vmap(of_one, in_axes=(-1, None), out_axes=-1), bands)

    system = banded.System(*(for_all(part) for part in banded.System._fields))
    shape = penalties.shape[1], bands.growth.shape[1]
    empty = banded.empty_factors(model.periods, jnp.zeros(np.prod(shape), bands.growth.dtype))
    work = jax.tree.map(lambda x: x.reshape(-1, *shape), empty)
    return banded.inside(banded.solve(system, model.periods, work).x)


def _drift_effect(growth: Array, warps: Array, weights: Array) -> Array:
    """What the drifts add to `growth` [period, point, sample], weighted. It is NaN if a ratio is not positive.

    The effect is small beside the ratios, so float32 leaves them good to about 1e-8, in a third of the time.
    """
    growth, warps, weights = (x.astype(jnp.float32) for x in (growth, warps, weights))
    periods, bands = warps.shape[1:]
    logs = jnp.where(growth > -1, jnp.log1p(growth), np.nan)
    logs = jnp.where(weights.sum(0) > 0, logs, 0)  # a point that no member uses spoils nothing
    # Without the barrier XLA fuses the padding into the loop below, and then does not vectorise it.
    logs = jax.lax.optimization_barrier(jnp.pad(logs, ((bands // 2, bands // 2), (0, 0), (0, 0))))
    total = 0
    for warp, weight in zip(warps, weights, strict=True):
        change_in_logs = sum(warp[:, k, None, None] * logs[k : k + periods] for k in range(bands))
        total += weight * jnp.expm1(change_in_logs)
    return (1 + growth) * total
