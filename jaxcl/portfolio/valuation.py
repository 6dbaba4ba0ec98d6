"""A book with its patterns selected, from which its reserve and its range follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcl.output import AnyPath
from jaxcl.portfolio.accounts import PAID, AnalysedBook, spoken
from jaxcl.portfolio.batches import Selected, select_patterns
from jaxcl.portfolio.blend import CAP, Blend, blend
from jaxcl.portfolio.peers import Peerage
from jaxcl.portfolio.plan import FALLBACK, Plan, Task
from jaxcl.reserving import Predictive


@dataclass(frozen=True, eq=False)
class Valuation:
    account: AnalysedBook
    peerages: Mapping[str, Peerage]
    selected: Mapping[str, Selected]  # for each basis in the blend

    @property
    def failure(self) -> str:
        """Why there is no estimate, or empty."""
        return next((selected.failure for selected in self.selected.values() if selected.failure), "")

    @cached_property
    def blend(self) -> Blend:
        return self.blend_of(self.selected)

    def blend_of(self, bases: Iterable[str], *, premium: bool = True, trained: bool = True) -> Blend:
        """The estimate from only some of what is known."""
        plain = self.account._bases
        ratios = {name: self.selected[name].ratios if trained else plain[name].plain_ratios for name in bases}
        return blend(self.account, ratios, self.peerages, use_premium=premium, tail=self.selected[PAID].tail)

    @cached_property
    def distribution(self) -> Predictive:
        return distribution_of(self.account, self.blend)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.account._warnings, *self._training_warnings(self.selected), *self._blend_warnings())

    def fallbacks(self, bases: Collection[str]) -> list[str]:
        """Why any of those bases took the plain chain ladder in place of a trained pattern."""
        return [sentence for sentence in self._training_warnings(bases) if sentence.endswith(FALLBACK)]

    def _training_warnings(self, bases: Collection[str]) -> list[str]:
        named = defaultdict(list)
        for name in bases:
            for sentence in self.selected[name].warnings:
                named[sentence].append(spoken(name))
        return [f"{', '.join(names).capitalize()}: " * (len(bases) > 1) + text for text, names in named.items()]

    def _blend_warnings(self) -> Iterator[str]:
        steps = self.blend.steps
        if dropped := [spoken(name) for name in self.account._bases if name not in self.selected]:
            yield f"The latest {' and '.join(dropped)} total is not positive, so it is not used."
        if abs(steps["cap"] - steps["blending"]) > 1e-9 * abs(self.account._paid_to_date):
            yield f"The reserve was capped from {steps['blending']:,.6g}, at {CAP} times the largest chain ladder's."
        if self.distribution.scale == 0:
            yield "Nothing in the data gives the range a width, so every quantile is the reserve."


def distribution_of(account: AnalysedBook, blend: Blend) -> Predictive:
    """The range grows with the plain chain ladders' errors, the size of the book and the bases' disagreement."""
    weights, reserves = (np.array([part[name] for name in blend.weights]) for part in (blend.weights, blend.reserves))
    years = max(account.paid.shape[0] * account.paid.origin_months / 12, 1)
    return Predictive.of(
        blend.reserve,
        mack_error=blend.tail * weights @ [account._bases[name].mack_error for name in blend.weights],
        year=(account._paid_to_date + blend.reserve) / years,
        spread=blend.tail * np.sqrt(weights @ (reserves - weights @ reserves) ** 2),
        bases=len(weights),
    )


def value(
    accounts: Sequence[AnalysedBook],
    peerages: Sequence[Mapping[str, Peerage]],
    plan: Plan,
    checkpoint: AnyPath | None = None,
    *,
    paid_only: bool = False,
) -> list[Valuation]:
    """Train every account's triangles."""
    tasks = [
        [Task(account, name, peerage[name]) for name in ((PAID,) if paid_only else account._blended)]
        for account, peerage in zip(accounts, peerages, strict=True)
    ]
    selected = iter(select_patterns([task for own in tasks for task in own], plan, checkpoint))
    return [
        Valuation(account, peerage, {task.basis: next(selected) for task in own})
        for account, peerage, own in zip(accounts, peerages, tasks, strict=True)
    ]
