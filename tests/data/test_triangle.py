import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcl import InputError, Triangle
from jaxcl.data.triangle import valuation_label

nan = np.nan
SMALL = [[10, 15, 18], [12, 20, nan], [11, nan, nan]]


def staircase(origins, ages, steps=1):
    positions = np.add.outer(steps * np.arange(origins), np.arange(ages))
    values = np.add.outer(100.0 * np.arange(origins), 1 + np.arange(ages))
    return np.where(positions < max(ages, steps * origins), values, nan)


def test_defaults_are_annual_and_numbered():
    triangle = Triangle(SMALL)
    assert (list(triangle.origins), list(triangle.ages)) == ([1, 2, 3], [1, 2, 3])
    assert (triangle.origin_months, triangle.age_months, triangle.first_age_months) == (12, 12, 12)
    assert (triangle.offsets.tolist(), triangle.valuation) == ([0, 1, 2], 2)
    assert triangle.latest.tolist() == [18, 20, 11]


def test_a_triangle_cannot_be_changed():
    values = np.array(SMALL)
    triangle = Triangle(values)
    values[0, 0] = 99
    triangle.origins.name = "other"
    assert triangle == Triangle(SMALL)
    assert triangle.origins.name == "origin"
    for copy in (triangle, pickle.loads(pickle.dumps(triangle))):
        with pytest.raises(ValueError, match="read-only"):
            copy.values[0, 0] = 1
    with pytest.raises(AttributeError):
        triangle.basis = "paid"


def test_equality_is_by_value():
    assert len({Triangle(SMALL), Triangle(np.array(SMALL), name="other")}) == 1
    assert Triangle(SMALL) != Triangle(SMALL, basis="paid")
    assert Triangle(SMALL) != Triangle(SMALL, origins=[2001, 2002, 2003])
    assert Triangle(SMALL) != Triangle(SMALL, origin_months=3)


LABELS = [
    # origins, ages, months in a period, the latest calendar period, the next
    ([2018, 2019, 2020], [0, 1, 2], 12, 2020, 2021),
    (["2018", "2019", "2020"], ["12m", "24m", "36m"], 12, 2020, 2021),
    ([2018, 2019, 2020], [6, 18, 30], 12, 2020, 2021),
    (["AY2018", "AY2019", "AY2020"], ["Dev 1", "Dev 2", "Dev 3"], 12, 2020, 2021),
    (["2020Q2", "2020Q3", "2020Q4"], [1, 2, 3], 3, "2020Q4", "2021Q1"),
    (["Q2 2020", "Q3 2020", "Q4 2020"], [3, 6, 9], 3, "2020Q4", "2021Q1"),
    ([20203, 20204, 20211], [1, 2, 3], 3, "2021Q1", "2021Q2"),
    ([202003, 202004, 202101], [1, 2, 3], 3, "2021Q1", "2021Q2"),
    (["2020-03", "2020-06", "2020-09"], [1, 2, 3], 3, "2020Q3", "2020Q4"),
    (["2019H2", "2020H1", "2020H2"], [6, 12, 18], 6, "2020H2", "2021H1"),
    ([202011, 202012, 202101], [1, 2, 3], 1, "2021-01", "2021-02"),
    (["Oct-20", "Nov-20", "Dec-20"], [0, 1, 2], 1, "2020-12", "2021-01"),
    (["2010-11", "2010-12", "2011-01"], [0, 1, 2], 1, "2011-01", "2011-02"),
    (["2010-11", "2011-12", "2012-13"], [1, 2, 3], 12, "2012-13", "2013-14"),
    (["1998/1999", "1999/2000", "2000/2001"], [1, 2, 3], 12, "2000/2001", "2001/2002"),
    (["FY18", "FY19", "FY20"], [12, 24, 36], 12, "FY20", "FY21"),
    (["FY2020 Q2", "FY2020 Q3", "FY2020 Q4"], [1, 2, 3], 3, "FY2020 Q4", "FY2021 Q1"),
    (["2018-04-01", "2019-04-01", "2020-04-01"], [12, 24, 36], 12, "2021-03", "2022-03"),
    (["2018-12-31", "2019-12-31", "2020-12-31"], [1, 2, 3], 12, 2020, 2021),
    (pd.date_range("2020-01-01", periods=3, freq="QS"), [1, 2, 3], 3, "2020Q3", "2020Q4"),
    (pd.period_range("2018", periods=3, freq="Y-JUN"), [1, 2, 3], 12, "2020-06", "2021-06"),
    (pd.period_range("2020Q1", periods=3, freq="Q-MAR"), [1, 2, 3], 3, "2019-12", "2020-03"),
    ([0, 1, 2], [3, 6, 9], 3, 2, 3),
    (["old", "middle", "new"], ["a", "b", "c"], 12, 3, 4),
]


@pytest.mark.parametrize(("origins", "ages", "months", "latest", "following"), LABELS, ids=str)
def test_labels_give_the_calendar_and_survive(origins, ages, months, latest, following):
    triangle = Triangle(SMALL, origins=origins, ages=ages)
    assert (list(triangle.origins), list(triangle.ages)) == (list(origins), ages)
    assert (triangle.origin_months, triangle.age_months) == (months, months)
    assert (triangle.calendar_label(2), triangle.calendar_label(3)) == (latest, following)
    for position in range(3):
        assert triangle.calendar_position(str(triangle.calendar_label(position))) == position
        assert triangle.origin_index(str(origins[position])) == position
        assert triangle.age_index(str(ages[position])) == position
        earlier = triangle.cut(position)
        stored = Triangle.from_dict(json.loads(json.dumps(earlier.to_dict(), allow_nan=False)))
        assert stored == earlier
        assert stored.calendar_label(position) == earlier.calendar_label(position)


@pytest.mark.parametrize("written", ["01/{:02d}/2020", "{}/1/20", "1.{}.2020", "2020/{}/1 00:00"])
def test_dates_written_as_text_become_iso(written):
    triangle = Triangle(SMALL, origins=[written.format(month) for month in (4, 7, 10)])
    assert list(triangle.origins) == ["2020-04-01", "2020-07-01", "2020-10-01"]


@pytest.mark.parametrize(("ages", "first"), [([0, 1, 2], 12), ([6, 18, 30], 6), ([2, 3, 4], 24), ([0.5, 1.5, 2.5], 6)])
def test_first_age(ages, first):
    assert Triangle(SMALL, ages=ages).first_age_months == first


@pytest.mark.parametrize("ages", [range(3, 37, 3), range(1, 13)])
def test_annual_origins_with_quarterly_development(ages):
    triangle = Triangle(staircase(3, 12, 4), origins=[2018, 2019, 2020], ages=ages)
    assert (triangle.age_months, triangle.offsets.tolist(), triangle.valuation) == (3, [0, 4, 8], 11)
    assert [triangle.calendar_position(label) for label in ("2019Q2", 2019, "2019-05-17")] == [5, 7, 5]
    assert triangle.as_of("2019-06-29").valuation == 4
    assert triangle.as_of("2019-06-30").latest.tolist() == [6, 102]


def test_rows_are_sorted_and_gaps_keep_their_place():
    values = [[3, nan, nan, nan], [1, 2, 4, 5], [nan] * 4]
    triangle = Triangle(values, origins=[2004, 2001, 2002], ages=[12, 24, 36, 60], paid_to_date=[30, 10, 0])
    assert (triangle.offsets.tolist(), list(triangle.ages)) == ([0, 1, 3], [12, 24, 36, 48, 60])
    assert triangle.latest.to_dict() == {2001: 5, 2002: 0, 2004: 3}
    assert triangle.latest_index.tolist() == [4, -1, 0]
    assert triangle.paid_to_date.tolist() == [10, 0, 30]


def test_as_of_forgets_the_future():
    triangle = Triangle(SMALL, origins=[2001, 2002, 2003], paid_to_date=[9, 8, 7])
    assert triangle.as_of("2002") == Triangle([[10, 15], [12, nan]], origins=[2001, 2002], basis="incurred")
    assert triangle.as_of(2003) == triangle
    assert triangle.with_values(triangle.values * 2).paid_to_date.tolist() == [9, 8, 7]


@given(st.integers(0, 2**32 - 1))
def test_increments_round_trip_across_holes(seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random((5, 6)) < 0.3, nan, random.integers(-9, 99, (5, 6)))
    triangle = Triangle(values, age_months=12)
    assert Triangle.from_increments(triangle.increments(), age_months=12) == triangle
    np.testing.assert_array_equal(triangle.increments().sum(axis=1), triangle.latest)


@pytest.mark.parametrize(("origin_months", "age_months"), [(3, 1), (3, 3), (12, 3), (12, 6), (12, 12)])
@pytest.mark.parametrize(("first", "count", "ages"), [(0, 36, 36), (4, 27, 27), (0, 36, 14)])
def test_regrain_agrees_with_adding_up_payments(origin_months, age_months, first, count, ages):
    payments = np.random.default_rng(1).integers(1, 99, (count, ages)).astype(float)
    began = first + np.arange(count)[:, None]
    paid_in = began + np.arange(ages)
    payments[paid_in >= first + count] = nan
    months = pd.period_range("2018-01", periods=first + count, freq="M")[first:]
    coarse = Triangle.from_increments(payments, origins=months).regrain(
        origin_months=origin_months, age_months=age_months
    )

    assert coarse.latest.sum() == np.nansum(payments)
    for (row, column), amount in np.ndenumerate(coarse.values):
        start = (first // origin_months + row) * origin_months
        valued = start + coarse.ages[column]
        counted = (began >= start) & (began < start + origin_months) & (paid_in < valued)
        if first < valued <= first + count:
            assert amount == payments[counted].sum()
        else:
            assert np.isnan(amount)


def test_display_escapes_labels():
    triangle = Triangle(SMALL, origins=["<a>", "<b>", "<c>"], name="<script>")
    assert "<script>" not in triangle._repr_html_()
    assert "&lt;b&gt;" in triangle._repr_html_()
    assert "3 annual origins" in repr(triangle)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Triangle([]), "empty"),
        (lambda: Triangle([[nan, None]]), "empty"),
        (lambda: Triangle([[1, 2], [1]]), "ragged.*row 2"),
        (lambda: Triangle([1, 2]), "two dimensions"),
        (lambda: Triangle("claims.csv"), "read_triangle"),
        (lambda: Triangle([[1, np.inf]]), "origin 1, age 2 is infinite"),
        (lambda: Triangle([[1, 2], ["x", None]]), "origin 2, age 1 is not a number: 'x'"),
        (lambda: Triangle(np.ones((2, 2), bool)), "not a number"),
        (lambda: Triangle(np.broadcast_to(1.0, (10**6, 10**6))), "limit is 2,000"),
        (lambda: Triangle(SMALL, origins=[1, 2]), "3 origins, but 2"),
        (lambda: Triangle(SMALL, origins=[2001, 2001, 2002]), "2001 appears more than once"),
        (lambda: Triangle(SMALL, origins=[2001, 2002, "Total"]), "'Total' is not a period"),
        (lambda: Triangle(SMALL, origins=["01/04/2018", "01/04/2019", "01/04/2020"]), "day first or month first"),
        (lambda: Triangle(SMALL, origins=[2001, 2002, 2003], origin_months=3), "not quarterly"),
        (lambda: Triangle(SMALL, origins=["2020Q1", "2020Q2", "2020Q3"], ages=[12, 24, 36]), "at least as fine"),
        (lambda: Triangle(SMALL, ages=[12, 24, 31]), "not evenly spaced"),
        (lambda: Triangle(SMALL, ages=[12, 24, "Ult"]), "'Ult' is not a development age"),
        (lambda: Triangle(SMALL, ages=[12, 24, 36], age_months=3), "12 months apart"),
        (lambda: Triangle(SMALL, age_months=5), "1, 3, 6 or 12"),
        (lambda: Triangle(SMALL, basis="net"), "'paid' or 'incurred'"),
        (lambda: Triangle(SMALL, paid_to_date=[1, 2]), "each of the 3 origins"),
        (lambda: Triangle(SMALL).as_of(7), "runs from 1 to 3"),
        (lambda: Triangle(SMALL).cut(-1), "No cell"),
        (lambda: Triangle(SMALL).calendar_position("soon"), "not a calendar period"),
        (lambda: Triangle(SMALL).origin_index(1998), "no origin 1998"),
        (lambda: Triangle(SMALL).with_values([[1]]), "shape"),
        (lambda: Triangle(SMALL).regrain(age_months=3), "only become coarser"),
        (lambda: Triangle.from_dict({"values": SMALL}), "lacks 'origins'"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "label"),
    [({}, "2023"), ({"short_months": 3}, "2023-09"), ({"ages": [6, 18]}, "2023-06"), ({"origins": [1, 2]}, "2")],
)
def test_the_valuation_label_names_the_month_unless_it_is_a_year_end(options, label):
    triangle = Triangle([[1, 2], [3, None]], **{"origins": [2022, 2023], **options})
    assert valuation_label(triangle) == label
