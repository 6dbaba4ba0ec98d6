"""The accuracy table of docs/joint.md: python benchmarks/joint_accuracy.py [VINTAGE ...]

It takes about five minutes on one core. The figures are those of `jaxcl.portfolio.backtest`, without its other methods.
"""

import sys

import numpy as np
import pandas as pd
from jaxcl.portfolio.accounts import Account
from jaxcl.portfolio.ledgers import read_ledgers
from joint_simulation import simulate, triangles

import jaxcl
from jaxcl.data.schedule_p import VINTAGES
from jaxcl.portfolio.backtesting.calibration import crps, forecast
from jaxcl.portfolio.backtesting.cases import roll_back
from jaxcl.portfolio.backtesting.metrics import is_wild
from jaxcl.portfolio.joint import value_jointly
from jaxcl.portfolio.plan import make_plan
from jaxcl.portfolio.valuation import value

ALONE = ["paid", "case_incurred", "premium"]
METHODS = {
    "blend": {},
    "joint": {"method": "joint"},
    "joint, shipped": {"method": "joint", "weights": "shipped"},
    "blend alone": {"data": ALONE},
    "joint alone": {"method": "joint", "data": ALONE},
}


def distributions(accounts, scored, keywords):
    """Every book is a peer, and the scored ones are valued."""
    plan = make_plan(None, keywords)
    if plan.method == "joint":
        books = value_jointly(accounts, plan)[0]
        return [books[n].distribution for n in scored]
    given = [[part[n] for n in scored] for part in plan.given(accounts)]
    return [book.distribution for book in value(*given, plan)]


def figures(found, actual, chain_ladders):
    """`chain_ladders` has a row for each basis, and paid is the first."""
    reserves = np.array([distribution.reserve for distribution in found])
    errors, usual = reserves / actual - 1, abs(chain_ladders[0] / actual - 1)
    forecasts = [forecast(*pair) for pair in zip(found, actual, strict=True)]
    return {
        "ratio": np.median(abs(errors)) / np.median(usual),
        "capped": abs(errors).clip(max=1).mean() / usual.clip(max=1).mean(),
        "total miss": abs(reserves - actual).sum() / (usual * actual).sum(),
        "bias": np.median(errors),
        "90% holds": np.mean([abs(made.percentile - 0.5) <= 0.45 for made in forecasts]),
        "CRPS": np.median([crps(made.quantiles, x) / x for made, x in zip(forecasts, actual, strict=True)]),
        "wild": is_wild(reserves, actual, chain_ladders).sum(),
    }


def judged(table, as_of, origins, methods=METHODS):
    cases = [case for case in roll_back(read_ledgers(table)[0], as_of, origins) if isinstance(case.book, Account)]
    accounts, scored = [case.account for case in cases], [n for n, case in enumerate(cases) if not case.left_out]
    actual = np.array([cases[n].actual for n in scored])
    ladders = np.array([[accounts[n]._plain_reserve(basis) for basis in accounts[n]._bases] for n in scored]).T
    return {name: figures(distributions(accounts, scored, methods[name]), actual, ladders) for name in methods}


def schedule_p(vintage, methods=METHODS):
    return judged(jaxcl.datasets.schedule_p_table(vintage, runoff=True), vintage + 9, 10, methods)


def simulated(size, months, count):
    """Books from the simulator that made part of the shipped weights, with another seed."""
    random, found, actual, ladders = np.random.default_rng(1), [], [], []
    for book in (simulate(random, size, months) for _ in range(count)):
        known = triangles(book)
        result = jaxcl.joint(**known)
        found.append(result.distribution)
        actual.append(book.paid[:, -1].sum() - result.latest.sum())
        ladders.append(jaxcl.reserving.make_joint_problem(**known).chain_ladder_reserves())
    scored = np.flatnonzero(np.array(actual) > 0)
    return figures([found[n] for n in scored], np.array(actual)[scored], np.array(ladders)[scored].T)


def main(vintages):
    rows = {(name, vintage): row for vintage in vintages for name, row in schedule_p(vintage).items()}
    table = pd.DataFrame(rows).T
    for figure in table:
        by_vintage = table[figure].unstack()
        print(f"\n{figure}\n{by_vintage.assign(mean=by_vintage.mean(axis=1)).round(3).to_string()}")
    others = {"simulated, 10 years": simulated(10, 12, 300), "simulated, 40 quarters": simulated(40, 3, 100)}
    print(f"\n{pd.DataFrame(others).T.round(3).to_string()}")


if __name__ == "__main__":
    main([int(vintage) for vintage in sys.argv[1:]] or VINTAGES)
