"""The accuracy table of docs/accuracy.md: python benchmarks/joint_accuracy.py [VINTAGE ...]

It takes about five minutes on one core. The Schedule P figures are those of `jaxcl.portfolio.backtest`.
"""

import sys

import numpy as np
import pandas as pd
from joint_simulation import simulate, triangles

import jaxcl
from jaxcl.data.schedule_p import VINTAGES
from jaxcl.portfolio.backtesting.calibration import crps, forecast
from jaxcl.portfolio.backtesting.metrics import is_wild

ALONE = ["paid", "case_incurred", "premium"]
METHODS = {
    "blend": {},
    "joint": {"method": "joint"},
    "joint, shipped": {"method": "joint", "weights": "shipped"},
    "blend alone": {"data": ALONE},
    "joint alone": {"method": "joint", "data": ALONE},
}


def figures(books):
    """`books` has a row for each scored book, with the paid chain ladder's error as `usual`."""
    errors, usual = books["error"].abs(), books["usual"].abs()
    return {
        "ratio": errors.median() / usual.median(),
        "capped": errors.clip(upper=1).mean() / usual.clip(upper=1).mean(),
        "total miss": (errors @ books["actual"]) / (usual @ books["actual"]),
        "bias": books["error"].median(),
        "90% holds": books["percentile"].between(0.05, 0.95).mean(),
        "CRPS": books["crps"].median(),
        "wild": books["wild"].sum(),
    }


def schedule_p(vintage, line=None):
    result = jaxcl.portfolio.backtest(vintage=vintage, line=line, methods=METHODS, baselines=[])
    estimates = result.estimates.query("scored")
    usual = estimates.query("method == 'paid chain ladder'")[["company", "line", "error"]]
    books = estimates.merge(result.percentiles).merge(usual.rename(columns={"error": "usual"}))
    return {name: figures(books[books["method"] == name]) for name in METHODS}


def simulated(size, months, count):
    """Books from the simulator that made part of the shipped weights, with another seed."""
    random, rows = np.random.default_rng(1), []
    for book in (simulate(random, size, months) for _ in range(count)):
        known = triangles(book)
        result = jaxcl.joint(**known)
        actual = book.paid[:, -1].sum() - result.latest.sum()
        if actual <= 0:
            continue
        ladders = np.array(jaxcl.reserving.make_joint_problem(**known).chain_ladder_reserves())
        reserve, made = result.distribution.reserve, forecast(result.distribution, actual)
        rows.append(
            {
                "actual": actual,
                "error": reserve / actual - 1,
                "usual": ladders[0] / actual - 1,
                "percentile": made.percentile,
                "crps": crps(made.quantiles, actual) / actual,
                "wild": is_wild(reserve, actual, ladders),
            }
        )
    return figures(pd.DataFrame(rows))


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
