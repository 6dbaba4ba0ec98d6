"""How every triangle of a portfolio is to be trained."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import kept
from jaxcl.data.reading.segments import READING
from jaxcl.data.segment import PAID
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.portfolio.analysis import BASES, PEERS, AnalysedBook, checked_data, in_words
from jaxcl.portfolio.peers import PeerData, find_peer_data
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

BLEND = "blend"
JOINT = "joint"
METHODS = (BLEND, JOINT)


class Task(NamedTuple):
    """One triangle of a book, to be trained."""

    book: AnalysedBook
    basis: str
    peers: PeerData

    @property
    def triangle(self) -> Triangle:
        return self.book.bases[self.basis].triangle


@dataclass(frozen=True, eq=False)
class Plan:
    """The keywords of `jaxcl.train`, for any triangle, and those for reading the table."""

    grid: Any
    declared: Mapping[str, Any]  # the keywords of `jaxcl.fit`
    references: Mapping[str, Any]  # by basis, in the place of the line's median
    settings: Settings
    resources: Resources
    reading: Mapping[str, Any]
    data: tuple[str, ...]  # the names of the data that may be used
    warns: bool = True  # a backtest shows no warnings, which take a fifth of the time
    method: str = BLEND
    weights: JointWeights | None = None  # the joint ladder's; None learns them from the table

    @property
    def quiet_resources(self) -> Resources:
        """A portfolio has one progress bar, and not one for each sweep."""
        return replace(self.resources, progress=False)

    @property
    def needs_reference(self) -> bool:
        """Whether the user has asked for a pull towards one."""
        is_trained = isinstance(self.grid, Mapping | pd.DataFrame) and "alpha_ref" in self.grid
        return is_trained or any(self.declared.get(name) is not None for name in ("alpha_ref", "reference_weights"))

    def allowed(self, books: Sequence[AnalysedBook]) -> tuple[list[AnalysedBook], list[Mapping[str, PeerData]]]:
        """The books with only the data that may be used, and what their peers then tell each."""
        books = [book.with_only(self.data) for book in books]
        return books, find_peer_data(books, alone=PEERS not in self.data)

    def job(self, task: Task) -> Job:
        declared = dict(self.declared)
        if task.basis != PAID:  # the other bases are brought to what is paid by the last age, so they have no tail
            declared.pop("tail", None)
        reference = self._reference(task)
        is_asked_for = self.needs_reference or task.basis in self.references
        if reference is not None and not is_asked_for and isinstance(self.grid, str):
            declared["alpha_ref"] = 0  # a penalty may read the line's median, but the neutral grid does not lean to it
        job = make_job(task.triangle, self.grid, reference=reference, **declared)
        _check_latest_cells(job.problem, task.basis)
        return job

    def _reference(self, task: Task) -> Any:
        if task.basis in self.references:
            return self.references[task.basis]
        could_use = self.grid is None or self.declared.get("penalties") or self.declared.get("constraints")
        if not (self.needs_reference or (could_use and task.peers.has_peers)):
            return None
        if task.peers.has_peers:
            description = f"the median {in_words(task.basis)} ratio of the line's other books"
        else:
            description = "the book's own chain ladder"
        return tabulated_reference(task.peers.ratios, range(len(task.peers.ratios)), description)


def _check_latest_cells(problem: Problem, basis: str) -> None:
    """The blend projects an origin from its last amount, where a fit with missing zeros would take it as zero."""
    if problem.zeros != "missing":
        return
    stale_rows = problem.stale[0]
    if len(stale_rows):
        raise InputError(
            f"{each_origin(problem.given.origins[stale_rows])} lacks its latest {in_words(basis)} amount, which "
            "could be zero or unknown where zeros count as missing. Give the amount, or write 0."
        )


def make_plan(grid: Any, keywords: Mapping[str, Any]) -> Plan:
    """Sort the keywords of `estimate` by what they are for."""
    declared = dict(keywords)
    data = checked_data(declared.pop("data", None))
    method = checks.choice(declared.pop("method", BLEND), "method", METHODS)
    weights = declared.pop("weights", None)
    reading = _taken(declared, READING)
    if method == JOINT:
        declared = _joint_keywords({"grid": grid, **declared})
    elif weights is not None:
        raise InputError("weights are the joint ladder's, so they need method='joint' (--method joint).")
    settings = _taken(declared, SETTINGS)
    hardware = _taken(declared, HARDWARE)
    references = _by_basis(declared.pop("reference")) if "reference" in declared else {}
    tail = declared.get("tail")
    if isinstance(tail, str) and tail == "reference" and references.get(PAID) is None:
        raise InputError("tail='reference' needs a declared reference that is longer than the triangles.")
    return Plan(
        grid=grid,
        declared=declared,
        references=references,
        settings=make_settings(**settings),
        resources=find_resources(**hardware),
        reading={name: value for name, value in reading.items() if value is not None},
        data=data,
        method=method,
        weights=None if weights is None else as_weights(weights),
    )


def _taken(keywords: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Move the keywords that have these names to a dictionary of their own."""
    return {name: keywords.pop(name) for name in names if name in keywords}


def _by_basis(reference: Any) -> Mapping[str, Any]:
    """A reference is the paid triangle's, unless it is a mapping whose keys are bases and not the ages of a pattern."""
    if not isinstance(reference, Mapping) or any(re.search(r"\d", str(key)) for key in reference):
        return {PAID: reference}
    for basis in reference:
        checks.choice(basis, "A key of reference", BASES)
    return reference


def _joint_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in keywords.items() if value is not None and value is not False}
    if others := sorted(given.keys() - {"exclude", "tail", *HARDWARE}):
        raise InputError(f"{others[0]} does not apply to the joint ladder, which takes weights, exclude and tail.")
    if "tail" in given:
        given["tail"] = parse_joint_tail(given["tail"])
    return given


def plain_fit(problem: Problem, declared: Mapping[str, float] | None = None) -> Fit:
    """The plain chain ladder, with the declared exclusions and tail. It needs no solver, and so no compiling."""
    tail = problem.tail_at(Members.of(problem, declared or {}).mean)
    plain = problem.plain()
    _, growth = period_means(plain.history, kept(plain.history, plain.triangle.valuation, plain.rules))
    if tail.from_reference or tail.fitted:  # the plain problem has neither source, so it takes this tail as a factor
        plain = replace(plain, tail=Tail(tail.checked_factor(1 + growth, interim_of(plain.triangle))))
    return make_fit(Pattern(plain, Members.of(plain, {}), growth[np.newaxis], Status.OK, "dense"), {})
