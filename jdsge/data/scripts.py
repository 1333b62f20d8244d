"""The arrays that a MATLAB script leaves. It is run by jdsge's own interpreter, which only reads."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np

from jdsge.data.cells import Cell
from jdsge.errors import InputError
from jdsge.graph.graph import Graph
from jdsge.matlab import values
from jdsge.matlab.context import Builtin, Call, Frame, Host
from jdsge.matlab.faults import LimitError, ThrownError
from jdsge.matlab.folder import Folder, parse_code
from jdsge.matlab.interpreter import Interpreter
from jdsge.matlab.library.files import existing
from jdsge.matlab.limits import require_size
from jdsge.matlab.tracing import Tracer
from jdsge.source import Line, Source

# A workbook's sheet, by name or from zero, as its rows that hold anything, each with its number.
SheetReader = Callable[[Path, str | int], Sequence[tuple[int, Sequence[Cell]]]]

_RANGE = re.compile(r"([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})")


def arrays(
    path: Path, text: str, used: Collection[str] | None, sheet: SheetReader
) -> dict[str, np.ndarray]:
    """Its real matrices. One that could not be worked out is refused, if it may be `used`."""
    code = parse_code(
        path, Source([Line(path, n, line, line) for n, line in enumerate(text.split("\n"), 1)])
    )
    if code.main:
        raise code.main.passage.error("This is a function, and a data script only sets variables.")
    host, frame = Host(), Frame(functions=code.functions)
    host.functions["xlsread"] = Builtin(lambda *given: _xlsread(sheet, *given), with_call=True)
    machine = Interpreter(host, Folder(path.parent), Tracer(Graph()), frame)
    try:
        with machine.running():
            machine.run_body(code.script)
    except (ThrownError, LimitError) as error:
        raise getattr(error, "passage", machine.tracer.passage).error(str(error)) from None
    advice = "Save the script's results as CSV or .mat."
    if host.obstacles:
        raise InputError(f"{host.obstacles[0]}\nThat could change the data. {advice}")
    found = {
        name: machine.read(name) for name in (*frame.variables, *frame.shared) if name != "ans"
    }
    wanted = None if used is None else {name.casefold() for name in used}
    tables = {}
    for name, value in found.items():
        unknown = values.first_unknown([value])
        if unknown and (wanted is None or name.casefold() in wanted):
            raise InputError(f"{unknown}\n{name} depends on that. {advice}")
        if (
            isinstance(value, np.ndarray)
            and value.dtype.kind == "c"
            and name.casefold() in (wanted or [name.casefold()])
        ):
            raise InputError(
                f"{path}: {name} is complex. Is there a logarithm of a negative number?"
            )
        if isinstance(value, np.ndarray) and value.dtype.kind in "bf":
            tables[name] = value.astype(float)
    return tables


def _xlsread(
    reader: SheetReader, call: Call, name: values.Value, *where: values.Value
) -> np.ndarray:
    """As in MATLAB: the least rectangle that holds the numbers, with NaN for other cells in it."""
    given = [values.as_text(e) if values.is_text(e) else values.as_count(e) - 1 for e in where]
    area = _RANGE.fullmatch(str(given[-1]).upper()) if given else None
    (sheet,) = given[: len(given) - bool(area)] or [0]
    rows = reader(existing(call, values.as_text(name), ("", ".xls", ".xlsx")), sheet)
    numbers = {
        (row, column): float(cell)
        for row, cells in rows
        for column, cell in enumerate(cells, 1)
        if isinstance(cell, int | float)
        and (
            not area
            or (
                int(area[2]) <= row <= int(area[4])
                and _column(area[1]) <= column <= _column(area[3])
            )
        )
    }
    is_dated = any(not isinstance(cell, int | float | str) for _, cells in rows for cell in cells)
    if is_dated and not area:  # MATLAB gives them as numbers on some systems, and as text on others
        raise ValueError
    places = np.array(list(numbers)) - np.min(list(numbers), axis=0)
    require_size(*(shape := (places.max(axis=0) + 1).tolist()))
    table = np.full(shape, np.nan)
    table[*places.T] = list(numbers.values())
    return table


def _column(letters: str) -> int:
    return sum(
        (ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1])
    )
