"""The paper's worked example, on any Schedule P book."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcl.data.schedule_p import Book
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.exhibits import COUNT, Exhibit, Formats
from jaxcl.reserving import sources
from jaxcl.reserving.fitting.fit import fit
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.reference import Reference
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.training.selection import Untrainable
from jaxcl.reserving.training.train import train

PAPER_BOOK = (6947, "other_liability", 1998)
MONTHS = 4

# The paper publishes neither its grid nor its industry pattern. This grid is a plain logarithmic one.
GRID = {
    "rho": np.arange(1, 11) / 10,
    "alpha_ref": np.r_[0, np.geomspace(0.01, 100, 25)],
    "alpha_smooth": np.r_[0, np.geomspace(0.01, 100, 25)],
}
# The geometric mean of 206 companies' ratios over their full squares. It has seen the run-off, so it serves only to
# reproduce the paper.
STAND_IN = (0.8796, 0.9716, 0.9275, 0.9671, 0.9668, 0.9866, 0.9893, 1.0025, 1.0046)
_PUBLISHED = {"Incurred chain ladder": 41_541, "Paid chain ladder": 40_374, "Actual run-off": 38_998}


@dataclass(frozen=True, eq=False)
class Example:
    """Incurred trained towards the industry, paid trained towards that, and then four months declared.

    Attributes:
        booked: the paid pattern with the four months, or without them if it cannot be re-timed.
        table: by projection, the "ultimate", the "reserve" (less paid to date) and its "error" against the run-off.
            For the paper's book, "published" holds the paper's ultimates. What does not apply is NaN.
    """

    book: Book
    incurred: Training
    paid: Training
    booked: Fit
    table: pd.DataFrame
    notes: tuple[str, ...]


def worked_example(book: Book) -> Example:
    incurred = _trained(book.incurred, sources.industry(book, "incurred"))
    paid = _trained(book.paid, sources.companion(incurred))
    ultimates = {
        "Incurred chain ladder": fit(book.incurred).ultimate,
        "Trained incurred": incurred.fit.ultimate,
        "Paid chain ladder": fit(book.paid).ultimate,
        "Trained paid": paid.fit.ultimate,
    }
    booked = paid.fit
    notes = []
    published = {}
    try:
        booked = paid.fit.adjust(months=MONTHS, reason="a declared view that settlement will slow")
        ultimates[f"Trained paid, {MONTHS} months slower"] = booked.ultimate
    except InputError as error:
        notes.append(f"The {MONTHS} months were not declared. {error}")
    if (book.company, book.line, book.vintage) == PAPER_BOOK:
        rows = _at_published_weights(book)
        ultimates |= {name: result.ultimate for name, (result, _) in rows.items()}
        published = _PUBLISHED | {name: figure for name, (_, figure) in rows.items()}
        notes.append(
            "The rows at the paper's weights use a stand-in for its unpublished industry pattern, made with data from "
            "after the valuation date. The trained rows use only what was known then."
        )
    if book.runoff.ultimate is None:
        notes.append("This book's run-off is incomplete, so there is no actual reserve to compare with.")
    else:
        ultimates["Actual run-off"] = book.runoff.ultimate
    table = pd.DataFrame({"ultimate": ultimates}).rename_axis("projection")
    table["reserve"] = table["ultimate"] - book.paid.latest.sum()
    table["error"] = np.nan
    if (book.runoff.reserve or 0) > 0:  # the last row is then the run-off itself
        table["error"] = table["reserve"].iloc[:-1] / book.runoff.reserve - 1
    table["published"] = pd.Series(published, dtype=float)
    return Example(book, incurred, paid, booked, table, tuple(notes))


def outcome_table(example: Example) -> Exhibit:
    forms: Formats = {
        "projection": "",
        "ultimate": "z,.0f",
        "reserve": "z,.0f",
        "error": "+z.1%",
        "published": (COUNT, "paper's ultimate"),
    }
    caption = f"Every reserve is the ultimate less the {example.book.paid.latest.sum():,.0f} paid to date."
    table = example.table.dropna(axis="columns", how="all").reset_index()
    return Exhibit.of("Each projection against the run-off", table, forms, caption, ["Actual run-off"])


def _trained(triangle: Triangle, reference: Reference) -> Training:
    try:
        return train(triangle, GRID, reference=reference, gamma=1, select="best")
    except Untrainable as error:
        raise InputError(f"{triangle.name}: {error.cause} Choose another company, line or vintage.") from None


def _at_published_weights(book: Book) -> dict[str, tuple[Fit, int]]:
    incurred = fit(book.incurred, reference=STAND_IN, rho=0.5, alpha_ref=5.68, alpha_smooth=1.84)
    paid = fit(book.paid, reference=sources.companion(incurred), rho=0.15, alpha_ref=0.59, alpha_smooth=10)
    return {
        "Incurred at the paper's weights": (incurred, 38_083),
        "Paid at the paper's weights": (paid, 38_967),
        "That, with the paper's drift of -0.65": (paid.adjust(drift=-0.65), 40_621),
    }
