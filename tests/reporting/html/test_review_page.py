"""What the report of a review says."""

import numpy as np
import pytest

import jaxcl
from jaxcl.exhibits import Column, Exhibit
from jaxcl.reporting.html.charts import Line, LineChart, waterfall


def test_it_opens_on_what_was_booked(rolled, page):
    shown, prior = page(rolled), rolled.movement.total["opening"]
    assert shown.after("Booked reserve") == [f"{rolled.reserve:,.0f}"]
    assert shown.after("Movement since 2006", 2) == [f"{rolled.reserve - prior:+,.0f}", f"From {prior:,.0f}"]
    assert shown.after("Range of outcomes") == [f"{rolled.quantiles[0.05]:,.0f} to {rolled.quantiles[0.95]:,.0f}"]
    assert shown.after("Present value", 2) == [f"{rolled.present_value:,.0f}", "Discounted at 4% a year"]
    assert rolled.segments["auto"].warnings[0] in shown.between("What needs attention", "How the reserve has moved")


def test_the_summary_says_how_the_estimate_for_earlier_origins_moved(lines, rolled, page):
    earlier = rolled.by_origin["ultimate"].drop(2007, level="origin").sum()
    fall = jaxcl.review(lines, as_of=2006).ultimate - earlier
    assert page(rolled).after("The movement in the reserve since 2006") == [
        f"The estimate for earlier origins fell by {fall:,.0f}."
    ]


def test_each_segment_has_its_own_figures_reasons_and_warnings(rolled, page):
    sections = page(rolled).text.split("Back to the summary")[1:]
    for section, (name, segment) in zip(sections, rolled.segments.items(), strict=True):
        assert section.startswith(f" {name} Booked reserve {segment.reserve:,.0f}")
        assert ("=<img src=missing.png>" in section) == (name == "auto")
        steps = segment.bridge.index[segment.bridge["change"].abs() > 0.002 * segment.reserve]
        assert all(sentence in section for sentence in (*segment.warnings, *segment.notes, *steps))
        actual = rolled.movement.actual_against_expected.loc[name].sum()
        assert f"Total {actual['actual_paid']:,.0f} {actual['expected_paid']:,.0f}" in section


def test_an_incomplete_total_is_never_shown_as_whole(incomplete, page):
    shown = page(incomplete)
    summary = shown.text.partition("Back to the summary")[0]
    assert shown.after("Booked reserve", 2) == ["No total", "1 segment could not be reviewed"]
    assert summary.count(f"{incomplete.partial.reserve:,.0f}") == 1
    assert shown.after("Part of the reserve") == [f"{incomplete.partial.reserve:,.0f}"]
    assert "Total" not in summary
    assert incomplete.refused["marine"] in summary


def test_a_chart_puts_values_on_its_grid_lines():
    chart = LineChart("", "", ["a", "b", "c"], [Line("", np.array([100.0, 140, 200]), "", "")])
    levels, ((_, path),) = {label: height for height, label in chart.levels()}, chart.paths()
    points = np.array(path.removeprefix("M").removesuffix("h.1").split(), float).reshape(-1, 2)
    assert points[:, 1].tolist() == [levels["100"], levels["140"], levels["200"]]
    assert points[:, 0].tolist() == [place for place, _ in chart.marks()]
    assert levels["200"] < levels["100"]


@pytest.mark.parametrize("values", [[0.0], [5.0, 5.0], [-1e-7, 3e-7], [1e15, -2e15]])
def test_a_chart_has_a_scale_for_any_amounts(values):
    chart = LineChart("", "", ["a"] * len(values), [Line("", np.array(values), "", "")])
    ticks = [float(label.replace(",", "")) for _, label in chart.levels()]
    assert ticks == sorted(set(ticks))
    assert ticks[0] <= min(values) <= max(values) <= ticks[-1]


def test_each_bar_of_a_waterfall_begins_where_the_last_ended():
    columns = {"step": Column("abc"), "change": Column([100, 40, -10]), "reserve": Column([100, 140, 130])}
    bars = waterfall(Exhibit("", columns)).placed_bars
    assert bars[1:3] == [[("up", "left:0.0%;width:100.0%")], [("down", "left:75.0%;width:25.0%")]]


def test_a_segment_whose_every_origin_is_overridden_has_a_pack(page, tmp_path):
    review = jaxcl.review(jaxcl.Triangle([[0, 0], [0, None]]), judgement=[{"origins": "..", "ultimate": [5, 7]}])
    assert page(review).after("Booked reserve") == ["12.000"]
    jaxcl.reporting.workbook(review, tmp_path / "review.xlsx")
