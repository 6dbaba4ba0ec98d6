"""Every layout of the same two segments gives the same triangles and premium."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from jaxcl import InputError
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.files import sources
from jaxcl.data.reading.segments import Roles, read_segments

YEARS, NAN = [2020, 2021, 2022, 2023], np.nan
MOTOR = np.array([[100, 200, 240, 250], [110, 230, 270, NAN], [120, 250, NAN, NAN], [130, NAN, NAN, NAN]])
PAID = {"Motor": MOTOR, "Home": 3 * MOTOR + 7}
CASE = {name: paid * [1.0, 0.25, 0.1, 0.02] for name, paid in PAID.items()}
PREMIUM = {"Motor": [400.0, 410, 420, 430], "Home": [900.0, 950, 990, 999]}
LONG = pd.DataFrame(
    [
        (name, YEARS[i], j + 1, PAID[name][i, j], PAID[name][i, j] + CASE[name][i, j], PREMIUM[name][i])
        for name in PAID
        for i, j in np.argwhere(~np.isnan(MOTOR))
    ],
    columns=["line", "origin", "lag", "paid", "incurred", "premium"],
)


def read(source, **keys):
    roles = {key: keys.pop(key) for key in list(keys) if key in Roles.__annotations__}
    return read_segments(source, Options(**keys), Roles(**roles), lambda count: nullcontext(lambda done: None))


def check(found, *, premium=True):
    assert (found.refused, [data.name for data in found.data]) == ({}, list(PAID))
    for data in found.data:
        np.testing.assert_allclose(data.paid.values, PAID[data.name])
        np.testing.assert_allclose(data.incurred.values, PAID[data.name] + CASE[data.name])
        assert data.premium.tolist() == PREMIUM[data.name] if premium else data.premium is None


def wide(values):
    return pd.DataFrame(values, pd.Index(YEARS, name="Accident year"), [12, 24, 36, 48])


def increments(table):
    steps = table.groupby(["line", "origin"])[["paid", "incurred"]].diff().fillna(table)
    return table.assign(**steps)


LAYOUTS = {
    "plain": LONG,
    "outstanding": LONG.assign(incurred=LONG.incurred - LONG.paid).rename(columns={"incurred": "Case reserves"}),
    "no paid": LONG.assign(paid=LONG.incurred - LONG.paid).rename(columns={"paid": "Outstanding"}),
    "bulk": LONG.assign(incurred=LONG.incurred + 50 / LONG.lag, bulk=50 / LONG.lag),
    "case beside total": LONG.assign(case_incurred=LONG.incurred, incurred=LONG.incurred + 50, bulk=50),
    "one company": LONG.assign(company=1767, paid_count=3),
    "unusual segment name": LONG.rename(columns={"line": "Kostenstelle"}),
    "premium once": LONG.assign(premium=LONG.premium.where(LONG.lag == 1)),
    "earned beside written": LONG.rename(columns={"premium": "Earned premium"}).assign(written_premium=1.0),
    "valuations": LONG.assign(lag=LONG.origin + LONG.lag - 1).rename(columns={"lag": "valuation"}),
    "increments": increments(LONG).rename(columns={"paid": "incremental paid", "incurred": "incremental incurred"}),
    "measure column": LONG.melt(["line", "origin", "lag"], var_name="measure", value_name="amount"),
    "two columns of labels": LONG.rename(columns={"line": "k"}).melt(["k", "origin", "lag"]),
    "with a total": pd.concat([LONG, LONG.groupby(["origin", "lag"], as_index=False).sum().assign(line="Total")]),
    "wide": LONG.melt(["line", "origin", "lag", "premium"], var_name="type")
    .pivot(index=["line", "type", "origin", "premium"], columns="lag", values="value")
    .sort_index(level=0, ascending=False, sort_remaining=False)
    .reset_index(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_table(layout, tmp_path):
    LAYOUTS[layout].to_csv(tmp_path / "claims.csv", index=False)
    check(read(tmp_path / "claims.csv"))
    check(read(LAYOUTS[layout].reset_index(drop=True)))


def test_names_can_be_given(tmp_path):
    table = LONG.rename(columns={"line": "k", "paid": "a", "incurred": "b", "premium": "c"}).assign(paid=1.0)
    check(read(table, by=("k",), paid="a", incurred="b", premium="c"))
    assert read(LONG, incurred="", premium="").data[0].incurred is None
    with pytest.raises(InputError, match="'incured'.*Did you mean 'incurred'"):
        read(LONG, incurred="incured")
    with pytest.raises(InputError, match="could be in 'paid' and 'net paid'.*--paid"):
        read(LONG.assign(**{"net paid": LONG.paid}))
    pd.DataFrame(PREMIUM, pd.Index(YEARS, name="year")).to_csv(tmp_path / "premium.csv")
    check(read(LONG.drop(columns="premium"), premium=str(tmp_path / "premium.csv")))


def test_segments_can_be_added_up():
    (data,) = read(LONG, by=()).data
    np.testing.assert_allclose(data.paid.values, PAID["Motor"] + PAID["Home"])
    assert data.premium.tolist() == np.add(*PREMIUM.values()).tolist()


@pytest.mark.parametrize("layout", ["a sheet for each triangle", "blocks", "long sheets"])
def test_workbook(layout, tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "claims.xlsx") as book:
        pd.DataFrame({"Notes": ["Prepared for the review"]}).to_excel(book, sheet_name="Cover", index=False)
        for name in PAID:
            if layout == "long sheets":
                LONG[LONG.line == name].drop(columns="line").to_excel(book, sheet_name=name, index=False)
            elif layout == "blocks":
                for row, title, values in ((1, "Paid", PAID[name]), (9, "Incurred", PAID[name] + CASE[name])):
                    wide(values).assign(Premium=PREMIUM[name]).to_excel(book, sheet_name=name, startrow=row)
                    book.sheets[name].write(row - 1, 0, title)
            else:
                wide(PAID[name]).to_excel(book, sheet_name=f"{name} paid")
                wide(CASE[name]).to_excel(book, sheet_name=f"Outstanding_{name.lower()}")
        if layout == "a sheet for each triangle":
            pd.DataFrame(PREMIUM, pd.Index(YEARS, name="Year")).to_excel(book, sheet_name="Premium")
            wide(MOTOR // 10).to_excel(book, sheet_name="Motor paid counts")
    loads, load = [], sources._read_bytes
    monkeypatch.setattr(sources, "_read_bytes", lambda path: loads.append(path) or load(path))
    found = read(tmp_path / "claims.xlsx")
    check(found)
    assert len(loads) == 1
    assert ["Motor paid counts" in warning for warning in found.warnings] == [True] * layout.startswith("a sheet")


def listing():
    """Each year's movements on some day in it. The line "Old" has no origin or payment after 2021."""
    steps = increments(
        pd.concat(
            [LONG, LONG[(LONG.line == "Motor") & (LONG.origin + LONG.lag < 2023)].assign(line="Old")], ignore_index=True
        )
    )
    days = np.where(steps.origin + steps.lag == 2024, "-12-31", "-11-" + (10 + steps.lag).astype(str))
    return pd.DataFrame(
        {
            "claim id": range(len(steps)),
            "line": steps.line,
            "status": np.where(steps.lag % 2, "open", "closed"),
            "accident date": [f"{year}-0{lag}-{10 + lag}" for year, lag in zip(steps.origin, steps.lag, strict=True)],
            "transaction date": (steps.origin + steps.lag - 1).astype(str) + days,
            **steps[["paid", "incurred", "premium"]],
        }
    )


def test_listing_values_every_segment_at_its_last_date():
    found = read(listing(), origin_months=12, age_months=12)
    old = found.data.pop()
    check(found)
    assert old.valuation_month == found.data[0].valuation_month
    assert old.paid.values[0].tolist() == [100, 200, 200, 200]


@pytest.mark.parametrize("column", ["outstanding", "incurred"])
def test_listing_of_balances_counts_the_claims_that_did_not_move(column):
    rows = [
        ("A", "2021-02-03", "2021-03-05", 0, 100),
        ("B", "2021-05-09", "2021-06-07", 10, 40),
        ("A", "2021-02-03", "2022-04-18", 30, 60),
        ("A", "2021-02-03", "2022-04-11", 20, 90),
        ("C", "2022-08-01", "2022-12-31", 5, 7),
    ]
    table = pd.DataFrame(rows, columns=["claim", "loss date", "transaction date", "paid", column])
    table[column] += np.array([0, 10, 50, 20, 5]) * (column == "incurred")
    (data,) = read(table, origin_months=12, age_months=12).data
    np.testing.assert_array_equal(data.paid.values, [[10, 60], [5, NAN]])
    np.testing.assert_array_equal(data.incurred.values - data.paid.values, [[140, 100], [7, NAN]])


def test_fiscal_years():
    motor = read(listing(), year_end=6, age_months=12).data[0]
    assert [str(origin)[:7] for origin in motor.paid.origins] == [f"{year - 1}-07" for year in YEARS]
    assert motor.paid.latest.tolist() == [250, 270, 250, 130]
    assert motor.premium is None
    assert "is the same for several origins" in motor.warnings[0]
    assert "cannot be grouped" in read(LONG, year_end=6).refused["Motor"]


def test_as_of_sees_no_later_premium():
    restated = LONG.assign(premium=LONG.premium + 1000 * (LONG.origin + LONG.lag == 2024))
    assert read(restated).data[0].premium.tolist() == [1400, 1410, 1420, 1430]
    motor = read(restated, as_of=2022).data[0]
    assert (motor.premium.tolist(), motor.paid.latest.tolist()) == ([400, 410, 420], [240, 230, 120])


def test_segments_may_differ_in_grain_and_length():
    home = LONG[(LONG.line == "Home") & (LONG.origin > 2020)]
    home = home.assign(origin=[f"2023Q{year - 2019}" for year in home.origin])
    motor, home = read(pd.concat([LONG[LONG.line == "Motor"], home], ignore_index=True)).data
    assert (motor.paid.shape, motor.paid.age_months, home.paid.shape, home.paid.age_months) == ((4, 4), 12, (3, 3), 3)
    assert home.premium.tolist() == PREMIUM["Home"][1:]
    assert motor.valuation_month == home.valuation_month


def test_a_fault_stays_with_its_segment(tmp_path):
    table = LONG.astype(object)
    table.loc[12, "incurred"] = "tbc"
    pd.concat([table, LONG[:1].assign(line=None)]).to_csv(tmp_path / "claims.csv", index=False)
    found = read(tmp_path / "claims.csv")
    assert [data.name for data in found.data] == ["Motor"]
    assert "cell E14" in found.refused["Home"]
    assert "line is blank in row 22" in found.refused["(blank)"]


def test_names_that_look_alike_are_kept_apart_with_a_warning():
    assert "'Motor' and 'MOTOR'" in read(LONG.replace("Home", "MOTOR")).warnings[0]


def test_incurred_alone_is_refused():
    assert "no paid amounts" in read(LONG.drop(columns="paid")).refused["Motor"]
