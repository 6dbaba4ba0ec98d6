"""The slopes of a booked reserve, with their labels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.segment.tables import summary_text, titled
from jaxcl.booking.sensitivity.chain import reserve_gradient
from jaxcl.booking.sensitivity.kinks import kinks_of, other_limits
from jaxcl.exhibits import Column, Exhibit, Text, lines, sentence_case
from jaxcl.findings import Finding, notes_of, warnings_of
from jaxcl.reserving import copy_of_data

_SLOPE = "z,.3f"
_HELD = Finding.note(
    "held_fixed",
    "Each slope holds every other amount, so a change in paid alone is a change in the case reserve too. Incurred is "
    "paid plus case reserves, without bulk. Also held are the declared values, other segments, the weights of the "
    "methods, which candidates are averaged, and which ratios are excluded.",
)


@dataclass(frozen=True, eq=False, repr=False)
class BookedSensitivities:
    """The derivatives of a segment's booked reserve, undiscounted. Made by `Segment.sensitivities`.

    They follow all that is learned from the data, including the weights of a pattern's candidates. What is chosen in
    steps is held: the default's weights and corrections, which origins are closed, which candidates are averaged, and
    which ratios a rule excludes. So are the declared values, and any other segment.

    Attributes:
        findings: What is held, and each kink or jump that the reserve has at today's data.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> found = jaxcl.review(paid, method="paid_ladder").segments["all"].sensitivities()
        >>> print(f"{found.cells['paid'].iloc[-1, 0]:.2f}")  # one more unit paid on the newest origin
        1.40
    """

    findings: tuple[Finding, ...]
    _name: str
    _cells: Mapping[str, pd.DataFrame]
    _is_smooth: Mapping[str, pd.DataFrame]
    _cell_weights: Mapping[str, pd.DataFrame]
    _premium: pd.Series | None

    @property
    def cells(self) -> dict[str, pd.DataFrame]:
        """For "paid", "incurred" and any "bulk", the change for one more unit in each cell, by origin and age.

        The amounts are cumulative, and all the others are held. Incurred is paid plus case reserves, without bulk.
        """
        return copy_of_data(self._cells)

    @property
    def is_smooth(self) -> dict[str, pd.DataFrame]:
        """For each of `cells`, whether it is observed and no warning touches it. If not, do not rely on its slope."""
        return copy_of_data(self._is_smooth)

    @property
    def premium(self) -> pd.Series | None:
        """The change for one more unit of each origin's premium, as the source gives it, or None if there is none."""
        return copy_of_data(self._premium)

    @property
    def cell_weights(self) -> dict[str, pd.DataFrame]:
        """For each pattern, the change for one more unit of each ratio's weight, by origin and the age that it leaves.

        Unless `cell_weights` is declared as an array, this is for a further factor on the weight, which stands at 1.
        """
        return copy_of_data(self._cell_weights)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the reserve has a kink or a jump at today's data."""
        return warnings_of(self.findings)

    def summary(self) -> Text:
        """Show the slope in each amount and each premium.

        Returns:
            Text that prints as tables in a terminal and in a notebook, followed by what is held and any warnings.
        """
        exhibits = [_by_age(measure, slopes, self._is_smooth[measure]) for measure, slopes in self._cells.items()]
        if self._premium is not None:
            columns = {"origin": Column(self._premium.index), "slope": Column(self._premium, _SLOPE)}
            exhibits.append(Exhibit("Premium", columns))
        heading = lines(f"Segment {self._name}: the change in the booked reserve for one more unit of each amount.")
        return summary_text([heading, *map(titled, exhibits)], notes_of(self.findings), self.warnings)

    def __repr__(self) -> str:
        return f"<BookedSensitivities of segment {self._name!r}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _by_age(measure: str, slopes: pd.DataFrame, is_smooth: pd.DataFrame) -> Exhibit:
    is_marked = slopes.notna() & ~is_smooth
    columns = {"origin": Column(slopes.index)}
    for n, age in enumerate(slopes.columns):
        shown = [
            f"({slope:{_SLOPE}})" if marked else slope
            for slope, marked in zip(slopes[age], is_marked[age], strict=True)
        ]
        columns[f"age_{n}"] = Column(shown, _SLOPE, str(age))
    caption = "Brackets mark a kink or a jump." if is_marked.any(axis=None) else ""
    return Exhibit(sentence_case(measure), columns, caption)


def sensitivities_of(segment: Booking) -> BookedSensitivities:
    gradient = reserve_gradient(segment)
    kinks = kinks_of(segment, gradient)
    origins = segment.origins
    ages = segment.data.paid.ages
    cells = {}
    is_smooth = {}
    for measure, slopes in gradient.cells.items():
        is_observed = ~np.isnan(segment.data.triangles[measure].values)
        is_marked = np.any([kink.cells[measure] for kink in kinks if measure in kink.cells], axis=0)
        cells[measure] = pd.DataFrame(slopes, origins, ages).where(is_observed)
        is_smooth[measure] = pd.DataFrame(is_observed & ~is_marked, origins, ages)
    cell_weights = {
        basis: pd.DataFrame(slopes, origins, ages[:-1]).where(~np.isnan(np.diff(segment.data.triangles[basis].values)))
        for basis, slopes in gradient.cell_weights.items()
    }
    premium = None if gradient.premium is None else pd.Series(gradient.premium, origins, name="sensitivity")
    findings = (_HELD, *(kink.finding(segment.data.paid) for kink in kinks), *other_limits(segment))
    findings = tuple(replace(finding, segment=segment.name) for finding in findings)
    return BookedSensitivities(findings, segment.name, cells, is_smooth, cell_weights, premium)
