"""A cumulative claims triangle with its labels and its calendar."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxcl.data import amounts, chainladder, display, storage
from jaxcl.data.amounts import Floats
from jaxcl.data.axes import as_labels
from jaxcl.data.grain import check_grain, check_short_months, coarsen
from jaxcl.data.matching import in_origin_order, origin_rows
from jaxcl.data.timeline import Location, Timeline, find_label, lay_out
from jaxcl.errors import InputError
from jaxcl.frozen import read_only

Basis = Literal["paid", "incurred"]


class Triangle:
    """Cumulative amounts by origin and development age. NaN is not observed; zero is an amount.

    A triangle never changes. Two are equal if their amounts, labels, calendar, basis and paid to date are.

    Args:
        values: A two-dimensional array, nested lists, or a wide DataFrame, whose labels are then used.
        origins: A label for each row: years, quarters, months, dates or fiscal years. By default 1, 2, 3.
        ages: A label for each column, such as 0, 1, 2 or 12, 24, 36. By default 1, 2, 3.
        origin_months: The months in an origin period (1, 3, 6 or 12), where the labels do not say.
        age_months: The months in a development step, where the labels do not say.
        first_age_months: The age of the first column in months, where the labels do not say.
        short_months: At an interim valuation, the months by which the cells of the latest diagonal are younger than
            their columns' ages. Year-end history with a last valuation at the end of September has 3.
        basis: Whether the amounts are "paid" or "incurred". It decides whether results speak of a reserve or of IBNR.
        name: A title for results.
        paid_to_date: With an incurred triangle, the paid amount of each origin at the valuation date. Given the paid
            triangle instead, ``as_of`` can say what had been paid at earlier dates too.
        notes: Sentences that say how the data were read.
        warnings: Doubts about the data, which every fit of the triangle repeats among its own warnings.

    Attributes:
        values: The cumulative amounts as a read-only array, with a row for each origin and a column for each age.
        basis: Whether the amounts are "paid" or "incurred", or None if that is not known.
        name: The title for results, or None.
        paid_to_date: With an incurred triangle, the paid amount of each origin, or None if that is not known.
        notes: Sentences that say how the data were read.
        warnings: Sentences that state any doubts about the data.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 150, 165], [110, 176, None], [120, None, None]], origins=[2021, 2022, 2023])
        >>> paid.latest.to_dict()
        {2021: 165.0, 2022: 176.0, 2023: 120.0}
        >>> paid.as_of(2022).shape
        (2, 2)
    """

    values: Floats
    latest_index: NDArray[np.int64]
    """The column of each origin's last observed cell, or -1 if it has none."""
    valuation: int
    """The latest calendar position with an observed cell."""
    short_months: int
    """The months by which the latest diagonal is younger than its columns' ages; 0 unless it is an interim one."""
    basis: Basis | None
    name: str | None
    paid_to_date: Floats | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    timeline: Timeline
    """The labels and their place in time, for code that works with calendar months."""
    _paid: "Triangle | None"

    def __init__(
        self,
        values: Any,
        *,
        origins: Iterable[Any] | None = None,
        ages: Iterable[Any] | None = None,
        origin_months: int | None = None,
        age_months: int | None = None,
        first_age_months: int | None = None,
        short_months: int = 0,
        basis: str | None = None,
        name: str | None = None,
        paid_to_date: Any = None,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        if isinstance(values, pd.DataFrame):
            origins = values.index if origins is None else origins
            ages = values.columns if ages is None else ages
        table = amounts.as_table(values)
        origins = as_labels(origins, table.shape[0], "origins")
        ages = as_labels(ages, table.shape[1], "ages")
        given = amounts.as_amounts(table, origins, ages)
        if basis not in (None, "paid", "incurred"):
            raise InputError(f"basis must be 'paid' or 'incurred', not {basis!r}.")
        if paid_to_date is not None and basis == "paid":
            raise InputError("paid_to_date belongs with an incurred triangle, and this one's basis is 'paid'.")
        months = check_grain(origin_months, age_months, first_age_months)

        layout = lay_out(origins, ages, tuple(amounts.last_observed(given).tolist()), *months)
        placed = np.full((len(origins), len(layout.timeline.ages)), np.nan)
        placed[:, layout.columns] = given[layout.rows]

        # Attributes are set through vars(), since __setattr__ refuses every change.
        vars(self).update(_paid=paid_to_date if isinstance(paid_to_date, Triangle) else None)
        paid = paid_to_date if self._paid is None else self._paid.latest
        if isinstance(paid, pd.Series) and not isinstance(paid.index, pd.RangeIndex):
            oldest_first = np.array(in_origin_order(paid, "paid_to_date", layout.timeline))
            paid = oldest_first[np.argsort(layout.rows)]  # in the order of the given rows, as an array would be
        if paid is not None:
            basis = "incurred"
            paid_to_date = amounts.as_paid_to_date(paid, origins)[layout.rows]
        vars(self).update(basis=basis, name=None if name is None else str(name), notes=(*notes, *layout.notes))
        self._fill(placed, layout.timeline, paid_to_date)
        youngest = self.first_age_months + self.age_months * int(self.latest_index[self.on_latest_diagonal].min())
        vars(self).update(
            short_months=check_short_months(short_months, self.age_months, youngest),
            warnings=(warnings,) if isinstance(warnings, str) else tuple(warnings),
        )

    def _fill(self, values: Floats, timeline: Timeline, paid_to_date: Floats | None) -> None:
        """Set the amounts, and the attributes that follow from them."""
        latest = amounts.last_observed(values)
        vars(self).update(
            values=read_only(values),
            latest_index=read_only(latest),
            valuation=int((timeline.offsets + latest)[latest >= 0].max()),
            paid_to_date=None if paid_to_date is None else read_only(paid_to_date),
            timeline=timeline,
        )

    def _derive(self, values: Floats, timeline: Timeline, paid_to_date: Floats | None = None) -> "Triangle":
        """A copy with other amounts, made without reading the labels again."""
        derived = object.__new__(Triangle)
        vars(derived).update(vars(self))
        derived._fill(values, timeline, paid_to_date)
        if derived.valuation != self.valuation:
            vars(derived).update(short_months=0)
        return derived

    @property
    def shape(self) -> tuple[int, int]:
        """The number of origins and of ages."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def origins(self) -> pd.Index:
        """The labels of the rows, oldest first."""
        return self.timeline.origin_labels.view()

    @property
    def ages(self) -> pd.Index:
        """The labels of the columns, evenly spaced."""
        return self.timeline.age_labels.view()

    @property
    def origin_months(self) -> int:
        """The months in one origin period."""
        return self.timeline.origin_months

    @property
    def age_months(self) -> int:
        """The months in one development step."""
        return self.timeline.age_months

    @property
    def first_age_months(self) -> int:
        """The age of the first column, in months from the start of the origin period."""
        return self.timeline.first_age_months

    @property
    def offsets(self) -> NDArray[np.int64]:
        """Cell (i, j) lies on calendar position ``offsets[i] + j``, counted in development steps from 0."""
        return self.timeline.offsets

    @property
    def on_latest_diagonal(self) -> NDArray[np.bool_]:
        """For each origin, whether it has an amount at the latest valuation."""
        return (self.latest_index >= 0) & (self.offsets + self.latest_index == self.valuation)

    @property
    def latest_age_months(self) -> NDArray[np.int64]:
        """The true age in months of each origin's latest amount, or 0 if it has none."""
        shortfall = np.where(self.on_latest_diagonal, self.short_months, 0)
        ages = self.first_age_months + self.age_months * self.latest_index - shortfall
        return np.where(self.latest_index < 0, 0, ages)

    @property
    def exposed_share(self) -> pd.Series:
        """The share of each origin period that had passed at the valuation: 0.5 for the current year in June."""
        passed = self.first_age_months + self.age_months * (self.valuation - self.offsets) - self.short_months
        return pd.Series(np.clip(passed / self.origin_months, 0.0, 1.0), index=self.origins, name="exposed_share")

    @property
    def latest(self) -> pd.Series:
        """The last observed amount of each origin, or 0 if it has none."""
        last = self.values[np.arange(self.shape[0]), self.latest_index]
        return pd.Series(np.where(self.latest_index < 0, 0.0, last), index=self.origins, name="latest")

    def origin_index(self, label: Any) -> int:
        """Find the row of an origin.

        Args:
            label: The origin's label, in any usual form: "1998" finds 1998, and "2020-03-31" finds 2020Q1.

        Returns:
            The number of the row, counted from 0.
        """
        (row,) = origin_rows([label], self.timeline)
        return find_label(label, self.timeline.origins, "origin") if row is None else row

    def age_index(self, label: Any) -> int:
        """Find the column of an age.

        Args:
            label: The age's label, as a number or as text: "12" finds 12.

        Returns:
            The number of the column, counted from 0.
        """
        return find_label(label, self.timeline.ages, "age")

    def calendar_label(self, position: int) -> int | str:
        """Name a past or future calendar period.

        Args:
            position: The number of the diagonal, counted in development steps from 0 at the first origin's first age.

        Returns:
            A label such as 1997 or "2020Q3". An interim valuation is named by its month.
        """
        if self.short_months and position == self.valuation:
            return self.timeline.name_period(self.timeline.month(position) - self.short_months, 1)
        return self.timeline.label(int(position))

    def calendar_position(self, label: Any) -> int:
        """Find the diagonal of a period or a date that the triangle has observed.

        Args:
            label: A period such as 1997 or "2020Q3", or a date. A period of several diagonals gives its last.

        Returns:
            The number of the diagonal, counted in development steps from 0.
        """
        return self._observed(self._locate(label).named, label)

    def as_of(self, label: Any) -> "Triangle":
        """The triangle as it stood at the end of a calendar period, or on a date.

        Args:
            label: A period such as 1997 or "2020Q3", or a date.

        Returns:
            A triangle without the cells that were observed later.
        """
        return self.cut(self._observed(self._locate(label).complete, label))

    def _locate(self, label: Any) -> Location:
        return self.timeline.locate(label, self.valuation, self.short_months)

    def _observed(self, position: int, label: Any) -> int:
        if not 0 <= position <= self.valuation:
            calendar = f"Its calendar runs from {self.calendar_label(0)} to {self.calendar_label(self.valuation)}."
            raise InputError(f"{label!r} is outside the triangle. {calendar}")
        return position

    def cut(self, position: int) -> "Triangle":
        """The triangle as it stood at a calendar position. Paid to date is kept if it is known for that date.

        Args:
            position: The number of the last diagonal to keep, as `calendar_position` gives it.

        Returns:
            A triangle without the later diagonals.
        """
        if position >= self.valuation:
            return self
        offsets = self.offsets[self.offsets <= position]
        columns = np.arange(min(position + 1, self.shape[1]))
        known = np.where(offsets[:, None] + columns <= position, self.values[: len(offsets), : len(columns)], np.nan)
        if np.isnan(known).all():
            raise InputError(f"No cell of the triangle was observed by {self.calendar_label(position)}.")
        return self._derive(known, self.timeline.head(*known.shape))._with_paid(self._paid)

    def _with_paid(self, paid: "Triangle | None") -> "Triangle":
        """The triangle with what had been paid at its valuation, if a paid triangle has the same latest cells then."""
        if paid is None:
            return self
        position = (self.timeline.month(self.valuation) - paid.timeline.month(0)) // paid.age_months
        paid_positions = paid.offsets[:, None] + np.arange(paid.shape[1])
        if position < paid_positions[~np.isnan(paid.values)].min():
            return self
        paid = paid.cut(position)
        if not (paid.origins.equals(self.origins) and np.array_equal(paid.latest_age_months, self.latest_age_months)):
            return self
        result = self._derive(self.values, self.timeline, paid.latest.to_numpy())
        vars(result).update(_paid=paid)
        return result

    def with_values(self, values: Any) -> "Triangle":
        """Put other amounts under the same labels. Paid to date is kept only if the valuation is the same.

        Args:
            values: The new cumulative amounts, in the shape of this triangle.

        Returns:
            A new triangle with those amounts.
        """
        table = amounts.as_table(values)
        if table.shape != self.shape:
            raise InputError(f"The new values have shape {table.shape}, and the triangle has {self.shape}.")
        new = self._derive(amounts.as_amounts(table, self.timeline.origins, self.timeline.ages), self.timeline)
        if self.short_months and new.valuation > self.valuation:
            raise InputError(
                f"The new values go past the interim valuation, {self.calendar_label(self.valuation)}, and only the "
                "latest diagonal can be short. Make a new Triangle of them, with its own short_months."
            )
        if new.valuation == self.valuation:
            vars(new).update(paid_to_date=self.paid_to_date)
        return new

    def regrain(self, *, origin_months: int | None = None, age_months: int | None = None) -> "Triangle":
        """Group the origins or the development steps into longer periods, such as quarters into years.

        Args:
            origin_months: The months in each new origin period. By default the origins stay as they are.
            age_months: The months in each new development step.

        Returns:
            The coarser triangle, which keeps the latest diagonal and has its ages in months.
        """
        coarse = coarsen(self.values, self.timeline, self.valuation, self.paid_to_date, origin_months, age_months)
        result = Triangle(**coarse, basis=self.basis, name=self.name, notes=self.notes, warnings=self.warnings)
        if result.timeline.month(result.valuation) == self.timeline.month(self.valuation):
            vars(result).update(short_months=self.short_months)
        if self._paid is not None and self._paid.timeline == self.timeline:
            vars(result).update(_paid=self._paid.regrain(origin_months=origin_months, age_months=age_months))
        return result

    def to_frame(self) -> pd.DataFrame:
        """Convert the cumulative amounts to a DataFrame.

        Returns:
            A copy of the amounts, with a row for each origin and a column for each age.
        """
        return pd.DataFrame(self.values, index=self.origins, columns=self.ages, copy=True)

    def increments(self) -> pd.DataFrame:
        """Find the change in the amount at each age.

        Returns:
            A table by origin and age. The first cell after a gap holds all the change across the gap.
        """
        return pd.DataFrame(amounts.differences(self.values), index=self.origins, columns=self.ages)

    @classmethod
    def from_increments(cls, values: Any, **options: Any) -> "Triangle":
        """Make a triangle from the amounts of each period, by adding them up along each origin.

        Args:
            values: The incremental amounts, by origin and age. A blank stays unobserved and adds nothing.
            **options: Any other arguments of `Triangle`.

        Returns:
            The triangle of cumulative amounts.
        """
        increments = cls(values, **options)
        return increments.with_values(amounts.accumulate(increments.values))

    def to_dict(self) -> dict[str, Any]:
        """Convert the triangle to plain data that JSON can hold.

        Returns:
            A dictionary from which `from_dict` rebuilds the triangle exactly.
        """
        return storage.to_plain({key: getattr(self, key) for key in storage.KEYS})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Triangle":
        """Rebuild a triangle from plain data.

        Args:
            data: A dictionary that `to_dict` made.

        Returns:
            A triangle equal to the original.
        """
        return cls(**storage.from_plain(data))

    @staticmethod
    def from_chainladder(triangle: Any) -> "Triangle":
        """Convert a triangle of the chainladder-python library.

        Args:
            triangle: A `chainladder.Triangle` that has one index row and one column.

        Returns:
            A jaxcl triangle with the same amounts and periods.
        """
        return Triangle(**chainladder.arguments_from(triangle))

    def to_chainladder(self) -> Any:
        """Convert to a chainladder-python triangle, which needs the ``chainladder`` extra.

        Returns:
            A `chainladder.Triangle` with the same amounts and periods.
        """
        if self.short_months:
            raise InputError(
                f"chainladder-python cannot hold the short last diagonal of {self.calendar_label(self.valuation)}, and "
                f"would take it for a whole period. Convert as_of({self.calendar_label(self.valuation - 1)!r}) instead."
            )
        return chainladder.converted(self.values, self.timeline, self.valuation, self.basis)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Triangle):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        # Adding zero makes -0.0 into 0.0, and infinity stands in for the many bit patterns of NaN.
        cells = np.where(np.isnan(self.values), np.inf, self.values + 0.0).tobytes()
        paid = None if self.paid_to_date is None else tuple(self.paid_to_date.tolist())
        months = self.origin_months, self.age_months, self.first_age_months, self.short_months
        return cells, self.timeline.origins, self.timeline.ages, months, self.basis, paid

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("A Triangle cannot be changed. Make a new one, for example with with_values.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Triangle cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Triangle.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return f"{self.title}\n{self.to_frame().to_string(**display.table_format(self.values))}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.title)}</p>\n{self.to_frame().to_html(**display.table_format(self.values))}"

    @property
    def title(self) -> str:
        """One line that says what the triangle holds and when it was valued."""
        return display.title(self.timeline, self.basis, self.name, valuation_label(self))


def valuation_label(triangle: Triangle) -> str:
    """When a triangle was valued, such as "2007", "2020Q3" or "2024-09"."""
    return display.valued_at(triangle.timeline, triangle.valuation, triangle.short_months)


def with_traced_values(triangle: Triangle, values: Any) -> Triangle:
    """The triangle with an array that is being differentiated in place of its own, whose blank cells it must share."""
    traced = object.__new__(Triangle)
    vars(traced).update(vars(triangle), values=values)
    return traced
