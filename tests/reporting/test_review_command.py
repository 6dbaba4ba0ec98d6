"""The pack from `jaxcl review`."""

import json
import re
from pathlib import Path

import openpyxl
import pytest

import jaxcl

README = Path(__file__).parents[2] / "README.md"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readmes_first_command_gives_the_same_figures_in_every_output(cli):
    command = re.search(r"&& \.venv/bin/jaxcl (.*)", README.read_text("utf-8"))[1]
    status, output, errors = cli(*command.split(), "--excel", "review.xlsx", "--record", "review.json")
    assert status == 0, errors
    assert "Glenn Meyers" in errors
    results = json.loads(Path("review.json").read_text("utf-8"))["results"]
    recorded = {name: own["amounts"] for name, own in (results["segments"] | {"total": results["total"]}).items()}
    latest = jaxcl.datasets.schedule_p_table().query("company == 1767 and origin + lag == 2008")
    assert {name: recorded[name]["paid"] for name in results["segments"]} == dict(latest.groupby("line")["paid"].sum())

    assert len((output + errors).splitlines()) <= 40  # one screen
    page = Path("review.html").read_text("utf-8")
    assert "Source: State Farm" in page
    printed, shown = " ".join(output.split()), re.sub("<[^>]+>", "", page.replace("<td>", " ")).lower()
    sheet = {row[0]: row[1:7] for row in openpyxl.load_workbook("review.xlsx", data_only=True)["Summary"].values}
    for name, amounts in recorded.items():
        figures = [amounts[key] for key in ("premium", "paid", "case", "ibnr", "reserve", "ultimate")]
        row = " ".join([name, *(f"{figure:,.0f}" for figure in figures)])
        assert row in printed
        assert row in shown
        assert sheet[name] == pytest.approx(figures)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "FILE or"),
        (["claims.csv", "--company", "1767"], "FILE or"),
        (["--company", "State Frm"], "1767 (State Farm"),
        (["--company", "1767", "--report", "review.xlsx"], "End the name with .html"),
        (["claims.xlsx", "--excel", "claims.xlsx"], "also an input"),
    ],
)
def test_a_mistake_is_refused_before_any_work(cli, arguments, said):
    status, output, errors = cli("review", *arguments)
    assert (status, output, list(Path().iterdir())) == (2, "", [])
    assert said in errors
