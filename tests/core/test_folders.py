"""The folders of `core` import one way."""

import ast
from pathlib import Path

import pytest

import jaxcl

CORE = Path(jaxcl.__file__).parent / "core"
ORDER = ("base", "book", "terms", "solvers", "scoring", "sweep", "joint", "api")


def folders_imported(path):
    """The parts of `core` that a file imports. `core` itself, which imports them all, is an empty name."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            if parts[:2] == ["jaxcl", "core"]:
                yield "".join(parts[2:3])


def test_every_module_is_in_one_of_the_folders():
    assert {path.relative_to(CORE).parts[0] for path in CORE.rglob("*.py")} == {*ORDER, "__init__.py"}


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_before_it(folder):
    allowed = ORDER[: ORDER.index(folder) + 1]
    imports = [(path.name, other) for path in (CORE / folder).rglob("*.py") for other in folders_imported(path)]
    assert imports
    assert [(file, other) for file, other in imports if other not in allowed] == []
