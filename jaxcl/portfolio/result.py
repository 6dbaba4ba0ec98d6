"""The estimates of a portfolio, and one book's in full."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.base.devices import host, spans_processes
from jaxcl.data.account import Account
from jaxcl.errors import InputError, suggest
from jaxcl.exhibits import counted
from jaxcl.portfolio.accounts import PAID, Refusal
from jaxcl.portfolio.batches import TaskResult, train_tasks
from jaxcl.portfolio.joint import JointValuation, neutral_plan
from jaxcl.portfolio.plan import Plan, Task
from jaxcl.portfolio.valuation import Valuation
from jaxcl.reserving import Fit, JointFit, JointWeights, Training


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One book's reserve, and everything that it was made from. Made by `Portfolio.book`.

    Attributes:
        fits: For each basis in the blend ("paid", "incurred", "case_incurred"), the pattern that was used.
        trainings: The `Training` of each basis. A basis that fell back to the plain chain ladder has none.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab").query("company == 6947")
        >>> estimate = jaxcl.portfolio.estimate(table, data=["paid"]).book(6947)
        >>> round(estimate.reserve), estimate.weights.to_dict()
        (3881, {'paid': 1.0})
    """

    fits: Mapping[str, Fit]
    trainings: Mapping[str, Training]
    _valuation: Valuation

    @property
    def account(self) -> Account:
        """The book's labels, triangles and premium."""
        return self._valuation.account.account

    @property
    def reserve(self) -> float:
        """What is still to be paid by the last age, and with a declared tail beyond it."""
        return self._valuation.blend.reserve

    @property
    def ultimate(self) -> float:
        """What has been paid so far, plus the reserve."""
        return self._valuation.account._paid_to_date + self.reserve

    @property
    def steps(self) -> pd.Series:
        """The reserve after the "paid chain ladder", "training", "exposure", "blending", the "cap" and any "tail"."""
        return pd.Series(self._valuation.blend.steps, name="reserve").rename_axis("step")

    @property
    def weights(self) -> pd.Series:
        """Each basis's weight in the blend."""
        return self.bases["weight"]

    @property
    def bases(self) -> pd.DataFrame:
        """By basis: its plain "chain_ladder" reserve, its "paid_share" at the last age, its "reserve" and "weight"."""
        blend, peerages = self._valuation.blend, self._valuation.peerages
        columns = {
            "chain_ladder": {name: self._valuation.account._plain_reserve(name) for name in blend.weights},
            "paid_share": {name: 1.0 if name == PAID else peerages[name].paid_share for name in blend.weights},
            "reserve": blend.reserves,
            "weight": blend.weights,
        }
        return pd.DataFrame(columns).rename_axis("basis")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return self._valuation.warnings

    def __repr__(self) -> str:
        book = f"{self.account.company}, {self.account.line}"
        return f"<Estimate of {book}: ultimate {self.ultimate:,.2f}, reserve {self.reserve:,.2f}>"


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """An estimate, or a reason, for every book of a table. Made by `jaxcl.portfolio.estimate`.

    Attributes:
        notes: Sentences that say how the table was read.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab").query("company == 6947")
        >>> jaxcl.portfolio.estimate(table, data=["paid"]).table["status"].tolist()
        ['ok']
    """

    notes: tuple[str, ...]
    _table: pd.DataFrame
    _books: tuple[Valuation | JointValuation | Refusal, ...]
    _plan: Plan

    @property
    def table(self) -> pd.DataFrame:
        """A row for each book, in the order of the input.

        The columns are company, line, status ("ok", "refused" for bad data, or "failed" if the keywords do not suit
        the book), ultimate, reserve, the reserve's quantiles (such as q0.05), valuation, paid (to date),
        chain_ladder (the plain paid reserve), reserve_<basis> and weight_<basis>, and reason: why there is no
        estimate, or else any warnings. The joint ladder has case and still_open in place of the bases' columns.
        """
        return self._table.copy()

    @property
    def weights(self) -> JointWeights | None:
        """The joint ladder's weights, as given or as learned from the table. The blend has none."""
        return self._plan.weights

    def book(self, company: Any, line: Any = None) -> Estimate | JointFit:
        """Show how one book's reserve was made.

        The joint ladder gives its `JointFit`. Otherwise the book's triangles are trained again, with the same result:
        keeping every book's scores would take gigabytes.

        Args:
            company: The company's label in the table.
            line: The label of the line of business. It is needed only if the company has several.

        Returns:
            The book's `Estimate`, with its fits, its weights and the reserve after each step.
        """
        book = self._books[self._row(company, line)]
        if isinstance(book, Refusal) or book.failure:
            raise InputError(f"That book has no estimate. {book.reason if isinstance(book, Refusal) else book.failure}")
        plan = self._plan
        if isinstance(book, JointValuation):
            if isinstance(book.outcome, JointFit):
                return book.outcome
            assert isinstance(book.outcome, Valuation)
            book, plan = book.outcome, neutral_plan(plan)
        if spans_processes(plan.resources.devices):  # the others may not be asking
            plan = replace(plan, resources=replace(plan.resources, devices=host()))
        tasks = [Task(book.account, name, book.peerages[name]) for name in book.selected]
        outcomes: dict[str, TaskResult] = {}
        for task in tasks:  # one at a time, so that they share the program of `jaxcl.train`
            (outcome,) = train_tasks([task], plan, book.selected[task.basis].released)
            if isinstance(outcome, InputError):
                raise outcome
            outcomes[task.basis] = outcome
        fits = {name: outcome.fit for name, outcome in outcomes.items()}
        trainings = {name: outcome.training for name, outcome in outcomes.items() if outcome.training}
        return Estimate(MappingProxyType(fits), MappingProxyType(trainings), book)

    def _row(self, company: Any, line: Any) -> int:
        rows = np.arange(len(self._table))
        for name, label in (("company", company), ("line", line)):
            known = np.array([str(cell) for cell in self._table[name].iloc[rows]])
            if label is not None or name == "company":
                if str(label) not in known:
                    raise InputError(f"There is no {name} {label!r}. {suggest(label, np.unique(known)[:50].tolist())}")
                rows = rows[known == str(label)]
            elif len(rows) > 1:
                raise InputError(f"Company {company} has several lines. Name one of {', '.join(known)}.")
        return int(rows[0])

    def __repr__(self) -> str:
        estimated = int((self._table["status"] == "ok").sum())
        total = f"reserve {self._table['reserve'].sum():,.2f}"
        return f"<Portfolio: {estimated:,} of {counted(len(self._table), 'book')} estimated, {total}>"
