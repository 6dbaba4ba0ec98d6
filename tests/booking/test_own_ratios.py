"""Case outstanding, frequency-severity and Berquist-Sherman, as methods of a review."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl.reserving import Averaging, case_ratios, project_case_reserves
from tests.textbook import sample_path, sample_triangles

METHODS = ("case_outstanding", "frequency_severity", "paid_berquist_sherman", "incurred_berquist_sherman")
KEYS = {"where": {"LOB": "MedMal"}, "ratio_average": "volume", "severity_trend": 0.15}
COLUMNS = ("Paid", "Incurred", "Reported", "Closed")


def only(review):
    (segment,) = review.segments.values()
    return segment


@pytest.fixture(scope="module")
def medmal():
    return only(jaxcl.review(sample_path("berqsherm"), **KEYS, tail=1))


def test_none_takes_weight_by_default(medmal):
    assert (medmal.weights[list(METHODS)] == 0).all(axis=None)


def test_the_methods_on_counts_agree_with_chainladder_python(medmal):
    cl = pytest.importorskip("chainladder")
    book = cl.load_sample("berqsherm").loc["MedMal"]
    restated = cl.BerquistSherman(*COLUMNS, trend=0.15).fit_transform(book)

    def ultimates(triangle):
        return cl.Chainladder().fit(triangle).ultimate_.values.ravel()

    ours = medmal.ultimates
    assert_allclose(ours["paid_berquist_sherman"], ultimates(restated["Paid"]))
    assert_allclose(ours["incurred_berquist_sherman"], ultimates(restated["Incurred"]))
    severities = book["Incurred"] / book["Reported"]
    assert_allclose(ours["frequency_severity"], ultimates(book["Reported"]) * ultimates(severities))


def test_case_outstanding_is_the_plain_loop(medmal):
    paid, incurred = (own.values.copy() for own in sample_triangles("berqsherm", *COLUMNS[:2], line="MedMal"))
    case = incurred - paid
    for age in range(1, 8):
        known = slice(8 - age)
        before = case[known, age - 1].sum()
        for row in range(8 - age, 8):
            share = case[row, age - 1] / before
            paid[row, age] = paid[row, age - 1] + share * (paid[known, age] - paid[known, age - 1]).sum()
            case[row, age] = share * case[known, age].sum()
    assert_allclose(medmal.ultimates["case_outstanding"], paid[:, -1] + case[:, -1])


def test_case_outstanding_has_friedlands_ratios_for_us_auto():
    """Chapter 12: the simple average of the latest three, as chainladder-python's own test quotes them.

    It quotes 0.652 for the case reserves from 84 months, and tests only one side. The three ratios average 0.632.
    """
    segment = only(
        jaxcl.review(sample_path("friedland_us_industry_auto"), ratio_average="simple", exclude={"window": 3})
    )
    left, with_payments = jaxcl.booking.METHODS["case_outstanding"].own_ratios(segment.inputs)
    assert_allclose(left, [0.526, 0.566, 0.528, 0.486, 0.511, 0.555, 0.632, 0.674, 0.580], atol=1e-3)
    assert_allclose(with_payments - left, [0.833, 0.701, 0.714, 0.714, 0.653, 0.631, 0.553, 0.437, 0.524], atol=1e-3)


def test_case_outstanding_is_exact_on_a_steady_book_at_an_interim_date():
    def triangle(by_age):
        halfway = (by_age + np.append(0, by_age[:-1])) / 2
        calendar = np.arange(5)[:, None] + np.arange(4)
        return jaxcl.Triangle(np.select([calendar < 4, calendar == 4], [by_age, halfway], np.nan), short_months=6)

    paid = triangle(np.array([20.0, 60, 80, 95]))
    incurred = triangle(np.array([70.0, 90, 98, 100]))
    ratios = case_ratios(paid, incurred, Averaging(incurred))
    assert_allclose(project_case_reserves(incurred, (incurred.latest - paid.latest).to_numpy(), ratios).ultimates, 100)


def test_they_are_recorded_and_their_ratios_are_held_in_a_roll_forward(tmp_path):
    keys = {**KEYS, "weights": dict.fromkeys(METHODS, 1), "tail": 1}
    last = jaxcl.review(sample_path("berqsherm"), as_of=1975, **keys)
    jaxcl.reporting.save(last, tmp_path / "last.json")
    record = jaxcl.reporting.load(tmp_path / "last.json")
    assert record.differences() == []
    assert record.to_dict()["format_version"] == 3
    today = jaxcl.review(sample_path("berqsherm"), prior=record)
    assert today.movement.total.sum() == pytest.approx(today.reserve)
    assert today.movement.total["changed_selections"] == pytest.approx(0, abs=1e-6)

    keys |= {"weights": {"incurred_berquist_sherman": 1}}
    last = jaxcl.review(sample_path("berqsherm"), as_of=1975, **keys)
    moved = jaxcl.review(sample_path("berqsherm"), prior=last).movement.by_origin["experience"]
    (incurred,) = sample_triangles("berqsherm", "Incurred", line="MedMal")
    then = only(last).by_origin["ultimate"]
    from_second_age = then[1974] / incurred.values[5, 1]
    assert moved.droplevel("segment")[1975] == pytest.approx(incurred.values[6, 1] * from_second_age - then[1975])


def test_a_method_that_lacks_something_says_what():
    table = pd.read_csv(sample_path("berqsherm")).query("LOB == 'MedMal'")
    with pytest.raises(jaxcl.InputError, match="no severity_trend is declared"):
        jaxcl.review(table, method="incurred_berquist_sherman", ratio_average="volume")
    with pytest.raises(jaxcl.InputError, match="neither reported_count"):
        jaxcl.review(table.drop(columns=["Reported", "Closed"]), method="frequency_severity", ratio_average="volume")
    idle = jaxcl.review(table, **KEYS, method="paid_pattern")
    assert any("severity_trend does not move" in warning for warning in idle.warnings)
