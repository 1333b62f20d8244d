"""The Dynare reader's folders import one way."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "jdsge"


def imported_modules(path: Path) -> set[Path]:
    """The package's files that one imports, also inside functions."""
    names = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names += [node.module, *(f"{node.module}.{each.name}" for each in node.names)]
    files = (PACKAGE.parent / f"{name.replace('.', '/')}.py" for name in names)
    return {file for file in files if file.exists()}


def test_the_dynare_folders_import_one_way():
    order = [
        "__init__",
        "syntax",
        "translate",
        "options",
        "experiment",
        "plans",
        "state",
        "matlab",
        "building",
        "commands",
    ]
    root = PACKAGE / "dynare"

    def rank(path: Path) -> int:
        return order.index(path.relative_to(root).parts[0].removesuffix(".py"))

    for path in root.rglob("*.py"):
        used = [each for each in imported_modules(path) if each.is_relative_to(root)]
        assert all(rank(each) <= rank(path) for each in used), path
