"""Imports run one way, and the heavy ones wait until they are used."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import jaxcl

PACKAGE = Path(jaxcl.__file__).parent
LEVELS = {"data": 0, "core": 0, "reserving": 1, "booking": 2, "portfolio": 3, "reporting": 4, "cli": 5}
SHARED = {"errors", "exhibits", "findings", "frozen", "functions", "output", "toml", "_version"}
FORBIDDEN = {"data": {"jax", "optax"}, "core": {"pandas"}}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LEVELS)
def test_imports_point_left(layer):
    allowed = {layer, *SHARED, *(other for other, level in LEVELS.items() if level < LEVELS[layer])}
    allowed -= {"exhibits"} if layer == "core" else set()
    files = list((PACKAGE / layer).rglob("*.py"))
    wrong = [
        (path.name, ".".join(name))
        for path in files
        for name in imported(path)
        if name[0] in FORBIDDEN.get(layer, ()) or (name[0] == "jaxcl" and not allowed & set(name[1:2]))
    ]
    assert files
    assert wrong == []


def trees(layer):
    return {path: ast.parse(path.read_text("utf-8")) for path in (PACKAGE / layer).rglob("*.py")}


@pytest.mark.parametrize("layer", [layer for layer, level in LEVELS.items() if level > LEVELS["reserving"]])
def test_upper_layers_use_only_what_reserving_names(layer):
    named = {name[-1] for name in imported(PACKAGE / "reserving" / "__init__.py")}
    used = [(path.name, name) for path in trees(layer) for name in imported(path) if name[:2] == ["jaxcl", "reserving"]]
    assert used
    assert [(file, ".".join(name)) for file, name in used if len(name) != 3 or name[2] not in named] == []


@pytest.mark.parametrize("layer", LEVELS)
def test_no_layer_reads_the_private_attributes_of_another(layer):
    """A private attribute belongs to the layers in which a class defines it."""
    nodes = [node for tree in trees(layer).values() for node in ast.walk(tree)]
    members = [member for node in nodes if isinstance(node, ast.ClassDef) for member in node.body]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {member.name for member in members if isinstance(member, ast.FunctionDef)}
    own |= {member.target.id for member in members if isinstance(member, ast.AnnAssign)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {"_replace", "_asdict", "_fields", "_field_defaults", "_make"}  # the public names of a NamedTuple
    own |= {"_set_slicers"}  # chainladder-python's transformers must call this on the triangle that they return
    private = [node for node in attributes if node.attr.startswith("_") and not node.attr.endswith("_")]
    foreign = [node for node in private if node.attr not in own and ast.unparse(node.value) not in ("self", "os")]
    assert [ast.unparse(node) for node in foreign] == []


def test_no_two_classes_share_a_name():
    bodies = [ast.parse(path.read_text("utf-8")).body for path in PACKAGE.rglob("*.py")]
    names = Counter(node.name for body in bodies for node in body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_no_imports_run_in_a_circle():
    """Those inside functions and those for type checking count too."""
    paths = {path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    modules = {name[:-1] if name[-1] == "__init__" else name: path for name, path in paths.items()}

    def module_of(name):
        return tuple(name) if tuple(name) in modules else tuple(name[:-1])

    graph = {name: {module_of(other) for other in imported(path)} - {name} for name, path in modules.items()}
    order = list(TopologicalSorter(graph).static_order())  # it raises an error that names any circle
    assert order.index(("jaxcl", "data", "storage")) < order.index(("jaxcl", "data", "triangle"))


def test_importing_jaxcl_loads_nothing_heavy(python):
    loaded = python("-c", "import jaxcl, sys; jaxcl.fit; print(*sys.modules)", check=True).stdout.split()
    heavy = {
        "matplotlib",
        "openpyxl",
        "xlsxwriter",
        "jinja2",
        "optax",
        "chainladder",
        "click",
        "tqdm",
        "scipy.optimize",
    }
    assert heavy & set(loaded) == set()
