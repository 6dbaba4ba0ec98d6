"""`jaxcl.diagnose`, and its result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.segment import INCURRED, PAID
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, suggest
from jaxcl.exhibits import Exhibit, Text, counted, lines
from jaxcl.findings import Finding, notes_of, warnings_of
from jaxcl.reserving.diagnosis import rank_tests, ratio_exhibits
from jaxcl.reserving.diagnosis.findings import about_counts, about_ratios
from jaxcl.reserving.diagnosis.quotients import Quotient, quotients_of
from jaxcl.reserving.diagnosis.rank_tests import RankTest
from jaxcl.reserving.inputs.measures import Measures, checked_measures, first_of
from jaxcl.reserving.methods.exposure import by_origin
from jaxcl.reserving.methods.tables import remarks


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """What a book's data show. Made by `jaxcl.diagnose`. Each part is worked out when it is asked for.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> list(jaxcl.diagnose(book.paid, book.case_incurred).exhibits())[:3]
        ['paid_to_incurred', 'case_reserves', 'paid_residuals_by_origin']
    """

    _triangles: Measures
    _premium: np.ndarray | None

    @cached_property
    def _quotients(self) -> Mapping[str, Quotient]:
        return dict(quotients_of(self._triangles, self._premium))

    @property
    def _bases(self) -> dict[str, Triangle]:
        return {basis: self._triangles[basis] for basis in (PAID, INCURRED) if basis in self._triangles}

    @property
    def calendar_test(self) -> RankTest:
        """Mack's test of whether whole calendar periods run high or low, in the first triangle."""
        return rank_tests.calendar_test(first_of(self._triangles))

    @property
    def correlation_test(self) -> RankTest:
        """Mack's test of whether one ratio of an origin foretells the next, in the first triangle."""
        return rank_tests.correlation_test(first_of(self._triangles))

    @property
    def residuals(self) -> pd.DataFrame:
        """A row for each ratio, with its "basis", "origin", "age", "calendar" period, "ratio" and "residual"."""
        tables = {basis: ratio_exhibits.residuals_of(triangle) for basis, triangle in self._bases.items()}
        found = {basis: table for basis, table in tables.items() if len(table)} or tables
        return pd.concat(found, names=["basis"]).reset_index(level=0).reset_index(drop=True)

    def table(self, name: str) -> pd.DataFrame:
        """Give one of the diagnostics that have a figure for each cell.

        Args:
            name: Its key among the `exhibits`, such as "paid_to_incurred" or "closure_rate".

        Returns:
            The figures by origin and age, with NaN where there is none.
        """
        if name not in self._quotients:
            advice = suggest(name, list(self._quotients), "They give") if self._quotients else "They give none."
            raise InputError(f"These data give no table {name!r}. {advice}")
        quotient = self._quotients[name]
        return pd.DataFrame(quotient.values, quotient.triangle.origins, quotient.triangle.ages)

    def exhibits(self) -> dict[str, Exhibit]:
        """Give every diagnostic that the data allow.

        Returns:
            By key, a table that prints itself, with a `title` and a `caption` that says what it shows.
        """
        exhibits = {key: quotient.exhibit() for key, quotient in self._quotients.items()}
        for basis, triangle in self._bases.items():
            residuals = ratio_exhibits.residuals_of(triangle)
            for by in (ratio_exhibits.ORIGIN, ratio_exhibits.AGE, ratio_exhibits.CALENDAR):
                exhibits[f"{basis}_residuals_by_{by}"] = ratio_exhibits.residual_exhibit(residuals, basis, by)
            exhibits[f"{basis}_calendar_test"] = ratio_exhibits.calendar_exhibit(triangle, basis)
            exhibits[f"{basis}_correlation_test"] = ratio_exhibits.correlation_exhibit(triangle, basis)
        return exhibits

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """The diagnostics that matter, each with its name, its level and its message."""
        of_ratios = (found for basis, triangle in self._bases.items() for found in about_ratios(triangle, basis))
        return (*of_ratios, *about_counts(self._quotients))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look into before a method is chosen."""
        return warnings_of(self.findings)

    def summary(self) -> Text:
        """Describe the data for a reader.

        Returns:
            Every exhibit, followed by the warnings and notes.
        """
        exhibits = (replace(own, caption=f"{own.title}. {own.caption}") for own in self.exhibits().values())
        said = remarks(self.warnings, notes_of(self.findings))
        return Text.of(lines(first_of(self._triangles).title), *exhibits, said)

    def __repr__(self) -> str:
        return f"<Diagnostics of {', '.join(self._triangles)}: {counted(len(self.warnings), 'warning')}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def diagnose(
    paid: Any,
    incurred: Any = None,
    reported_count: Any = None,
    closed_count: Any = None,
    *,
    open_count: Any = None,
    premium: Any = None,
) -> Diagnostics:
    """Look at a book's data for signs that the past is not like the present.

    Args:
        paid: The cumulative paid `Triangle`, or an incurred one if that is all there is.
        incurred: Paid plus case reserves, with the same origins, ages and valuation, as the counts must have too.
        reported_count: The number of claims that have been reported by each age. Any two counts give the third.
        closed_count: The number of those that are closed.
        open_count: The number of those that are open.
        premium: One amount for each origin, for loss ratios. A Series is matched by label.

    Returns:
        Each diagnostic that those data allow, with a sentence on what it shows.

    Raises:
        InputError: if the triangles do not match.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[50, 90, 100], [40, 80, None], [30, None, None]], origins=[2021, 2022, 2023])
        >>> incurred = [[100, 100, 100], [100, 100, None], [100, None, None]]
        >>> jaxcl.diagnose(paid, incurred).table("paid_to_incurred")[1].to_dict()
        {2021: 0.5, 2022: 0.4, 2023: 0.3}
    """
    triangles = checked_measures(
        paid=paid, incurred=incurred, reported_count=reported_count, closed_count=closed_count, open_count=open_count
    )
    return Diagnostics(triangles, None if premium is None else by_origin(premium, "premium", first_of(triangles)))
