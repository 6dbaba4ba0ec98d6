"""The joint ladder's run-off, step by step from its coefficients."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from jaxcl.core.joint.books import BULK, CASE, COLUMNS, EXPOSURE, PAID, RECENT, TARGETS
from jaxcl.core.joint.scaling import POWER_PER_SHARE, RECENT_ORIGINS, USUAL_LATE_SHARE
from jaxcl.data import segment as measures
from jaxcl.exhibits import RATIO, SHARE, sentence_case
from jaxcl.reporting.workbook.workings.book import PROJECTED, LiveBook
from jaxcl.reporting.workbook.workings.chains import StepShares
from jaxcl.reporting.workbook.workings.live import (
    Live,
    Operand,
    added,
    are_filled,
    exponential,
    largest,
    live,
    smallest,
    span,
    sum_product,
    where,
)
from jaxcl.reserving import JointFit, joint_problem_of

_State: TypeAlias = Mapping[int, Live]  # one origin's columns at one age

_NAMES = {PAID: "paid", CASE: "case reserves", BULK: "bulk reserves", RECENT: "recent payments", EXPOSURE: "exposure"}
_MIX = "each column at the age before, times its coefficient"
_CAPTIONS = {
    PAID: f"Each shaded amount is the one before it plus the payment, which is the sum of {_MIX}.",
    CASE: f"Each shaded amount is the sum of {_MIX}.",
    BULK: f"Each shaded amount is the sum of {_MIX}.",
    RECENT: "The payments of about the last year: the step's payment, plus the amount before, less a step's share.",
    EXPOSURE: "The premium, times the ratio of paid plus case to premium at that age in this and the earlier origins.",
}


class LiveRunOff:
    """`cells` has, by column, the amounts [origin][age]: the data where they are known, and else the projection."""

    def __init__(self, book: LiveBook, fit: JointFit, label: str) -> None:
        self._book = book
        self._problem = joint_problem_of(fit)
        self._shares = StepShares(book.data.paid)
        self._step_years = book.data.paid.age_months / 12
        self._targets = [PAID, CASE] if self._problem.bulk is None else [PAID, CASE, BULK]
        self._amounts = [*self._targets, RECENT]
        is_known = ~np.isnan(self._problem.amounts)
        self._is_known = np.concatenate([is_known, is_known[:1]])  # recent payments are known where paid is
        self._has_begun = np.cumsum(is_known[PAID], axis=1) > 0
        judged = self._problem.judged
        self._is_picked = np.full(len(book.ages) - 1, False) if judged is None else judged.is_picked

        self._coefficients = self._put_coefficients(fit, label)
        self._put_exposure_weights(fit, label)
        columns = [*self._amounts, EXPOSURE]
        self._tables = {n: book.by_age(f"{label}: {_NAMES[n]}", _CAPTIONS[n]) for n in columns}
        self.cells: dict[int, list[list[Live]]] = {n: [[] for _ in book.rows] for n in columns}
        if book.data.paid.short_months:
            self._put_short_diagonal(label)
        for j in range(len(book.ages)):
            for i in book.rows:
                self._put_cell(i, j)

    def _put_coefficients(self, fit: JointFit, label: str) -> dict[tuple[int, int], list[Live]]:
        """By target and column, those of each step."""
        pairs = [(target, column) for target in self._targets for column in (*self._amounts, EXPOSURE)]
        caption = "What a unit of each column gives after the step. They are values, since they come from a solver."
        labels = [f"next {TARGETS[target]} per {COLUMNS[column]}" for target, column in pairs]
        table = self._book.by_step(f"{label}: coefficients", caption, labels)
        found = fit.coefficients["coefficient"].to_dict()
        ages = fit.triangle.ages[:-1]
        return {
            (target, column): table.row(row, [found[TARGETS[target], COLUMNS[column], age] for age in ages], RATIO)
            for row, (target, column) in enumerate(pairs)
        }

    def _put_exposure_weights(self, fit: JointFit, label: str) -> None:
        book = self._book
        weights = fit.weights.arrays()
        has_premium = self._problem.premium is not None
        named = [("memory, in years", float(np.exp(weights.exposure_memory)), RATIO)]
        caption = "From its learned weights, and so a value."
        if not has_premium:
            named.append(("trust", float(1 / (1 + np.exp(-weights.level_exposure))), SHARE))
            caption += " Without premium the origins count as equally large, which is trusted only in part."
        memory, *trust = book.tables.figures(f"{sentence_case(label)}: settings of the exposure", caption, named)
        self._trust = trust[0] if trust else None
        table = book.by_origin(f"{label}: weights of the origins", "In the exposure, an older origin counts for less.")
        premium = [largest(book.premium[i], 0) if has_premium else live(1) for i in book.rows]
        self._premium = table.column("premium", premium, book.form)
        offsets = book.data.paid.offsets
        years = table.column("years before the newest", map(live, (offsets[-1] - offsets) * self._step_years), "g")
        decayed = [where(self._premium[i] > 0, 1 / exponential(years[i] / memory), 0) for i in book.rows]
        self._weights = table.column("weight", decayed, RATIO)

    def _put_short_diagonal(self, label: str) -> None:
        caption = (
            "The rest of a step is its share of a whole one, from a start that is moved by the surprise so far. The "
            "newest origin reaches its first age in proportion to those before it, by a power of the time so far."
        )
        self._short = self._book.by_origin(f"{label}: the short diagonal", caption)
        self._short.headings += [f"start: {_NAMES[n]}" for n in self._tables]
        self._short.headings += ["power for paid", "power for reported"]

    def _put_cell(self, i: int, j: int) -> None:
        """Every column of one origin at one age."""
        amounts: dict[int, Live] = {}
        is_short = self._is_unfinished(i, j)
        if self._has_begun[i, j]:
            amounts = {n: self._observed(n, i, j) for n in self._targets if self._is_known[n, i, j]}
            if is_short:
                amounts = self._to_first_age(i, amounts) if j == 0 else self._to_step_end(i, j, amounts)
            for n in self._targets:
                if n not in amounts:
                    amounts[n] = self._projected(n, i, j)
        for n in self._targets:
            self._append(n, i, j, amounts.get(n), is_data=self._is_known[n, i, j] and not is_short)
        if self._has_begun[i, j] and RECENT not in amounts:
            amounts[RECENT] = self._recent(i, j, self.cells[PAID][i][j])
        self._append(RECENT, i, j, amounts.get(RECENT), is_data=self._is_known[PAID, i, j] and not is_short)

        is_last = j + 1 == len(self._book.ages)
        leads_on = not is_last and (self._is_unfinished(i, j + 1) or not self._is_known[:, i, j + 1].all())
        exposure = self._exposure(i, j) if leads_on and self._has_begun[i, j] else None
        self._append(EXPOSURE, i, j, exposure, is_data=True)

    def _append(self, column: int, i: int, j: int, amount: Live | None, *, is_data: bool) -> None:
        cell = self._tables[column].put(i, j, amount, self._book.form, "" if is_data else PROJECTED)
        self.cells[column][i].append(cell)

    def _is_unfinished(self, i: int, j: int) -> bool:
        return j == self._shares.reached[i] and self._shares.elapsed[i] < 1

    def _observed(self, column: int, i: int, j: int) -> Live:
        grids = self._book.grids
        if column == BULK:
            return grids[measures.BULK].cells[i][j] + live(0)
        paid = grids[measures.PAID].cells[i][j]
        return paid if column == PAID else grids[measures.INCURRED].cells[i][j] - paid

    def _state(self, i: int, j: int) -> _State:
        return {column: cells[i][j] for column, cells in self.cells.items()}

    def _predicted(self, target: int, step: int, state: _State) -> Live:
        return added(self._coefficients[target, column][step] * amount for column, amount in state.items())

    def _movement(self, column: int, step: int, state: _State) -> Live:
        """The expected change in an amount over a whole step."""
        if column == RECENT:
            return self._predicted(PAID, step, state) - self._step_years * state[RECENT]
        return self._predicted(column, step, state) - (0 if column == PAID else state[column])

    def _projected(self, column: int, i: int, j: int) -> Live:
        if j == 0 or not self._has_begun[i, j - 1]:
            return live(0)
        state = self._state(i, j - 1)
        covered = self._shares.covered[j - 1]
        if column != PAID and covered == 1:
            return self._predicted(column, j - 1, state)
        return state[column] + covered * self._movement(column, j - 1, state)

    def _recent(self, i: int, j: int, paid: Live) -> Live:
        """From the amount `paid` at that age. The payments of a gap in the data are spread evenly over it."""
        before = j - 1
        kept = 1 - self._step_years
        if self._is_known[PAID, i, j]:
            before = int(np.flatnonzero(self._is_known[PAID, i, :j]).max(initial=-1))
        else:
            kept = 1 - self._step_years * self._shares.covered[before]
        steps = j - before
        left_of_payments = float(np.mean(kept ** np.arange(steps)))
        if before < 0:
            return left_of_payments * paid
        payments = left_of_payments * (paid - self.cells[PAID][i][before])
        return payments + kept**steps * self.cells[RECENT][i][before] if kept else payments

    def _exposure(self, i: int, j: int, moved: Live | None = None) -> Live:
        """`moved` takes the place of the origin's own paid plus case reserves."""
        paid, case = ([row[j] for row in self.cells[column][: i + 1]] for column in (PAID, CASE))
        reported = paid[i] + case[i]
        weights = span(self._weights[: i + 1])
        premiums = weights * span(self._premium[: i + 1])
        if not self._has_begun[: i + 1, j].all():
            premiums *= are_filled(paid, self._has_begun[: i + 1, j])
        losses = sum_product(weights * (span(paid) + span(case)))
        if moved is not None:
            losses += self._weights[i] * (moved - reported)
            reported = moved
        expected = self._premium[i] * losses / sum_product(premiums)
        if self._trust is None:
            return where(self._premium[i] > 0, expected, reported)
        return reported + self._trust * (expected - reported)

    def _to_step_end(self, i: int, j: int, observed: _State) -> dict[int, Live]:
        """The amounts of the short diagonal, carried to the age of their column."""
        elapsed = self._shares.elapsed[i]
        actual = {**observed, RECENT: self._recent(i, j, observed[PAID])}
        before = self._state(i, j - 1)
        start = {}
        for place, n in enumerate(self._amounts):
            moved = actual[n] - elapsed * self._movement(n, j - 1, before) if n in actual else before[n]
            if (
                n == PAID and self._is_picked[j - 1]
            ):  # as the chain ladder does, it reads the surprise as a sign of size
                moved = actual[PAID] / (1 + elapsed * self._coefficients[PAID, PAID][j - 1])
            start[n] = self._short.put(i, place, moved, self._book.form)
        exposure = start[PAID] + start[CASE]
        if self._has_begun[i, j - 1]:
            exposure = self._exposure(i, j - 1, exposure)
        start[EXPOSURE] = self._short.put(i, len(self._amounts), exposure, self._book.form)
        return {n: amount + (1 - elapsed) * self._movement(n, j - 1, start) for n, amount in actual.items()}

    def _to_first_age(self, i: int, observed: _State) -> dict[int, Live]:
        """The amounts of an origin that has yet to reach its first age, completed."""
        elapsed = live(self._shares.elapsed[i])
        has_premium = [own.value > 0 for own in self._premium]
        usable = [k for k in range(i) if self._is_known[:, k, 0].all() and has_premium[k]][-RECENT_ORIGINS:]

        def whole(column: int) -> Operand:
            if not (usable and has_premium[i]):
                return observed.get(column, 0) / elapsed
            amounts = added(self.cells[column][k][0] for k in usable)
            return self._premium[i] * amounts / added(self._premium[k] for k in usable)

        paid_power, reported_power = (
            self._short.put(i, place, self._early_power(i, measure, column), RATIO)
            for place, (measure, column) in enumerate(
                [(measures.PAID, PAID), (measures.INCURRED, CASE)], len(self._tables)
            )
        )
        payment = (1 - elapsed**paid_power) * whole(PAID)
        if self._is_picked.all():  # it is then a chain ladder, and completes the origin as one does
            payment = observed[PAID] * (1 / elapsed - 1)
        rest = {PAID: payment, CASE: (1 - elapsed**reported_power) * (whole(PAID) + whole(CASE)) - payment}
        if BULK in self._targets:
            rest[BULK] = (1 - elapsed) * whole(BULK)
        return {n: amount + rest[n] for n, amount in observed.items()}

    def _early_power(self, newest: int, measure: str, column: int) -> Live:
        """It rises with the share of the second age's amount that was still to come at the first."""
        rows = [k for k in range(newest - 1) if self._is_known[column, k, :2].all()]
        first, second = (added(self._book.grids[measure].down(j, rows)) for j in (0, 1))
        late_share = where(second > 0, 1 - first / second, USUAL_LATE_SHARE)
        return 1 + POWER_PER_SHARE * smallest(largest(late_share, 0), 1)
