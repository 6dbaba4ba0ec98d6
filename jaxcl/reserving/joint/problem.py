"""The inputs of a joint ladder, checked once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, namespace
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import kept, origin_rows
from jaxcl.core.book.projection import latest_cells
from jaxcl.core.joint.binding import JudgedRatios
from jaxcl.core.joint.books import CASE
from jaxcl.core.joint.scaling import by_measure
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving.fitting.notes import each_origin
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.exclusions import Exclusions, parse_exclusions
from jaxcl.reserving.methods import ladder
from jaxcl.reserving.methods.exposure import by_origin
from jaxcl.reserving.methods.projection import triangle_findings

OPEN = "open"  # the tail that pays out the reserves of the last age


@dataclass(frozen=True, eq=False)
class JointProblem:
    """One book's triangles, which share their labels and their valuation."""

    paid: Triangle
    incurred: Triangle  # with any bulk in it
    bulk: np.ndarray | None
    premium: np.ndarray | None  # zero where an origin has none
    exclusions: Exclusions
    tail: float | str  # a factor, or `OPEN`
    judged: JudgedRatios | None = None  # the patterns that bind it

    @cached_property
    def amounts(self) -> np.ndarray:
        """Paid, case and bulk [3, origin, age], with NaN where one is not observed."""
        return by_measure(self.paid.values, self.incurred.values, 0.0 if self.bulk is None else self.bulk)

    @property
    def case_incurred(self) -> Triangle:
        """Incurred without any bulk."""
        return self.incurred if self.bulk is None else self.incurred.with_values(self.incurred.values - self.bulk)

    @cached_property
    def included(self) -> np.ndarray:
        """The transitions [origin, step] that may be fitted. A rule on high or low ratios ranks the paid ones."""
        paid = self.paid
        rules = self.exclusions.rules(self.paid)
        named = self.exclusions.mask(paid)
        included = ~named & ~self.is_short[:, 1:]
        if rules.excludes:
            history = ladder.history_of(paid, named)
            position, step = np.nonzero(history.used & ~kept(history, paid.valuation, rules))
            included[origin_rows(paid.offsets, named.shape[1], paid.valuation)[position, step], step] = False
        return included

    @property
    def calendar(self) -> np.ndarray:
        """Each cell's position, from 0 on the latest diagonal."""
        return self.paid.offsets[:, None] + np.arange(self.paid.shape[1]) - self.paid.valuation

    @property
    def is_short(self) -> np.ndarray:
        """The cells of an interim diagonal."""
        return (self.calendar == 0) & bool(self.paid.short_months)

    @property
    def is_projected(self) -> np.ndarray:
        """The cells after each origin's latest, and those of an interim diagonal, which are carried to their age."""
        after_latest = np.arange(self.paid.shape[1]) > ladder.ages_reached(self.paid)[:, None]
        return after_latest | (self.is_short & ~np.isnan(self.paid.values))

    def chain_ladder_reserves(self, other: Array | None = None) -> Computed:
        """What is unpaid by the plain chain ladder on paid, on incurred, and with bulk on case-incurred.

        `other` amounts [3, origin, age] of paid, incurred and bulk take the place of its own. It works under JAX.
        """
        own: Computed = (self.paid.values, self.incurred.values, self.bulk)
        paid, incurred, bulk = own if other is None else other
        triangles = [(self.paid, paid), (self.incurred, incurred)]
        if self.bulk is not None:
            triangles.append((self.case_incurred, incurred - bulk))
        ultimates = []
        for triangle, values in triangles:
            ratios = chain_ladder(ladder.history_of(triangle, values=values), triangle.valuation)
            ultimates.append(latest_cells(values).sum(-1) @ ladder.factors_to_last_age(triangle, ratios))
        return namespace(other).stack(ultimates) - latest_cells(paid).sum()

    def findings(self) -> Iterator[Finding]:
        """What is odd about the data."""
        paid = self.paid
        case = self.amounts[CASE]
        yield from triangle_findings(paid, self.incurred)
        yield from self._gaps()
        has_reserves = np.nansum(np.abs(self.amounts[CASE:])) > 0
        has_payments = np.nansum(np.abs(paid.values)) > 0
        if has_payments and not has_reserves:
            yield Finding.warning(
                "no_case_reserves", "Incurred equals paid in every cell, so there are no case reserves to learn from."
            )
        elif np.nansum(np.sign(case)) < 0:
            yield Finding.warning(
                "negative_case_reserves",
                "Most case reserves are negative.",
                "incurred must be paid plus case reserves, in the units of paid.",
            )
        if not (self.included & ~np.isnan(np.diff(case))).any():
            yield Finding.warning(
                "nothing_to_fit", "No transition is left to fit, so the projection is the reference's alone."
            )
        share = paid.exposed_share.iloc[-1]
        if self.premium is not None and share < 1:
            yield Finding.warning(
                "part_period",
                f"Only {share:.0%} of origin {paid.origins[-1]} has passed, and the whole of it is projected.",
                "Its premium must be that of the whole period.",
            )

    def _gaps(self) -> Iterator[Finding]:
        """The origins that lack an amount to project from."""
        paid = self.paid
        has_paid = paid.latest_index >= 0
        if not has_paid.all():
            subject = each_origin(paid.origins[~has_paid])
            yield Finding.warning("no_paid_amount", f"{subject} has no paid amount, and gets no reserve.")
        due = np.minimum(paid.valuation - paid.offsets, paid.shape[1] - 1)
        lacks_latest = has_paid & (paid.latest_index < due)
        if lacks_latest.any():
            subject = each_origin(paid.origins[lacks_latest])
            yield Finding.warning(
                "latest_missing", f"{subject} lacks its latest paid amount, and is projected from its last."
            )
        latest_case = self.amounts[CASE, np.arange(paid.shape[0]), paid.latest_index]
        lacks_case = has_paid & np.isnan(latest_case)
        if lacks_case.any():
            subject = each_origin(paid.origins[lacks_case])
            yield Finding.warning(
                "latest_case_missing", f"{subject} lacks its latest case reserve, so that is projected too."
            )


def make_joint_problem(
    paid: Any, incurred: Any, *, premium: Any = None, bulk: Any = None, exclude: Any = None, tail: Any = None
) -> JointProblem:
    """Check the arguments of `jaxcl.joint` that describe the book."""
    if incurred is None:
        raise InputError("The joint ladder needs an incurred triangle. For paid alone, use jaxcl.train.")
    paid = checks.as_triangle(paid)
    incurred = _like(paid, incurred, "incurred")
    if paid.basis == "incurred":
        raise InputError("The first triangle's basis is 'incurred'. Give paid first, and then incurred.")
    if paid.shape[1] < 2:
        raise InputError("The triangles have one development age only, so there is no step to fit.")
    if incurred.basis == "paid" and paid.basis != "paid":  # bare amounts have taken the first triangle's basis
        raise InputError("The second triangle's basis is 'paid'. Give paid first, and then incurred.")
    # Bulk or premium that is zero throughout counts as not given.
    if bulk is not None:
        bulk = _like(paid, bulk, "bulk").values
        if not np.nansum(np.abs(bulk)):
            bulk = None
    if premium is not None:
        premium = by_origin(_blanks_as_zero(premium), "premium", paid).clip(0)
        if not premium.any():
            premium = None
    return JointProblem(paid, incurred, bulk, premium, parse_exclusions(exclude, paid), parse_joint_tail(tail))


def parse_joint_tail(given: Any) -> float | str:
    if given is None or isinstance(given, bool | np.bool_):
        return OPEN if given else 1.0
    if isinstance(given, str) and given == OPEN:
        return OPEN
    if not isinstance(given, int | float | np.number) or not 0 < given < np.inf:
        raise InputError(f"The joint ladder's tail must be {OPEN!r} or a positive factor, such as 1.05, not {given!r}.")
    return float(given)


def _blanks_as_zero(premium: Any) -> Any:
    """An origin with no premium has no exposure."""
    if hasattr(premium, "fillna"):
        return premium.fillna(0)
    is_floats = isinstance(premium, list | tuple | np.ndarray) and all(isinstance(x, float | int) for x in premium)
    return np.where(np.isnan(premium), 0, premium) if is_floats else premium


def _like(paid: Triangle, given: Any, name: str) -> Triangle:
    """A triangle with the labels and the valuation of paid. Bare amounts take its labels."""
    other = checks.as_triangle(given)
    if other.shape != paid.shape:
        raise InputError(
            f"paid has {paid.shape[0]} origins and {paid.shape[1]} ages, but {name} has {other.shape[0]} and "
            f"{other.shape[1]}. Give both for the same origins and ages."
        )
    has_labels = isinstance(given, Triangle) or hasattr(given, "columns")
    if not has_labels:
        other = paid.with_values(other.values)
    for kind, ours, theirs in (("origin", paid.origins, other.origins), ("age", paid.ages, other.ages)):
        differs = ours.map(str) != theirs.map(str)
        if differs.any():
            raise InputError(
                f"paid has {kind} {ours[differs][0]} where {name} has {theirs[differs][0]}. Give both the same labels."
            )
    if not isinstance(given, Triangle):  # a table's labels have been checked, and it takes the dates of paid
        other = paid.with_values(other.values)
    if (other.origin_months, other.age_months) != (paid.origin_months, paid.age_months):
        raise InputError(f"paid and {name} differ in grain. Give both the same origin_months and age_months.")
    if (other.valuation, other.short_months) != (paid.valuation, paid.short_months):
        ours, theirs = (triangle.calendar_label(triangle.valuation) for triangle in (paid, other))
        raise InputError(f"paid is valued at {ours}, and {name} at {theirs}. Cut the later one back with as_of.")
    return other
