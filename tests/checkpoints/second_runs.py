"""The runs whose records, weights and checkpoints are kept in `second_release/`, as commit f571317 wrote them.

`second_release/expected.json` has the figures that each gave there. The data are simulated. The files are never written
again: `write` shows how they were made, and refuses a folder that has any.
"""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxcl
from tests.checkpoints.runs import ANNUAL, amounts, falling, table

SIZE = 7
FIRST_ORIGIN = 2015
PREMIUM = np.linspace(150_000, 180_000, SIZE)


def claims(lines, valued=2021):
    """Paid, incurred and premium for each of the lines, as they were known at the end of the year `valued`."""
    rows = []
    for seed, line in enumerate(lines):
        noise = amounts(SIZE, seed + 5)
        for (i, j), paid in np.ndenumerate(amounts(SIZE, seed)):
            if FIRST_ORIGIN + i + j <= valued:
                case = noise[i, j] // (1 + j) ** 2
                rows.append((line, FIRST_ORIGIN + i, j + 1, paid, paid + case, PREMIUM[i]))
    return pd.DataFrame(rows, columns=["line", "origin", "lag", "paid", "incurred", "premium"])


LINES = ["motor", "property", "liability"]
JUDGEMENTS = [
    {
        "segment": "motor",
        "origins": "2019..",
        "weights": {"incurred_bf": 2, "expected_loss": 1, "munich": 1},
        "loss_ratio": 0.7,
        "reason": "Too young to trust.",
    },
    {"segment": "motor", "origins": 2017, "ultimate": 150_000, "reason": "A large claim is known."},
    {
        "segment": "property",
        "basis": "paid",
        "pick": {4: 1.05},
        "exclude": {"cells": [[2016, 2]], "window": {1: 4}},
        "tail": 1.03,
        "reason": "A new claims system.",
    },
    {"segment": "property", "method": "paid_pattern", "reason": "Case reserves were restated."},
    {"segment": "liability", "trend": 0.03, "decay": 0.8, "tail_half_life": 2, "reason": "From the pricing study."},
]


def level(f, ctx):
    return jnp.sum(ctx.weights * (f - 1.05) ** 2)


PENALTIES = {"level": jaxcl.penalties.quadratic(level)}


def trained_fit():
    """With a user's penalty, a score, a pick, limits on the ratios, an attached curve and an adjustment."""
    run = jaxcl.train(
        ANNUAL,
        {"rho": [0.5, 1.0]},
        penalties=PENALTIES,
        alpha_level=0.1,
        score="ave",
        pick={3: 1.12},
        exclude={"above": {1: 2.2}, "window": {2: 4}},
        tail={"curve": "exponential", "first_age": 2, "attachment_age": 6},
    )
    return run.fit.adjust(drift=-0.05, reason="A backlog in the courts.")


def joint_reserve(weights):
    motor = claims(["motor"])
    paid, incurred = (
        jaxcl.Triangle(motor.pivot(index="origin", columns="lag", values=measure), basis=measure)
        for measure in ("paid", "incurred")
    )
    return jaxcl.joint(paid, incurred, weights=weights).reserve


# Each checkpoint has options that the first release lacked.


def sweep(folder):
    options = {"pick": {3: 1.12}, "exclude": {"above": {1: 2.2}, "window": {2: 4}}, "score": "ave"}
    return jaxcl.train(ANNUAL, {"rho": [0.5, 1.0]}, checkpoint=folder, **options).fit.reserve


def traced_sweep(folder):
    options = {"loss": "huber", "penalties": {"falling": falling}, "alpha_falling": 2.0, "max_splits": 1}
    return jaxcl.train(ANNUAL, {"rho": [0.5, 1.0]}, checkpoint=folder, **options).fit.reserve


def portfolio(folder):
    books = table(range(FIRST_ORIGIN, 2022), [SIZE, SIZE])
    options = {"grid": {"rho": [0.5, 1.0]}, "exclude": {"above": 2.2}, "score": "ave"}
    return jaxcl.portfolio.estimate(books, checkpoint=folder, **options).table["reserve"].sum()


def write(folder):
    folder = Path(folder)
    if any(folder.iterdir()):
        raise FileExistsError(f"{folder} has files, and what a release wrote is never written again.")
    save = jaxcl.reporting.save
    reserves = {}

    fit = trained_fit()
    save(fit, folder / "fit.json", reasons={"tail": "A market study."}, ranges=jaxcl.ranges(fit))
    cape_cod = jaxcl.fit(ANNUAL, rho=0.8).cape_cod(PREMIUM, decay=0.75, trend=0.03)
    save(cape_cod, folder / "cape_cod.json")

    earlier = jaxcl.review(claims(LINES, valued=2020))
    save(earlier, folder / "default_review.json")
    prior = jaxcl.reporting.load(folder / "default_review.json")
    review = jaxcl.review(claims(LINES), judgement=JUDGEMENTS, discount=0.04, prior=prior)
    save(review, folder / "judged_review.json")
    reserves |= {"fit": fit.reserve, "cape_cod": cape_cod.reserve}
    reserves |= {"default_review": earlier.reserve, "judged_review": review.reserve}

    for run in (sweep, traced_sweep, portfolio):
        reserves[run.__name__] = float(run(folder / run.__name__))

    companies = claims([f"company {number}" for number in range(30)]).rename(columns={"line": "company"})
    jaxcl.portfolio.learn(companies.assign(line="motor"), steps=3).save(folder / "weights.json")
    reserves["weights"] = joint_reserve(folder / "weights.json")

    expected = {"jax": jax.__version__, "reserves": reserves}
    (folder / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")
