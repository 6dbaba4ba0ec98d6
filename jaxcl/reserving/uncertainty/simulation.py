"""One bootstrap sample in pure JAX: pseudo-data, the same objective solved again, and a random run-off."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from jaxcl.core.base.arrays import Array, Computed, divide
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import History, origin_rows
from jaxcl.core.book.interim import Interim, entering_amounts, projected_amounts, step_ends, step_shares, whole_steps
from jaxcl.core.sweep.averaging import WeightedGrid, average_growth
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.sweep.sweep import Tiles, sweep
from jaxcl.reserving.methods.tails import Tail, with_picks
from jaxcl.reserving.uncertainty import mack_model

Method = Literal["odp", "mack"]

NO_TAIL = len(Status)  # a sample's code is a `Status`, or one of these
NO_CANDIDATE = NO_TAIL + 1

_TRIES = 3  # of a gamma draw, each of which is accepted at least 95 times in 100; if none is, it is near the median
GAMMA_UNIFORMS = 2 * _TRIES + 1


@dataclass(frozen=True)
class Scheme:
    """Everything that shapes a sample's program, besides the model."""

    method: Method
    offsets: tuple[int, ...]
    by_volume: bool  # every member has gamma = 1, so that no powers need be taken
    tail: Tail  # only its curve: a declared factor is in the `Source`, so that a new one compiles nothing
    one_year: bool = False


class Source(NamedTuple):
    """What the samples are drawn from."""

    key: Computed
    expected: Array  # "odp": the increments [origin, age]; "mack": the history's steps
    deviations: Array  # the standard deviation of each
    residuals: Computed  # with mean 0 and variance 1, and padded to a length that depends on the shape alone
    count: Computed  # of the residuals
    dispersion: Array  # by period: φ or σ²
    latest: Array
    latest_index: Array
    tail: Array
    interim: Interim | None
    picks: Array | None


class WeightedTiles(NamedTuple):
    """Any members, as the sweep takes them."""

    tiles: Tiles
    weights: Array  # of each lane in the average


class Refit(NamedTuple):
    """A book, and the members to solve on it."""

    book: BookArrays
    members: WeightedTiles | WeightedGrid


def refitted(scheme: Scheme, model: Model, shared: tuple[Source, Refit], number: Array) -> tuple[Array, Array]:
    """A sample's reserve by origin and its code, with the members averaged at fixed weights."""
    source, refit = shared
    past, chances = uniforms(source, number)
    book, latest = pseudo_data(scheme, source, refit.book, past)
    return _run_off(scheme, source, latest, *averaged(scheme, model, refit._replace(book=book)), chances)


def averaged(scheme: Scheme, model: Model, refit: Refit) -> tuple[Array, Array]:
    """The members' average ratios less one, and the worst of their statuses."""
    book, members = refit
    if isinstance(members, WeightedGrid):
        growth = average_growth(model, book, members)
        return growth, jnp.where(jnp.isfinite(growth).all(), Status.OK, Status.NOT_FINITE)
    tiles, weights = members
    if scheme.by_volume:
        tiles = tiles._replace(gamma=jnp.ones_like(tiles.gamma))
    outcome = sweep(model, "fits", "vmapped", jax.tree.map(lambda x: x[None], book), tiles)
    return (outcome.growth * weights[..., None, :]).sum((0, 1, 3)), outcome.status.max()


def selected(scheme: Scheme, source: Source, growth: Array) -> tuple[Array, Array, Array]:
    """From a sample's average, the ratios less one that it projects on, its tail, and whether that could be found."""
    picked = with_picks(1 + growth, source.picks)
    curve, found = scheme.tail.factors(picked, source.interim)
    if source.picks is not None or scheme.tail.attachment_age is not None:  # adding 1 would cost float32 its digits
        growth = scheme.tail.attached(picked) - 1
    return growth, source.tail * curve, found


def drawn(scheme: Scheme, shared: tuple[Source, BookArrays], number: Array) -> tuple[History, Array, Array]:
    """A sample's history, the amounts entering each period and its latest amounts, for training on."""
    book, latest = pseudo_data(scheme, *shared, uniforms(shared[0], number)[0])
    return book.history, book.entering, latest


def settled(scheme: Scheme, source: Source, sample: tuple[Array, Array, Array, Array]) -> tuple[Array, Array]:
    """What `refitted` gives, for a sample whose number, latest amounts, pattern and code are known."""
    number, latest, growth, code = sample
    return _run_off(scheme, source, latest, growth, code, uniforms(source, number)[1])


def uniforms(source: Source, number: Array) -> tuple[Array, Array]:
    """A sample's random numbers, which depend on the seed and its number alone: for the past, and for the future."""
    cells = source.expected.size
    origins = len(source.latest)
    u = sample_uniforms(source, number, (cells + GAMMA_UNIFORMS * origins,))
    return u[:cells].reshape(source.expected.shape), u[cells:].reshape(-1, origins)


def sample_uniforms(source: Source, number: Array, shape: tuple[int, ...], stream: int = 0) -> Array:
    """Each `stream` of a sample is independent of the others."""
    key = jax.random.fold_in(jax.random.wrap_key_data(source.key, impl="threefry2x32"), number)
    key = jax.random.fold_in(key, stream) if stream else key
    # Drawn in float32 so that every device has the same ones, and moved half a step to keep them off zero.
    return jax.random.uniform(key, shape, jnp.float32) + np.float32(2**-24)


def pseudo_data(scheme: Scheme, source: Source, book: BookArrays, past: Array) -> tuple[BookArrays, Array]:
    """The book with resampled residuals in place of its own, and the latest amounts to project from."""
    chosen = (past * source.count.astype(past.dtype)).astype(jnp.int32)
    cells = source.expected + source.deviations * source.residuals.at[chosen].get(mode="clip")
    used = book.history.used
    if scheme.method == "mack":
        return book._replace(history=book.history._replace(step=used * cells)), source.latest
    latest = cells.sum(1)
    rows = origin_rows(np.array(scheme.offsets), used.shape[1], len(used) - 1)
    periods = np.arange(used.shape[1])
    history = History(used * jnp.cumsum(cells, axis=1)[rows, periods], used * cells[rows, periods + 1], used)
    history = whole_steps(history, source.interim)
    entering = entering_amounts(latest, source.latest_index, chain_ladder(history, len(used) - 1), source.interim)
    return book._replace(history=history, entering=entering), latest


def _run_off(
    scheme: Scheme, source: Source, latest: Array, growth: Array, code: Array, chances: Array
) -> tuple[Array, Array]:
    """Add process error: one gamma draw for each origin, with the model's mean and variance of its development."""
    columns = source.latest_index
    interim = source.interim
    growth, tail, found = selected(scheme, source, growth)
    amounts = projected_amounts(latest, columns, 1 + growth, interim)
    steps = amounts[:, :-1] * growth
    if interim is not None:
        rest_of_step = latest * (step_ends(1 + growth, columns, interim)[1] - 1)
        steps = jnp.column_stack([rest_of_step, steps * step_shares(interim.last_step, len(growth))])
    mean = steps.sum(1)
    if scheme.method == "odp":
        # Where every step is a rise, this is exactly the sum of a gamma draw for each cell.
        size = jnp.copysign(abs(steps).sum(1), mean)
        variance = (abs(steps) * source.dispersion[0]).sum(1)
    else:
        size = amounts[:, -1]
        variance = mack_model.process_variances(latest, columns, 1 + growth, source.dispersion, interim)
    development = with_noise(mean, size, variance, chances)
    reserves = development + (tail - 1) * (source.latest + development)
    return reserves, final_code(code, found, reserves)


def with_noise(mean: Array, size: Array, variance: Array, chances: Array) -> Array:
    """The `mean`, plus the amount by which a gamma variate of that `size` and `variance` misses its own mean."""
    random = (variance > 0) & (size != 0)
    return mean + jnp.where(random, size * (unit_gamma(divide(size**2, variance, random, 1), chances) - 1), 0)


def final_code(code: Array, found: Array, reserves: Array) -> Array:
    """A sample's code, from its solver's status, whether its tail was found, and its reserves."""
    of_reserves = jnp.where(jnp.isfinite(reserves).all(), Status.OK, Status.NOT_FINITE)
    after_solving = jnp.where(found, of_reserves, NO_TAIL)
    return jnp.where(code > Status.NOT_POSITIVE, code, after_solving).astype(jnp.int8)


def unit_gamma(shape: Array, chances: Array) -> Array:
    """Gamma variates with a mean of 1, by Marsaglia and Tsang's (2000) method, from float32 `chances` [7, ...].

    `jax.random.gamma` loops over its draws on a CPU, which would take several times as long as all the rest.
    """
    small = shape < 1  # the method needs a shape of 1 or more, so these are drawn at shape + 1, and scaled back
    d = jnp.where(small, shape + 1, shape) - 1 / 3
    normal = ndtri(chances[:_TRIES])
    d_float32 = d.astype(chances.dtype)
    # Their test, log u < x²/2 + d (1 - v + log v) for v = (1 + t)³, in a form that float32 can hold.
    t = jnp.maximum(normal * jax.lax.rsqrt(9 * d_float32), -1)
    accepted = jnp.log(chances[_TRIES:-1]) < d_float32 * (3 * (jnp.log1p(t) - t) + t**2 * (1.5 - t))
    first_accepted = accepted & (jnp.cumsum(accepted, axis=0, dtype=jnp.int32) == 1)
    chosen = jnp.where(first_accepted, normal, 0).sum(0)
    scaling_back = jnp.where(small, jnp.exp(jnp.log(chances[-1]) / shape), 1)
    return d / shape * (1 + chosen / jnp.sqrt(9 * d)) ** 3 * scaling_back
