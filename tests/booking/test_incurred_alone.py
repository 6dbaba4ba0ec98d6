"""A review of a source with no paid amounts books IBNR, and shows nothing about payments."""

import json
import re

import openpyxl
import pytest

import jaxcl
from jaxcl.cli import main

PLAIN = {"method": "incurred_ladder", "ratio_average": "volume"}
NUMBERS = ("paid", "case", "reserve", "beyond_last_age", "present_value", "cash_flows", "quantiles", "one_year")


@pytest.fixture(scope="module")
def incurred(table):
    return table.drop(columns=["paid", "bulk"])


@pytest.fixture(scope="module")
def review(incurred):
    return jaxcl.review(incurred, prior=jaxcl.review(incurred, as_of=2006, **PLAIN))


def test_it_books_the_ibnr_of_the_incurred_ladder(review):
    triangle = jaxcl.datasets.schedule_p(1767, "othliab").incurred
    segment = review.segments["other_liability"]
    assert segment.ibnr == pytest.approx(jaxcl.fit(triangle).reserve)
    assert segment.bridge["change"].to_dict() == pytest.approx({"incurred chain ladder": segment.ibnr})
    assert jaxcl.review(triangle, **PLAIN).ibnr == pytest.approx(segment.ibnr)
    assert all(name.startswith("incurred") for name in segment.ultimates)


def test_the_json_has_nothing_about_payments(review):
    data = json.loads(json.dumps(review.to_dict(), allow_nan=False))
    for part in (data, *data["segments"].values(), *data["segments"]["other_liability"]["origins"]):
        assert all(part.get(key) is None for key in NUMBERS)
    assert data["incurred"] + data["ibnr"] == pytest.approx(data["ultimate"])
    for missing in ("cash_flows", "quantiles"):
        with pytest.raises(jaxcl.InputError, match="no paid amounts"):
            getattr(review, missing)


def test_no_table_is_about_payments(review, tmp_path):
    jaxcl.reporting.report(review, tmp_path / "review.html")
    jaxcl.reporting.workbook(review, tmp_path / "review.xlsx")
    book = openpyxl.load_workbook(tmp_path / "review.xlsx")
    in_workbook = [str(cell) for sheet in book for row in sheet.values for cell in row if cell is not None]
    in_report = re.findall(r"<t[hd]\b[^>]*>([^<]+)", (tmp_path / "review.html").read_text("utf-8"))
    exhibits = [own for own in review.passages() if not isinstance(own, str)]
    in_terminal = [text for own in exhibits for row in (own.headings, *own.rows()) for text in row]
    for texts in (in_workbook, in_report, in_terminal):
        labels = {text.strip().casefold() for text in texts}
        assert "ibnr" in labels
        assert labels.isdisjoint({"paid", "payments", "reserve", "cash flow", "present value", "nan", "#num!"})
    assert "nan" not in review.summary().split()


def test_it_is_rolled_forward_and_recorded(review, incurred, tmp_path):
    moved = review.movement.total
    assert moved.sum() == pytest.approx(review.ibnr)
    latest = [jaxcl.review(incurred, as_of=year, **PLAIN).to_dict()["incurred"] for year in (2006, 2007)]
    assert moved["newly_incurred"] == pytest.approx(latest[0] - latest[1])
    jaxcl.reporting.save(review, tmp_path / "review.json")
    record = jaxcl.reporting.load(tmp_path / "review.json")
    assert record.differences() == []
    assert all(own["data"]["paid"] is None for own in record.to_dict()["review"]["segments"])


def test_the_command_replays_it(review, tmp_path, capsys):
    path = str(tmp_path / "review.json")
    jaxcl.reporting.save(review, path)
    assert main(["replay", path]) == 0
    assert f"IBNR {review.ibnr:,.0f}" in " ".join(capsys.readouterr().out.split())
    assert main(["replay", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ibnr"] == pytest.approx(review.ibnr)


def test_a_pick_with_no_basis_is_told_to_name_incurred(incurred):
    def picked(**basis):
        return jaxcl.review(incurred, method="incurred_pattern", judgement={"pick": {1: 3.0}, "reason": "A.", **basis})

    assert 'basis = "incurred"' in " ".join(picked().warnings)
    assert picked(basis="incurred").ibnr > picked().ibnr


def test_it_must_be_asked_for_and_refuses_what_needs_payments(review, incurred, table):
    with pytest.raises(jaxcl.InputError, match="To book IBNR alone"):
        jaxcl.review(incurred)
    assert jaxcl.review(incurred, paid="", ratio_average="volume").segments["other_liability"].used == [
        "incurred_benktander"
    ]
    with pytest.raises(jaxcl.InputError, match="discount is about payments"):
        jaxcl.review(incurred, discount=0.04, **PLAIN)
    with pytest.raises(jaxcl.InputError, match="since it has no paid amounts"):
        jaxcl.review(incurred, method="joint", ratio_average="volume")
    with pytest.raises(jaxcl.InputError, match="only one has paid"):
        jaxcl.review(table, {}, prior=review)
