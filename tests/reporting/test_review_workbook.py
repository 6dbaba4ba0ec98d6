"""The workbook of a review, recalculated by an independent engine."""

import re

import pytest

import jaxcl
from jaxcl.reporting.workbook.sheets import numbered_name
from tests.reporting.workbooks import assert_shows, assert_stored_values_are_true, place, written


def test_edited_weights_overrides_and_rate_give_the_review_with_those_judgements(lines, rolled, tmp_path, recalculated):
    live = written(rolled, path := tmp_path / "review.xlsx")
    sheets = dict(zip(rolled.segments, live.worksheets[-2:], strict=True))
    auto, ((name, other),) = sheets.pop("auto"), sheets.items()
    weights = rolled.segments["auto"].weights.loc[2007].to_dict() | {"paid_ladder": 2, "incurred_cape_cod": 0.5}
    auto[place(auto, "Weights and overrides", 2007, "paid chain ladder")] = 2
    auto[place(auto, "Weights and overrides", 2007, "incurred Cape Cod")] = 0.5
    auto[place(auto, "Weights and overrides", 2005, "override")] = None
    other[place(other, "Weights and overrides", 2006, "override")] = 400_000
    other[place(other, "Weights and overrides", 1998, "override")] = 300_000
    live["Summary"]["B4"] = 0.06
    live.save(path)
    judgements = [
        {"segment": "auto", "origins": 2007, "weights": weights},
        {"segment": name, "origins": [1998, 2006], "ultimate": [300_000, 400_000]},
    ]
    judged, found = jaxcl.review(lines, discount=0.06, judgement=judgements), recalculated(path)
    assert_shows(judged, live, found)
    change = found["SUMMARY", place(live["Summary"], "Booked by segment", "total", "change by edits")]
    assert change == pytest.approx(judged.reserve - rolled.reserve)
    assert abs(change) > 0.01 * rolled.reserve


def test_each_stored_value_is_what_its_formula_gives(lines, tmp_path, recalculated):
    """With a tail, a curve, a part year and an override, which each take a path of their own."""
    judgements = [
        {"origins": 2007, "earned": 0.75},
        {"origins": "2006..", "weights": {"munich": 1, "paid_pattern": 1, "incurred_ladder": 1}},
        {"origins": 2004, "ultimate": 230_000},
    ]
    auto = lines.query("line == 'auto'")
    review = jaxcl.review(auto, tail=1.03, tail_half_life=0.3, discount=[0.02, 0.03, 0.05], judgement=judgements)
    live = written(review, path := tmp_path / "review.xlsx")
    found = recalculated(path)
    assert_shows(review, live, found)
    assert_stored_values_are_true(path, found)


def test_declared_inflation_is_in_the_recalculated_cash_flows(lines, tmp_path, recalculated):
    inflation = {"past": 0.02, "future": 0.08}
    review = jaxcl.review(lines.query("line == 'auto'"), discount=0.04, inflation=inflation)
    assert_shows(review, written(review, path := tmp_path / "review.xlsx"), recalculated(path))


def test_users_text_stays_text(rolled, tmp_path):
    live = written(rolled, tmp_path / "review.xlsx")
    texts = {cell.value for sheet in live for row in sheet for cell in row if cell.data_type == "s"}
    assert {*rolled.segments, "=<img src=missing.png>"} <= texts


def test_an_incomplete_review_has_no_total(incomplete, tmp_path):
    live = written(incomplete, tmp_path / "review.xlsx")
    for name in ("Summary", "Cash flows", "As booked"):
        assert "total" not in [cell.value for cell in live[name]["A"]]
    assert incomplete.shortfall in [cell.value for cell in live["Summary"]["A"]]
    assert live["Summary"][place(live["Summary"], "Booked by segment", "marine", "flag")].value == "not reviewed"


@pytest.mark.parametrize("text", ["", "History", "'a'", "a/b\\c[d]:*?", "x" * 99, "🚗" * 20, "a\x00\n\ud800", "自動車"])
def test_any_text_gives_a_valid_sheet_name(text):
    name = numbered_name(12, text)
    assert re.fullmatch(r"12( [^\[\]:*?/\\'\x00-\x1f]+)?", name)
    assert len(name.encode("utf-16-le")) <= 62


@pytest.mark.parametrize("write", [jaxcl.reporting.workbook, jaxcl.reporting.report])
def test_reasons_are_not_silently_ignored(rolled, tmp_path, write):
    with pytest.raises(jaxcl.InputError, match="reasons"):
        write(rolled, tmp_path / "pack", reasons={"tail": "study"})


def test_a_users_methods_are_weighed_like_ours_whatever_their_names(lines, tmp_path, recalculated):
    """The workings have parts of their own called "beyond" and "tail"."""
    methods = {
        "beyond": lambda account: jaxcl.fit(account.paid, rho=0.5),
        "tail": lambda account: jaxcl.fit(account.paid, tail=1.05),
        "<mine>": lambda account: 1.1 * jaxcl.fit(account.paid).ultimates,
    }
    options = {"source": lines.query("line == 'auto'"), "methods": methods, "discount": 0.04}
    review = jaxcl.review(**options, weights={"beyond": 1, "tail": 1})
    live = written(review, path := tmp_path / "review.xlsx")
    sheet = live.worksheets[-1]
    sheet[place(sheet, "Weights and overrides", 2007, "<mine>")] = 1
    live.save(path)
    edit = {"origins": 2007, "weights": {"beyond": 1, "tail": 1, "<mine>": 2}, "reason": "Edited."}
    edited = jaxcl.review(**options, weights={"beyond": 1, "tail": 1}, judgement=[edit])
    assert_shows(edited, live, recalculated(path))

    jaxcl.reporting.report(edited, tmp_path / "report.html")
    assert "<title>&lt;mine&gt;</title>" in (tmp_path / "report.html").read_text("utf-8")  # its line in the chart


def test_edited_ibnr_and_floors_give_the_review_with_those_judgements(lines, tmp_path, recalculated):
    auto = lines.query("line == 'auto'")
    keys = {"method": "paid_ladder", "discount": 0.05}
    first = [{"origins": 2006, "ibnr": 9_000}, {"origins": [1998, 2000], "min_ibnr": 4_000}]
    live = written(jaxcl.review(auto, judgement=first, **keys), path := tmp_path / "review.xlsx")
    sheet = live.worksheets[-1]
    sheet[place(sheet, "Weights and overrides", 2005, "IBNR override")] = 100
    sheet[place(sheet, "Weights and overrides", 2006, "least IBNR")] = 50_000
    live.save(path)
    edits = [{"origins": 2005, "ibnr": 100}, {"origins": 2006, "min_ibnr": 50_000}]
    judged = jaxcl.review(auto, judgement=first + edits, **keys)
    assert judged.by_origin["ibnr"].iloc[[0, 2, 7, 8]].tolist() == pytest.approx([4_000, 4_000, 100, 50_000])
    assert_shows(judged, live, recalculated(path))
