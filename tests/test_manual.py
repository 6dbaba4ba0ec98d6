"""The manual's code and the examples run, and the manual's links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console|(?:python|toml) title=\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_a_pages_code_runs(page, cli):
    """In a console block, the lines after a `$ jaxcl` command are lines that it must print."""
    names = {}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif "title=" in kind:
            Path(kind.partition("=")[2]).write_text(text)
        else:
            for command, shown in re.findall(r"^\$ jaxcl (.*)\n((?:[^$].*\n|\n)*)", text, re.MULTILINE):
                status, output, errors = cli(*shlex.split(command))
                assert status == 0, errors
                assert set(shown.splitlines()) <= {*(output + errors).splitlines(), "...", ""}, output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_exist(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_papers_figures_are_redrawn(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["paper_figures.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples" / "paper_figures.py"), run_name="__main__")
    assert len(list(tmp_path.glob("*.png"))) == 13


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("falling_pattern", "alpha_falling"),
        ("inverse_power", "Declared curve, by dense"),
        ("learned_weights", "Judged on 1998: the median error is 0.24"),
        ("own_transforms", "gradient"),
    ],
)
def test_an_example_runs(name, printed, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
