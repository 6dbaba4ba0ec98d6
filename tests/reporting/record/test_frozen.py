"""Nothing that a record hands out can change it."""

from pathlib import Path

import pytest

import jaxcl
from jaxcl.reporting import load, save
from tests.freezing import assert_frozen

KEPT = Path(__file__).parents[2] / "checkpoints" / "second_release"


@pytest.mark.parametrize("name", ["cape_cod", "judged_review"])
def test_a_kept_record_is_frozen(name):
    assert_frozen(load(KEPT / f"{name}.json"), lambda record: str(record.to_dict()), skip=("recompute", "differences"))


def test_the_record_of_a_projection_is_frozen(book, tmp_path):
    save(jaxcl.munich(book.paid, book.case_incurred), tmp_path / "run.json")
    assert_frozen(load(tmp_path / "run.json"), lambda record: str(record.to_dict()))
