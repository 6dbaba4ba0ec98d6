"""How far judgements on a pattern move the joint ladder under `joint_follows = "all"`, against the pattern's own move.

Run it as `python benchmarks/joint_follows.py [N]`, for every Nth company of Schedule P's 1998 vintage. A book counts if
its joint reserve is over 100, and the judgement moves the pattern's reserve by over 1% of that.
"""

import sys

import numpy as np
import pandas as pd

import jaxcl
from jaxcl.booking import Reviewer, ReviewSettings
from jaxcl.booking.meaning.names import STOPS
from jaxcl.reserving import find_resources

LEAST_RESERVE = 100
LEAST_MOVE = 0.01
RATIOS = [2.0, 1.35, 1.18, 1.09, 1.05, 1.03, 1.015, 1.01, 1.005]
JUDGEMENTS = [
    ("paid", {"alpha_smooth": 0.1}),
    ("paid", {"reference": RATIOS, "alpha_ref": 0.5}),
    ("paid", {"drift": 0.1}),
    ("paid", {"bounds": [1.01, 3]}),
    ("paid", {"rho": 0.5}),
    ("paid", {"gamma": 0}),
    ("paid", {"exclude": {"window": 3}}),
    ("incurred", {"pick": {3: 1.1}}),
    ("incurred", {"exclude": {"high": 1}}),
]


def moves(before, after, basis):
    """By book, the joint ladder's move over the pattern's."""
    pattern = f"{basis}_pattern"
    found = []
    for name, segment in after.segments.items():
        if pattern in segment.estimates and pattern in before.segments[name].estimates:
            reserve = before.segments[name].reserve
            move = (segment.ultimates - before.segments[name].ultimates).sum()
            if reserve > LEAST_RESERVE and abs(move[pattern]) > LEAST_MOVE * reserve:
                found.append(move["joint"] / move[pattern])
    return np.array(found)


def main(every=1):
    table = jaxcl.datasets.schedule_p_table()
    table = table[table.company.isin(sorted(set(table.company))[::every])]
    reviewer = Reviewer(table, find_resources())

    def reviewed(**given):
        shared = {"method": "joint", "joint_follows": "all", "accept": list(STOPS)}
        return reviewer.review(ReviewSettings.from_dict(shared | given))

    before = reviewed()
    # Drift needs positive ratios.
    skip = [name for name, own in before.segments.items() if (own.data.paid.values <= 0).any()]
    rows = {}
    for basis, judgement in JUDGEMENTS:
        after = reviewed(judgement=[{"basis": basis, **judgement}], skip=skip if "drift" in judgement else [])
        found = moves(before, after, basis)
        rows[f"{basis} {next(iter(judgement))}"] = {
            "books": len(found),
            "same direction": (found > 0).mean(),
            "half to twice": ((found > 0.5) & (found < 2)).mean(),
            "median": np.median(found),
        }
    print(pd.DataFrame.from_dict(rows, "index").round(2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
