"""The result of the joint ladder."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.joint.books import BULK, CASE, COLUMNS, TARGETS
from jaxcl.core.joint.fitting import JointSolution
from jaxcl.core.joint.weights import TRAITS
from jaxcl.exhibits import Column, Exhibit, Text, amount_format, amount_formatter, lines
from jaxcl.findings import warnings_of
from jaxcl.reserving.joint.problem import OPEN, JointProblem
from jaxcl.reserving.joint.weights import JointWeights
from jaxcl.reserving.methods.ladder import ages_reached
from jaxcl.reserving.methods.projection import Projection
from jaxcl.reserving.uncertainty.calibrated import SkewedPredictive
from jaxcl.reserving.uncertainty.inputs import QUANTILES, probabilities
from jaxcl.reserving.uncertainty.skewed import RANGE_CONSTANTS, RangeBasis, range_evidence

_TITLES = {"payment": "The next payment", "case": "The next case reserve", "bulk": "The next bulk reserve"}


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Projection):
    """One run-off of paid amounts and case reserves. Made by `jaxcl.joint`.

    It is a projection of the paid triangle, so `reserve` is all that is unpaid, and `cash_flows` are payments.

    Attributes:
        weights: The learned weights that were used.
        triangle: The paid triangle.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(1767, "wkcomp")
        >>> result = jaxcl.joint(book.paid, book.case_incurred)
        >>> list(result.coefficients.loc["payment", "case"].columns)
        ['coefficient', 'reference', 'credibility']
    """

    weights: JointWeights
    _only: str | None
    _problem: JointProblem
    _solution: JointSolution
    _held: np.ndarray  # [2, origin, age]: case and bulk reserves, with the future filled in
    _beyond_last_age: float
    _has_nothing_left: bool
    _line: str | None = None  # the line whose own weights were used, if it has any
    _alphas: tuple[tuple[str, float], ...] = ()  # the name and the weight of each of the user's penalties

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return warnings_of(self._found)

    @cached_property
    def distribution(self) -> SkewedPredictive:
        """The predictive distribution of the total reserve. A review that books this estimate has the same one."""
        if self._has_nothing_left:
            return SkewedPredictive(0.0, 0.0, upper_scale=0.0)
        problem = self._problem
        excluded = problem.exclusions.mask(problem.paid)
        still_open = float(self._held[..., -1].sum())
        evidence = range_evidence(
            [RangeBasis(problem.paid, excluded), RangeBasis(problem.case_incurred, excluded, still_open)],
            reserve=self.reserve,
            ultimate=self.ultimate,
            tail=self._beyond_last_age,
            is_tail_unknown=problem.tail == OPEN,
        )
        return RANGE_CONSTANTS.distribution(evidence)

    @property
    def unpaid(self) -> float:
        """The same as `reserve`."""
        return self.reserve

    @property
    def case_reserves(self) -> pd.Series:
        """Each origin's case reserve at its latest paid amount, or the projection of one that is missing."""
        latest = np.arange(self.triangle.shape[0]), ages_reached(self.triangle)
        given = self._problem.amounts[CASE][latest]
        return pd.Series(np.where(np.isnan(given), self._held[0][latest], given), self.triangle.origins, name="case")

    @property
    def ibnr(self) -> float:
        """The reserve less the case reserves. Without a tail, what is still open at the last age makes it lower."""
        return self.reserve - float(self.case_reserves.sum())

    @property
    def still_open(self) -> pd.Series:
        """Each origin's case and bulk reserves at the last age, which `tail="open"` pays out."""
        return pd.Series(self._held[..., -1].sum(0), self.triangle.origins, name="still open")

    @property
    def traits(self) -> pd.Series:
        """How the book's history says that it differs from the usual one, which chooses its reference.

        "speed", "late reporting" and "case weakness" are 0 for the usual book, and lines of business differ by about 1.
        "looseness" is the factor on the room that the book is given to leave that reference.
        """
        values = [*self._solution.traits, self._solution.looseness]
        return pd.Series(values, pd.Index([*TRAITS, "looseness"], name="trait"), dtype=float, name="value")

    @property
    def coefficients(self) -> pd.DataFrame:
        """By target, column and the age that a step leaves: the "coefficient", its "reference" and its "credibility".

        The credibility is the share of the coefficient's prior variance that the book's own data remove.
        """
        solution = self._solution
        ages = self.triangle.ages[:-1]
        parts = {
            "coefficient": solution.coefficients,
            "reference": solution.reference,
            "credibility": solution.credibility,
        }
        index = pd.MultiIndex.from_product([TARGETS, COLUMNS, ages], names=["target", "column", "age"])
        table = pd.DataFrame({name: values.ravel() for name, values in parts.items()}, index, dtype=float)
        if self._problem.bulk is None:
            table = table.drop(TARGETS[BULK], level="target").drop(COLUMNS[BULK], level="column")
        return table.sort_index()

    def case_completed(self) -> pd.DataFrame:
        """The case reserves, with the future cells filled in up to the last age.

        Returns:
            A table of case reserves, by origin and age.
        """
        begun = np.cumsum(~np.isnan(self.triangle.values), axis=1) > 0
        return pd.DataFrame(np.where(begun, self._held[0], np.nan), self.triangle.origins, self.triangle.ages)

    def quantiles(self, levels: Any = QUANTILES) -> pd.Series:
        """The total reserve, by the probability that the outcome is no more.

        Args:
            levels: The probabilities at which to give the reserve, each strictly between 0 and 1.

        Returns:
            A Series of total reserves, by probability.
        """
        levels = probabilities(levels, "levels")
        return pd.Series(self.distribution.quantile(levels), pd.Index(levels, name="probability"), name="reserve")

    def origin_exhibit(self) -> Exhibit:
        """Paid, case, IBNR, the reserve and the ultimate of each origin.

        Returns:
            The table with its number formats, as the summary shows it.
        """
        form = amount_format(max(abs(self.ultimate), abs(self.reserve)))
        case = self.case_reserves
        columns = {
            "origin": Column(self.triangle.origins),
            "paid": Column.summed(self.latest, form),
            "case": Column.summed(case, form),
            "ibnr": Column.summed(self.reserves - case, form, "IBNR"),
            "reserve": Column.summed(self.reserves, form),
            "ultimate": Column.summed(self.ultimates, form),
        }
        return Exhibit("The joint ladder by origin", columns)

    def coefficient_exhibits(self) -> list[Exhibit]:
        """For each target, what a unit of each column gives, with the reference and the credibility of each.

        Returns:
            A table with its number formats for each target, as the summary shows them.
        """
        table = self.coefficients
        exhibits = []
        for target in (name for name in TARGETS if name in table.index):
            columns = {"age": Column(self.triangle.ages[:-1], heading="from age")}
            for column in (name for name in COLUMNS if (target, name) in table.index):
                rows = table.loc[target, column].reindex(self.triangle.ages[:-1]).itertuples(index=False)
                columns[column] = Column(
                    [f"{row.coefficient:z.3f} ({row.reference:z.3f}, {row.credibility:4.0%})" for row in rows]
                )
            caption = f"{_TITLES[target]} for each unit of a column, with (reference, credibility):"
            exhibits.append(Exhibit(_TITLES[target], columns, caption))
        return exhibits

    def summary(self) -> Text:
        """The reserve with its range, the amounts by origin, the coefficients and any warnings.

        Returns:
            Text that prints as tables in a terminal and in a notebook.
        """
        amount = amount_formatter(self.ultimate)
        low, high = self.quantiles([0.05, 0.95])
        left = amount(self.still_open.sum())
        tail = self._problem.tail
        if tail == OPEN:
            reach = f"Its tail pays out the {left} that is still open at the last age."
        elif tail == 1:
            reach = f"It stops at the last age, and leaves out the {left} that is still open then: see tail={OPEN!r}."
        else:
            reach = f"It has a tail factor of {tail:g}."
        if self._only:
            fitted = [f"Only {self._only} is used, with no reference."]
        else:
            traits = ", ".join(f"{name} {value:z.1f}" for name, value in self.traits.items())
            fitted = [f"Weights: {self.weights.description}", f"The book's traits: {traits}."]
        return Text.of(
            lines(
                f"The joint ladder's reserve is {amount(self.reserve)}, with a 90% range of {amount(low)} to "
                f"{amount(high)}.",
                reach,
                *fitted,
            ),
            self.origin_exhibit(),
            *self.coefficient_exhibits(),
            lines(*(f"Warning: {sentence}" for sentence in self.warnings)),
        )
