"""A review's record names the user's functions, and is given them again."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxcl
from jaxcl.reporting import compare, load, save


@jaxcl.penalties.quadratic
def level(f, ctx):
    return jnp.sum(ctx.weights * (f - 1.05) ** 2)


def flat(triangle):
    return np.full(triangle.shape[1] - 1, 1.1)


def total_miss(split):
    return abs(split.actual.sum() - split.expected.sum())


def mine(account):
    return 1.5 * account.paid.latest


CASES = {
    "penalty": ({"penalties": {"level": level}}, {"alpha_level": 0.1, "rho": 1}),
    "constraint": ({"constraints": {"capped": lambda f, ctx: f - 2}}, {"rho": 1}),
    "loss": ({"loss": lambda z: jnp.log1p(z**2)}, {"rho": 1}),
    "score": ({"score": total_miss}, {}),
    "reference": ({"reference": flat}, {"alpha_ref": 0.5, "rho": 1}),
    "method": ({"methods": {"mine": mine}}, {"method": "mine"}),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("case", CASES)
def test_it_replays_and_rolls_forward_only_with_its_functions(book, case):
    functions, settings = CASES[case]
    (option,) = functions
    review = jaxcl.review(book.paid, **functions, **settings)
    save(review, "last.json")
    record = load("last.json")
    assert record.differences(**functions) == []
    for without in (record.differences, record.recompute, lambda: jaxcl.review(book.paid, prior=record)):
        with pytest.raises(jaxcl.InputError, match=f"holds no code.*{option}="):
            without()
    rolled = jaxcl.review(book.paid, prior=record, **functions)
    assert rolled.reserve == rolled.movement.total["opening"] == pytest.approx(review.reserve)
    save(rolled, "today.json")
    assert load("today.json").differences(**functions) == []


def test_a_function_that_is_given_again_stays_with_its_segment():
    table = jaxcl.datasets.schedule_p_table().query(
        "company == 1767 and line in ['commercial_auto', 'other_liability']"
    )
    pulled = {"segment": "other_liability", "reference": flat, "alpha_ref": 0.5}
    last = jaxcl.review(table, rho=1, method="paid_pattern", judgement=pulled)
    save(last, "last.json")
    for config in (None, last.settings):
        keywords = {"reference": flat} if config is None else {}
        today = jaxcl.review(table, config, prior=load("last.json"), **keywords)
        assert (today.reserve, today.settings.general.declared) == (last.reserve, last.settings.general.declared)


def test_a_changed_function_is_a_difference_and_a_new_one_is_compared(book):
    save(jaxcl.review(book.paid, rho=1), "plain.json")
    save(jaxcl.review(book.paid, rho=1, penalties={"level": level}, alpha_level=0.1), "level.json")
    changed = load("level.json").differences(penalties={"level": lambda f, ctx: 2 * level(f, ctx)})
    assert any(sentence.startswith("totals, reserve: recorded") for sentence in changed)
    assert "level" in compare("plain.json", "level.json").loc[("settings", "penalties"), "second"]


def test_a_ready_penalty_needs_no_code(book):
    save(jaxcl.review(book.paid, rho=1, constraints={"falling": jaxcl.penalties.monotone}), "run.json")
    assert load("run.json").differences() == []
