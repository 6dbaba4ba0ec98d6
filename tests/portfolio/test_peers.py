import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import jaxcl
from jaxcl.data.reading.segments import read_ledgers
from jaxcl.portfolio.analysis import analyse
from jaxcl.portfolio.peers import find_peer_data
from jaxcl.reserving.industry import medians_of_others


def peer_data(table):
    books = [analyse(ledger) for ledger in read_ledgers(table).books]
    return dict(zip((book.company for book in books), find_peer_data(books), strict=True))


@pytest.fixture(scope="module")
def ragged():
    """Books of one line with different first years, valuations and last ages."""
    random, rows = np.random.default_rng(1), []
    spans = [(2000, 2009, 10), (2000, 2006, 7), (2003, 2009, 7), (1997, 2008, 6), (2002, 2011, 10), (2001, 2007, 5)]
    for company, (first, valuation, ages) in enumerate(spans * 2):
        for origin in range(first, valuation + 1):
            paid = 100 * np.cumprod(1 + random.random(ages) / np.arange(1, ages + 1))
            for lag in range(1, min(ages, valuation - origin + 1) + 1):
                rows.append((company, "motor", origin, lag, paid[lag - 1], paid[lag - 1] * (1 + random.random() / 2)))
    return pd.DataFrame(rows, columns=["company", "line", "origin", "lag", "paid", "incurred"])


@given(arrays(float, array_shapes(min_dims=2, max_side=9), elements=st.sampled_from([np.nan, 1.0, 2.0, 2.5, 7.0])))
def test_medians_of_others_are_numpys(values):
    for row, found in enumerate(medians_of_others(values)):
        others = np.delete(values, row, axis=0)
        with warnings.catch_warnings(action="ignore"):
            expected = np.where((~np.isnan(others)).sum(0) >= 3, np.nanmedian(others, axis=0), np.nan)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("measure", ["paid", "incurred", "case_incurred"])
def test_a_schedule_p_books_reference_is_the_industrys(medical, measure):
    for company, found in list(peer_data(medical).items())[::8]:
        book = jaxcl.datasets.schedule_p(company, "medmal", 1988)
        expected = jaxcl.references.industry(book, measure)._known_at(getattr(book, measure), range(10))
        np.testing.assert_array_equal(found[measure].ratios, expected)


def test_peers_are_aligned_by_date_and_age(ragged):
    squares = {key: rows.pivot(index="origin", columns="lag", values="paid") for key, rows in ragged.groupby("company")}

    def ratio(square, year, lag):
        pairs = square.reindex(columns=[lag, lag + 1])[square.index + lag <= year].dropna()
        return pairs[lag + 1].sum() / pairs[lag].sum() if len(pairs) else None

    for company, found in list(peer_data(ragged).items())[1:4]:
        for (position, period), value in np.ndenumerate(found["paid"].ratios):
            if period < position:
                year = squares[company].index[0] + position
                others = [r for key in squares if key != company and (r := ratio(squares[key], year, period + 1))]
                own = ratio(squares[company], year, period + 1)
                assert value == pytest.approx(np.median(others) if len(others) >= 3 else own)


def test_the_paid_share_is_the_books_own_drawn_towards_its_peers_at_that_age_and_date(ragged):
    known = ragged[(ragged["lag"] == 7) & (ragged["origin"] <= 2000)].groupby("company").sum(numeric_only=True)
    assert len(known) == 4
    shares = known["paid"] / known["incurred"]
    assert peer_data(ragged)[1]["incurred"].paid_share == pytest.approx(
        0.75 * shares[1] + 0.25 * shares.drop(1).median()
    )


def test_no_book_sees_a_peer_after_its_own_valuation_or_split(ragged):
    before = peer_data(ragged)[1]
    later = ragged["origin"] + ragged["lag"] - 1
    after = peer_data(ragged.assign(paid=ragged["paid"].where(later <= 2006, 1.7 * ragged["paid"])))[1]
    np.testing.assert_array_equal(after["paid"].ratios, before["paid"].ratios)
    assert after["incurred"].paid_share == before["incurred"].paid_share

    after = peer_data(ragged.assign(paid=ragged["paid"].where(later <= 2004, 1.7 * ragged["paid"])))[1]
    np.testing.assert_array_equal(after["paid"].ratios[:5], before["paid"].ratios[:5])
    assert (after["paid"].ratios[5] != before["paid"].ratios[5]).any()


def test_peers_need_the_same_line_and_grain_and_must_have_begun(ragged):
    own, others = ragged[ragged["company"] == 1], ragged[ragged["company"] != 1]
    quarters = [f"{2000 + n // 4}Q{n % 4 + 1}" for n in others["origin"] - 1997]
    assert peer_data(ragged)[1]["paid"].has_peers
    for change in ({"line": "home"}, {"origin": quarters}, {"origin": others["origin"] + 10}):
        assert not peer_data(pd.concat([own, others.assign(**change)], ignore_index=True))[1]["paid"].has_peers
