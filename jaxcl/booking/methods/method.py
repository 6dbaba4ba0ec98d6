"""What a method is: what it is given, what it gives, and what the rest of a review needs to know of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxcl.booking.judgements.choices import Choices
from jaxcl.booking.judgements.keys import Key, Scope
from jaxcl.booking.methods.exposure import Exposure
from jaxcl.data.segment import PAID, SegmentData
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import Fit, JointFit, Munich, Projection, Training, ultimate_amounts


class Projected(NamedTuple):
    """What a method gives: its amounts by origin, for whole origin periods."""

    ultimates: np.ndarray
    expected: np.ndarray  # the ultimates that it expects of accidents yet to happen
    tail: np.ndarray  # the part of the ultimates that its tail adds
    payments: Projection | None = None  # its own up to the last age. Without them, the paid pattern times it.
    loss_ratios: np.ndarray | None = None  # the expected ones, for a method that uses premium

    @classmethod
    def with_tail(cls, projection: Projection, tail: float, *, is_cash: bool) -> "Projected":
        """From a projection up to the last age, and the factor after it."""
        at_last_age = ultimate_amounts(projection)
        ultimates = at_last_age * tail
        return cls(ultimates, ultimates, at_last_age * (tail - 1), projection if is_cash else None)


class Ladder(NamedTuple):
    """The plain chain ladder, with a declared tail."""

    ratios: np.ndarray  # a curve's from any attachment age on
    tail: float
    lacks_curve: bool = False  # whether no curve fits its own ratios, so that it has the selected pattern's tail


@dataclass(frozen=True, eq=False)
class BasisPattern:
    """The selected ratios of one basis.

    Attributes:
        ratios: By the age that each leaves.
        tail: The factor beyond the last age.
        plain: The plain chain ladder's ratios.
        ladder: Those with the tail, as the method of that name has them.
        fit: The fit that gave them, which may be one of earlier data.
        training: The training behind that fit, or None if it was not trained.
        findings: What to look at before it is used.
    """

    ratios: np.ndarray
    tail: float
    plain: np.ndarray
    ladder: Ladder
    fit: Fit
    training: Training | None
    findings: tuple[Finding, ...]


class JointStages(NamedTuple):
    """The joint ladder before and after the one that `Patterns` holds, where judgements make them differ."""

    before_exclusions: JointFit | None = None
    bound: JointFit | None = None  # by the judgements on the patterns. It is the one that is booked.
    findings: tuple[Finding, ...] = ()  # where those cannot bind it
    unjudged: Mapping[str, BasisPattern] = FrozenDict()  # for each basis that binds, the pattern that it moved from


@dataclass(frozen=True, eq=False)
class Patterns:
    """What a segment's history gives, before any premium, weight or override is applied. Made by `fit_patterns`.

    Attributes:
        by_basis: The "paid" and "incurred" patterns. One is missing if its triangle is, or has no ratio.
        munich: The Munich chain ladder, or None.
        joint: The joint ladder up to the last age, or None. Of the judgements on a pattern it has only exclusions.
        still_open: By origin, the case reserves that are expected to be open at the last age.
        own: By name, what each of the user's own methods gave.
        missing: For each basis, model or method of the user's that is not here, why it is not.
        loss_ratios: By basis, those to use in place of the ones that Cape Cod would find.
        held_ratios: By method, those to use in place of the ones that it would average.
        joint_stages: The joint ladder without those exclusions, and with the other judgements.
    """

    by_basis: Mapping[str, BasisPattern]
    munich: Munich | None
    joint: JointFit | None
    still_open: np.ndarray
    own: Mapping[str, Projected]
    missing: Mapping[str, str]
    loss_ratios: Mapping[str, np.ndarray] = field(default_factory=dict)
    held_ratios: Mapping[str, np.ndarray] = field(default_factory=dict)
    joint_stages: JointStages = field(default_factory=JointStages)

    @property
    def paid_tail(self) -> float:
        """The tail factor of the paid pattern."""
        return self.by_basis[PAID].tail if PAID in self.by_basis else 1.0


class MethodInputs(NamedTuple):
    """All that a method may use."""

    data: SegmentData
    patterns: Patterns
    choices: Choices
    exposure: Exposure


Need: TypeAlias = Callable[[MethodInputs], str | None]  # why a segment lacks something, or None if it has it


@dataclass(frozen=True)
class Method:
    """One way to estimate what a segment will pay.

    Attributes:
        name: As the settings write it.
        label: As exhibits show it.
        project: Gives its amounts, once its needs are met.
        needs: What a segment must have.
        basis: The triangle that it develops, whose tail it takes, or None if it develops neither.
        also_reads: The other triangle, if its estimate depends on that too.
        pattern: The selected pattern that it is built on, or None.
        keys: The keys about premium or counts that move it, and a pattern's keys that it obeys, if not built on it.
        stand_in: The method whose ultimate it takes for an origin that has no incurred amount.
        is_plain: Whether it is the plain chain ladder, which stops at the last age unless a tail is declared.
        is_own: Whether it is a user's function, whose ultimates are booked as they are.
        is_differentiable: Whether `project` works on JAX's arrays too, so that a reserve that uses it has a gradient.
        takes_loss_ratio: Whether it is meant for a declared loss ratio, and takes another only for want of one.
        incurred_run_off: Gives its own projection of the incurred triangle, if it has one.
        doubts: Gives what to look at when it has weight, beyond the findings of its pattern.
        own_ratios: Gives the ratios [..., period] that it averages for itself, which a roll-forward holds.
    """

    name: str
    label: str
    project: Callable[[MethodInputs], Projected]
    needs: tuple[Need, ...] = ()
    basis: str | None = None
    also_reads: str | None = None
    pattern: str | None = None
    keys: tuple[str, ...] = ()
    stand_in: str | None = None
    is_plain: bool = False
    is_own: bool = False
    is_differentiable: bool = True
    takes_loss_ratio: bool = False
    incurred_run_off: Callable[[MethodInputs], Projection] | None = None
    doubts: Callable[[MethodInputs], Iterable[Finding]] | None = None
    own_ratios: Callable[[MethodInputs], np.ndarray] | None = None

    @property
    def takes_inflation(self) -> bool:
        """Whether it develops a triangle, and so carries past inflation forward."""
        return self.basis is not None

    @property
    def is_on_paid(self) -> bool:
        """Whether it projects payments, and so stops at the last age unless it is given a tail."""
        return self.basis == PAID

    def pays_out_open_cases(self, choices: Choices) -> bool:
        """Whether its tail is the case reserves that are open at the last age."""
        return self.is_on_paid and not self.is_plain and choices.pays_out_open_cases

    def unmet_need(self, inputs: MethodInputs) -> str | None:
        """Why a segment cannot have it, as the end of a sentence, or None if it can."""
        reasons = (need(inputs) for need in self.needs)
        return next((reason for reason in reasons if reason is not None), None)

    def is_moved_by(self, key: Key, bases: tuple[str, ...]) -> bool:
        """Whether it depends on a key. The `bases` are the patterns that the key was declared for."""
        if key.name == "tail":
            return self.basis in bases
        if key.name == "inflation":
            return self.takes_inflation
        if key.scope is Scope.PATTERN:
            return self.pattern in bases or (key.name in self.keys and self.basis in bases)
        if key.for_premium or key.for_counts:
            return key.name in self.keys
        return True
