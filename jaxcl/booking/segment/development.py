"""The development exhibit of one basis: the triangle, its ratios, their usual averages, and what was selected."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from jaxcl.booking.methods.ladders import JOINT, booked_joint
from jaxcl.booking.methods.method import BasisPattern
from jaxcl.booking.segment.booked import Booking
from jaxcl.data.segment import INCURRED
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import RATIO, SHARE, Column, Exhibit, amount_format, formatted, sentence_case
from jaxcl.reserving import individual_ratios, last_age_months, last_step_of, problem_of, usual_averages

EXCLUDED = "excluded"
SELECTED = "selected"
SHADES = ("low-2", "low-1", "", "high-1", "high-2")

# In standard deviations of the ratios of one age. The outer steps hold about one ratio in seven.
_SHADE_STEPS = (-1.5, -0.75, 0.75, 1.5)
_LEAST_TO_SHADE = 3  # ratios at an age
_SAME = 1e-9  # ratios that differ by less are equal
_CAPTION = (
    "A ratio is shaded by its distance from the others of its age: orange if high, and blue if low. One that is struck "
    "through is left out of the selection. The averages go without those that are excluded by name."
)


@dataclass(frozen=True, eq=False)
class BasisDevelopment:
    """One basis of a segment that has a pattern for it.

    Attributes:
        segment: What was booked.
        basis: "paid" or "incurred".
        prior: The label of the prior review's selection, with its ratios by age and last its tail; or None.
    """

    segment: Booking
    basis: str
    prior: tuple[str, np.ndarray] | None = None

    @property
    def triangle(self) -> Triangle:
        return self.segment.data.triangles[self.basis]

    @property
    def pattern(self) -> BasisPattern:
        return self.segment.patterns.by_basis[self.basis]

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The individual ratios [origin, age that each leaves], and whether each is excluded."""
        table = individual_ratios(problem_of(self.pattern.fit))
        origins, ages = self.triangle.shape
        where = table["origin"].to_numpy(), table["age"].to_numpy()
        ratios = np.full((origins, ages - 1), np.nan)
        ratios[where] = table["ratio"]
        is_excluded = np.full(ratios.shape, False)
        is_excluded[where] = ~table["used"]
        return ratios, is_excluded

    @property
    def to_ultimate(self) -> np.ndarray:
        """By age, the selected ratios from there on, with the tail. The last counts as far as it is projected."""
        factors = np.append(self.pattern.ratios, self.pattern.tail)
        factors[-2] = 1 + (factors[-2] - 1) * last_step_of(self.triangle)
        return np.cumprod(factors[::-1])[::-1]

    @property
    def share_developed(self) -> np.ndarray:
        """By age."""
        return 1 / np.where(self.to_ultimate == 0, np.nan, self.to_ultimate)

    @property
    def shares_of_ultimate(self) -> np.ndarray:
        """Each amount [origin, age] over the booked ultimate of its whole period, or NaN if that is not positive."""
        ultimates = self.segment.booked_ultimates / self.segment.exposure.earned
        return self.triangle.values / np.where(ultimates > 0, ultimates, np.nan)[:, None]

    @property
    def implied_by_joint(self) -> np.ndarray | None:
        """By age, the joint ladder's projected amounts after that step over those before it, or None without it."""
        if JOINT not in self.segment.estimates:
            return None
        joint = booked_joint(self.segment.inputs)
        amounts = joint.completed().to_numpy()
        if self.basis == INCURRED:
            amounts = amounts + joint.case_completed().to_numpy()
        is_projected = np.arange(1, amounts.shape[1]) > self.triangle.latest_index[:, None]
        is_projected &= ~np.isnan(np.diff(amounts))
        before = np.where(is_projected, amounts[:, :-1], 0).sum(axis=0)
        after = np.where(is_projected, amounts[:, 1:], 0).sum(axis=0)
        return after / np.where(before > 0, before, np.nan)

    def triangle_exhibit(self) -> Exhibit:
        form = amount_format(float(np.nanmax(np.abs(self.triangle.values))))
        by_age = zip(self.triangle.ages, self.triangle.values.T, strict=True)
        columns = {f"age_{n}": Column(amounts, form, str(age)) for n, (age, amounts) in enumerate(by_age)}
        caption = "Cumulative amounts, by origin and age."
        if self.triangle.short_months:
            caption += f" The latest diagonal falls {self.triangle.short_months} months short of its ages."
        return Exhibit(f"The {self.basis} triangle", {"origin": Column(self.triangle.origins), **columns}, caption)

    def ratio_exhibit(self) -> Exhibit:
        """A column for each step, and last one for the tail."""
        ratios, is_excluded = self._cells
        shown = ~np.isnan(ratios).all(axis=1)
        rows = self._summary_rows()
        marks = np.where(is_excluded, EXCLUDED, _shades(np.where(is_excluded, np.nan, ratios)))
        headings = [*(f"{start}–{end}" for start, end in pairwise(self.triangle.ages)), "tail"]
        columns = {"origin": Column([*self.triangle.origins[shown], *rows])}
        for n, heading in enumerate(headings):
            is_tail = n == len(headings) - 1
            individual = np.full(shown.sum(), np.nan) if is_tail else ratios[shown, n]
            summary = [row[n] if n < len(row) else np.nan for row in rows.values()]
            own_marks = () if is_tail else marks[shown, n].tolist()
            columns[f"age_{n}"] = Column([*individual.tolist(), *summary], RATIO, heading, marks=own_marks)
        caption = _CAPTION
        if last_step_of(self.triangle) < 1:
            caption += (
                f" The last step is seen only to {last_age_months(self.triangle)} months. Its ratios are scaled up to "
                "a whole step, but the factors to ultimate and the joint ladder take only that part."
            )
        return Exhibit(f"{sentence_case(self.basis)} ratios", columns, caption, marked=[SELECTED])

    def _summary_rows(self) -> dict[str, list[float] | list[str]]:
        rows = dict(usual_averages(problem_of(self.pattern.fit)))
        implied = self.implied_by_joint
        if implied is not None and JOINT in self.segment.used:
            rows["implied by the joint ladder"] = implied
        if self.prior:
            label, ratios = self.prior
            rows[label] = ratios
        rows[SELECTED] = np.append(self.pattern.ratios, self.pattern.tail)
        rows["factor to ultimate"] = self.to_ultimate
        shares = [formatted(share, SHARE) for share in self.share_developed]
        return {label: row.tolist() for label, row in rows.items()} | {"share developed": shares}


def _shades(ratios: np.ndarray) -> np.ndarray:
    is_known = ~np.isnan(ratios)
    count = is_known.sum(axis=0)
    mean = np.nansum(ratios, axis=0) / np.maximum(count, 1)
    gaps = np.where(is_known, ratios - mean, 0.0)
    deviation = np.sqrt((gaps**2).sum(axis=0) / np.maximum(count - 1, 1))
    scores = gaps / np.where((count >= _LEAST_TO_SHADE) & (deviation > _SAME), deviation, np.inf)
    return np.array(SHADES)[np.digitize(scores, _SHADE_STEPS)]
