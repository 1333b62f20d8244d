"""The block estimated_params, and its companions."""

import math
import re
from collections.abc import Iterable
from typing import Any

from jdsge.dynare.state import Estimated, State
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Name
from jdsge.errors import unknown_name

Body = Iterable[Statement]

SHAPES = {
    "normal_pdf": "normal",
    "beta_pdf": "beta",
    "gamma_pdf": "gamma",
    "inv_gamma_pdf": "inv_gamma",
    "inv_gamma1_pdf": "inv_gamma",
    "inv_gamma2_pdf": "inv_gamma2",
    "uniform_pdf": "uniform",
    "weibull_pdf": "weibull",
}
_ONLY_IN_DYNARE_6 = re.compile(r"(?im)^\s*estimated_params(_remove|\s*\(\s*overwrite)")


def _estimated_row(state: State, statement: Statement) -> tuple[Estimated, list[Any]]:
    """What a row of estimated_params or a companion is about, and its other cells."""
    first, *cells, _ = statement.parse("row")
    if not isinstance(first, list):
        name = state.require(statement, first, "parameter", "parameters")
        return Estimated(statement, "parameter", (name,)), cells
    kind, names = first[0].text.lower(), [first[1]]
    if kind not in ("stderr", "corr") or (kind == "corr" and not cells):
        raise statement.error(
            "Write a parameter's name, or stderr and a shock, or corr and two shocks."
        )
    names += [cells.pop(0)] if kind == "corr" else []
    found = tuple(state.require(statement, name, "shock", "varexo", "var") for name in names)
    return Estimated(statement, kind, state.pair(*found) if kind == "corr" else found), cells


def _numbers(state: State, statement: Statement, cells: list[Any], count: int) -> list[float]:
    if len(cells) > count or any(isinstance(cell, list) for cell in cells):
        raise statement.error("This row has too many entries, or lacks a comma.")
    return [
        math.nan if cell is None else state.number(statement, cell)
        for cell in cells + [None] * (count - len(cells))
    ]


def _bounded(row: Estimated, low: float, high: float) -> Estimated:
    return row._replace(
        low=-math.inf if math.isnan(low) else low, high=math.inf if math.isnan(high) else high
    )


def estimated_params(state: State, head: Statement, body: Body) -> None:
    rows = {}
    for statement in body:
        row, cells = _estimated_row(state, statement)
        shapes = [
            n
            for n, cell in enumerate(cells)
            if isinstance(cell, Name) and cell.text.lower().endswith("_pdf")
        ]
        cut = shapes[0] if shapes else len(cells)
        start, low, high = _numbers(state, statement, cells[:cut], 3)
        row = _bounded(row, low, high)._replace(start=start)
        if shapes:
            if (shape := cells[cut].text.lower()) not in SHAPES:
                raise statement.error(str(unknown_name("prior shape", shape, SHAPES)), cells[cut])
            row = row._replace(
                prior=(SHAPES[shape], *_numbers(state, statement, cells[cut + 1 :], 5)[:4])
            )
        rows[row.names] = row
    state.estimated = (state.estimated if _adds(state, head, rows) else {}) | rows
    state.estimated_used = False


def _adds(state: State, head: Statement, rows: dict[tuple[str, ...], Estimated]) -> bool:
    """Whether a block adds to the one before, as in Dynare 6, or replaces it, as in Dynare 5."""
    overwrite = head.parse("command").options.get("overwrite")
    if overwrite or not state.estimated or not rows.keys().isdisjoint(state.estimated):
        return False  # Dynare 6 allows no repeats
    if _ONLY_IN_DYNARE_6.search(head.source.text):
        return True
    adds = not state.estimated_used  # or else the block before would have had no use
    state.warnings_to["estimation"].append(
        f"{head.brief()} {'ADDS TO' if adds else 'REPLACES'} the block before it. Dynare 5 always "
        "replaces, and Dynare 6 adds unless the block says (overwrite)."
    )
    return adds


def companion(state: State, head: Statement, body: Body) -> None:
    if head.parse("command").options.get("use_calibration"):
        state.options["use_calibration"] = True
    for statement in body:
        row, cells = _estimated_row(state, statement)
        if (old := state.estimated.get(row.names)) is None:
            state.skipped.append(f"{statement.brief()} (it is not estimated)")
        elif head.word.endswith("remove"):
            del state.estimated[row.names]
        elif head.word.endswith("init"):
            state.estimated[row.names] = old._replace(start=_numbers(state, statement, cells, 1)[0])
        else:
            state.estimated[row.names] = _bounded(old, *_numbers(state, statement, cells, 2))
