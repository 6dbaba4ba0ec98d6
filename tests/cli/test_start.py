"""Help, the version and a mistyped flag need neither JAX nor pandas, and the package still has every name."""

import json

import pytest

from jaxcl import booking, reserving
from jaxcl.cli import words
from jaxcl.core.scoring import scores
from jaxcl.core.terms import losses, piecewise
from jaxcl.portfolio import plan
from jaxcl.portfolio.backtesting import methods
from jaxcl.portfolio.backtesting.baselines import BASELINES

ASKING = """
import contextlib, io, json, sys
from jaxcl.cli import _COMMANDS, main
asked = [[], ["--help"], ["--version"], ["--bogus"], ["bogus"], ["train", "a.csv", "--rho", "0.5,1", "--gamma", "x"]]
asked += [[name, flag] for name in _COMMANDS for flag in ("--help", "--bogus")]
with contextlib.redirect_stdout(io.StringIO()):
    statuses = [main(arguments) for arguments in asked]
print(json.dumps([statuses, sorted({"jax", "pandas", "numpy"} & set(sys.modules))]))
"""


def test_help_and_mistakes_load_nothing_heavy(python):
    statuses, heavy = json.loads(python("-c", ASKING, check=True).stdout)
    assert (statuses[:6], set(statuses[6::2]), set(statuses[7::2]), heavy) == ([2, 0, 0, 2, 2, 2], {0}, {2}, [])


@pytest.mark.parametrize(
    "program",
    [
        "import jaxcl; jaxcl.data.triangle.Triangle; assert 'fit' in dir(jaxcl) and not hasattr(jaxcl, 'fitt')",
        "import jaxcl.reporting.record; from jaxcl import *; assert callable(fit) and core.fit and __version__",
    ],
)
def test_the_names_are_there_however_the_package_is_first_used(python, program):
    done = python("-c", program)
    assert done.returncode == 0, done.stderr


def test_the_flags_words_are_those_of_the_library():
    assert (words.FORMS, words.HYPERPARAMETERS) == (reserving.FORMS, reserving.STANDARD)
    assert set(words.SETTINGS) == set(reserving.SETTINGS)
    assert (words.BOOK_READING, words.PORTFOLIO_METHODS) == (plan.READING, plan.METHODS)
    assert tuple(booking.METHODS) == words.REVIEW_METHODS
    assert set(words.PENALTIES) == {"curve", *(ready.__name__ for ready in piecewise.READY)}
    assert (set(words.LOSSES), set(words.SCORES)) == ({"squared", *losses.LOSSES}, {scores.PAPER, *scores.NAMED})
    assert set(words.BACKTEST_METHODS) == {*BASELINES, methods.MACK, methods.BOOTSTRAP}
    assert reserving.PAPER_BOOK[::2] == (words.PAPER_COMPANY, words.PAPER_VINTAGE)
