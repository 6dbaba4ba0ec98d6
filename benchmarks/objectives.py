"""Whether the other penalties, the loss, the effects and the scores give better reserves:
`python benchmarks/objectives.py`.

It prints the table of docs/terms.md. Name a folder after the command to save progress there, and to resume from it.
"""

import sys
from dataclasses import replace

import pandas as pd

import jaxcl
from jaxcl import effects, penalties

VINTAGES = (1988, 1998)
NEUTRAL, DEFAULT = "Neutral grid", "Default grid"
DECAYS = [0.8, 0.9, 0.95, 1]  # the neutral grid's
KINKED, SMOOTH = [0, 0.001, 0.01, 0.1], [0, 0.1, 1, 10]
HELD_BACK = [0.1, 1, 10, 1000]  # an effect vanishes at a large weight


def with_penalty(penalty, weights):
    return {"grid": {"rho": DECAYS, "alpha_added": weights}, "penalties": {"added": penalty}}


def with_effect(effect):
    return {"grid": {"rho": DECAYS, "alpha_added": HELD_BACK}, "effects": {"added": effect}}


# Each group's first method is the one that the others change in one way.
GROUPS = [
    {
        NEUTRAL: {"grid": "neutral"},
        "Total variation": with_penalty(penalties.total_variation, KINKED),
        "Trend filter": with_penalty(penalties.trend_filter, KINKED),
        "Monotone, as a constraint": {"grid": "neutral", "constraints": {"monotone": penalties.monotone}},
        "Huber's loss": {"grid": "neutral", "loss": "huber"},
        "Smoothing on logs": {"grid": {"rho": DECAYS, "alpha_smooth": SMOOTH}, "smoothing": "log_growth"},
        "Weibull curve": with_penalty(penalties.weibull, SMOOTH),
        "Log-logistic curve": with_penalty(penalties.log_logistic, SMOOTH),
        "Inverse power curve": with_penalty(penalties.inverse_power, SMOOTH),
        "Effect of settlement speed": with_effect(effects.settlement_speed),
        "Effect of the calendar period": with_effect(effects.calendar),
    },
    {DEFAULT: {}} | {f'`score="{score}"`': {"score": score} for score in ("ave", "cdr", "reserve")},
]


def scored_books(vintage):
    """Each book is estimated alone, so leaving out those that the backtest would not score only saves time."""

    def is_scored(book):
        known = book[book["origin"] + book["lag"] <= vintage + 10]
        paid = book.pivot(index="origin", columns="lag", values="paid").to_numpy()
        return (
            len(book) == 100
            and (known[["paid", "incurred"]] > 0).all(axis=None)
            and paid[:, -1].sum() > paid[::-1].trace()
        )

    return jaxcl.datasets.schedule_p_table(vintage, runoff=True).groupby(["company", "line"]).filter(is_scored)


def backtest(folder):
    methods = {name: keywords | {"data": ["paid"]} for group in GROUPS for name, keywords in group.items()}
    results = [
        jaxcl.portfolio.backtest(
            scored_books(vintage),
            as_of=vintage + 9,
            methods=methods,
            baselines=[],
            checkpoint=folder and f"{folder}/{vintage}",
        )
        for vintage in VINTAGES
    ]
    return replace(results[0], estimates=pd.concat(result.estimates for result in results))


def interval(row):
    return f"{row['ratio']:.2f} ({row['ratio_low']:.2f}–{row['ratio_high']:.2f})"


def main(folder=None):
    result = backtest(folder)
    estimates = result.estimates[result.estimates["scored"]]
    print("| Method | Ratio, 1988 | Ratio, 1998 | Against its grid alone | Wins against it | Median bias |")
    print("|---" * 6 + "|")
    for group in GROUPS:
        first = next(iter(group))
        for name in group:
            ratios = [interval(row) for _, row in result.compare(name).drop("mean").iterrows()]
            paired = result.compare(name, against=first).loc["mean"]
            gain = ["", ""] if name == first else [interval(paired), f"{paired['wins']:.0%}"]
            biases = estimates[estimates["method"] == name].groupby("vintage")["error"].median()
            bias = ", ".join(f"{x:+.0%}".replace("-", "−") for x in biases)
            print("|", " | ".join([f"**{name}**" if name == first else name, *ratios, *gain, bias]), "|")
    own = estimates[estimates["method"].isin([name for group in GROUPS for name in group])]
    print(f"\n{pd.crosstab(own['method'], own['status']).assign(wild=own.groupby('method')['wild'].sum())}")


if __name__ == "__main__":
    main(*sys.argv[1:])
