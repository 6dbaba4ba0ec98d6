"""A plugin's functions give the figures that they give in Python, and nothing but --plugin loads code."""

import json
import runpy
from pathlib import Path

import pytest

import jaxcl
from jaxcl.toml import read_toml, toml_pairs

PLUGIN = """
import jax.numpy as jnp
import jaxcl

print("loading")

@jaxcl.penalties.quadratic
def level(f, ctx):
    return jnp.sum(ctx.weights * (f - 1.05) ** 2)

def towards(f, ctx, target):
    return jnp.sum(ctx.weights * (f - target) ** 2)

def mine(account):
    return 1.5 * account.paid.latest

penalties = {
    "level": level,
    "pull": jaxcl.penalties.parametric(jaxcl.penalties.quadratic(towards), hyperparameters={"target": 1.0}),
}
constraints = {"capped": lambda f, ctx: f - 2}
losses = {"square": lambda z: z**2, "soft": lambda z: jnp.log1p(z**2)}
scores = {"total": lambda split: abs(split.actual.sum() - split.expected.sum()), "none": lambda split: 1.0}
methods = {"mine": mine}
"""
WITH = ("--plugin", "own.py")


@pytest.fixture(autouse=True)
def claims(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(PLUGIN)
    table = jaxcl.datasets.schedule_p_table(line="othliab").query("company == 6947")
    table[["company", "line", "origin", "lag", "paid"]].to_csv("claims.csv", index=False)
    table[["origin", "lag", "paid"]].to_csv("paid.csv", index=False)
    return table


@pytest.fixture
def own(capsys):
    defined = runpy.run_path("own.py")
    capsys.readouterr()
    return defined


@pytest.fixture
def shown(cli):
    def run(*arguments):
        status, printed, error = cli(*arguments, *WITH, "--json")
        assert status == 0, error + printed
        return json.loads(printed)

    return run


def test_a_fit_takes_a_penalty_with_its_parameter_and_a_constraint(cli, shown, book, own):
    flags = "--alpha-pull", 0.5, "--pull-target", 1.2, "--constraint", "capped"
    functions = {"penalties": {"pull": own["penalties"]["pull"]}, "constraints": own["constraints"]}
    expected = jaxcl.fit(book.paid, **functions, alpha_pull=0.5, pull_target=1.2).reserve
    assert shown("fit", "paid.csv", *flags, "--record", "run.json")["reserve"] == pytest.approx(expected)
    assert shown("replay", "run.json")["agrees"]
    status, _, error = cli("replay", "run.json")
    assert (status, 'constraints["capped"], penalties["pull"]' in error) == (2, True)
    assert "--pull-target needs --alpha-pull" in cli("fit", "paid.csv", "--pull-target", 1.2, *WITH)[2]


def test_a_replay_finds_one_loss_among_several(cli, shown, book, own):
    expected = jaxcl.fit(book.paid, loss=own["losses"]["soft"]).reserve
    assert shown("fit", "paid.csv", "--loss", "soft", "--record", "run.json")["reserve"] == pytest.approx(expected)
    assert 'load("run.json").differences(loss=loss)' in cli("replay", "run.json")[2]
    assert shown("replay", "run.json")["agrees"]


def test_a_settings_file_trains_a_penalty_on_a_score(shown, book, own):
    Path("train.toml").write_text('score = "total"\n[grid]\nalpha_level = [0, 0.1]')
    functions = {"penalties": {"level": own["level"]}, "score": own["scores"]["total"]}
    expected = jaxcl.train(book.paid, {"alpha_level": [0, 0.1]}, **functions)
    found = shown("train", "paid.csv", "--config", "train.toml", "--record", "run.json")
    assert (found["score"], found["reserve"]) == pytest.approx((expected.score, expected.fit.reserve))
    assert shown("replay", "run.json")["agrees"]


def test_a_portfolio_takes_a_penalty(cli, own):
    status, printed, error = cli("portfolio", "claims.csv", "--alpha-level", "0.1,1", *WITH)
    expected = jaxcl.portfolio.estimate("claims.csv", {"alpha_level": [0.1, 1]}, penalties={"level": own["level"]})
    assert status == 0, error
    row = dict(zip(*(line.split(",") for line in printed.splitlines()), strict=False))
    assert float(row["reserve"]) == pytest.approx(expected.table["reserve"].item())


def test_a_backtest_has_a_row_for_each_method(shown, book):
    table = jaxcl.datasets.schedule_p_table(line="othliab", runoff=True).query("company == 6947")
    table[["company", "line", "origin", "lag", "paid"]].to_csv("runoff.csv", index=False)
    (row,) = [row for row in shown("backtest", "runoff.csv", "--as-of", 2007)["estimates"] if row["method"] == "mine"]
    assert row["estimate"] == pytest.approx(0.5 * book.paid.latest.sum())


def test_a_review_is_written_replayed_and_rolled_forward(cli, shown):
    Path("review.toml").write_text(
        "weights = { mine = 1, paid_pattern = 1 }\nalpha_level = 0.1\nrho = 1\n"
        '[[judgement]]\nbasis = "paid"\nalpha_pull = 0.1'
    )
    outputs = "--record", "last.json", "--init", "again.toml"
    last = shown("review", "claims.csv", "--as-of", 2006, "--config", "review.toml", *outputs)
    assert shown("review", "claims.csv", "--config", "again.toml")["reserve"] == last["reserve"]
    today = shown("review", "claims.csv", "--prior", "last.json", "--record", "today.json")
    assert today["reserve"] == shown("review", "claims.csv", "--config", "review.toml")["reserve"]
    assert today["movement"]["opening"] == pytest.approx(last["reserve"])
    assert shown("replay", "today.json")["agrees"]
    status, _, error = cli("review", "claims.csv", "--prior", "last.json")
    assert (status, 'methods["mine"]' in error) == (2, True)
    Path("own.py").write_text(PLUGIN.replace("1.5 *", "1.6 *"))
    status, printed, _ = cli("replay", "last.json", *WITH)
    assert (status, "mine: recorded" in printed) == (1, True)


def test_init_names_a_loss_and_a_constraint(shown):
    settings = {"rho": 1, "loss": "square", "judgement": [{"loss": "squared", "constraints": ["capped"]}]}
    Path("review.toml").write_text("\n".join(toml_pairs(settings)))
    first = shown("review", "paid.csv", "--config", "review.toml", "--init", "again.toml")
    assert read_toml("again.toml").items() >= settings.items()
    assert shown("review", "paid.csv", "--config", "again.toml")["reserve"] == first["reserve"]


def test_a_review_books_a_method_by_its_flag(shown, book):
    assert shown("review", "claims.csv", "--method", "mine")["reserve"] == pytest.approx(0.5 * book.paid.latest.sum())


@pytest.mark.parametrize("command", ["fit", "train", "review"])
def test_a_settings_file_loads_no_code(cli, command):
    Path("marker.py").write_text("open('ran', 'w').close()\nmethods = {}")
    Path("settings.toml").write_text('plugin = "marker.py"')
    status, _, error = cli(command, "paid.csv", "--config", "settings.toml")
    assert (status, "settings.toml: a settings file cannot load code" in error) == (2, True)
    assert cli(command, "--plugin", "marker.py", "--help")[0] == 0
    assert not Path("ran").exists()


def test_a_plugins_names_last_for_one_run(cli):
    assert cli("fit", "paid.csv", *WITH)[0] == 0
    assert "No such option" in cli("fit", "paid.csv", "--alpha-level", 1)[2]
    assert "'soft' is not one of" in cli("fit", "paid.csv", "--loss", "soft")[2]


def test_no_output_replaces_a_plugin(cli):
    Path("own.json").write_text(PLUGIN)
    status, _, error = cli("fit", "paid.csv", "--plugin", "own.json", "--record", "own.json")
    assert (status, "is also an input" in error) == (2, True)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\ndef f(:", "bad.py, line 2: the plugin cannot be loaded. SyntaxError"),
        ("def f():\n    return 1 / 0\nf()", "bad.py, line 2: the plugin cannot be loaded. ZeroDivisionError"),
        ("import absent_package", "bad.py, line 1: the plugin cannot be loaded. ModuleNotFoundError"),
        ("raise SystemExit(0)", "bad.py, line 1: the plugin cannot be loaded. SystemExit"),
        ("\0", "bad.py: the plugin cannot be loaded"),
        ("from jaxcl import penalties\nmethod = {}", "bad.py has none of the dictionaries"),
        ("\nlosses = [abs]", "bad.py, line 2: losses must be a dictionary"),
        ("scores = {'a': abs,\n'b': 1}", "bad.py, line 2: scores['b'] must be a function"),
        ("methods = {1: abs}", "bad.py, line 1: a name in methods must be text"),
        ("methods = {}\nmethods['joint'] = abs", "bad.py, line 2: 'joint' is the name of one of jaxcl's own methods"),
        ("methods = {'portfolio': abs}", "bad.py, line 1: 'portfolio' is the name of one of jaxcl's own methods"),
        ("losses = {'huber': abs}", "bad.py, line 1: 'huber' is the name of one of jaxcl's own losses"),
        ("penalties = {'monotone': abs}", "bad.py, line 1: 'monotone' is the name of one of jaxcl's own penalties"),
        ("penalties = {'smooth': abs}", "bad.py, line 1: The penalty name 'smooth' belongs to a built-in"),
        ("methods = {'mine': abs}", "bad.py, line 1: 'mine' is already one of the methods, from own.py, line 24"),
        (
            "import jaxcl\n"
            "penalties = {'tail': jaxcl.penalties.parametric(lambda f, c, periods: 0, hyperparameters={'periods': 1})}",
            "bad.py, line 2: the penalty 'tail' would need --tail-periods, which is taken",
        ),
    ],
)
def test_a_bad_plugin_is_refused_with_its_place(cli, code, message):
    Path("bad.py").write_text(code)
    status, printed, error = cli("fit", "paid.csv", *WITH, "--plugin", "bad.py")
    assert (status, printed) == (2, "")
    assert message in error
