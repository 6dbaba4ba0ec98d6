"""The checks of meaning, on books that are made here and then spoilt."""

import json
import pickle
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcl
from jaxcl.booking import check_book, check_overlaps
from jaxcl.cli import main
from jaxcl.data.segment import SegmentData

SIZE = 10
PAID_SHARE = 1 - 0.62 ** np.arange(1, SIZE + 1)
KNOWN = np.add.outer(np.arange(SIZE), np.arange(SIZE)) < SIZE
YEARS = range(2011, 2011 + SIZE)


def amounts(seed, scale=50_000.0):
    random = np.random.default_rng(seed)
    ultimates = scale * random.lognormal(0, 0.08, (SIZE, 1))
    paid = (ultimates * np.diff(PAID_SHARE, prepend=0) * random.lognormal(0, 0.08, KNOWN.shape)).cumsum(axis=1)
    case = 0.6 * ultimates * (1 - PAID_SHARE) * random.lognormal(0, 0.08, KNOWN.shape)
    return np.where(KNOWN, paid, np.nan), np.where(KNOWN, paid + case, np.nan), np.full(SIZE, scale / 0.7)


def book(name, paid, incurred=None, premium=None):
    measures = {"paid": paid, "incurred": incurred}
    triangles = {key: jaxcl.Triangle(own, origins=YEARS) for key, own in measures.items() if own is not None}
    return SegmentData(name, triangles, premium)


def claims(name="Marine", seed=0, scale=50_000.0):
    paid, incurred, premium = amounts(seed, scale)
    rows, ages = np.nonzero(KNOWN)
    columns = {"paid": paid[KNOWN], "incurred": incurred[KNOWN], "premium": premium[rows]}
    return pd.DataFrame({"segment": name, "origin": 2011 + rows, "lag": ages + 1, **columns}).round()


def with_total(name="Everything"):
    parts = pd.concat([claims(), claims("Cargo", 1, 20_000)])
    total = parts.drop(columns="segment").groupby(["origin", "lag"], as_index=False).sum()
    return pd.concat([parts, total.assign(segment=name)])


def found(findings):
    return {(finding.name, finding.level) for finding in findings}


def stops(source, **keywords):
    with pytest.raises(jaxcl.InputError) as caught:
        jaxcl.review(source, **keywords)
    return caught.value


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(table, *flags):
        table.to_csv("claims.csv", index=False)
        status = main(["review", "claims.csv", *flags])
        return status, *capsys.readouterr()

    return run


def test_sound_books_have_no_finding():
    books = [book(str(seed), *amounts(seed)) for seed in range(40)]
    assert [finding for own in books for finding in check_book(own)] == []
    assert check_overlaps(books) == {}


@pytest.mark.parametrize(
    ("spoil", "name"),
    [
        (lambda paid, incurred: (paid, incurred * 1000), "incurred_above_paid"),
        (lambda paid, incurred: (paid, incurred * 100), "incurred_above_paid"),
        (lambda paid, incurred: (paid * 1000, incurred), "incurred_below_paid"),
        (lambda paid, incurred: (paid, (incurred / 700).round()), "incurred_below_paid"),
        (lambda paid, incurred: (paid, 0 * paid + 0.7 * 50_000), "incurred_below_paid"),
        (lambda paid, incurred: (paid, incurred * 0.15), "incurred_below_paid"),
        (lambda paid, incurred: (paid, incurred - paid), "incurred_below_paid"),
        (lambda paid, incurred: (incurred, paid), "incurred_below_paid"),
    ],
    ids=["thousands", "cents", "paid in units", "a count", "a large count", "recoveries", "case reserves", "swapped"],
)
def test_what_cannot_be_incurred_is_a_stop(spoil, name):
    paid, incurred, _ = amounts(0)
    assert (name, "stop") in found(check_book(book("a", *spoil(paid, incurred))))


def test_a_book_that_waits_for_recoveries_only_warns():
    _, incurred, _ = amounts(0)
    paid = incurred[:, :1] * (1 + 0.4 * 0.7 ** np.arange(SIZE)) + 0 * incurred
    assert found(check_book(book("a", paid, incurred[:, :1] + 0 * incurred))) == {("incurred_below_paid", "warning")}


def test_a_slow_book_may_have_far_more_incurred_than_paid():
    _, incurred, _ = amounts(0)
    assert check_book(book("a", incurred * 0.001 * 1.7 ** np.arange(SIZE), incurred)) == []


@pytest.mark.parametrize("row", [0, 4, 9])
@pytest.mark.parametrize("factor", [0.001, 0.1, 1000])
def test_one_origins_premium_is_set_against_its_neighbours(row, factor):
    paid, incurred, premium = amounts(0)
    premium[row] *= factor
    (finding,) = [own for own in check_book(book("a", paid, incurred, premium)) if own.name == "odd_loss_ratio"]
    assert finding.place == f"origin {YEARS[row]}"
    assert "premium" in finding.message


def test_the_books_loss_ratio_is_set_against_the_declared_one():
    paid, incurred, premium = amounts(0)

    def about(premium, declared):
        return found(check_book(book("a", paid, incurred, premium), declared and np.full(SIZE, declared)))

    assert about(premium, 0.8) == set()
    assert about(premium / 100, 70) == set()
    assert about(premium, 70) == {("loss_ratio_units", "warning")}
    assert about(premium * 1000, 0.7) == {("loss_ratio_units", "warning")}
    assert about(premium / 1000, 0.7) == {("loss_ratio_units", "stop")}
    assert about(premium / 1000, None) == {("premium_units", "warning")}


def ladder_ultimate(values):
    total = 0.0
    for row in range(SIZE):
        ultimate = values[row, SIZE - 1 - row]
        for age in range(SIZE - 1 - row, SIZE - 1):
            ultimate *= values[: SIZE - 1 - age, age + 1].sum() / values[: SIZE - 1 - age, age].sum()
        total += ultimate
    return total


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 99),
    cell=st.sampled_from(np.argwhere(KNOWN).tolist()),
    factor=st.sampled_from([1000, 10, 0.1, 0.001, 0, -1]),
    measures=st.sampled_from([(1, 0), (2, 0), (2, 1)]),
)
def test_a_spoilt_cell_barely_moves_the_reserve_or_is_named(seed, cell, factor, measures):
    count, spoilt = measures
    sound = amounts(seed)
    triangles = [own.copy() for own in sound[:count]]
    triangles[spoilt][tuple(cell)] *= factor
    reserve = ladder_ultimate(sound[spoilt]) - np.fliplr(sound[0]).trace()
    with np.errstate(all="ignore"):
        moved = abs(ladder_ultimate(triangles[spoilt]) - ladder_ultimate(sound[spoilt]))
    spoilt_book = book("a", *triangles)
    places = [finding.place for finding in check_book(spoilt_book)]
    assert moved < 0.1 * reserve or f"origin {YEARS[cell[0]]} at age {spoilt_book.paid.ages[cell[1]]}" in places


def test_a_large_claim_that_stays_is_no_spoilt_cell():
    paid, incurred, _ = amounts(0)
    paid[6, 2:] += 150_000
    incurred[6, 2:] += 150_000
    assert check_book(book("a", paid, incurred)) == []


@pytest.mark.parametrize(("count", "parts"), [(2, [0, 1]), (6, [1, 4]), (40, [3, 17, 18, 31]), (600, range(200, 207))])
@pytest.mark.parametrize("unit", [1e-9, 1, 100])
def test_a_sum_of_some_segments_is_found_to_within_rounding(count, parts, unit):
    paid = [amounts(seed, 40_000.0 + 7_000 * (seed % 9))[0] for seed in range(count)]
    paid.insert(parts[-1] + 1, sum(paid[part] for part in parts))
    overlaps = check_overlaps([book(f"s{n}", (own / unit).round() * unit) for n, own in enumerate(paid)])
    assert list(overlaps) == [f"s{parts[-1] + 1}"]
    (finding,) = overlaps[f"s{parts[-1] + 1}"]
    assert (finding.name, finding.level) == ("sum_of_segments", "stop")
    assert f"'s{parts[0]}', 's{parts[1]}'" in finding.message


def test_subtotals_within_a_total_and_a_part_that_began_later():
    a, b, c, d = (amounts(seed)[0] for seed in range(4))
    d[:3] *= 0
    late = SegmentData("d", {"paid": jaxcl.Triangle(d[3:, :7], origins=YEARS[3:])})
    books = [book("top", a + b + c + d), book("a", a), book("c", c), book("ab", a + b), late, book("b", b)]
    assert check_overlaps(books).keys() == {"top", "ab"}


def test_one_copy_stops_and_shares_of_a_pool_warn():
    paid = amounts(0)[0]

    def about(**shares):
        overlaps = check_overlaps([book(name, paid * share) for name, share in shares.items()])
        return {name: found(own) for name, own in overlaps.items()}

    assert about(a=1, b=0.5, c=1) == {"c": {("copied_segment", "stop")}}
    assert about(a=1, b=1, c=1) == dict.fromkeys("bc", frozenset({("copied_segment", "warning")}))
    assert about(a=0.2, b=0.3, c=0.5) == {"c": {("sum_of_segments", "warning")}}
    assert about(a=0.2, b=0.3, Combined=0.5) == {"Combined": {("sum_of_segments", "stop")}}


def test_an_edited_or_older_copy_warns():
    paid = amounts(0)[0]
    edited = paid.copy()
    edited[-1, 0] *= 1.02
    older = np.where(np.isnan(np.roll(paid, -1, axis=0)), np.nan, paid)
    older[-1] = np.nan
    for copy in (edited, older):
        overlaps = check_overlaps([book("a", paid), book("b", amounts(1)[0]), book("c", copy)])
        assert {name: found(own) for name, own in overlaps.items()} == {"c": {("copied_segment", "warning")}}


def test_a_stop_names_the_place_the_remedy_and_what_to_accept(command):
    status, out, error = command(with_total())
    assert (status, out) == (2, "")
    assert all(words in error for words in ("'Everything'", "'Marine', 'Cargo'", "skip", "--accept sum_of_segments"))
    error = pickle.loads(pickle.dumps(stops(with_total())))
    assert [(own.name, own.segment) for own in error.findings] == [("sum_of_segments", "Everything")]


def test_the_command_stops_on_incurred_that_cannot_be_and_warns_of_premium(command):
    table = claims()
    status, _, error = command(table.assign(incurred=table.incurred * 1000))
    assert (status, "same units" in error) == (2, True)
    status, _, error = command(table.assign(salvage=table.paid // 8), "--incurred", "salvage")
    assert (status, "Most case reserves are negative" in error) == (2, True)
    status, _, error = command(table.assign(premium=table.premium / 1000), "--method", "paid_bf", "--loss-ratio", "0.6")
    assert (status, "give the premium in the units" in error) == (2, True)
    status, _, error = command(table.assign(premium=table.premium.mask(table.origin == 2020, 71.4)))
    assert (status, "The premium of origin 2020" in error) == (0, True)


def test_a_triangle_is_checked_too():
    paid = amounts(0)[0]
    paid[3, 6] *= 10
    assert ("odd_cell", "warning") in found(jaxcl.review(jaxcl.Triangle(paid, origins=YEARS)).findings)


def test_a_skipped_segment_stops_nothing():
    table = with_total()
    table.loc[table.segment == "Everything", "incurred"] *= 1000
    assert jaxcl.review(table, skip="Everything").reserve == jaxcl.review(table[table.segment != "Everything"]).reserve


def test_every_output_says_what_was_accepted(command, tmp_path):
    flags = ["--accept", "sum_of_segments", "--record", "r.json", "--report", "r.html", "--excel", "r.xlsx"]
    status, out, _ = command(with_total(), *flags, "--init", "r.toml")
    said = "sum_of_segments was accepted"
    assert (status, said in out.splitlines()[-1]) == (0, True)
    assert said in (tmp_path / "r.html").read_text("utf-8")
    assert any(said in str(cell.value) for row in openpyxl.load_workbook("r.xlsx")["Summary"].rows for cell in row)
    record = jaxcl.reporting.load("r.json")
    assert said in record.to_dict()["results"]["warnings"][0]
    assert (record.to_dict()["format_version"], record.differences()) == (3, [])
    shown = json.loads(command(with_total(), "--config", "r.toml", "--json")[1])
    assert shown["accepted"] == ["sum_of_segments"]
    assert shown["segments"]["Everything"]["findings"][0]["level"] == "stop"


def test_accept_must_name_a_stop_and_lapses_at_the_next_date():
    assert "Did you mean 'sum_of_segments'" in str(stops(claims(), accept="sum_of_segment"))
    assert ("nothing_to_accept", "note") in found(jaxcl.review(claims(), accept="copied_segment").findings)
    last = jaxcl.review(with_total(), accept="sum_of_segments")
    assert "not carried forward" in str(stops(with_total(), prior=last))


def test_a_record_from_before_the_checks_replays_and_serves_as_a_prior(tmp_path):
    then = jaxcl.review(with_total(), accept="sum_of_segments")
    jaxcl.reporting.save(replace(then, settings=replace(then.settings, accept=())), tmp_path / "old.json")
    record = jaxcl.reporting.load(tmp_path / "old.json")
    assert record.differences() == []
    assert ("sum_of_segments", "warning") in found(record.recompute().findings)
    assert jaxcl.review(with_total(), prior=record, skip="Everything").movement.total["opening"] == pytest.approx(
        then.reserve
    )


def test_the_prior_must_be_of_the_same_book_in_the_same_units():
    last = jaxcl.review(claims())
    money = ["paid", "incurred", "premium"]

    def scaled(factor):
        return claims().assign(**{name: claims()[name] * factor for name in money})

    assert found(stops(scaled(1000), prior=last).findings) == {("prior_units", "stop")}
    assert found(stops(claims(seed=5, scale=90_000), prior=last).findings) == {("prior_of_other_book", "stop")}
    assert found(stops(claims("Hull", 5, 90_000), prior=last).findings) == {("prior_of_other_book", "stop")}
    assert ("prior_of_other_book", "warning") in found(jaxcl.review(scaled(1.4), prior=last).findings)
    assert jaxcl.review(claims("Renamed"), prior=last).source_findings == ()


def test_only_a_record_that_was_checked_stops_as_a_prior(tmp_path):
    jaxcl.reporting.save(jaxcl.review(claims()), tmp_path / "last.json")
    in_thousands = claims().assign(paid=claims().paid / 1000, incurred=claims().incurred / 1000)
    assert "other units" in str(stops(in_thousands, prior=jaxcl.reporting.load(tmp_path / "last.json")))
    document = json.loads((tmp_path / "last.json").read_text("utf-8"))
    del document["versions"]["checks"]
    (tmp_path / "last.json").write_text(json.dumps(document))
    result = jaxcl.review(in_thousands, prior=jaxcl.reporting.load(tmp_path / "last.json"))
    assert ("prior_units", "warning") in found(result.findings)


def test_a_prior_without_a_total_is_named():
    table = pd.concat([claims(), claims("Cargo", 1)], ignore_index=True)
    with pytest.warns(jaxcl.JaxclWarning):
        last = jaxcl.review(table.assign(paid=table.paid.astype(object).mask(table.index == 60, "#REF!")))
    assert ("prior_incomplete", "warning") in found(jaxcl.review(table, prior=last).findings)


def test_a_portfolio_only_warns():
    table = with_total().rename(columns={"segment": "line"})
    table.loc[table.line == "Cargo", "incurred"] *= 1000
    rows = jaxcl.portfolio.estimate(table).table.set_index("line")
    assert set(rows["status"]) == {"ok"}
    assert "times paid" in rows.at["Cargo", "reason"]
    assert "the sum of those of" in rows.at["Everything", "reason"]
    assert "paid amounts are" not in rows.at["Marine", "reason"]
    result = jaxcl.portfolio.backtest(table, as_of=2016, baselines=[])
    assert result.estimates.set_index("line")["warnings"].astype(bool).to_dict() == {
        "Marine": False,
        "Cargo": True,
        "Everything": True,
    }
    assert any("2 of 3 scored books look unlikely" in note for note in result.notes)


@pytest.fixture(scope="module")
def layers():
    small = claims("small")
    return pd.concat([small, claims("large", 1, 9_000).assign(premium=small.premium), claims("Hull", 2, 30_000)])


def test_a_group_counts_shared_premium_once(layers, tmp_path):
    result = jaxcl.review(layers, groups={"Cargo": ["small", "large"], "Big": ["large", "Hull"]})
    premium = layers[layers.lag == 1].groupby("segment")["premium"].sum()
    cargo = result.by_group.loc["Cargo"]
    assert cargo["premium"] == premium["small"]
    assert cargo["reserve"] == pytest.approx(result.segments["small"].reserve + result.segments["large"].reserve)
    assert result.by_group.at["Big", "premium"] == premium["large"] + premium["Hull"]
    assert result.total.premium == premium["small"] + premium["Hull"]
    assert result.to_dict()["groups"]["Cargo"]["loss_ratio"] == pytest.approx(cargo["ultimate"] / premium["small"])
    assert "Subtotals" in result.summary()
    jaxcl.reporting.save(result, tmp_path / "r.json")
    assert jaxcl.reporting.load(tmp_path / "r.json").differences() == []
    assert jaxcl.review(layers[layers.segment != "large"], prior=result).settings.groups["Cargo"] == ("small",)


def test_without_a_group_premium_is_summed_and_a_note_says_so(layers):
    result = jaxcl.review(layers)
    assert result.total.premium == layers[layers.lag == 1]["premium"].sum()
    assert ("same_premium", "note") in found(result.findings)
    assert "The group 'Cargo': There is no segment 'big'" in str(stops(layers, groups={"Cargo": ["small", "big"]}))
    assert "each once" in str(stops(layers, groups={"Cargo": ["small", "small"]}))


@pytest.fixture(scope="module")
def reinsured():
    books = [claims("Marine"), claims("Cargo", 1, 20_000)]
    net = [claims("Marine", 2, 30_000), claims("Cargo", 3, 15_000)]
    return pd.concat([pd.concat(books).assign(reinsurance="Gross"), pd.concat(net).assign(reinsurance="Net")])


def test_gross_and_net_are_reviewed_apart_and_the_headline_is_gross(reinsured, tmp_path):
    alone = {side: jaxcl.review(rows.drop(columns="reinsurance")) for side, rows in reinsured.groupby("reinsurance")}
    result = jaxcl.review(reinsured, gross_and_net=True)
    assert (result.reserve, result.net.reserve) == (alone["Gross"].reserve, alone["Net"].reserve)
    assert result.quantiles.equals(alone["Gross"].quantiles)
    ceded = alone["Gross"].by_segment["reserve"] - alone["Net"].by_segment["reserve"]
    assert result.gross_and_net["ceded_reserve"].to_dict() == ceded.to_dict()
    assert result.to_dict()["ceded"]["reserve"] == pytest.approx(ceded.sum())
    assert f"{ceded.sum():,.0f} is ceded" in result.summary()

    jaxcl.reporting.save(result, tmp_path / "r.json")
    record = jaxcl.reporting.load(tmp_path / "r.json")
    assert (record.reserve, record.differences()) == (result.reserve, [])
    again = jaxcl.review(reinsured, prior=record)
    assert (again.movement.total["opening"], again.net.reserve) == pytest.approx((result.reserve, result.net.reserve))


def test_the_command_stops_on_gross_beside_net_and_says_how_to_have_both(reinsured, command, tmp_path):
    status, _, error = command(reinsured)
    assert (status, "gross_and_net" in error) == (2, True)
    (tmp_path / "both.toml").write_text("gross_and_net = true")
    status, out, _ = command(reinsured, "--config", "both.toml", "--report", "r.html", "--excel", "r.xlsx")
    assert status == 0
    for shown in (out, (tmp_path / "r.html").read_text("utf-8")):
        assert "Gross, net and ceded" in shown
        assert "What was read" in shown
    assert openpyxl.load_workbook("r.xlsx")["As booked"]["A1"].value == "Gross, net and ceded"


def test_a_declared_ultimate_is_gross_and_any_other_judgement_holds_for_net_too(reinsured):
    large = {"segment": "Marine", "origins": 2020, "ultimate": 99_000, "reason": "A large claim."}
    result = jaxcl.review(reinsured, gross_and_net=True, method="paid_ladder", judgement=[large])
    assert result.segments["Marine"].by_origin.at[2020, "ultimate"] == 99_000
    assert result.net.segments["Marine"].ultimate == pytest.approx(ladder_ultimate(amounts(2, 30_000)[0].round()))
    assert ("gross_override", "warning") in found(result.findings)


def test_net_is_checked_and_a_segment_without_it_has_no_ceded_amount(reinsured):
    is_net = reinsured.reinsurance == "Net"
    in_thousands = reinsured.assign(incurred=np.where(is_net, 1000, 1) * reinsured.incurred)
    assert str(stops(in_thousands, gross_and_net=True)).startswith("In the net amounts: Segment 'Marine'")
    swapped = jaxcl.review(reinsured.assign(reinsurance=np.where(is_net, "Gross", "Net")), gross_and_net=True)
    assert ("net_above_gross", "warning") in found(swapped.findings)
    result = jaxcl.review(reinsured[~is_net | (reinsured.segment == "Cargo")], gross_and_net=True)
    assert result.gross_and_net["ceded_reserve"].isna().to_dict() == {"Marine": True, "Cargo": False}
    assert result.to_dict()["ceded"]["reserve"] is None


def test_the_control_totals_of_many_segments_are_summed():
    table = pd.concat([claims(f"s{seed}", seed)[["segment", "origin", "lag", "paid"]] for seed in range(13)])
    result = jaxcl.review(table)
    (row,) = result.inventory_exhibit().records()
    to_date = table.loc[table.origin + table.lag == 2021, "paid"].sum()
    assert (row["segment"], row["rows"], row["source"], row["triangle"]) == ("13 segments", 715, to_date, to_date)
    assert len(result.to_dict()["inventory"]["totals"]) == 13
