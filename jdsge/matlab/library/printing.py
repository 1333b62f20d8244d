"""Numbers as text, and what is printed."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jdsge.matlab.context import Call
from jdsge.matlab.faults import MatlabError, ThrownError
from jdsge.matlab.library.elementwise import rounded
from jdsge.matlab.library.strings import padded
from jdsge.matlab.library.table import builtin
from jdsge.matlab.limits import require_size
from jdsge.matlab.operators import truth
from jdsge.matlab.values import (
    Struct,
    Value,
    as_count,
    as_number,
    as_text,
    as_texts,
    describe,
    first_unknown,
    floats,
    is_text,
    matrix,
    text,
)

_FIELD = re.compile(r"%%|%([-+ 0#]*)(\d{0,3}|\*)(?:\.(\d{0,3}|\*))?l?([diufeEgGsc])")
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", "r": "\r", "'": "'", '"': '"'}
_MOST_SHOWN = 2000  # numbers of one matrix
_MOST_FORMATTED = 100_000


def formatted(template: str, values: Sequence[Value]) -> str:
    """As sprintf: the template is used again until the values run out."""
    template = re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), template)
    if sum(1 if is_text(each) else floats(each).size for each in values) > _MOST_FORMATTED:
        raise MatlabError(f"At most {_MOST_FORMATTED:,} values can be formatted at once.")
    pending = [item for value in values for item in _items(value)][::-1]
    has_values, pieces, size = bool(pending), [], 0
    while True:
        place, before = 0, len(pending)
        for field in _FIELD.finditer(template):
            pieces.append(template[place : field.start()])
            if field[0] != "%%" and has_values and not pending:
                return "".join(pieces)
            pieces.append("%" if field[0] == "%%" else _field(field, pending))
            place = field.end()
            require_size(size := size + len(pieces[-1]) + len(pieces[-2]))
        pieces.append(template[place:])
        require_size(size := size + len(pieces[-1]))
        if len(pending) in (0, before):
            return "".join(pieces)


def _items(value: Value) -> Iterator[str | float]:
    array = floats(value)
    if is_text(value) or not array.size:
        yield "".join(map(chr, array.ravel("F").astype(int).tolist()))
    else:
        yield from array.real.ravel("F").tolist()


def _field(field: re.Match[str], pending: list[str | float]) -> str:
    flags, width, precision, kind = field.groups()
    width, precision = (
        str(min(int(pending.pop()), 999)) if n == "*" else n for n in (width, precision)
    )
    item = pending.pop() if pending else ""
    if isinstance(item, str) and item and kind != "s":
        pending += [float(ord(each)) for each in reversed(item)]
        item = pending.pop()
    if isinstance(item, float) and not math.isfinite(item):
        item, precision = {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}[str(item)], None
    if isinstance(item, float) and kind in "sc" and item.is_integer():
        item = chr(int(item))
    if isinstance(item, str):
        kind, flags = "s", "-" * ("-" in flags)
    elif kind in "diusc":
        kind = "d" if item.is_integer() else "e" if kind in "diu" else "g"
    return f"%{flags}{width}{'' if precision is None else '.' + precision}{kind}" % item


@builtin("sprintf", "formulas", with_call=True)
def _sprintf(call: Call, template: Value, *values: Value) -> str:
    call.machine.budget.spend(sum(floats(each).size for each in values) / 2)
    call.tracer.spell(found := formatted(as_text(template), values), values)
    return found


@builtin("num2str", "formulas", with_call=True)
def _num2str(call: Call, value: Value, form: Value | None = None) -> Value:
    if is_text(value) or not (array := floats(value)).size:
        return value if is_text(value) else text("")
    call.machine.budget.spend(array.size)
    finite = np.abs(array[np.isfinite(array)])
    digits = math.floor(math.log10(finite.max())) + 1 if finite.any() else 1
    if form is not None:
        template = as_text(form) if is_text(form) else f"%{as_count(form) + 7}.{as_count(form)}g"
    elif not (finite % 1).any():
        template = f"%{digits + 2 + bool((array < 0).any())}d"
    else:
        digits = min(max(digits + 4, 5), 16)
        template = f"%{digits + 7}.{digits}g"
    lines = [formatted(template, [matrix(row)]) for row in array]
    margin = min(len(line) - len(line.lstrip()) for line in lines)
    call.tracer.spell(lines[0].strip(), [value])
    return padded([line[margin:].rstrip() for line in lines])


@builtin("int2str", with_call=True, fixed_from=0)
def _int2str(call: Call, value: Value) -> Value:
    return _num2str(call, rounded(floats(value)))


def shown(value: Value) -> str:
    """As `disp` would show it, roughly."""
    if is_text(value):
        return "\n".join(as_texts(value))
    if isinstance(value, Struct):
        return f"a struct with the fields {', '.join(value.fields)}"
    if not isinstance(value, np.ndarray) or value.ndim > 2 or not 0 < value.size <= _MOST_SHOWN:
        return describe(value)
    cells = [[f"{each:.5g}" for each in row] for row in floats(value).tolist()]
    width = max(len(each) for row in cells for each in row)
    return "\n".join("   ".join(each.rjust(width) for each in row) for row in cells)


def _can_print(call: Call, values: Sequence[Value]) -> bool:
    if not (
        able := call.machine.host.prints and not call.frame.doubts and not first_unknown(values)
    ):
        call.machine.host.passed_over(call.passage)
    return able


@builtin("disp display", "anything", with_call=True)
def _disp(call: Call, value: Value) -> None:
    if _can_print(call, [value]):
        call.machine.host.print(f"{shown(value)}\n")


@builtin("skipline", "anything", with_call=True)
def _skipline(call: Call, *_: Value) -> None:
    _disp(call, text(""))


@builtin("fprintf printf puts", "anything", with_call=True)
def _fprintf(call: Call, *given: Value) -> None:
    """To a file, it prints nothing."""
    if not _can_print(call, given):
        return
    if is_text(given[0]) or as_number(given[0]) in (1, 2):
        template, *values = given if is_text(given[0]) else given[1:]
        call.machine.budget.spend(sum(floats(each).size for each in values) / 2)
        call.machine.host.print(formatted(as_text(template), values))


@builtin("error", "anything", with_call=True)
def _error(call: Call, *given: Value) -> None:
    if call.frame.doubts:
        return
    if len(given) > 1 and is_text(given[0]) and re.fullmatch(r"\w+(:\w+)+", as_text(given[0])):
        given = given[1:]
    try:
        message = formatted(as_text(given[0]), given[1:])
    except (MatlabError, IndexError):
        message = "error"
    if message:
        raise ThrownError(message.strip(), call.passage)


@builtin("assert", "anything", with_call=True)
def _assert(call: Call, condition: Value, *message: Value) -> None:
    if first_unknown([condition]) or (message and not is_text(message[0])):  # Octave's compares two
        call.machine.host.passed_over(call.passage)
        return
    holds, flag = truth(call.tracer.graph, condition)
    if holds:
        call.tracer.require(flag, fails=True)
    else:
        _error(call, *message or [text("An assertion fails.")])
