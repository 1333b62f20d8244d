"""Print a command's results, and save them."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol

from jdsge.report.table import Tabular, tables_of


class Drawable(Protocol):
    def plot(self, path: Path, /) -> object: ...


def emit_json(document: Mapping[str, object]) -> None:
    """Results that have a `to_dict` are turned by it. The JSON is strict: null stands for NaN."""
    print(json.dumps(document, default=lambda result: result.to_dict(), allow_nan=False))


def text(result: object) -> str:
    """A result in full, where its `repr` would cut long tables short."""
    if isinstance(result, Tabular):
        return "\n\n".join(table.text() for table in tables_of(result))
    return repr(result)


def write(path: Path | None, save: Callable[[Path], object]) -> None:
    """Save a file if one was asked for, and say so."""
    if path is not None:
        save(path)
        print(f"Wrote {path}", file=sys.stderr)


def fail_unless(success: bool) -> None:
    if not success:
        sys.exit(1)
