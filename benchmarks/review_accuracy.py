"""The accuracy table of docs/accuracy.md: python benchmarks/review_accuracy.py [VINTAGE ...]

Each Schedule P book is reviewed alone by `jaxcl.portfolio.backtest`, and set against the joint ladder and the blend on
the same data. The default's weights were chosen on 1988 alone, from the table that the script prints for that vintage.
"""

import sys

import jaxcl
from jaxcl.booking.segment.defaults import BESIDE_JOINT

DATA = {
    "paid, case and premium": ["paid", "case_incurred", "premium"],
    "with bulk too": ["paid", "incurred", "case_incurred", "premium"],
    "paid and case": ["paid", "case_incurred"],
    "paid and premium": ["paid", "premium"],
    "paid": ["paid"],
}
VINTAGES = (1988, 1991, 1993, 1996, 1998)
TUNED = 1988


def backtest(data, vintages, line=None):
    methods = {"blend": {}, "review": {"method": "review"}}
    if "case_incurred" in data:
        methods["joint"] = {"method": "joint"}
    else:
        methods["review on the default grid"] = {"method": "review", "grid": "default"}
    methods = {name: keywords | {"data": data} for name, keywords in methods.items()}
    return jaxcl.portfolio.backtest(vintage=vintages, line=line, methods=methods, baselines=[])


def capped_ratio(errors):
    """The mean of errors capped at 100%, over the paid chain ladder's."""
    means = errors.abs().clip(upper=1).groupby("vintage").mean()
    return means.div(means["paid chain ladder"], axis=0)


def print_mixes(errors):
    """The review's error is linear in the weight of the two Benktanders, so other weights need no other run."""
    for weight in (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.33):
        mixed = errors["joint"] + (errors["review"] - errors["joint"]) * weight / BESIDE_JOINT
        capped = capped_ratio(errors.assign(mixed=mixed)).loc[TUNED, "mixed"]
        print(f"In {TUNED}, a weight of {weight:g} on each basis gives a capped ratio of {capped:.3f}.")


def main(vintages, line=None):
    for name, data in DATA.items():
        result = backtest(data, vintages, line)
        errors = result.estimates.query("scored").set_index(["vintage", "company", "line", "method"])["error"].unstack()
        if name == "paid, case and premium" and TUNED in vintages:
            print_mixes(errors)
        medians = result.summary.set_index(["vintage", "method"])["ratio"].unstack()
        for figure, ratios in (("median", medians.T), ("capped", capped_ratio(errors).T)):
            table = ratios.assign(mean=ratios.mean(axis=1)).drop("paid chain ladder")
            print(f"\nGiven {name}: the {figure} ratio\n{table.round(3).to_string()}")
        for other in sorted({"blend", "joint"} & set(errors)):
            print(f"The review against {other!r}: {result.compare('review', other).iloc[-1].round(3).to_dict()}")


if __name__ == "__main__":
    main([int(vintage) for vintage in sys.argv[1:]] or VINTAGES)
