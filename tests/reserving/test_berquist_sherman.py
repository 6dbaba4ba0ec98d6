"""The Berquist-Sherman adjustments, against chainladder-python and books whose changes are known."""

import numpy as np
import pytest

import jaxcl
from tests.textbook import sample_triangles

IS_KNOWN = np.arange(5)[:, None] + np.arange(5) < 5
IS_LATEST = np.arange(5)[:, None] + np.arange(5) == 4


def triangle(square, **options):
    return jaxcl.Triangle(np.where(IS_KNOWN, square, np.nan), **options)


def test_restated_incurred_on_friedlands_medical_malpractice():
    columns = ("Paid Claims", "Reported Claims", "Open Claim Counts")
    paid, incurred, open_count = sample_triangles("friedland_med_mal", *columns)
    result = jaxcl.berquist_sherman(paid, incurred, open_count=open_count, severity_trend=0.15)
    assert np.nansum(result.incurred.values) == pytest.approx(1_126_985_253.66, abs=0.005)
    assert result.incurred.latest.equals(incurred.latest)
    with pytest.raises(jaxcl.InputError, match="two of reported_count"):
        result.paid  # noqa: B018


@pytest.mark.parametrize("line", ["MedMal", "Auto"])
def test_both_adjustments_agree_with_chainladder_python(line):
    cl = pytest.importorskip("chainladder")
    columns = ("Paid", "Incurred", "Reported", "Closed")
    theirs = cl.BerquistSherman(*columns, trend=0.15).fit_transform(cl.load_sample("berqsherm").loc[line])
    paid, incurred, reported, closed = sample_triangles("berqsherm", *columns, line=line)
    ours = jaxcl.berquist_sherman(paid, incurred, reported_count=reported, closed_count=closed, severity_trend=0.15)
    np.testing.assert_allclose(ours.paid.values, theirs["Paid"].values[0, 0], rtol=1e-9)
    np.testing.assert_allclose(ours.incurred.values, theirs["Incurred"].values[0, 0], rtol=1e-9)


def test_faster_closing_is_carried_back_through_history():
    slow, fast = np.array([[20, 50, 70, 90, 100], [30, 60, 80, 95, 100]])
    closed = np.where(IS_LATEST, fast, slow)
    result = jaxcl.berquist_sherman(
        triangle(np.exp(closed / 20)), reported_count=triangle(np.full((5, 5), 100)), closed_count=triangle(closed)
    )
    np.testing.assert_allclose(result.paid.values, triangle(np.exp(fast / 20) * np.ones((5, 1))).values)


def test_payments_while_no_claim_closes_and_zero_amounts_stay_finite():
    closed = triangle(np.array([0, 0, 5, 5, 9]) * np.ones((5, 1)))
    paid = triangle(np.array([0, 3, 50, 60, 90]) * np.ones((5, 1)))
    assert jaxcl.berquist_sherman(paid, reported_count=np.where(IS_KNOWN, 10, np.nan), closed_count=closed).paid == paid


def test_a_cell_without_a_usable_count_is_kept_and_named():
    counts = np.full((5, 5), 10.0)
    counts[0, 0] = np.nan
    counts[1, 1] = 0
    paid = triangle(np.full((5, 5), 100))
    incurred = triangle(np.where(IS_LATEST, 300, 200))
    with pytest.warns(jaxcl.JaxclWarning, match="2 incurred amounts of origin 1, 2 could not"):
        restated = jaxcl.berquist_sherman(paid, incurred, open_count=triangle(counts), severity_trend=0).incurred
    assert restated.values[:2, :2].tolist() == [[200, 300], [300, 200]]


def test_an_interim_diagonal_does_not_set_the_level():
    squares = (np.full((5, 5), 100), np.where(IS_LATEST, 900, 200), np.full((5, 5), 10))
    paid, incurred, counts = (triangle(own, short_months=6) for own in squares)
    with pytest.warns(jaxcl.JaxclWarning, match="interim"):
        assert jaxcl.berquist_sherman(paid, incurred, open_count=counts, severity_trend=0).incurred == incurred


def test_bad_input_is_named():
    ones = triangle(np.ones((5, 5)))
    with pytest.raises(jaxcl.InputError, match=r"Write 5% as 0\.05"):
        jaxcl.berquist_sherman(ones, ones, open_count=ones, severity_trend=15)
    with pytest.raises(jaxcl.InputError, match="no severity_trend"):
        jaxcl.berquist_sherman(ones, ones, open_count=ones)
    with pytest.raises(jaxcl.InputError, match="no incurred amounts"):
        jaxcl.berquist_sherman(ones, reported_count=ones, closed_count=ones, severity_trend=0.05)
