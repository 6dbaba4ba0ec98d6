"""Books of claims that are made up from a seed, and the layouts in which people save them."""

import csv
from typing import NamedTuple

import numpy as np
import openpyxl

from jaxcl.data.reading.segments import how_to_read, read_segments

FIRST_YEAR = 2015
YEARS = {"origin_months": 12, "age_months": 12}
_CLAIMS = 5  # in each origin of a listing


class MadeUp(NamedTuple):
    paid: np.ndarray
    incurred: np.ndarray
    premium: np.ndarray

    @property
    def cells(self):
        return np.argwhere(~np.isnan(self.paid)).tolist()


def made_up(seed, origins=6, steps=1):
    """Annual origins with `steps` ages in a year. Every amount is a multiple of 5, so that claims can share it."""
    random = np.random.default_rng(seed)
    ages = np.arange(1, origins * steps + 1) / steps
    premium = np.round(10_000 * random.uniform(1, 9) * 1.04 ** np.arange(origins))
    ultimates = 0.7 * premium[:, None] * random.lognormal(0, 0.04, (origins, 1))
    shares = np.diff(1 - np.exp(-ages / random.uniform(1.2, 2.2)), prepend=0)
    paid = np.cumsum(ultimates * shares * random.lognormal(0, 0.05, (origins, len(ages))), axis=1)
    case = 0.6 * ultimates * (1 - shares.cumsum()) * random.lognormal(0, 0.05, paid.shape)
    is_known = np.arange(origins)[:, None] + ages <= origins
    paid, incurred = (np.where(is_known, _CLAIMS * np.round(own / _CLAIMS), np.nan) for own in (paid, paid + case))
    return MadeUp(paid, incurred, premium)


def long_rows(books):
    rows = [["segment", "accident year", "lag", "paid", "incurred", "premium"]]
    for name, book in books.items():
        rows += [
            [name, FIRST_YEAR + i, j + 1, book.paid[i, j], book.incurred[i, j], book.premium[i]] for i, j in book.cells
        ]
    return rows


def wide_rows(values, corner="Accident year"):
    step = 12 * len(values) // values.shape[1]
    header = [corner, *range(step, step * values.shape[1] + 1, step)]
    return [header, *([FIRST_YEAR + i, *(None if np.isnan(x) else x for x in row)] for i, row in enumerate(values))]


def listing_rows(books, *, balances=False):
    """Each claim has one payment a year. With `balances`, its reserve is first revised on the same day."""
    rows = [["claim id", "segment", "loss date", "transaction date", "paid", "outstanding" if balances else "incurred"]]
    for number, (name, book) in enumerate(books.items()):
        paid, incurred = (np.diff(own, prepend=0) / _CLAIMS for own in (book.paid, book.incurred))
        case = (book.incurred - book.paid) / _CLAIMS
        for i, j in book.cells:
            for claim in range(_CLAIMS):
                day = (
                    "12-31"
                    if (i, claim) == (0, 0)
                    else f"{2 + (2 * claim + i) % 11:02}-{1 + (5 * i + 3 * claim + j) % 28:02}"
                )
                start = [
                    f"C{number}-{i}-{claim}",
                    name,
                    f"{FIRST_YEAR + i}-01-{10 + claim}",
                    f"{FIRST_YEAR + i + j}-{day}",
                ]
                if balances:
                    rows += [[*start, 0, case[i, j] + paid[i, j]], [*start, paid[i, j], case[i, j]]]
                else:
                    rows.append([*start, paid[i, j], incurred[i, j]])
    return rows


def tables_of(books, layout):
    """By title, the rows of each table."""
    if layout == "long":
        return {"Data": long_rows(books)}
    if layout in ("movements", "balances"):
        return {"Data": listing_rows(books, balances=layout == "balances")}
    return {
        f"{name} {measure}": wide_rows(getattr(book, measure))
        for name, book in books.items()
        for measure in ("paid", "incurred")
    }


def saved(tables, folder, *, stacked=False, name="claims"):
    """The path of a CSV file if there is one table, and otherwise of a workbook with a sheet or a block for each."""
    if stacked:
        tables = {"Data": [row for title, rows in tables.items() for row in ([title], *rows, [])]}
    if len(tables) == 1:
        with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(*tables.values())
        return folder / f"{name}.csv"
    book = openpyxl.Workbook(write_only=True)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / f"{name}.xlsx")
    return folder / f"{name}.xlsx"


def read(source, **keys):
    return read_segments(source, *how_to_read(keys))


def findings_of(found):
    return [*found.findings, *(finding for book in found.data for finding in book.findings)]


def assert_read_as(found, books, *, premium=False, findings=()):
    """The books are those that were made up, and the source's rows add up to them."""
    assert (found.refused, sorted(book.name for book in found.data)) == ({}, sorted(books))
    for book in found.data:
        np.testing.assert_allclose(book.paid.values, books[book.name].paid)
        np.testing.assert_allclose(book.incurred.values, books[book.name].incurred)
        if premium:
            np.testing.assert_allclose(book.premium, books[book.name].premium)
    assert [finding.name for finding in findings_of(found)] == list(findings)
    assert not any(total.difference for total in found.inventory.totals)
