import io
import os
import socket
import subprocess
import sys

import pandas as pd
import pytest

import jaxcl

CELLS = [(2020, 1, 10), (2020, 2, 20), (2020, 3, 22), (2021, 1, 30), (2021, 2, 50), (2022, 1, 40)]


def books(*companies):
    rows = (f"{company},motor,{origin},{lag},{paid}\n" for company in companies for origin, lag, paid in CELLS)
    return "company,line,origin,lag,paid\n" + "".join(rows)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "books.csv").write_text(books("007", "7", "=1+1") + "bad,motor,2020,1,ten\n")
    return path


def test_it_writes_a_row_for_every_book_with_its_label_as_text(cli, file, tmp_path):
    status, out, err = cli("portfolio", file, "--out", tmp_path / "out.csv", "--quantiles", "0.1,0.995")
    table = pd.read_csv(tmp_path / "out.csv", dtype={"company": str})
    assert (status, out) == (0, "Estimated 3 of 4 books.\n")
    assert list(table)[:7] == ["company", "line", "status", "ultimate", "reserve", "q0.1", "q0.995"]
    assert table["company"].tolist() == ["007", "7", "'=1+1", "bad"]
    assert table["status"].tolist() == ["ok", "ok", "ok", "refused"]
    assert table["reserve"][:3].tolist() == pytest.approx([42] * 3)
    assert "bad, motor has no estimate" in err
    assert "cell E20" in err


def test_without_out_the_csv_goes_to_standard_output_and_flags_reach_the_estimate(cli, file):
    status, out, _ = cli("portfolio", file, "--tail", 1.5, "--window", 1, "--rho", "0.5,1")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert table["ultimate"][0] == pytest.approx(1.5 * (22 + 50 * 1.1 + 40 * 50 / 30 * 1.1))
    assert {"q0.05", "q0.95"} <= set(table)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "books.csv"], "also an input"),
        (["--out", "absent/out.csv"], "folder does not exist"),
        (["--out", "out.csv", "--quantiles", "95"], "between 0 and 1"),
        (["--out", "out.csv", "--rho", "7"], "rho must be"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(cli, file, monkeypatch, flags, message):
    monkeypatch.chdir(file.parent)
    before = file.read_text()
    status, out, err = cli("portfolio", file, *flags)
    assert (status, out) == (2, "")
    assert message in err
    assert (os.listdir(), file.read_text()) == (["books.csv"], before)


def test_labels_survive_in_excel_and_on_a_console_that_cannot_spell_them(cli, file, tmp_path, monkeypatch):
    file.write_text(books("Łódź"), "utf-8")
    cli("portfolio", file, "--out", tmp_path / "out.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console := io.BytesIO(), "cp1252"))
    cli("portfolio", file)
    for written in ((tmp_path / "out.csv").read_bytes(), console.getvalue()):
        assert written.startswith(b"\xef\xbb\xbfcompany")
        assert pd.read_csv(io.BytesIO(written))["company"].tolist() == ["Łódź"]


def test_a_missing_column_is_named(cli, file):
    file.write_text(books("a").replace("lag", "stage"))
    status, _, err = cli("portfolio", file)
    assert status == 2
    assert "No column of development ages" in err
    file.write_text(books("a").replace("paid", "incurred"))
    status, _, err = cli("portfolio", file)
    assert status == 2
    assert "no paid amounts" in err


@pytest.mark.newest_jax
def test_two_processes_give_one_processs_result_and_only_one_writes(tmp_path):
    table = jaxcl.datasets.schedule_p_table(1988, line="medmal")
    table.to_csv(tmp_path / "books.csv", index=False)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-m", "jaxcl", "portfolio", "books.csv", "--checkpoint", "progress"]
    command += ["--coordinator", address, "--processes", "2"]
    options = {"cwd": tmp_path, "env": os.environ | {"JAX_NUM_CPU_DEVICES": "1"}, "stdout": subprocess.DEVNULL}
    processes = [subprocess.Popen([*command, "--process-id", n, "--out", f"{n}.csv"], **options) for n in "01"]
    try:
        assert [process.wait(timeout=240) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    assert not (tmp_path / "1.csv").exists()
    expected = jaxcl.portfolio.estimate(table).table["reserve"].tolist()
    assert pd.read_csv(tmp_path / "0.csv")["reserve"].tolist() == pytest.approx(expected, rel=1e-10, abs=1e-9)
