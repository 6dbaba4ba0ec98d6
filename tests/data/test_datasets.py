import numpy as np
import pytest

from jaxcl import InputError, datasets
from jaxcl.data.schedule_p import LINES, line_squares


def test_the_worked_example():
    book = datasets.schedule_p(6947, "othliab")
    assert (book.name, book.line, list(book.paid.origins)) == (
        "Tenn Farmers Mut",
        "other_liability",
        [*range(1998, 2008)],
    )
    assert book.paid.latest.sum() == book.incurred.paid_to_date.sum() == 36_083
    assert (book.runoff.ultimate, book.runoff.reserve) == (38_998, 2_915)
    assert {triangle.valuation for triangle in (book.paid, book.incurred, book.case_incurred)} == {9}
    assert datasets.schedule_p("tenn farmers mut", "Other liability").paid == book.paid


@pytest.mark.parametrize(("vintage", "count"), [(1988, 349), (1998, 348)])
def test_the_number_of_scored_books(vintage, count):
    known = np.add.outer(np.arange(10), np.arange(10)) < 10
    scored = 0
    for line in LINES:
        paid, incurred = (line_squares(line, vintage, measure)[1] for measure in ("paid", "incurred"))
        reserve = paid[:, :, -1].sum(axis=1) - paid[:, np.arange(10), 9 - np.arange(10)].sum(axis=1)
        scored += ((paid[:, known] > 0).all(axis=1) & (incurred[:, known] > 0).all(axis=1) & (reserve > 0)).sum()
    assert scored == count


def test_the_table_agrees_with_the_book_and_hides_the_runoff():
    book, table = datasets.schedule_p(6947, "othliab", 1993), datasets.schedule_p_table(1993)
    assert list(table) == ["company", "line", "origin", "lag", "paid", "incurred", "bulk", "premium"]
    assert (table.origin + table.lag - 1).max() == 2002
    cells = table.query("company == 6947 and line == 'other_liability'").pivot(index="origin", columns="lag")
    np.testing.assert_array_equal(cells["incurred"] - cells["bulk"], book.case_incurred.values)
    np.testing.assert_array_equal(cells["premium"][1], book.premium)
    full = datasets.schedule_p_table(1993, line="othliab", runoff=True).query("company == 6947")
    assert full.query("lag == 10").paid.sum() == book.runoff.ultimate


def test_an_incomplete_square_has_no_actual_reserve():
    companies, squares = line_squares("comauto", 1998, "paid")
    book = datasets.schedule_p(companies[np.isnan(squares).any(axis=(1, 2))][0], "comauto")
    assert (book.runoff.complete, book.runoff.ultimate, book.runoff.reserve) == (False, None, None)
    assert book.paid.shape == (10, 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6948, "othliab"), "6947 .Tenn Farmers Mut"),
        (("Tenn Farmers", "othliab"), "6947 .Tenn Farmers Mut"),
        ((6947, "otherliab"), "Did you mean 'othliab'"),
        ((6947, "medmal"), "It has .*other_liability"),
        ((6947, "othliab", 2007), "from 1988 to 1998"),
    ],
)
def test_an_unknown_book_names_the_near_ones(arguments, message):
    with pytest.raises(InputError, match=message):
        datasets.schedule_p(*arguments)


def test_the_synthetic_book():
    monthly, annual = datasets.synthetic(3), datasets.synthetic(3, annual=True)
    assert (monthly.shape, monthly.age_months, annual.shape, annual.age_months) == ((120, 120), 1, (10, 10), 12)
    assert monthly == datasets.synthetic(3) != datasets.synthetic(4)
    assert annual.latest.sum() == monthly.latest.sum()
    assert monthly.increments().mean().loc[30:].idxmax() == 45


@pytest.mark.parametrize("keywords", [{"seed": -1}, {"annual": "no"}])
def test_the_synthetic_book_refuses_a_bad_argument(keywords):
    with pytest.raises(InputError, match=f"{next(iter(keywords))} must be"):
        datasets.synthetic(**keywords)


@pytest.mark.parametrize(("vintage", "scored"), [(1988, 349), (1998, 348)])
def test_the_arrays_are_the_books(vintage, scored):
    books = datasets.schedule_p_arrays(vintage)
    assert books.scored.sum() == scored
    assert len(books.paid) == datasets.schedule_p_table(vintage).groupby(["company", "line"]).ngroups
    for row in range(0, len(books.paid), 23):
        book = datasets.schedule_p(books.company[row], books.line[row], vintage)
        assert books.name[row] == book.name
        for measure in ("paid", "incurred", "case_incurred"):
            np.testing.assert_array_equal(getattr(books, measure)[row], getattr(book, measure).values)
        np.testing.assert_array_equal(books.premium[row], book.premium)
        np.testing.assert_array_equal(books.actual_ultimates[row], book.runoff.paid.iloc[:, -1])
        np.testing.assert_equal(books.actual[row], book.runoff.reserve if book.runoff.complete else np.nan)


def test_the_arrays_hold_nothing_from_after_the_valuation_and_cannot_be_changed():
    books = datasets.schedule_p_arrays(1988, line="medmal")
    later = np.add.outer(np.arange(10), np.arange(10)) > 9
    for values in (books.paid, books.incurred, books.case_incurred):
        assert np.isnan(values[:, later]).all()
    assert not any(value.flags.writeable for value in vars(books).values() if isinstance(value, np.ndarray))
