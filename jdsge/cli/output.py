"""Print a command's results, and save them."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer


def emit_json(document: Mapping[str, Any]) -> None:
    """Results that have a `to_dict` are turned by it. The JSON is strict: null stands for NaN."""
    print(json.dumps(document, default=lambda result: result.to_dict(), allow_nan=False))


def emit(
    as_json: bool,
    document: Mapping[str, Any],
    shown: Sequence[Any],
    *,
    csv: Path | None = None,
    latex: Path | None = None,
    plot: Path | None = None,
    drawn: Any = None,
) -> None:
    """Print the document or the `shown` results. The first of those is the one that is saved."""
    if as_json:
        emit_json(document)
    else:
        print("\n\n".join(each if isinstance(each, str) else text(each) for each in shown))
    main = next(each for each in shown if not isinstance(each, str))
    for path, save in ((csv, "to_csv"), (latex, "to_latex"), (plot, "plot")):
        if path is not None:
            getattr(drawn if save == "plot" and drawn is not None else main, save)(path)
            wrote(path)


def text(result: Any) -> str:
    """A result in full, where its `repr` would cut long tables short."""
    return (
        "\n\n".join(table.text() for table in result._tables())
        if hasattr(result, "_tables")
        else repr(result)
    )


def wrote(path: Path) -> None:
    print(f"Wrote {path}", file=sys.stderr)


def fail_unless(success: Any) -> None:
    if not success:
        raise typer.Exit(1)
