"""The accuracy table of docs/review.md: python benchmarks/review_accuracy.py [VINTAGE ...]

Each Schedule P book is reviewed alone, and set against the joint ladder and the blend on the same data. The books, the
outcomes and the paired intervals are those of `jaxcl.portfolio.backtest` and `Backtest.compare`, without the
backtest's other methods. It takes about three minutes on one core. The default's weights were chosen on 1988 alone,
from the table that the script prints for that vintage.
"""

import sys

import numpy as np
import pandas as pd
from jaxcl.portfolio.ledgers import read_ledgers

import jaxcl
from jaxcl.booking import ReviewSettings, review_segments
from jaxcl.booking.segment.defaults import BESIDE_JOINT
from jaxcl.data.segment import SegmentData
from jaxcl.portfolio.backtesting.cases import roll_back
from jaxcl.portfolio.backtesting.metrics import paired
from jaxcl.portfolio.plan import make_plan
from jaxcl.portfolio.valuation import value

DATA = {
    "paid, case and premium": ["paid", "case_incurred", "premium"],
    "with bulk too": ["paid", "incurred", "case_incurred", "premium"],
    "paid and case": ["paid", "case_incurred"],
    "paid and premium": ["paid", "premium"],
    "paid": ["paid"],
}
VINTAGES = (1988, 1991, 1993, 1996, 1998)
TUNED = 1988


def segment_of(number, account, data):
    incurred = account.case_incurred if "case_incurred" in data else None
    bulk = account.paid.with_values(account.incurred.values - incurred.values) if "incurred" in data else None
    return SegmentData(str(number), account.paid, incurred, bulk, account._exposure if "premium" in data else None)


def reviewed(accounts, data, **settings):
    segments = [segment_of(number, account, data) for number, account in enumerate(accounts)]
    result = review_segments(segments, ReviewSettings.from_dict(settings))
    assert result.complete, result.refused
    return list(result.segments.values())


def to_last_age(segments):
    """The outcome is what was paid by the last age, so each estimate is of that."""
    return np.array([segment.reserve - segment.total.beyond_last_age for segment in segments])


def estimates(accounts, data):
    plan, segments = make_plan(None, {"data": data}), reviewed(accounts, data)
    found = {
        "paid chain ladder": [account._plain_reserve("paid") for account in accounts],
        "blend": [book.blend.reserve for book in value(*plan.given(accounts), plan)],
        "review": to_last_age(segments),
        "review, with what it books after the last age": [segment.reserve for segment in segments],
    }
    if "case_incurred" in data:
        return found | {"joint ladder": [segment.patterns.joint.reserve for segment in segments]}
    return found | {"review on the default grid": to_last_age(reviewed(accounts, data, grid="default"))}


def figures(table):
    """The median error and the mean of errors capped at 100%, each over the paid chain ladder's."""
    sizes = table.assign(size=table["error"].abs(), capped=table["error"].abs().clip(upper=1))
    groups = sizes.groupby(["method", "vintage"], sort=False)
    for name, figure in (("median", groups["size"].median()), ("capped", groups["capped"].mean())):
        ratios = figure.unstack() / figure["paid chain ladder"]
        yield name, ratios.assign(mean=ratios.mean(axis=1)).drop("paid chain ladder")


def mixes(accounts, actual):
    """The capped ratio at each weight of the two Benktanders."""
    segments = reviewed(accounts, DATA["paid, case and premium"])
    joint, mixed = np.array([segment.patterns.joint.reserve for segment in segments]), to_last_age(segments)
    usual = np.abs([account._plain_reserve("paid") for account in accounts] / actual - 1).clip(max=1).mean()
    for weight in (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.33):
        capped = np.abs((joint + (mixed - joint) * weight / BESIDE_JOINT) / actual - 1).clip(max=1).mean() / usual
        print(f"In {TUNED}, a weight of {weight:g} on each basis gives a capped ratio of {capped:.3f}.")


def main(vintages):
    tables = {name: [] for name in DATA}
    for vintage in vintages:
        ledgers = read_ledgers(jaxcl.datasets.schedule_p_table(vintage, runoff=True))[0]
        cases = [case for case in roll_back(ledgers, vintage + 9, 10) if not case.left_out]
        accounts, actual = [case.account for case in cases], np.array([case.actual for case in cases])
        books = pd.DataFrame(
            [(a.company, a.line, vintage, True) for a in accounts], columns=["company", "line", "vintage", "scored"]
        )
        if vintage == TUNED:
            mixes(accounts, actual)
        for name, data in DATA.items():
            tables[name] += [books.assign(method=m, error=x / actual - 1) for m, x in estimates(accounts, data).items()]
    for name, parts in tables.items():
        table = pd.concat(parts)
        for figure, ratios in figures(table):
            print(f"\nGiven {name}: the {figure} ratio\n{ratios.round(3).to_string()}")
        for other in {"blend", "joint ladder"} & set(table["method"]):
            print(f"The review against the {other}: {paired(table, 'review', other).iloc[-1].round(3).to_dict()}")


if __name__ == "__main__":
    main([int(vintage) for vintage in sys.argv[1:]] or VINTAGES)
