"""The estimates of a portfolio, and one book's in full."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxcl.core.base.devices import host, spans_processes
from jaxcl.data.account import Account
from jaxcl.data.reading.segments import Refusal
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError, suggest
from jaxcl.exhibits import counted
from jaxcl.frozen import FrozenDict
from jaxcl.portfolio.analysis import book_label
from jaxcl.portfolio.batches import train_tasks
from jaxcl.portfolio.joint import JointValuation, neutral_plan
from jaxcl.portfolio.plan import Plan, Task
from jaxcl.portfolio.valuation import Valuation
from jaxcl.reserving import Fit, JointFit, JointWeights, Training

BookResult: TypeAlias = Valuation | JointValuation | Refusal

_MOST_SUGGESTED = 50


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
        return self._valuation.book.account

    @property
    def reserve(self) -> float:
        """What is still to be paid by the last age, and with a declared tail beyond it."""
        return self._valuation.blend.reserve

    @property
    def ultimate(self) -> float:
        """What has been paid so far, plus the reserve."""
        return self._valuation.book.paid_to_date + self.reserve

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
        valuation = self._valuation
        blend = valuation.blend
        paid_shares = {basis: valuation.peers[basis].paid_share for basis in blend.weights} | {PAID: 1.0}
        columns = {
            "chain_ladder": {basis: valuation.book.plain_reserve(basis) for basis in blend.weights},
            "paid_share": paid_shares,
            "reserve": blend.reserves,
            "weight": blend.weights,
        }
        return pd.DataFrame(columns).rename_axis("basis")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return self._valuation.warnings

    def __repr__(self) -> str:
        book = book_label(self.account.company, self.account.line)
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
    _results: tuple[BookResult, ...]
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
            company: The company's label in the table, or the segment's name if the table has no companies.
            line: The label of the line of business. It is needed only if the company has several.

        Returns:
            The book's `Estimate`, with its fits, its weights and the reserve after each step.
        """
        result = self._results[self._row(company, line)]
        if isinstance(result, Refusal):
            raise InputError(f"That book has no estimate. {result.reason}")
        if result.failure:
            raise InputError(f"That book has no estimate. {result.failure}")
        if isinstance(result, Valuation):
            return _trained_again(result, self._plan)
        if isinstance(result.outcome, Valuation):
            return _trained_again(result.outcome, neutral_plan(self._plan))
        assert isinstance(result.outcome, JointFit)
        return result.outcome

    def _row(self, company: Any, line: Any) -> int:
        rows = np.arange(len(self._table))
        if line is None and company is not None and self._table["company"].isna().all():
            return int(self._with_label(rows, "line", company)[0])
        rows = self._with_label(rows, "company", company)
        if line is not None:
            rows = self._with_label(rows, "line", line)
        elif len(rows) > 1:
            lines = ", ".join(map(str, self._table["line"].iloc[rows]))
            raise InputError(f"Company {company} has several lines. Name one of {lines}.")
        return int(rows[0])

    def _with_label(self, rows: np.ndarray, column: str, label: Any) -> np.ndarray:
        """Those of the rows that have it. Labels are compared as text, so that 669 finds "669"."""
        known = np.array([str(cell) for cell in self._table[column].iloc[rows]])
        if str(label) not in known:
            hint = suggest(label, np.unique(known)[:_MOST_SUGGESTED].tolist())
            raise InputError(f"There is no {column} {label!r}. {hint}")
        return rows[known == str(label)]

    def __repr__(self) -> str:
        estimated = int((self._table["status"] == "ok").sum())
        total = f"reserve {self._table['reserve'].sum():,.2f}"
        return f"<Portfolio: {estimated:,} of {counted(len(self._table), 'book')} estimated, {total}>"


def _trained_again(valuation: Valuation, plan: Plan) -> Estimate:
    if spans_processes(plan.resources.devices):  # the other processes may not be asking
        plan = replace(plan, resources=replace(plan.resources, devices=host()))
    fits = {}
    trainings = {}
    for basis, pattern in valuation.selected.items():  # one at a time, so that they share the program of `jaxcl.train`
        (result,) = train_tasks([Task(valuation.book, basis, valuation.peers[basis])], plan, pattern.released)
        if isinstance(result, InputError):
            raise result
        fits[basis] = result.fit
        if result.training is not None:
            trainings[basis] = result.training
    return Estimate(FrozenDict(fits), FrozenDict(trainings), valuation)
