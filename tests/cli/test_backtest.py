import json

import pytest

import jaxcl

ONE_LINE = "backtest", "--vintage", 1988, "--line", "comauto", "--weights", "shipped"


def test_it_prints_the_tables_and_writes_the_report(cli, tmp_path):
    status, out, err = cli(*ONE_LINE, "--meyers", "--report", tmp_path / "report.html")
    assert status == 0
    for words in (
        "1988: scored",
        "Left out",
        "paid chain ladder",
        "incurred data",
        "cover90",
        "DeepTriangle",
        "fallbacks",
        "paid, peers",
    ):
        assert words in out
    assert "Meyers and Peng Shi" in err
    assert "paid chain ladder" in (tmp_path / "report.html").read_text()


def test_a_file_rolled_back_gives_json(cli, tmp_path):
    jaxcl.datasets.schedule_p_table(1988, line="comauto", runoff=True).to_csv(tmp_path / "books.csv", index=False)
    status, out, _ = cli(
        "backtest", tmp_path / "books.csv", "--as-of", 1997, "--json", "--compare", "Cape Cod", "portfolio"
    )
    result = json.loads(out)
    assert status == 0
    assert result["summary"][0]["method"] == "portfolio"
    assert result["summary"][0]["ratio"] == pytest.approx(0.57, abs=0.005)
    assert {row["error"] for row in result["estimates"] if not row["scored"]} == {None}
    ratios = {row["method"]: row["ratio"] for row in result["summary"]}
    assert result["comparison"][0]["ratio"] == pytest.approx(ratios["Cape Cod"] / ratios["portfolio"])
    assert result["meyers"] is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vintage", 2005], "from 1988 to 1998"),
        (["books.csv"], "--as-of"),
        (["--report", "absent/report.html"], "folder does not exist"),
    ],
)
def test_bad_flags(cli, flags, message):
    status, out, err = cli("backtest", *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_baselines_and_a_reviews_flags_for_reading(cli, tmp_path):
    table = jaxcl.datasets.schedule_p_table(1988, line="medmal", runoff=True).query("company == 669")
    table.rename(columns={"paid": "out", "line": "kind"}).drop(columns="company").to_csv(
        tmp_path / "own.csv", index=False
    )
    reading = tmp_path / "own.csv", "--by", "kind", "--paid", "out", "--as-of", 1997
    status, out, _ = cli("backtest", *reading, "--baselines", "review, Cape Cod", "--json")
    assert status == 0
    found = {row["method"]: row["estimate"] for row in json.loads(out)["estimates"]}
    assert list(found) == ["review", "paid chain ladder", "Cape Cod"]
    expected = jaxcl.fit(jaxcl.datasets.schedule_p(669, "medmal", 1988).paid).reserve
    assert found["paid chain ladder"] == pytest.approx(expected)
    status, out, _ = cli("portfolio", *reading)
    assert (status, out.splitlines()[1].split(",")[:3]) == (0, ["", "medical_malpractice", "ok"])
