import numpy as np
import pandas as pd
import pytest

import jaxcl
from tests.freezing import assert_frozen


def book():
    return jaxcl.datasets.schedule_p(6947, "othliab")


def fit():
    return jaxcl.fit(book().paid)


def adjusted():
    changes = {"exclude": {"origins": [1999]}, "pick": pd.Series({book().paid.ages[1]: 1.1})}
    return fit().adjust(**changes, reference=np.full(9, 1.05), bounds=([0.5] * 9, None))


def training():
    return jaxcl.train(book().paid, pd.DataFrame({"rho": [0.5, 1.0]}))


RESULTS = {
    "fit": fit,
    "adjustment": lambda: adjusted().adjustments[0],
    "sensitivities": lambda: fit().sensitivities(),
    "training": training,
    "joint": lambda: jaxcl.joint(book().paid, book().case_incurred),
    "joint weights": lambda: jaxcl.JointWeights.from_dict(jaxcl.JointWeights.load("shipped").to_dict()),
    "munich": lambda: jaxcl.munich(book().paid, book().case_incurred),
    "projection": lambda: jaxcl.munich(book().paid, book().case_incurred).incurred,
    "exposure": lambda: fit().cape_cod(book().premium, trend=0.02),
    "mack": lambda: jaxcl.mack(fit()),
    "bootstrap": lambda: jaxcl.bootstrap(fit(), samples=50),
    "ranges": lambda: jaxcl.ranges(fit()),
}


def described(result):
    return repr(result), result.summary() if hasattr(result, "summary") else ""


@pytest.mark.parametrize("kind", RESULTS)
def test_nothing_that_a_result_hands_out_changes_it(kind):
    assert_frozen(RESULTS[kind](), described)


def test_an_adjustment_keeps_its_changes_as_they_were_given():
    lower = [0.5] * 9
    (adjustment,) = fit().adjust(bounds=(lower, None)).adjustments
    lower[0] = 2.0
    assert adjustment.changes == {"bounds": ([0.5] * 9, None)}


class Leaking:
    __module__ = "jaxcl.leaking"

    def __init__(self, held, hand_out):
        self._held = held
        self._hand_out = hand_out

    def table(self):
        return self._hand_out(self._held)


@pytest.mark.parametrize(
    ("held", "hand_out"),
    [
        (pd.DataFrame({"a": [1.0]}), lambda table: table),
        (pd.Index([1, 2], name="origin"), lambda index: pd.Series([1.0, 2.0], index)),
        (np.ones(3), lambda array: array[1:]),
        ({"a": [1]}, dict),
    ],
)
def test_the_check_finds_what_is_shared(held, hand_out):
    with pytest.raises(AssertionError, match=r"Leaking.table\(\)"):
        assert_frozen(Leaking(held, hand_out))
