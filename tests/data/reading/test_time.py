"""Time in files: dates, grains and interim valuations, each against a book whose amounts are known at every month."""

import ast
import json
import re

import numpy as np
import pandas as pd
import pytest

from jaxcl import InputError, Triangle
from jaxcl.data.reading import read_triangle
from jaxcl.data.reading.segments import read_ledgers

nan = np.nan
START = 12 * 2018  # months are counted from January of year 0
COLUMNS = ["origin", "valuation", "cumulative paid"]


def paid(origin, age):
    """What the origin that is so many months after the first has paid at an age in months."""
    return round((1000 + 10 * origin) * (1 - 0.95**age), 2)


def month_end(months):
    """The end of the month that is so many months after the start."""
    return pd.Timestamp(2018, 1, 1) + pd.offsets.MonthEnd(months)


def period(month, months):
    year, within = divmod(START + month, 12)
    return {12: year, 6: f"{year}H{within // 6 + 1}", 3: f"{year}Q{within // 3 + 1}", 1: f"{year}-{within + 1:02}"}[
        months
    ]


def cells(valuations, origin_months=12):
    """The origin, the valuation and the amount of each cell, with both times in months from the start."""
    origins = range(0, max(valuations), origin_months)
    return [(origin, end, paid(origin, end - origin)) for origin in origins for end in valuations if end > origin]


def table(valuations, origin_months=12, date=month_end, name=period):
    rows = [(name(o, origin_months), date(end), amount) for o, end, amount in cells(valuations, origin_months)]
    return pd.DataFrame(rows, columns=COLUMNS)


def expected(last, origin_months=12, step=12):
    """The amounts by age, where the latest are as they stood at month `last`."""
    origins, ages = range(0, last, origin_months), range(step, last + step, step)
    return [[paid(o, min(age, last - o)) if o + age < last + step else nan for age in ages] for o in origins]


def wide(long):
    return long.pivot(index=long.columns[0], columns=long.columns[1], values=long.columns[2])


def increments(long):
    amounts = long[COLUMNS[2]]
    changes = amounts.groupby(long["origin"]).diff().fillna(amounts)
    return long.drop(columns=COLUMNS[2]).assign(**{"incremental paid": changes})


def advised(message):
    """The first grain or date that a message advises, as keywords."""
    advice = re.findall(r"(origin_months|age_months|as_of)=('[^']*'|\d+)", str(message).partition(", or, if")[0])
    assert advice
    return {name: ast.literal_eval(value) for name, value in advice}


def check(triangle, last, origin_months=12, step=12):
    np.testing.assert_allclose(triangle.values, expected(last, origin_months, step))
    assert (triangle.origin_months, triangle.age_months, triangle.short_months) == (origin_months, step, -last % step)
    assert not triangle.warnings


CLOSES = {
    "last weekday": lambda end: pd.offsets.BDay().rollback(month_end(end)),
    "next weekday": lambda end: month_end(end) + pd.offsets.BDay(),
    "last Friday": lambda end: pd.offsets.Week(weekday=4).rollback(month_end(end)),
    "nearest Saturday": lambda end: pd.offsets.Week(weekday=5).rollback(month_end(end) + pd.Timedelta(days=3)),
}


@pytest.mark.parametrize("close", CLOSES)
@pytest.mark.parametrize(("origin_months", "step"), [(12, 12), (12, 3), (3, 3), (1, 1)])
def test_valuations_a_few_days_off_the_end_of_a_period(close, origin_months, step):
    long = table(range(step, 73, step), origin_months, CLOSES[close])
    for source in (long, wide(long), increments(long)):
        check(read_triangle(source), 72, origin_months, step)
    check(read_triangle(long, as_of=CLOSES[close](60)), 60, origin_months, step)


@pytest.mark.parametrize("step", [1, 3, 12])
def test_periods_named_by_their_first_day(step):
    long = table(range(step, 6 * step + 1, step), step, lambda end: month_end(end - step) + pd.Timedelta(days=1))
    long = long[long["valuation"] > "2018-01-01"] if step > 1 else long.iloc[1:]
    values = np.array(expected(6 * step, step, step))
    values[0, 0] = nan
    for source in (long, wide(long)):
        np.testing.assert_allclose(read_triangle(source).values, values)


def test_a_month_without_payments_at_the_start_is_no_movement():
    rows = [("2023-04-01", "2023-05-01", 8), ("2023-05-01", "2023-05-01", 3), ("2023-05-01", "2023-06-01", 4)]
    triangle = read_triangle(pd.DataFrame(rows, columns=["accident month", "payment month", "incremental paid"]))
    np.testing.assert_array_equal(triangle.values, [[0, 8], [3, 7]])
    assert not triangle.warnings


def test_a_sparse_table_takes_the_grain_that_is_given():
    rows = [("2021-02", "2021-04", 7), ("2021-02", "2021-10", 2), ("2021-08", "2021-10", 5), ("2021-05", "2021-07", 1)]
    sparse = pd.DataFrame(rows, columns=["origin", "valuation", "incremental paid"])
    triangle = read_triangle(sparse, origin_months=1, age_months=1)
    assert (triangle.origin_months, triangle.age_months, triangle.offsets.tolist()) == (1, 1, [0, 3, 6])
    assert (triangle.latest.tolist(), triangle.latest_age_months.tolist()) == ([9, 1, 5], [9, 6, 3])


@pytest.mark.parametrize("header", ["calendar_year", "Valuation", "development"])
@pytest.mark.parametrize(("first_origin", "first_period", "step"), [(1, 1, 12), (0, 0, 12), (2018, 1, 12), (1, 1, 3)])
def test_numbered_calendar_periods(header, first_origin, first_period, step):
    number = lambda origin, months: first_origin + origin // months  # noqa: E731
    long = table(range(step, 61, step), 12, lambda end: first_period + end // step - 1, number)
    for source in (long, increments(long), wide(long), wide(long).fillna(0)):
        name = header.replace("_year", " period") if step < 12 else header
        check(read_triangle(source.rename(columns={"valuation": name})), 60, 12, step)


def test_numbered_calendar_periods_that_start_late_and_ages_under_the_same_header():
    number = lambda origin, months: origin // months + 1  # noqa: E731
    late = table([36, 48, 60], 12, lambda end: end // 12, number)
    np.testing.assert_allclose(read_triangle(late).latest, [paid(o, 60 - o) for o in range(0, 60, 12)])
    assert read_triangle(late).latest_index.tolist() == [4, 3, 2, 1, 0]
    by_age = [(number(o, 12), end - o, amount) for o, end, amount in cells(range(12, 61, 12))]
    check(read_triangle(pd.DataFrame(by_age, columns=COLUMNS)), 60)


@pytest.mark.parametrize("style", ["{}-{:02}", "{}{:02}", "{}{}", "{}/{}", "{}.{}"])
@pytest.mark.parametrize(("unit", "months"), [("Half-Year", 6), ("Semester", 6), ("Qtr", 3)])
def test_a_header_gives_the_grain(style, unit, months):
    name = lambda month, _=None: style.format(2018 + month // 12, month % 12 // months + 1)  # noqa: E731
    long = table(range(months, 37, months), months, lambda end: name(end - 1), name)
    both = long.rename(columns={"origin": f"Accident {unit}", "valuation": f"Calendar {unit}"})
    by_lag = pd.DataFrame(expected(36, months, months), pd.Index(long["origin"].unique(), name=f"Accident {unit}"))
    for source in (both, long.rename(columns={"origin": f"Accident {unit}"}), by_lag):
        check(read_triangle(source), 36, months, months)
    check(read_triangle(both, as_of=name(23)), 24, months, months)


def test_halves_that_look_like_months_are_refused_with_the_option_that_reads_them():
    name = lambda month, _=None: f"{2018 + month // 12}-{month % 12 // 6 + 1:02}"  # noqa: E731
    long = table(range(6, 37, 6), 6, lambda end: name(end - 1), name)
    with pytest.raises(InputError, match="not a triangle") as refusal:
        read_triangle(long)
    check(read_triangle(long, **advised(refusal.value)), 36, 6, 6)
    (warning,) = read_triangle(increments(long)).warnings
    check(read_triangle(increments(long), **advised(warning)), 36, 6, 6)


PARTS = [
    ("qtr", 3, lambda month: f"Q{month // 3 + 1}"),
    ("{} quarter", 3, lambda month: month // 3 + 1),
    ("half", 6, lambda month: f"H{month // 6 + 1}"),
    ("{} month", 1, lambda month: month + 1),
    ("{}_month", 1, lambda month: f"{month_end(month + 1):%b}"),
]


@pytest.mark.parametrize(("header", "months", "part"), PARTS)
def test_a_period_split_over_two_columns(save, header, months, part):
    split = lambda month: (2018 + month // 12, part(month % 12))  # noqa: E731
    origin, valuation = ((f"{what} year", header.format(what)) for what in ("accident", "valuation"))
    book = cells(range(months, 25, months), months)
    forms = [
        [(*origin, "lag", "paid"), *((*split(o), (end - o) // months, amount) for o, end, amount in book)],
        [(*origin, *valuation, "paid"), *((*split(o), *split(end - 1), amount) for o, end, amount in book)],
        [("origin", *valuation, "paid"), *((period(o, months), *split(end - 1), amount) for o, end, amount in book)],
        [
            (*origin, *range(months, 25, months)),
            *((*split(months * n), *row) for n, row in enumerate(expected(24, months, months))),
        ],
    ]
    for rows in forms:
        check(read_triangle(save(rows)), 24, months, months)


def test_a_quarter_that_is_not_the_origins_is_left_alone():
    rows = [(2018 + o // 12, (end - 1) % 12 // 3 + 1, end - o, amount) for o, end, amount in cells(range(3, 37, 3))]
    check(
        read_triangle(pd.DataFrame(rows, columns=["accident year", "quarter", "age", "paid"]), value="paid"), 36, 12, 3
    )


@pytest.mark.parametrize("month", range(1, 12))
def test_year_ends_and_a_short_last_diagonal(month):
    valuations, last = [12, 24, 36, 48, 48 + month], 48 + month
    long = table(valuations)
    by_age = pd.DataFrame([(period(o, 12), end - o, amount) for o, end, amount in cells(valuations)], columns=COLUMNS)
    by_age = by_age.rename(columns={"valuation": "age"})
    for source in (
        long,
        wide(long),
        increments(long),
        by_age,
        wide(by_age),
        table(valuations, 12, CLOSES["last Friday"]),
    ):
        check(read_triangle(source), last)
        check(read_triangle(source, origin_months=12, age_months=12), last)
    check(read_triangle(long, as_of=2021), 48)

    for source in (long, by_age):
        books = source.set_axis(["origin", "lag", "paid"], axis=1).assign(company="A", line="motor")
        (ledger,), _ = read_ledgers(books)
        check(ledger.book().paid, last)
        check(ledger.book(3).paid, 48)


@pytest.mark.parametrize(
    ("valuations", "origin_months", "options", "grain"),
    [
        ([*range(3, 37, 3), 38], 3, {}, (3, 3)),
        ([*range(3, 37, 3), 40], 12, {}, None),
        ([*range(3, 40, 3), 41], 12, {}, (12, 3)),
        ([*range(3, 40, 3), 41], 12, {"age_months": 12}, (12, 12)),
        ([12, 24, 36, 39, 42, 45], 12, {}, (12, 12)),
    ],
)
def test_a_short_last_diagonal_at_other_grains(valuations, origin_months, options, grain):
    triangle = read_triangle(table(valuations, origin_months), **options)
    if grain is None:  # the valuation before the last is missing
        assert (triangle.age_months, triangle.short_months, len(triangle.warnings)) == (3, 2, 1)
        return
    check(triangle, valuations[-1], *grain)
    check(read_triangle(increments(table(valuations, origin_months)), **options), valuations[-1], *grain)


@pytest.mark.parametrize("last", [41, 42])
def test_a_short_last_diagonal_among_dashes_or_beside_a_lag(save, last):
    book, long = cells([12, 24, 36, last]), table([12, 24, 36, last])
    by_age = long.assign(valuation=[end - o for o, end, _ in book])
    check(read_triangle(save(wide(by_age).to_csv(na_rep="-"))), last)
    check(read_triangle(long.assign(lag=[(end - o - 1) // 12 + 1 for o, end, _ in book])), last)


def test_quarters_that_look_like_months_beside_annual_origins():
    long = table(range(3, 37, 3), 12, lambda end: f"{2018 + (end - 1) // 12}-{(end - 1) % 12 // 3 + 1:02}")
    with pytest.raises(InputError, match="not a triangle") as refusal:
        read_triangle(long)
    check(read_triangle(long, **advised(refusal.value)), 36, 12, 3)


def test_latest_amounts_that_lie_on_no_diagonal_are_a_warning():
    rows = [(period(o, 3), end // 12 - o // 12, amount) for o, end, amount in cells([12, 24, 36], 3)]
    (warning,) = read_triangle(pd.DataFrame(rows, columns=["origin", "dev year", "paid"])).warnings
    assert "one diagonal" in warning


def test_a_short_last_diagonal_of_fiscal_years():
    for name in (lambda o, _: f"FY{2019 + o // 12}", lambda o, _: f"{2018 + o // 12}-04-01"):
        check(read_triangle(table([12, 24, 36, 41], 12, lambda end: month_end(end + 3), name)), 41)


def test_origins_finer_than_the_valuations_are_refused_with_the_option_that_groups_them():
    long = table([12, 24, 36, 41], 3)
    with pytest.raises(InputError, match="origins are quarterly but the valuations are annual") as refusal:
        read_triangle(long)
    triangle = read_triangle(long, **advised(refusal.value))
    latest = long[long["valuation"] == month_end(41)]
    np.testing.assert_allclose(triangle.latest, latest.groupby(latest["origin"].str[:4])[COLUMNS[2]].sum())
    assert (triangle.shape, triangle.short_months) == ((4, 4), 7)


def listing(until, count=4000):
    random = np.random.default_rng(0)
    loss = pd.Timestamp(2018, 1, 1) + pd.to_timedelta(random.integers(0, 1460, count), "D")
    payment = loss + pd.to_timedelta(random.geometric(1 / 200, count), "D")
    payments = pd.DataFrame({"loss date": loss, "payment date": payment, "amount": random.integers(1, 99, count)})
    return payments[payments["payment date"] <= until]


@pytest.mark.parametrize("until", ["2021-01-31", "2021-05-31", "2021-08-12", "2021-11-30", "2021-12-31"])
@pytest.mark.parametrize(("origin_months", "step"), [(12, 12), (12, 3), (3, 3), (1, 1)])
def test_a_listing_is_grouped_back_from_its_last_date(until, origin_months, step):
    payments = listing(until)
    triangle = read_triangle(payments, cumulative=False, origin_months=origin_months, age_months=step)
    close = payments["payment date"].max() if until.endswith("12") else pd.Timestamp(until)
    for back in (0, 1, 2):
        date = close - pd.DateOffset(months=back * step)
        date += pd.offsets.MonthEnd(0) if close.is_month_end else pd.Timedelta(0)
        total = payments.loc[payments["payment date"] <= date, "amount"].sum()
        assert triangle.cut(triangle.valuation - back).latest.sum() == total
    assert not triangle.warnings


def test_a_listing_is_grouped_back_from_the_date_that_is_asked_for():
    options = {"cumulative": False, "origin_months": 12, "age_months": 12}
    assert read_triangle(listing("2021-05-31"), as_of=2020, **options) == read_triangle(
        listing("2020-12-31"), **options
    )
    assert read_triangle(listing("2021-05-31"), as_of=2021, **options) == read_triangle(
        listing("2021-05-31"), **options
    )

    sparse = listing("2021-11-30", 30)
    stopped = read_triangle(sparse, **options)
    (note,) = (note for note in stopped.notes if "counted back" in note)
    assert stopped.ages[0] < 12
    assert read_triangle(sparse, **advised(note), **options).ages[0] == 12


def test_one_missing_valuation_is_a_warning_and_a_late_start_is_not():
    long = table([12, 24, 36, 48, 60, 72])
    for source in (long, increments(long)):
        (warning,) = read_triangle(source[source["valuation"] != month_end(48)]).warnings
        assert "2021" in warning
    assert not read_triangle(long[long["valuation"] > month_end(24)]).warnings
    (warning,) = read_triangle(increments(long)[long["valuation"] > month_end(24)]).warnings
    assert "2018 and 2019" in warning


def test_a_grain_that_is_too_fine_is_refused_with_the_one_that_fits():
    long = table([12, 24, 36, 48])
    with pytest.raises(InputError, match="not a triangle") as refusal:
        read_triangle(long, age_months=3)
    check(read_triangle(long, **advised(refusal.value)), 48)


def test_a_full_square_names_the_date_that_makes_it_a_triangle():
    square = pd.DataFrame([[paid(o, age) for age in (12, 24, 36)] for o in (0, 12, 24)], [2018, 2019, 2020])
    (note,) = (note for note in read_triangle(square).notes if "nothing is left to develop" in note)
    assert "--as-of" in note
    check(read_triangle(square, **advised(note)), 36)


def test_paid_to_date_goes_back_with_the_triangle():
    both = table(range(3, 49, 3)).assign(incurred=lambda long: long[COLUMNS[2]] + 50)
    then = [paid(o, 36 - o) for o in (0, 12, 24)]
    incurred = read_triangle(both, basis="incurred")
    for earlier in (
        incurred.as_of(2020),
        incurred.as_of("2021-06").as_of(2020),
        incurred.regrain(age_months=12).as_of(2020),
        read_triangle(both, basis="incurred", as_of=2020),
    ):
        np.testing.assert_allclose(earlier.paid_to_date, then)


def test_the_command_goes_back_to_a_business_day_with_its_paid_to_date(cli, save):
    both = table([12, 24, 36, 48, 60, 72], 12, CLOSES["last weekday"]).assign(
        incurred=lambda long: long[COLUMNS[2]] + 5
    )
    status, out, _ = cli(
        "fit", save(both.to_csv(index=False)), "--basis", "incurred", "--as-of", "2022-12-30", "--json"
    )
    result, then = json.loads(out), sum(paid(o, 60 - o) for o in range(0, 60, 12))
    assert status == 0
    assert result["ultimate"] - result["unpaid"] == pytest.approx(then)


QUARTERS = [
    ["2023Q1", "2023Q2", "2023Q3"],
    ["Q1 2023", "Q2 2023", "Q3 2023"],
    ["2023-01-01", "2023-04-01", "2023-07-01"],
    ["31/03/2023", "30/06/2023", "30/09/2023"],
    ["Mar-23", "Jun-23", "Sep-23"],
    list(pd.period_range("2023Q1", periods=3, freq="Q")),
    list(pd.date_range("2023-01-01", periods=3, freq="QE")),
]


@pytest.mark.parametrize("origins", QUARTERS)
def test_the_same_period_matches_however_it_is_spelt(origins):
    values = [[1, 2, 3], [1, 2, nan], [1, nan, nan]]
    for labels in QUARTERS:
        triangle = Triangle(values, origins=origins, paid_to_date=pd.Series([10, 20, 30], labels)[::-1])
        assert triangle.paid_to_date.tolist() == [10, 20, 30]
        assert [triangle.origin_index(label) for label in labels] == [0, 1, 2]


@pytest.mark.parametrize(
    ("origins", "labels", "message"),
    [
        (["2023Q1", "2023Q2"], pd.period_range("2023-01", "2023-06", freq="M"), "both 2023-01 and 2023-03"),
        (["2023Q4", "2024Q1"], [2023, 2024], "no value for origin 2023Q4"),
        (["FY2023", "FY2024"], ["2022/23", "2023/24", "2024/25"], "no value for origin FY2023"),
    ],
)
def test_another_period_does_not_match(origins, labels, message):
    with pytest.raises(InputError, match=message):
        Triangle([[1, 2], [1, nan]], origins=origins, paid_to_date=pd.Series(1.0, labels))
