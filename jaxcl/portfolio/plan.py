"""How every triangle of a portfolio is to be trained."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import kept
from jaxcl.errors import InputError
from jaxcl.portfolio.accounts import BASES, PAID, PEERS, AnalysedBook, checked_data, spoken
from jaxcl.portfolio.peers import Peerage, find_peerages
from jaxcl.reserving import (
    HARDWARE,
    SETTINGS,
    Fit,
    Job,
    JointWeights,
    Members,
    Pattern,
    Problem,
    Resources,
    Settings,
    Tail,
    as_weights,
    checks,
    each_origin,
    find_resources,
    interim_of,
    make_fit,
    make_job,
    make_settings,
    parse_joint_tail,
    tabulated_reference,
)

FALLBACK = "The plain chain ladder is used."  # ends the warning of a triangle that could not be trained
METHODS = BLEND, JOINT = "blend", "joint"
READING = ("sheet", "cell_range", "decimal", "encoding")


class Task(NamedTuple):
    """One triangle of an account, to be trained."""

    account: AnalysedBook
    basis: str
    peerage: Peerage


@dataclass(frozen=True, eq=False)
class Plan:
    """The keywords of `jaxcl.train`, for any triangle, and those for reading the table."""

    grid: Any
    declared: Mapping[str, Any]
    references: Mapping[str, Any]  # by basis, in the place of the line's median
    settings: Settings
    resources: Resources
    reading: Mapping[str, Any]
    data: tuple[str, ...]  # the names of the data that may be used
    warns: bool = True  # a backtest shows no warnings, which take a fifth of the time
    method: str = BLEND
    weights: JointWeights | None = None  # the joint ladder's; None learns them from the table

    def given(self, accounts: Sequence[AnalysedBook]) -> tuple[list[AnalysedBook], list[Mapping[str, Peerage]]]:
        """The accounts with only the data that may be used, and what their peers then tell each."""
        accounts = [account._with_only(self.data) for account in accounts]
        return accounts, find_peerages(accounts, alone=PEERS not in self.data)

    def job(self, task: Task) -> Job:
        # The other bases are brought to what is paid by the last age, so only the paid pattern has a tail.
        declared = {name: value for name, value in self.declared.items() if name != "tail" or task.basis == PAID}
        reference, unasked = self._reference(task), not (self.needs_reference or task.basis in self.references)
        if reference is not None and unasked and isinstance(self.grid, str):
            declared["alpha_ref"] = 0  # a penalty may read the line's median, but the neutral grid does not lean to it
        job = make_job(getattr(task.account, task.basis), self.grid, reference=reference, **declared)
        # The blend projects such an origin from its last amount, where the fit would take it as zero.
        if job.problem.zeros == "missing" and len(stale := job.problem.stale[0]):
            raise InputError(
                f"{each_origin(job.problem.given.origins[stale])} lacks its latest {spoken(task.basis)} amount, which "
                "could be zero or unknown where zeros count as missing. Give the amount, or write 0."
            )
        return job

    @property
    def quiet_resources(self) -> Resources:
        """A portfolio has one progress bar, and not one for each sweep."""
        return replace(self.resources, progress=False)

    @property
    def needs_reference(self) -> bool:
        """Whether the user has asked for a pull towards one."""
        trained = isinstance(self.grid, Mapping | pd.DataFrame) and "alpha_ref" in self.grid
        return trained or any(self.declared.get(name) is not None for name in ("alpha_ref", "reference_weights"))

    def _reference(self, task: Task) -> Any:
        if task.basis in self.references:
            return self.references[task.basis]
        could_use = self.grid is None or self.declared.get("penalties") or self.declared.get("constraints")
        if not (self.needs_reference or (could_use and task.peerage.has_peers)):
            return None
        description = f"the median {spoken(task.basis)} ratio of the line's other books"
        return tabulated_reference(
            task.peerage.ratios,
            range(len(task.peerage.ratios)),
            description if task.peerage.has_peers else "the book's own chain ladder",
        )


def make_plan(grid: Any, keywords: Mapping[str, Any]) -> Plan:
    """Sort the keywords of `jaxcl.train`. A `reference` is the paid triangle's, or a mapping by basis."""
    declared = dict(keywords)
    data = checked_data(declared.pop("data", None))
    method, weights = checks.choice(declared.pop("method", BLEND), "method", METHODS), declared.pop("weights", None)
    if method == JOINT:
        declared = _joint_keywords({"grid": grid, **declared})
    elif weights is not None:
        raise InputError("weights are the joint ladder's, so they need method='joint' (--method joint).")
    settings, hardware, reading = (
        {n: declared.pop(n) for n in names if n in declared} for names in (SETTINGS, HARDWARE, READING)
    )
    given = {PAID: declared.pop("reference")} if "reference" in declared else {}
    # The keys of a mapping are bases, unless they are the ages of one pattern.
    by_basis = isinstance(given.get(PAID), Mapping) and not re.search(r"\d", "".join(map(str, given[PAID])))
    references = given[PAID] if by_basis else given
    for basis in references:
        checks.choice(basis, "A key of reference", BASES)
    if isinstance(declared.get("tail"), str) and declared["tail"] == "reference" and references.get(PAID) is None:
        raise InputError("tail='reference' needs a declared reference that is longer than the triangles.")
    plan = Plan(grid, declared, references, make_settings(**settings), find_resources(**hardware), reading, data)
    return replace(plan, method=method, weights=None if weights is None else as_weights(weights))


def _joint_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in keywords.items() if value is not None and value is not False}
    if others := sorted(given.keys() - {"exclude", "tail", *HARDWARE, *READING}):
        raise InputError(f"{others[0]} does not apply to the joint ladder, which takes weights, exclude and tail.")
    return given | ({"tail": parse_joint_tail(given["tail"])} if "tail" in given else {})


def plain_fit(problem: Problem, declared: Mapping[str, float] | None = None) -> Fit:
    """The plain chain ladder, with the declared exclusions and tail. It needs no solver, and so no compiling."""
    tail, problem = problem.tail_at(Members.of(problem, declared or {}).mean), problem.plain()
    growth = period_means(problem.history, kept(problem.history, problem.triangle.valuation, problem.rules))[1]
    if tail.from_reference or tail.fitted:  # the plain problem has neither source, so it takes this tail as a factor
        problem = replace(problem, tail=Tail(tail.checked_factor(1 + growth, interim_of(problem.triangle))))
    return make_fit(Pattern(problem, Members.of(problem, {}), growth[np.newaxis], Status.OK, "dense"), {})
