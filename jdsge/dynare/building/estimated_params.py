"""The block estimated_params, and its companions."""

import math
import re

from jdsge.dynare.state import Estimated, State, WrittenPrior
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Body, Statement
from jdsge.dynare.syntax.trees import Cell, Name
from jdsge.errors import unknown_name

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


def _estimated_row(state: State, statement: Statement) -> tuple[Estimated, list[Cell]]:
    """What a row of estimated_params or a companion is about, and its other cells."""
    first, *cells = statement.parse(Parser.row).cells
    if not isinstance(first, list):
        name = state.require(statement, first, "parameter", "parameters")
        return Estimated(statement, "parameter", (name,)), cells
    kind = first[0].text.lower()
    names: list[Cell] = [first[1]]
    if kind not in ("stderr", "corr") or (kind == "corr" and not cells):
        raise statement.error(
            "Write a parameter's name, or stderr and a shock, or corr and two shocks."
        )
    names += [cells.pop(0)] if kind == "corr" else []
    found = tuple(state.require(statement, name, "shock", "varexo", "var") for name in names)
    return Estimated(statement, kind, state.pair(*found) if kind == "corr" else found), cells


def _numbers(state: State, statement: Statement, cells: list[Cell], count: int) -> list[float]:
    trees = [cell for cell in cells if not isinstance(cell, list)]
    if len(cells) > count or len(trees) < len(cells):
        raise statement.error("This row has too many entries, or lacks a comma.")
    numbers = [math.nan if tree is None else state.number(statement, tree) for tree in trees]
    return numbers + [math.nan] * (count - len(numbers))


def _bounded(row: Estimated, low: float, high: float) -> Estimated:
    return row._replace(
        low=-math.inf if math.isnan(low) else low, high=math.inf if math.isnan(high) else high
    )


def estimated_params(state: State, head: Statement, body: Body) -> None:
    rows = {}
    for statement in body:
        row, cells = _estimated_row(state, statement)
        shapes = (
            (place, cell)
            for place, cell in enumerate(cells)
            if isinstance(cell, Name) and cell.text.lower().endswith("_pdf")
        )
        cut, shape = next(shapes, (len(cells), None))
        start, low, high = _numbers(state, statement, cells[:cut], 3)
        row = _bounded(row, low, high)._replace(start=start)
        if shape:
            row = row._replace(prior=_prior(state, statement, shape, cells[cut + 1 :]))
        rows[row.names] = row
    state.estimated = (state.estimated if _adds(state, head, rows) else {}) | rows
    state.estimated_used = False


def _prior(state: State, statement: Statement, shape: Name, cells: list[Cell]) -> WrittenPrior:
    if (word := shape.text.lower()) not in SHAPES:
        raise statement.error(str(unknown_name("prior shape", word, SHAPES)), shape)
    mean, std, low, high, _jump_scale = _numbers(state, statement, cells, 5)
    return WrittenPrior(family=SHAPES[word], mean=mean, std=std, low=low, high=high)


def _adds(state: State, head: Statement, rows: dict[tuple[str, ...], Estimated]) -> bool:
    """Whether a block adds to the one before, as in Dynare 6, or replaces it, as in Dynare 5."""
    overwrite = head.parse(Parser.command).options.get("overwrite")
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
    if head.parse(Parser.command).options.get("use_calibration"):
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
