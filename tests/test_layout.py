"""Imports run one way: down the layers, and never in a circle."""

import ast
import graphlib
import re
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    "__main__ cli loading models dynare policy estimate sweeps model linear results language statespace "
    "solvers data matlab graph report __init__ arrays expressions source files errors"
)


def name_of(path: Path) -> str:
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in sorted((ROOT / "jdsge").rglob("*.py"))}


def public_homes() -> dict[str, str]:
    """The module that `jdsge.Model` and the like stand for."""
    stub = ast.parse((ROOT / "jdsge" / "__init__.pyi").read_text("utf-8"))
    return {
        f"jdsge.{alias.name}": f"jdsge.{node.module or alias.name}"
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


HOMES = {name: name for name in MODULES} | public_homes()


def imported(path: Path) -> Iterator[str]:
    """What a file imports, also inside functions, for type checkers, or as `jdsge.name`."""
    is_model = path.parent.name == "models"  # written as a user would, so it may call jdsge.load
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.module and not node.level, f"{path} has a relative import"
            for alias in node.names:
                yield HOMES.get(f"{node.module}.{alias.name}", node.module)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and not is_model:
            yield HOMES.get(f"{node.value.id}.{node.attr}", "")


@pytest.fixture(scope="module")
def imports() -> dict[str, set[str]]:
    return {name: set(imported(path)) & set(MODULES) for name, path in MODULES.items()}


def depth(module: str) -> int:
    return LAYERS.split().index("__init__" if module == "jdsge" else module.split(".")[1])


def test_imports_run_down_the_layers(imports):
    upward = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others
        if depth(other) < depth(module)
    ]
    assert not upward


def test_no_modules_import_each_other(imports):
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def others_private_members(path: Path) -> set[str]:
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    private = [
        node
        for node in nodes
        if isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z]\w*", node.attr)
    ]
    own = {node.attr for node in private if ast.unparse(node.value) == "self"}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
    of_named_tuples = {"_replace", "_fields", "_asdict"}
    return {node.attr for node in private} - own - of_named_tuples


def test_private_members_are_read_only_in_the_file_that_defines_them():
    found = {name: others_private_members(path) for name, path in MODULES.items()}
    assert not {name: members for name, members in found.items() if members}
