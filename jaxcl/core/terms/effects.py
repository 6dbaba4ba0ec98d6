"""The effects that jaxcl ships. Each leaves the pattern as it is for the newest origin or the latest diagonal."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.book.cells import CellContext
from jaxcl.core.terms.parametric import Parametric

_FIRST_CHANGE = 2  # ratios end on the diagonals from 1 on, so this is the first that has one before it


@dataclass(frozen=True, eq=False)
class ReadyEffect(Parametric):
    """An effect that jaxcl ships. Pass it in `effects=`, or call it inside an effect of your own.

    Args:
        f: The link ratios [origin, period].
        cells: Their `CellContext`.
        unknowns: The effect's unknowns: `speed` for `settlement_speed`, and `changes` for `calendar`.

    Returns:
        The ratios [origin, period] under the effect.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> fit = jaxcl.fit(paid, effects={"speed": jaxcl.effects.settlement_speed}, alpha_speed=1)
        >>> round(fit.unknowns["speed"]["speed"], 3), round(fit.reserve)
        (0.061, 3092)
    """

    name: str
    by_diagonal: bool = False  # whether each unknown has an entry for each diagonal from the second on

    def __call__(self, f: Array, cells: CellContext, **unknowns: Array) -> Array:  # type: ignore[override]
        return self.function(f, cells, **unknowns)

    def starts(self, valuation: int) -> dict[str, np.ndarray]:
        """The unknowns' starting values, for a triangle whose latest diagonal is `valuation`."""
        shape = (max(valuation + 1 - _FIRST_CHANGE, 0),) if self.by_diagonal else ()
        return {name: np.full(shape, start) for name, start in self.unknowns.items()}


def _settlement_speed(f: Array, cells: CellContext, speed: Array) -> Array:
    """Meyers (2015) multiplies the log of the share developed by (1 - γ) for each later origin. speed = -ln(1 - γ)."""
    newest = jnp.where(cells.origin <= cells.valuation, cells.origin, 0).max()
    positive = f > 0  # any other ratio has no log, and stays as it is
    logs = jnp.log(jnp.where(positive, f, 1))
    return f + f * jnp.expm1(logs * jnp.expm1(speed * (newest - cells.origin)))


def _calendar(f: Array, cells: CellContext, changes: Array) -> Array:
    """Each diagonal's growth is exp(change) times that of the one before. After the valuation there is no change."""
    diagonals = _FIRST_CHANGE + jnp.arange(len(changes), dtype=f.dtype)
    so_far = jnp.where(diagonals <= cells.valuation, changes, 0)
    since = jnp.cumsum(jnp.pad(so_far, (0, 1))[::-1])[::-1]  # from each diagonal, counting from 1, to the valuation
    return 1 + (f - 1) * jnp.exp(-since)[jnp.minimum(cells.calendar.astype(np.int32) - 1, len(changes))]


# Records store these by name, so each name keeps its formula for ever.
settlement_speed = ReadyEffect(_settlement_speed, {}, {"speed": np.zeros(())}, "settlement_speed")
"""Claims settle faster, at a steady `speed`, from each origin to the next: Meyers' changing settlement rate."""
calendar = ReadyEffect(_calendar, {}, {"changes": np.zeros(())}, "calendar", by_diagonal=True)
"""Each diagonal has its own level of growth, which `changes` from one to the next. The future keeps the latest."""
EFFECTS = {each.name: each for each in (settlement_speed, calendar)}
