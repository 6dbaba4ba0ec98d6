"""`jaxcl review`, as it is typed."""

import json
from pathlib import Path

import pytest


@pytest.fixture
def claims(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("claims.csv", index=False)
    return "claims.csv"


def test_json_is_the_review_and_the_starter_file_gives_it_again(cli, claims, default):
    status, output, errors = cli("review", claims, "--discount", 0.04, "--json", "--init", "review.toml")
    data = json.loads(output)
    assert status == 0
    assert "paid in 'paid'" in errors
    for found, part in [(data, default), *((data["segments"][name], own) for name, own in default.segments.items())]:
        for key in ("paid", "case", "ibnr", "reserve", "ultimate", "present_value"):
            assert found[key] == pytest.approx(getattr(part, key))
        assert sum(found["cash_flows"]) == pytest.approx(found["reserve"])
    again = json.loads(cli("review", claims, "--config", "review.toml", "--json")[1])
    timed = json.loads(cli("review", claims, "--discount", 0.04, "--tail-half-life", "pattern", "--json")[1])
    for part in (again, timed):  # the file declares that timing, and so words its judgement differently
        for own in part["segments"].values():
            del own["judgements"], own["worth"], own["notes"]  # it also names the columns, so none is said to be found
        del part["worth"]
    assert 'joint_follows = "all"' in Path("review.toml").read_text()
    assert again == timed
    assert again["reserve"] == data["reserve"]
    plain = json.loads(cli("review", claims, "--config", "review.toml", "--method", "paid_ladder", "--json")[1])
    assert plain["reserve"] == pytest.approx(data["bridge"]["paid chain ladder"])
    assert cli("review", claims, "--init", "review.toml")[::2] == (
        2,
        "Error: review.toml exists, and may hold judgements. Choose another name, or delete it first.\n",
    )


def test_a_bad_segment_is_named_and_leaves_no_total(cli, claims, table, default):
    table.astype(object).assign(paid=table.paid.where(table.index != 60, "tbc")).to_csv(claims, index=False)
    status, output, errors = cli("review", claims, "--json")
    data, good = json.loads(output), default.segments["commercial_auto"].reserve
    assert (status, data["reserve"], data["cash_flows"], list(data["refused"])) == (2, None, None, ["other_liability"])
    assert data["partial"]["reserve"] == pytest.approx(good)
    assert "cell E62" in errors
    status, output, _ = cli("review", claims)
    assert status == 2
    assert "There is no total" in output
    assert "The booked reserve is" not in output
    status, output, _ = cli("review", claims, "--skip", "other_liability")
    assert status == 0
    assert f"The booked reserve is {good:,.0f}" in output


def test_full_prints_what_one_screen_leaves_out(cli, claims):
    _, screen, _ = cli("review", claims)
    _, everything, remarks = cli("review", claims, "--full")
    assert "Cash flows of the booked reserve" not in screen
    assert "Cash flows of the booked reserve" in everything
    assert "half of the rest is paid" in remarks
