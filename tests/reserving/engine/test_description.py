"""A field that a later release adds changes a fingerprint only where it is used."""

from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxcl
from jaxcl.core.base.status import Status
from jaxcl.reserving.engine import ranking, released
from jaxcl.reserving.engine.description import fingerprint, named


@dataclass
class Before:
    window: int = 3


@dataclass
class After(Before):
    loss: object = "squared"
    limits: dict = field(default_factory=dict)
    weights: np.ndarray | None = None


def test_a_new_field_counts_only_away_from_its_default():
    changes = [{"window": 4}, {"loss": "huber"}, {"loss": None}, {"limits": {"a": 1}}]
    changes += [{"weights": np.ones(2)}, {"weights": np.zeros(2)}]
    before, after, *others = (
        fingerprint(named(value, "window")) for value in (Before(), After(), *(replace(After(), **c) for c in changes))
    )
    assert before == after
    assert len({before, *others}) == len(changes) + 1


def test_a_run_that_uses_a_new_field_has_no_released_fingerprint():
    assert released.sweep_fingerprint({"model": {"terms": [named(After(loss="huber"), "window")]}}) is None


def test_a_function_whose_code_is_unknown_is_refused():
    with pytest.raises(jaxcl.InputError, match="could not tell"):
        named(After(loss=jnp.abs), "window")


def test_saved_statuses_are_matched_by_name():
    tally = ranking.Tally(1, 3, 1, keep_all=True)
    saved = {"counts": np.array([[1, 2]]), "statuses": np.array([[1, 0, 1]])}
    tally.restore(saved | {"status_names": np.array(["OK", "COLLAPSED"])})
    assert tally.arrays["statuses"].tolist() == [[Status.COLLAPSED, Status.OK, Status.COLLAPSED]]
    assert (tally.arrays["counts"][0, Status.COLLAPSED], tally.arrays["counts"].sum()) == (2, 3)
