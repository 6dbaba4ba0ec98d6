import ast
from pathlib import Path

import pytest

from jaxcl.data import reading

FOLDERS = ["base", "files", "tables", "triangles", "segments"]
ROOT = Path(reading.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_folder_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/*.py")} == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_before_it(folder):
    allowed = FOLDERS[: FOLDERS.index(folder) + 1]
    wrong = [
        (path.name, name)
        for path in (ROOT / folder).glob("*.py")
        for name in imported(path)
        if name.startswith("jaxcl.data.reading.") and name.split(".")[3] not in allowed
    ]
    assert not wrong
