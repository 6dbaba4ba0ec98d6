"""What holds for any book in any layout. JAXCL_EXAMPLES sets the number of examples for each layout."""

import os
import unicodedata
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from jaxcl import InputError
from jaxcl.booking import check_book, check_overlaps
from jaxcl.findings import Level
from tests.made_up_books import YEARS, assert_read_as, made_up, read, saved, tables_of

# A seed has no simpler form, so a failing example is not shrunk.
examples = settings(max_examples=int(os.environ.get("JAXCL_EXAMPLES", "3")), phases=[Phase.generate])
layouts = pytest.mark.parametrize("layout", ["long", "sheets", "blocks", "movements", "balances"])
LISTINGS = ("movements", "balances")
seeds = st.integers(0, 10_000)

AWKWARD = ["P&C", "Motor 6", "1.1", "1.10", "007", "7", "12", "2019", "<50k", ">50k", "NA", "Total loss", "Claims made"]
AWKWARD += [
    "Loss of profits",
    "Café",
    "Cafe\u0301 B",
    "火災",
    "A-B",
    "A+",
    "Motor (UK)",
    "Dev 1",
    "Q1",
    "None",
    "x_y",
    "5%",
]
names = st.one_of(st.sampled_from(AWKWARD), st.from_regex(r"[A-ZÅŁ][zqxjé]{1,5}( [&<]?[0-9]{1,2})?", fullmatch=True))

MEANINGLESS = {
    "comment": lambda random, place: "large claim, paid in full" if random.random() < 0.1 else None,
    "status": lambda random, place: str(random.choice(["open", "final", "Paid"])),
    "extract date": lambda random, place: f"2024-0{random.integers(1, 4)}-15",
    "analyst": lambda random, place: str(random.choice(["AB", "CD"])),
    "reference": lambda random, place: f"R{place}",
    "batch": lambda random, place: int(random.integers(1, 4)),
    "score": lambda random, place: round(random.random(), 2),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("books")


def books_of(seed, layout, names=("Motor", "Home")):
    steps = 1 if layout in LISTINGS or seed % 3 else 4
    return {name: made_up(seed + place, 6 + seed % 2, steps) for place, name in enumerate(names)}


def read_tables(tables, layout, folder):
    return read(saved(tables, folder, stacked=layout == "blocks"), **(YEARS if layout in LISTINGS else {}))


def shuffled(items, random):
    return [items[place] for place in random.permutation(len(items))]


@layouts
@examples
@given(seed=seeds)
def test_the_order_of_rows_columns_and_sheets_changes_nothing(layout, folder, seed):
    random = np.random.default_rng(seed)
    books = books_of(seed, layout)
    tables = {}
    for title, (header, *rows) in shuffled(list(tables_of(books, layout).items()), random):
        columns = shuffled(range(len(header)), random)
        if layout in ("sheets", "blocks"):  # the origins stand before the ages
            columns = [0, *(column for column in columns if column)]
        tables[title] = [[row[column] for column in columns] for row in (header, *shuffled(rows, random))]
    assert_read_as(read_tables(tables, layout, folder), books, premium=layout == "long")


@layouts
@examples
@given(seed=seeds, header=st.sampled_from(list(MEANINGLESS)), is_first=st.booleans())
def test_a_column_that_means_nothing_changes_nothing_and_is_listed(layout, folder, seed, header, is_first):
    random = np.random.default_rng(seed)
    books = books_of(seed, layout)
    tables = tables_of(books, layout)
    for rows in tables.values():
        for place, row in enumerate(rows):
            row.insert(0 if is_first else len(row), MEANINGLESS[header](random, place) if place else header)
    found = read_tables(tables, layout, folder)
    assert_read_as(found, books, premium=layout == "long")
    unused = {header, "claim id"} if layout == "movements" else {header}  # only balances are followed by claim
    assert {usage.name for usage in found.inventory.left_out if usage.kind == "column"} == unused


@layouts
@examples
@given(seed=seeds, typed=st.lists(names, min_size=2, max_size=3, unique_by=str.casefold))
def test_segments_may_have_any_names(layout, folder, seed, typed):
    books = books_of(seed, layout, typed)
    found = read_tables(tables_of(books, layout), layout, folder)
    assert_read_as(found, {unicodedata.normalize("NFC", name): book for name, book in books.items()})


def ladder_reserves(found):
    """By the plain chain ladder, on paid and on incurred."""
    reserves = np.zeros(2)
    for book in found.data:
        for place, triangle in enumerate([book.paid, book.incurred or book.paid]):
            values = triangle.values
            ultimates = triangle.latest.to_numpy(copy=True)
            for age in range(values.shape[1] - 1):
                both = ~np.isnan(values[:, age] + values[:, age + 1])
                if values[both, age].sum():
                    ultimates[triangle.latest_index <= age] *= values[both, age + 1].sum() / values[both, age].sum()
            reserves[place] += ultimates.sum() - book.paid.latest.sum()
    return reserves


def places_named(found):
    """Everything that a user is told to look at."""
    findings = [*found.findings, *(finding for book in found.data for finding in check_book(book))]
    findings += [finding for own in check_overlaps(found.data).values() for finding in own]
    told = {finding.message for finding in findings if finding.level is not Level.NOTE}
    told |= {warning for book in found.data for warning in (*book.warnings, *book.paid.warnings)}
    return told | {*found.warnings, *found.refused.values()}


def spoilt(cell, slip):
    if slip == "blank":
        return None
    if slip == "error":
        return "#REF!"
    if isinstance(cell, str) and cell[:4].isdigit():
        return f"{int(cell[:4]) + {'up': 1, 'down': -10, 'far': 10}[slip]}{cell[4:]}"
    if isinstance(cell, str):
        return cell[:1] + cell[2:]
    if isinstance(cell, int):
        return cell + {"up": 2, "down": -10, "far": 10}[slip]
    return cell * {"up": 10, "down": -1, "far": 1000}[slip]


@cache
def without_a_slip(seed, layout, folder):
    found = read_tables(tables_of(books_of(seed, layout), layout), layout, folder)
    return ladder_reserves(found), places_named(found)


@layouts
@settings(examples, max_examples=3 * examples.max_examples)
@given(seed=seeds, slip=st.sampled_from(["blank", "error", "up", "down", "far"]), in_header=st.booleans())
def test_one_slip_barely_moves_the_reserve_or_is_named(layout, folder, seed, slip, in_header):
    random = np.random.default_rng(seed)
    book_seed = seed % (1 + examples.max_examples // 3)  # several slips share a book, which is read once
    tables = tables_of(books_of(book_seed, layout), layout)
    reserves, named = without_a_slip(book_seed, layout, folder)
    header, *rows = tables[random.choice(list(tables))]
    row = header if in_header and seed % 2 else rows[random.integers(len(rows))]
    column = random.choice([column for column, cell in enumerate(row) if cell is not None])
    row[column] = spoilt(row[column], slip)
    try:
        found = read_tables(tables, layout, folder)
    except InputError:
        return  # the tests of each error check that it names its place
    barely_moves = np.allclose(ladder_reserves(found), reserves, rtol=0.1)
    assert barely_moves or places_named(found) - named, (header[column], row, slip)
