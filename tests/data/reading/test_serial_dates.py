"""Dates that Excel saved as numbers."""

import datetime

import pytest
from openpyxl.utils.datetime import to_excel

from jaxcl import InputError
from jaxcl.data.reading import read_triangle

ANNUAL = {"origin_months": 12, "age_months": 12}
PAYMENTS = [
    (datetime.date(2022, 1, 1), datetime.date(2022, 3, 15), 100),
    (datetime.date(2022, 12, 31), datetime.date(2022, 12, 31), 20),
    (datetime.date(2022, 12, 31), datetime.date(2023, 1, 1), 50),
    (datetime.date(2023, 1, 1), datetime.date(2023, 12, 31), 110),
]


@pytest.mark.parametrize("spelling", ["{:.0f}", "{:.0f}.75", "{:.0f},00"])
def test_a_listing(save, spelling):
    rows = [[spelling.format(to_excel(day)) for day in days] + [paid] for *days, paid in PAYMENTS]
    path = save([["loss date", "payment date", "paid"], *rows], delimiter=";")
    triangle = read_triangle(path, cumulative=False, **ANNUAL)
    assert triangle.to_dict()["values"] == [[120, 170], [110, None]]
    assert triangle.origins.tolist() == [2022, 2023]
    assert sum("serial dates" in note for note in triangle.notes) == 2


def test_the_origins_of_a_wide_table(save):
    triangle = read_triangle(save("origin,12,24\n44562,100,150\n44927,110,\nTotal,210,150\n"))
    assert triangle.origins.tolist() == ["2022-01-01", "2023-01-01"]


@pytest.mark.parametrize("first", [30001, 20201])
def test_numbered_origins_and_quarters_are_not_dates(save, first):
    triangle = read_triangle(save(f"origin,lag,paid\n{first},1,100\n{first},2,150\n{first + 1},1,110\n"))
    assert triangle.origins.tolist() == [first, first + 1]


def test_a_column_with_other_numbers_is_refused(save):
    with pytest.raises(InputError, match="cell B"):
        read_triangle(save("origin,valuation,paid\n2022,44926,100\n2022,4529100,150\n2023,45291,110\n"))
