"""A triangle's ratios as cells [origin, period], which is how a weight function and an effect see them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, namespace
from jaxcl.core.book.history import History, known_at, origin_rows

Offsets = Sequence[int] | np.ndarray  # the calendar position at which each origin begins


class CellContext(NamedTuple):
    """What a weight function or an effect may know about each ratio. The arrays are [origin, period].

    Time is counted in development steps, from the first origin's first amount. Every validation split has the whole
    triangle's shape, and shows nothing from after its own valuation. An effect must also give the ratios of the future,
    so for it `observed`, `amount` and `ratio` are None.

    Attributes:
        origin: When the origin has its first amount: 0, 1, 2, ..., or 0, 4, 8, ... for years that develop by quarter.
        age: The number of the period, 1, 2, ..., n.
        calendar: The diagonal on which the ratio ends, which is `origin + age`.
        valuation: One number: the latest diagonal of the triangle or split.
        observed: Whether the ratio was known by then, and is not excluded by name.
        amount: The cumulative amount that the ratio starts from, and 1 where it is not `observed`.
        ratio: The individual ratio, and 1 where it is not `observed` or starts from zero.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> round(jaxcl.fit(paid, cell_weights=lambda cells: 0.8**cells.ago).reserve)  # as rho=0.8 gives
        3995
    """

    origin: Array
    age: Array
    calendar: Array
    valuation: Array
    observed: Array | None = None
    amount: Array | None = None
    ratio: Array | None = None

    @property
    def ago(self) -> Array:
        """How many diagonals before the valuation the ratio ends, and 0 for one in the future."""
        return jnp.maximum(self.valuation - self.calendar, 0)


def dated_cells(offsets: Offsets, periods: int, cut: Numeric, dtype: Any) -> CellContext:
    """The cells at calendar position `cut`, with their dates and no data."""
    origin, age = np.meshgrid(offsets, np.arange(1, periods + 1), indexing="ij")
    return CellContext(*(jnp.asarray(x, dtype) for x in (origin, age, origin + age, cut)))


def observed_cells(history: History, offsets: Offsets, cut: Numeric, unit: Numeric = 1) -> CellContext:
    """The same with what was known then, from a `history` whose amounts are in multiples of `unit`."""
    observed = by_origin(known_at(history, cut).used, offsets)
    return dated_cells(offsets, history.start.shape[-1], cut, history.start.dtype)._replace(
        observed=jnp.asarray(observed),
        amount=jnp.where(observed, unit * by_origin(history.start, offsets), 1),
        ratio=jnp.where(observed, 1 + by_origin(history.growth, offsets), 1),
    )


def by_origin(x: Array, offsets: Offsets) -> Computed:
    """An array that is laid out as a `History` is, as [origin, period]. Cells after the valuation are zero."""
    positions, periods = x.shape
    ends = np.asarray(offsets)[:, None] + np.arange(1, periods + 1)
    gathered = x[np.minimum(ends, positions - 1), np.arange(periods)]
    return namespace(x).where(ends < positions, gathered, np.zeros((), x.dtype))


def by_position(x: Array, offsets: Offsets, history: History, otherwise: float) -> Computed:
    """`x` [..., origin, period] laid out as the `history` is, and `otherwise` where that has no transition."""
    positions, periods = history.start.shape[-2:]
    rows = origin_rows(np.asarray(offsets), periods, positions - 1)
    return namespace(x, history).where(history.used, x[..., rows, np.arange(periods)], otherwise)


def of_origins_due(x: Array, offsets: Offsets, cut: Numeric) -> Array:
    """The rows of `x` [origin, period] in order of age: row j is the origin to which ratio j applies after `cut`.

    Where no origin is of exactly that age, it is the next older one.
    """
    begins = cut - np.arange(x.shape[-1], dtype=np.int32)
    begun = (np.array(offsets, np.int32) <= begins[:, None]).sum(-1, dtype=np.int32)
    return jnp.asarray(x)[jnp.maximum(begun - 1, 0)]
