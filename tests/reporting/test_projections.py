"""The record, the report and the workbook of a projection that has no fitted pattern."""

import json
from functools import cache

import jax.numpy as jnp
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jaxcl
from jaxcl.reporting import bridge, compare, load, report, save, workbook
from jaxcl.reporting.record.digests import digests


@cache
def projections():
    book = jaxcl.datasets.schedule_p(6947, "othliab")
    table = jaxcl.datasets.schedule_p_table(line="wkcomp").query("company == 1767")
    (segment,) = jaxcl.review(table).segments.values()
    munich = jaxcl.munich(book.paid, book.case_incurred)
    options = {"premium": book.premium, "exclude": {"cells": [(2001, 2)], "high": 1}, "tail": "open"}
    bulk = book.incurred.with_values(book.incurred.values - book.case_incurred.values)
    return {
        "joint": jaxcl.joint(book.paid, book.incurred, bulk=bulk, **options),
        "munich": munich,
        "incurred": munich.incurred,
        "booked": segment.booked,
        "method": segment.methods["incurred_ladder"],
    }


NAMES = ["joint", "munich", "incurred", "booked", "method"]


def saved(result, path, **keywords):
    save(result, path, **keywords)
    return load(path)


@pytest.mark.parametrize("name", ["joint", "munich"])
def test_a_known_recipe_is_computed_again(name, tmp_path, cli):
    result, path = projections()[name], tmp_path / "run.json"
    record = saved(result, path)
    assert (record.method, record.reserve, record.differences()) == (name, result.reserve, [])
    assert type(record.recompute()) is type(result)
    assert "results agree" in cli("replay", path)[1]

    document = record.to_dict()
    document["options"]["incurred"]["values"][-1][0] *= 2
    path.write_text(json.dumps(document | {"digests": digests(document)}))  # so only recomputing can find it
    assert load(path).differences()[0].startswith("totals, reserve: recorded")
    assert compare(record, path).loc["data"].index.tolist() == ["incurred, origin 2007, age 1"]


def test_a_joint_ladder_keeps_its_line_and_asks_for_its_penalties(tmp_path):
    def small(coefficients, context):
        return jnp.sum(coefficients["payment"]["case"] ** 2)

    stored = jaxcl.JointWeights.load("shipped").to_dict()
    stored["lines"] = {"motor": {name: (0.9 * np.array(values)).tolist() for name, values in stored["weights"].items()}}
    book = jaxcl.datasets.schedule_p(6947, "othliab")
    options = {"weights": stored, "line": "motor", "penalties": {"small": small}, "alpha_small": 5}
    record = saved(jaxcl.joint(book.paid, book.case_incurred, **options), tmp_path / "run.json")
    assert record.differences(penalties={"small": small}) == []
    with pytest.raises(jaxcl.InputError, match='"small": small'):
        record.differences()


@pytest.mark.parametrize("name", ["incurred", "booked", "method"])
def test_amounts_alone_are_kept_and_the_replay_says_that_nothing_was_recomputed(name, tmp_path, cli):
    result, path = projections()[name], tmp_path / "run.json"
    record = saved(result, path)
    with pytest.warns(jaxcl.JaxclWarning, match="nothing to recompute"):
        assert record.differences() == []
    with pytest.warns(jaxcl.JaxclWarning, match="nothing to recompute"):
        stored = record.recompute()
    pd.testing.assert_frame_equal(stored.future_amounts(), result.future_amounts())
    status, out, _ = cli("replay", path)
    assert (status, "nothing to recompute" in out, "agree" in out) == (0, True, False)

    document = record.to_dict()
    document["results"]["ultimates"][-1] += 100
    path.write_text(json.dumps(document))
    status, out, _ = cli("replay", path)
    assert (status, "results.ultimates: edited" in out, "totals, reserve" in out) == (1, True, True)


def test_two_projections_compare_and_other_kinds_do_not(tmp_path):
    joint, munich = (saved(projections()[name], tmp_path / f"{name}.json") for name in ("joint", "munich"))
    changes = compare(munich, joint)
    assert changes.loc[("options", "method")].tolist()[:2] == ["munich", "joint"]
    assert changes["change"]["bridge"].sum() == pytest.approx(joint.reserve - munich.reserve)
    with pytest.raises(jaxcl.InputError, match="of a projection and the other of a single fit"):
        compare(saved(jaxcl.fit(joint.triangle), tmp_path / "fit.json"), joint)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda document: document["options"].pop("weights"), "options lacks 'weights'"),
        (lambda document: document["options"]["premium"].pop(), "options.premium has 9 entries"),
        (lambda document: document["results"]["completed"][3].pop(), r"results.completed\[3\] has"),
        (lambda document: document.update(format_version=4), "newer"),
    ],
)
def test_a_damaged_record_is_refused(edit, message, tmp_path):
    document = saved(projections()["joint"], tmp_path / "run.json").to_dict()
    edit(document)
    (tmp_path / "run.json").write_text(json.dumps(document))
    with pytest.raises(jaxcl.InputError, match=message):
        load(tmp_path / "run.json")


def test_the_bridge_leads_from_the_chain_ladder_and_sets_the_tail_apart():
    joint = projections()["joint"]
    steps = bridge(joint)
    assert steps.index.tolist() == ["chain ladder", "joint ladder", "beyond the last age"]
    assert steps["reserve"].iloc[[0, -1]].tolist() == pytest.approx([jaxcl.fit(joint.triangle).reserve, joint.reserve])
    assert steps["change"].iloc[-1] == pytest.approx(joint.still_open.sum())


@pytest.mark.parametrize("name", NAMES)
def test_the_report_shows_the_reserve_and_the_reasons(name, tmp_path):
    result = projections()[name]
    report(result, tmp_path / "report.html", reasons={"method": "<b>agreed</b>"})
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f'class="value">{result.reserve:,.0f}<' in page
    assert "method: &lt;b&gt;agreed" in page


@pytest.mark.parametrize("name", ["joint", "incurred"])
def test_the_workbooks_totals_follow_an_edit_of_a_future_amount(name, tmp_path, recalculated):
    result, path = projections()[name], tmp_path / "reserve.xlsx"
    workbook(result, path)
    book = openpyxl.load_workbook(path)
    book["Future"]["B11"] = book["Future"]["B11"].value + 100
    book.save(path)
    cells = recalculated(path)
    totals = [cells["SUMMARY", f"B{row}"] for row in (6, 7)]
    assert totals == pytest.approx([result.ultimate + 100, result.reserve + 100])


@pytest.mark.parametrize(("write", "name"), [(save, "a.json"), (report, "a.html"), (workbook, "a.xlsx")])
def test_the_ranges_of_a_fit_are_refused(write, name, tmp_path):
    munich = projections()["munich"]
    with pytest.raises(jaxcl.InputError, match="leave them out for a Munich chain ladder"):
        write(munich, tmp_path / name, ranges=[0.05, 0.95])


def test_a_plot_of_a_pattern_says_what_to_pass_and_the_bridge_is_drawn():
    joint = projections()["joint"]
    with pytest.raises(jaxcl.InputError, match="pass the projection's triangle"):
        jaxcl.plot.ratios(joint)
    ax = jaxcl.plot.bridge(joint, ax=Figure().add_subplot())
    assert ax.texts[-1].get_text() == f"{joint.reserve:,.0f}"
