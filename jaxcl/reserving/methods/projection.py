"""What every method gives: by origin the latest amount, the ultimate, and the amounts still to come by period."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import namespace
from jaxcl.data.triangle import Triangle
from jaxcl.errors import JaxclWarning
from jaxcl.findings import Finding
from jaxcl.reserving.methods.ladder import develop, factors_to_last_age, latest_amounts

TAIL = "tail"  # the label of the amounts that have no date
NOT_CASH = (
    "The triangle is incurred, so these amounts are the emergence of IBNR and not payments: they leave out the case "
    "reserves, and may add up to a negative amount. For cash flows, project the paid triangle."
)


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """An estimate of each origin's ultimate amount, and of how it will get there.

    It is made from a triangle, the ultimates by origin, and the cumulative amounts [origin, age] with the future filled
    in. Those may go on past the triangle's last age, in steps of the same length. Whatever the ultimate has beyond the
    last of them is a tail with no date. `from_ratios` and `from_future_amounts` make one from other arrays.
    """

    triangle: Triangle
    _ultimates: np.ndarray
    _completed: np.ndarray
    _found: tuple[Finding, ...] = field(default=(), kw_only=True)  # while it was made

    @property
    def latest(self) -> pd.Series:
        """The last observed amount of each origin, or 0 if it has none."""
        return self.triangle.latest

    @property
    def ultimates(self) -> pd.Series:
        """All that each origin is expected to cost in the end."""
        return pd.Series(self._ultimates, self.triangle.origins, name="ultimate", copy=True)

    @property
    def reserves(self) -> pd.Series:
        """The ultimate less the latest amount, by origin. On an incurred triangle this is IBNR."""
        return pd.Series(self._ultimates - latest_amounts(self.triangle), self.triangle.origins, name="reserve")

    @property
    def ultimate(self) -> float:
        """The total of the ultimates over the origins."""
        return float(self._ultimates.sum())

    @property
    def reserve(self) -> float:
        """The ultimate less the latest diagonal: the unpaid amount on paid data, but only IBNR on incurred."""
        return float((self._ultimates - latest_amounts(self.triangle)).sum())

    @property
    def unpaid(self) -> float | None:
        """The ultimate less what has been paid, or None where that is not known."""
        if self.triangle.paid_to_date is not None:
            return self.ultimate - float(self.triangle.paid_to_date.sum())
        return self.reserve if self.triangle.basis == "paid" else None

    @property
    def _findings(self) -> tuple[Finding, ...]:
        """What the method has to say about its result, warnings first."""
        return self._found

    @property
    def _tail_shares(self) -> np.ndarray | None:
        """If a pattern's tail has dates, the share of it in each step after the last age."""
        return None

    @property
    def _reserve_name(self) -> str:
        return reserve_name(self.triangle)

    def completed(self) -> pd.DataFrame:
        """The triangle with its future cells filled in, up to the last age.

        At an interim valuation, each cell of the short diagonal is carried forward to the age of its column.

        Returns:
            A table of cumulative amounts, by origin and age.
        """
        triangle = self.triangle
        return pd.DataFrame(self._completed[:, : triangle.shape[1]], triangle.origins, triangle.ages, copy=True)

    def future_amounts(self) -> pd.DataFrame:
        """The reserve by origin and future calendar period, and last a column "tail" for any part that has no date.

        After an interim valuation, the first period is the rest of the current one. Development that is overdue,
        because an origin's latest cell is missing, falls in the first period.

        Returns:
            A table with a row for each origin, which adds up to that origin's reserve.

        Examples:
            >>> import jaxcl
            >>> triangle = jaxcl.Triangle([[100, 200], [50, None]], origins=[2022, 2023])
            >>> jaxcl.fit(triangle).future_amounts().to_dict()
            {2024: {2022: 0.0, 2023: 50.0}}
        """
        triangle = self.triangle
        latest = latest_amounts(self.triangle)[:, None]
        ahead, wait = _future_cells(triangle, self._completed.shape[1])
        steps = np.diff(np.where(ahead, self._completed, latest), prepend=latest)
        amounts = np.zeros((len(ahead), wait[ahead].max(initial=-1) + 1))
        np.add.at(amounts, (np.nonzero(ahead)[0], wait[ahead]), steps[ahead])
        labels = [triangle.timeline.label(_first_future_position(triangle) + n) for n in range(amounts.shape[1])]
        tail = self._ultimates - self._completed[:, -1]
        if tail.any():
            amounts = np.column_stack([amounts, tail])
            labels = [*labels, TAIL]
        return pd.DataFrame(amounts, triangle.origins, pd.Index(labels, name="period"))

    def cash_flows(self) -> pd.Series:
        """The reserve by future calendar period, and then the tail's part, if there is one.

        On an incurred triangle this is the emergence of IBNR, and a `JaxclWarning` says so.

        Returns:
            A Series by period, which adds up to the reserve.
        """
        if self.triangle.basis == "incurred":
            warnings.warn(NOT_CASH, JaxclWarning, stacklevel=2)
        return self.future_amounts().sum().rename("cash flow")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: ultimate {self.ultimate:,.2f}, {self._reserve_name} {self.reserve:,.2f}>"


def triangle_findings(*triangles: Triangle) -> list[Finding]:
    """The triangles' own warnings, each once, under the name by which a caller that shows them can leave them out."""
    sentences = dict.fromkeys(sentence for triangle in triangles for sentence in triangle.warnings)
    return [Finding.warning("triangle", sentence) for sentence in sentences]


def reserve_name(triangle: Triangle) -> str:
    """What the ultimate less the latest amount is called."""
    return "IBNR" if triangle.basis == "incurred" else "reserve"


def ladder_arrays(triangle: Triangle, ratios: np.ndarray, tail: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The ultimates and the completed amounts of the chain ladder on `ratios`, as a `Projection` takes them."""
    ultimates = latest_amounts(triangle) * factors_to_last_age(triangle, ratios) * tail
    completed = develop(triangle, ratios)
    if tail == 1:
        completed = ending_at(completed, ultimates)
    return ultimates, completed


def ending_at(completed: np.ndarray, ultimates: np.ndarray) -> np.ndarray:
    """The amounts with the ultimates as their last column, so that rounding leaves no tail where there is none."""
    return namespace(completed, ultimates).column_stack([completed[:, :-1], ultimates])


def with_tail_steps(completed: np.ndarray, ultimates: np.ndarray, shares: np.ndarray | None) -> np.ndarray:
    """The amounts with a column for each step of a tail, which brings them to the ultimates in those `shares`."""
    if shares is None:
        return completed
    further = completed[:, -1:] + (ultimates[:, None] - completed[:, -1:]) * np.cumsum(shares)
    return ending_at(np.column_stack([completed, further]), ultimates)


def from_ratios(triangle: Triangle, ratios: np.ndarray, tail: float = 1.0) -> Projection:
    """The chain ladder's projection: each latest amount developed on `ratios`, and multiplied by `tail`."""
    return Projection(triangle, *ladder_arrays(triangle, ratios, tail))


def from_future_amounts(triangle: Triangle, amounts: np.ndarray, tail: np.ndarray | float = 0.0) -> Projection:
    """The projection with these `amounts` [origin, future period], and by origin a `tail` that has no date.

    The periods are those of `Projection.future_amounts`, and may go on past the last age. So a weighted sum of other
    projections' amounts gives their blend.
    """
    periods = amounts.shape[1]
    first_columns = _first_future_position(triangle) - triangle.offsets  # each origin's column in the first period
    columns = first_columns[:, None] + np.arange(periods)
    ages = max(triangle.shape[1], columns[amounts != 0].max(initial=0) + 1)
    ahead, _ = _future_cells(triangle, ages)
    # The cumulative amount after no period, after one, and so on.
    running = latest_amounts(triangle)[:, None] + np.cumsum(np.pad(amounts, ((0, 0), (1, 0))), axis=1)
    periods_passed = np.clip(np.arange(ages) - first_columns[:, None] + 1, 0, periods)
    observed = np.pad(triangle.values, ((0, 0), (0, ages - triangle.shape[1])))
    completed = np.where(ahead, np.take_along_axis(running, periods_passed, axis=1), observed)
    return Projection(triangle, running[:, -1] + tail, completed)


def with_tail_spread(projection: Projection, shares: np.ndarray) -> Projection:
    """The projection with each origin's undated amount spread in these `shares`, which add up to 1.

    The first share is for the rest of the step into the last age, and the others for the steps after it.
    """
    triangle = projection.triangle
    future = projection.future_amounts()
    if TAIL not in future:
        return projection
    undated = future.pop(TAIL).to_numpy()
    dated = future.to_numpy()
    ages = triangle.shape[1] - 1 + np.arange(len(shares))
    wait = np.maximum(triangle.offsets[:, None] + ages - _first_future_position(triangle), 0)
    amounts = np.pad(dated, ((0, 0), (0, max(wait.max() + 1 - dated.shape[1], 0))))
    np.add.at(amounts, (np.arange(len(wait))[:, None], wait), undated[:, None] * shares)
    return from_future_amounts(triangle, amounts)


def _first_future_position(triangle: Triangle) -> int:
    """After an interim valuation, the rest of the current period is still to come."""
    return triangle.valuation if triangle.short_months else triangle.valuation + 1


def _future_cells(triangle: Triangle, ages: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells [origin, age] that are projected, and the future period in which each is reached."""
    last_known = triangle.latest_index
    if triangle.short_months:  # a cell of the short diagonal has yet to reach the age of its column
        last_known = np.where(triangle.on_latest_diagonal, last_known - 1, last_known)
    ahead = np.arange(ages) > last_known[:, None]
    calendar = triangle.offsets[:, None] + np.arange(ages)
    return ahead, np.maximum(calendar - _first_future_position(triangle), 0)
