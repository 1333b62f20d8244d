"""Imports run one way."""

import re
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "jdsge"
LAYERS = (
    "__main__ cli loading models dynare estimate sweeps model linear results language statespace solvers graph "
    "data report __init__ arrays expressions files errors"
)


def test_imports_run_down_the_layers():
    order = LAYERS.split()
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = set(re.findall(r"^\s*from jdsge\.(\w+)", path.read_text("utf-8"), re.MULTILINE))
        assert own == "__init__" or used <= set(order[order.index(own) :]), path
