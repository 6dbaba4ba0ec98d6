"""`jaxcl fit`, `jaxcl train` and `jaxcl demo` give what the Python functions do."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxcl
from tests.loops import R

SHARES = np.linspace(0.5, 1, 10)


@pytest.fixture(autouse=True)
def files(book, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book.paid.to_frame().to_csv("paid.csv")
    pd.DataFrame({"paid": book.paid.to_frame().stack(), "incurred": book.incurred.to_frame().stack()}).dropna().to_csv(
        "long.csv"
    )
    pd.Series(R, range(1, 10), name="ratio").rename_axis("age").to_csv("industry.csv")
    book.premium.to_csv("premium.csv")


@pytest.fixture
def result(cli):
    def run(line):
        status, output, errors = cli(*line.split(), "--json")
        assert status == 0, errors
        return json.loads(output)

    return run


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        (
            "--rho 0.5 --gamma 0.5 --alpha-smooth 2 --drift -0.3",
            {"rho": 0.5, "gamma": 0.5, "alpha_smooth": 2, "drift": -0.3},
        ),
        ("--reference industry.csv --alpha-ref 1", {"reference": R, "alpha_ref": 1}),
        ("--alpha-rot 1e5 --lower 1", {"alpha_rot": 1e5, "bounds": (1, None)}),
        (
            "--exclude 1999:1 --exclude-calendar 2003 --tail 1.02",
            {"exclude": {"cells": [(1999, 1)], "calendar": 2003}, "tail": 1.02},
        ),
        ("--tail inverse_power --tail-periods 5", {"tail": {"curve": "inverse_power", "periods": 5}}),
    ],
)
def test_fit(result, book, flags, keywords):
    found, expected = result(f"fit paid.csv {flags}"), jaxcl.fit(book.paid, **keywords)
    assert [*found["ratios"], found["ultimate"], found["reserve"]] == pytest.approx(
        [*expected.ratios, expected.ultimate, expected.reserve]
    )
    assert found["origins"] == list(range(1998, 2008))


def test_train_with_the_default_grid_and_with_lists(result, book):
    assert result("train paid.csv")["reserve"] == pytest.approx(jaxcl.train(book.paid).fit.reserve)
    found = result("train paid.csv --rho 0.5,1 --alpha-smooth 0,log:1:100:3 --gamma 1 --select best --no-guard")
    expected = jaxcl.train(book.paid, {"rho": [0.5, 1], "alpha_smooth": [0, 1, 10, 100]}, select="best", guard=False)
    assert (found["best"], found["reserve"]) == (expected.best, pytest.approx(expected.fit.reserve))
    assert found["roles"] == {"rho": "trained", "alpha_smooth": "trained", "gamma": "declared"}


def test_a_toml_file_sets_what_flags_do_not(result, book, tmp_path):
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings" / "choices.toml").write_text(
        'gamma = 2\nreference = "../industry.csv"\nselect = "best"\n'
        "[grid]\nrho = [0.5, 1]\nalpha_ref = [0.1]\n[exclude]\ncells = [[1999, 1]]\n"
        '[[adjust]]\nmonths = 4\nreason = "court backlog"\n'
    )
    found = result("train paid.csv --config settings/choices.toml --gamma 1")
    run = jaxcl.train(book.paid, {"rho": [0.5, 1], "alpha_ref": [0.1]}, reference=R, exclude=[(1999, 1)], select="best")
    assert (found["best"], found["experience_reserve"]) == (run.best, pytest.approx(run.fit.reserve))
    assert found["reserve"] == pytest.approx(run.fit.adjust(months=4).reserve)


def test_companions(result, book):
    line = "fit long.csv --value paid --companion-value incurred --alpha-ref 1"
    for flags, source in [
        ("", jaxcl.references.companion(jaxcl.train(book.incurred))),
        (f"--trajectory {','.join(map(str, SHARES))}", jaxcl.references.paid_to_incurred(book.incurred, SHARES)),
    ]:
        assert result(f"{line} {flags}")["reserve"] == pytest.approx(
            jaxcl.fit(book.paid, reference=source, alpha_ref=1).reserve
        )


def test_where_chooses_the_companions_rows_if_it_has_that_column(result, book):
    table = jaxcl.datasets.schedule_p_table(line="othliab")
    for name in ("all.csv", "copy.csv"):
        table.to_csv(name, index=False)
    book.incurred.to_frame().to_csv("incurred.csv")
    line = "fit all.csv --value paid --where company=6947 --alpha-ref 1 --companion"
    expected = jaxcl.fit(book.paid, reference=jaxcl.references.companion(jaxcl.train(book.incurred)), alpha_ref=1)
    for companion in ("copy.csv --companion-value incurred", "incurred.csv --cumulative"):
        assert result(f"{line} {companion}")["reserve"] == pytest.approx(expected.reserve)


@pytest.mark.parametrize("header", ["LDF,Age\n", ""])
def test_a_reference_may_have_its_ages_second_and_be_prospective(result, book, tmp_path, header):
    (tmp_path / "ldf.csv").write_text(header + "".join(f"{ratio},{age}\n" for age, ratio in enumerate(R, 1)))
    (tmp_path / "c.toml").write_text('[[adjust]]\nreference = "ldf.csv"\nalpha-ref = 1')
    expected = jaxcl.fit(book.paid, reference=R, alpha_ref=1).reserve
    assert result("fit paid.csv --config c.toml")["reserve"] == pytest.approx(expected)


def test_labels_appear_as_typed(result, tmp_path):
    (tmp_path / "labels.csv").write_text("AY,1,2,3\n=1+1,100,150,170\n<b>x</b>,110,160,\n$a_$,120,,\n")
    assert result("fit labels.csv")["origins"] == ["=1+1", "<b>x</b>", "$a_$"]


def test_exposure_ranges_and_cash_flows(result, cli, book):
    fit, line = jaxcl.fit(book.paid), "fit paid.csv --premium premium.csv --quantiles 0.05,0.95"
    found = result(f"{line} --loss-ratio 0.6")
    assert found["exposure"]["reserve"] == pytest.approx(fit.bornhuetter_ferguson(book.premium, 0.6).reserve)
    assert list(found["quantiles"].values()) == pytest.approx(list(jaxcl.ranges(fit, [0.05, 0.95]).reserves))
    output = cli(*line.split(), "--decay", "0.75", "--cash-flows")[1]
    assert f"Cape Cod on this pattern: ultimate {fit.cape_cod(book.premium, decay=0.75).ultimate:,.0f}" in output
    assert "cash flow" in output


def test_results_go_to_standard_output_and_warnings_to_standard_error(cli):
    status, output, errors = cli("fit", "paid.csv", "--alpha-shift", "1e5")
    assert (status, "NOT converged" in output, "Warning" in output) == (1, True, False)
    assert "Warning: The fit collapsed" in errors


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit paid.csv --rho 2", "rho must be above 0"),
        ("fit paid.csv --rho nan", "rho must be finite"),
        ("fit paid.csv --alpha-smoth 1", "--alpha-smooth"),
        ("fit paid.csv --alpha-ref 1", "needs a reference"),
        ("fit paid.csv --exclude 1999", "2003:24"),
        ("fit paid.csv --by shift", "--by needs --months"),
        ("fit paid.csv --reference industry.csv --companion long.csv", "cannot be used together"),
        ("fit paid.csv --record paid.csv", "is also an input"),
        ("fit paid.csv --report absent/report.html", "its folder does not exist"),
        ("fit paid.csv --excel out.csv", "it would hold .xlsx"),
        ("fit paid.csv --report out.PDF", "it would hold .html"),
        ("portfolio long.csv --out out.xlsx", "it would hold .csv"),
        ("fit long.csv", "--value"),
        ("fit paid.csv --companion industry.csv", "Save the companion as a table by itself"),
        ("fit paid.csv --companion long.csv --companion-value case", "no column 'case'"),
        ("fit paid.csv --reference long.csv", "Save the vector in a CSV file of its own"),
        ("fit paid.csv --companion long.csv", "--companion-value"),
        ("fit paid.csv --premium premium.csv --loss-ratio 65%", "such as 0.65"),
        ("fit paid.csv --tail 5%", "such as 1.05"),
        ("train paid.csv --rho 0.5,x", "is not a number"),
        ("train paid.csv --as-of 2000", "too small to train"),
        ("train paid.csv --rho lin:0.1:1:9999 --alpha-smooth lin:0:1:9999", "--keep 100"),
        ("train paid.csv --processes 2", "--coordinator"),
        ("train paid.csv --config paid.csv", "not valid TOML"),
        ("demo --company 6948", "6947"),
        ("demo --company 337 --line prodliab", "too few positive amounts to predict from. Choose another company"),
        ("demo --line otherliab", "othliab"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, line, message):
    status, output, errors = cli(*line.split())
    assert (status, output, errors.count("Error:")) == (2, "", 1)
    assert message in errors


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rh = 1", "Did you mean 'rho'"),
        ("[grid]\nrho = [1]", "is for jaxcl train"),
        ('rho = "high"', "c.toml: rho"),
        ("adjust = 4", "[[adjust]]"),
    ],
)
def test_a_bad_toml_file_is_named(cli, tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    status, _, errors = cli("fit", "paid.csv", "--config", "c.toml")
    assert (status, message in errors) == (2, True)


def test_version_and_help(cli):
    assert cli("--version")[:2] == (0, f"jaxcl {jaxcl.__version__}\n")
    for command in ("demo", "fit", "train", "replay", "compare", "portfolio", "backtest"):
        assert f"  jaxcl {command} " in cli(command, "--help")[1].partition("Example")[2]


def test_the_demo_shows_the_papers_rows_only_for_its_book(cli):
    status, output, _ = cli("demo")
    rows = {line[:38].strip(): line[38:].split() for line in output.splitlines()}
    assert status == 0
    assert rows["Incurred chain ladder"] == ["41,541", "5,458", "+87.2%", "41,541"]
    assert rows["Paid at the paper's weights"] == ["38,952", "2,869", "-1.6%", "38,967"]
    assert rows["Actual run-off"] == ["38,998", "2,915", "38,998"]
    status, output, _ = cli("demo", "--company", "1767", "--line", "ppauto", "--vintage", "1988")
    assert (status, "4 months slower" in output, "paper's" in output) == (0, True, False)
