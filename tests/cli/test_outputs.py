"""A run's files appear together or not at all, and a run that fails replaces none."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

import jaxcl
from jaxcl.cli import main
from jaxcl.output import all_or_none, check_outputs, located, path_from, write_whole
from jaxcl.toml import read_toml

CELLS = [(2021, 12, 100), (2021, 24, 200), (2021, 36, 240), (2022, 12, 100), (2022, 24, 200), (2023, 12, 100)]
ONE = "origin,age,paid\n" + "".join(f"{origin},{age},{paid}\n" for origin, age, paid in CELLS)
TWO = "line,origin,age,paid\n" + "".join(f"{line},{o},{a},{paid}\n" for line in ("car", "home") for o, a, paid in CELLS)
OUTPUTS = ("--record", "run.json", "--report", "run.html", "--excel", "run.xlsx")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("one.csv").write_text(ONE)
    Path("two.csv").write_text(TWO)
    Path("spoilt.csv").write_text(TWO.replace("home,2022,24,200", "home,2022,24,#REF!"))
    return tmp_path


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_a_review_that_lacks_a_segment_replaces_nothing_and_may_make_new_files(cli):
    assert cli("review", "two.csv", "--record", "good.json")[0] == 0
    before = files()
    status, _, error = cli("review", "spoilt.csv", "--record", "good.json", "--init", "new.toml")
    assert (status, files()) == (2, before)
    assert "No file was written, so as not to replace good.json" in error
    assert cli("review", "spoilt.csv", "--record", "part.json", "--init", "new.toml")[0] == 2
    assert set(files()) - set(before) == {"part.json", "new.toml"}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("command", ["fit", "review"])
def test_a_file_that_is_opened_during_the_run_takes_the_others_back(cli, monkeypatch, command, links):
    for name in ("run.json", "run.xlsx"):
        Path(name).write_text("last quarter's")
    before = files()
    replace = Path.replace

    def in_use(source, target):
        if target.name == "run.xlsx":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    def no_links(*paths):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr(Path, "replace", in_use)
    if not links:
        monkeypatch.setattr(os, "link", no_links)
    status, printed, error = cli(command, "one.csv", *OUTPUTS)
    assert (status, printed, files()) == (2, "", before)
    assert "run.xlsx cannot be written: Access is denied. If it is open in Excel" in error


def test_an_interruption_between_two_files_writes_neither():
    @all_or_none()
    def interrupted():
        write_whole("one.csv", b"new")
        raise KeyboardInterrupt

    before = files()
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert files() == before


@pytest.mark.parametrize(("lock", "program"), [("~$run.xlsx", "Excel"), (".~lock.run.xlsx#", "LibreOffice")])
def test_a_workbook_that_is_open_is_refused_before_the_data_are_read(cli, lock, program):
    Path(lock).touch()
    check_outputs({".xlsx": "run.xlsx"})  # a file that is not there is not open
    Path("run.xlsx").write_text("open")
    status, _, error = cli("review", "absent.csv", *OUTPUTS)
    assert (status, f"it is open in {program}" in error) == (2, True)


def test_a_sharing_violation_is_refused_before_the_data_are_read(cli, monkeypatch):
    Path("out.csv").write_text("open")
    opened = Path.open

    def in_use(path, *arguments, **options):
        if path.name == "out.csv":
            raise PermissionError(errno.EACCES, "Permission denied")
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", in_use)
    status, _, error = cli("portfolio", "absent.csv", "--out", "out.csv")
    assert (status, "open in Excel" in error) == (2, True)


@pytest.mark.parametrize(
    ("key", "name", "flag"),
    [("joint_weights", "w.json", "--record"), ("premium", "p.xlsx", "--excel"), ("discount", "d.xlsx", "--excel")],
)
def test_no_output_replaces_a_file_that_the_settings_name(cli, key, name, flag):
    Path("settings").mkdir()
    Path("settings/review.toml").write_text(f'{key} = "../{name}"')
    Path(name).write_text("an input")
    status, _, error = cli("review", "one.csv", "--config", "settings/review.toml", flag, name)
    assert (status, "is also an input" in error, Path(name).read_text()) == (2, True, "an input")


@pytest.mark.parametrize(
    "command", ["portfolio --out p.csv", "learn --out p.json", "backtest --report p.html", "review --excel p.xlsx"]
)
def test_no_output_replaces_the_premium_file(cli, command):
    name, flag, path = command.split()
    Path(path).write_text("an input")
    status, _, error = cli(name, "one.csv", "--premium", path, flag, path)
    assert (status, "is also an input" in error) == (2, True)


PAUSED = """
import os, sys
from jaxcl.output import write_whole
os.fsync = lambda descriptor: (print(flush=True), sys.stdin.readline())
write_whole("slow.json", b"slow")
"""


def test_part_files_are_cleared_away_only_once_their_run_is_dead():
    def parts():
        return sorted(Path().glob("*.part"))

    with subprocess.Popen([sys.executable, "-c", PAUSED], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        alive = parts()
        write_whole("other.json", b"other")
        assert parts() == alive != []
        run.kill()
    Path(".jaxcl-0123456789abcdef.part").write_text("as an earlier release left it")
    Path("download.part").touch()
    write_whole("other.json", b"other")
    assert parts() == [Path("download.part")]


def test_brackets_in_a_name_are_no_wildcard_on_windows(monkeypatch, capsys):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    shutil.copy("one.csv", "claims1.csv")
    monkeypatch.setattr(click.core, "os", Windows())
    monkeypatch.setattr(sys, "argv", ["jaxcl", "compare", "claims[1].csv", "claims[1].csv"])
    assert main() == 2
    assert "claims[1].csv cannot be read" in capsys.readouterr().err


@pytest.mark.parametrize("curve", ["discount = { 0.5 = 0.03 }", "discount = {1 = 0.02, 0.5 = 0.03}", "0.5 = 0.03"])
def test_a_decimal_key_is_explained(curve):
    Path("review.toml").write_text(f'reason = """two\nlines"""\n{curve}')
    with pytest.raises(jaxcl.InputError, match='line 3: in TOML, 0.5 is a dotted key.*"0.5" ='):
        read_toml("review.toml")


def test_a_decimal_in_text_or_in_a_comment_is_no_key():
    Path("review.toml").write_text("a = 'so, 0.5 = half'\nb = '''\n0.5 = half'''\n# 0.5 = 1\nc = { \"0.5\" = 0.03 }")
    assert read_toml("review.toml") == {"a": "so, 0.5 = half", "b": "0.5 = half", "c": {"0.5": 0.03}}


def test_init_through_a_link_still_finds_the_premium(cli):
    Path("deep/er").mkdir(parents=True)
    os.symlink("deep/er", "link")
    Path("premium.csv").write_text("origin,premium\n2021,300\n2022,300\n2023,300\n")
    status, printed, _ = cli("review", "one.csv", "--premium", "premium.csv", "--init", "link/review.toml")
    assert (status, printed) == cli("review", "one.csv", "--config", "link/review.toml")[:2] == (0, printed)


def test_a_path_from_a_linked_folder_or_another_drive_finds_its_file(folder, monkeypatch):
    Path("deep/er").mkdir(parents=True)
    os.symlink("deep/er", "link")
    assert Path(located(path_from("link", "one.csv"), "link")).read_text() == ONE

    def other_drive(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", other_drive)
    assert path_from("link", "one.csv") == str(folder.resolve() / "one.csv")
