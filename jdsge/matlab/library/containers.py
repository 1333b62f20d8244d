"""Cell arrays and structs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jdsge.matlab import indexing
from jdsge.matlab.context import Call
from jdsge.matlab.faults import MatlabError
from jdsge.matlab.library.arrays import shape_from
from jdsge.matlab.library.table import builtin
from jdsge.matlab.values import (
    EMPTY,
    Cell,
    Struct,
    Structs,
    Value,
    as_number,
    as_text,
    as_texts,
    boxed,
    first_unknown,
    floats,
    is_text,
    require_known,
    shape_of,
    texts,
)


def _struct(value: Value) -> Struct:
    """One whose fields are all known."""
    if not isinstance(value, Struct) or value.partial:
        raise TypeError
    return value


def _items(value: Value) -> np.ndarray:
    if type(value) is not Cell:
        raise TypeError
    return value.items


@builtin("cell", fixed_from=0)
def _cell(*sizes: Value) -> Cell:
    items = np.empty(shape_from(sizes) if sizes else (0, 0), object)
    items.fill(EMPTY)
    return Cell(items)


@builtin("struct", "anything")
def _make_struct(*pairs: Value) -> Value:
    """A cell array among the values makes an array of structs."""
    if len(pairs) == 1 and shape_of(pairs[0]) == (0, 0):
        return Structs(boxed([], (0, 0)))
    fields = dict(zip(map(as_text, pairs[::2]), pairs[1::2], strict=True))
    (shape,) = {v.items.shape for v in fields.values() if type(v) is Cell} - {(1, 1)} or {(1, 1)}

    def one(place: int) -> Struct:
        picked = {
            n: v.items.ravel("F")[place % v.items.size]
            for n, v in fields.items()
            if type(v) is Cell
        }
        return Struct(fields | picked)

    return indexing.like(Struct({}), boxed(map(one, range(np.prod(shape))), shape))


@builtin("isfield", "shapes", with_call=True)
def _isfield(call: Call, value: Value, names: Value) -> np.ndarray:
    """An unknown field may be one that a branch in doubt would have set."""
    for name in as_texts(names):
        call.tracer.ask_whether_set(name)
        require_known(value.fields.get(name) if isinstance(value, Struct) else None)
    structs = list(indexing.elements(value).flat) if isinstance(value, Struct | Structs) else []
    found = np.array(
        [any(name in each.fields for each in structs) for name in as_texts(names)], bool
    )
    if not found.all() and any(each.partial for each in structs):
        raise MatlabError("jdsge cannot tell whether Dynare would have this field.")
    return found.reshape(shape_of(names) if isinstance(names, Cell) else (1, 1), order="F")


builtin("fieldnames", "shapes")(lambda value: texts(list(_struct(value).fields)))
builtin("cell2struct", "shapes")(
    lambda items, names, axis=None: Struct(
        dict(zip(as_texts(names), _items(items).flat, strict=True))
    )
)
builtin("getfield", "shapes")(lambda value, name: value.get(as_text(name)))
builtin("setfield", "shapes")(lambda value, name, new: value.updated({as_text(name): new}))


@builtin("rmfield", "shapes")
def _rmfield(value: Struct, names: Value) -> Struct:
    gone = as_texts(names)
    return Struct({n: each for n, each in value.fields.items() if n not in gone}, value.partial)


@builtin("struct2cell", "shapes")
def _struct2cell(value: Value) -> Cell:
    return Cell(boxed(map(_struct(value).get, _struct(value).fields)).T)


def _joined(values: Sequence[Value], axis: int) -> Value:
    return first_unknown(values, within=False) or indexing.joined(values, axis)


builtin("struct2array", "shapes")(lambda value: _joined(list(_struct2cell(value).items.flat), 1))


@builtin("cell2mat", "shapes")
def _cell2mat(value: Value) -> Value:
    return _joined([_joined(list(row), 1) for row in _items(value)[:, :]], 0)


@builtin("num2cell", "shapes", with_call=True)
def _num2cell(call: Call, value: Value) -> Cell:
    array = indexing.elements(value)
    call.machine.budget.spend(array.size)
    flat = array.ravel("F")
    return Cell(
        boxed((indexing.like(value, flat[n : n + 1, None]) for n in range(len(flat))), array.shape)
    )


@builtin("deal", "anything", with_call=True)
def _deal(call: Call, *values: Value) -> tuple[Value, ...]:
    return values * max(call.wanted, 1) if len(values) == 1 else values


@builtin("cellfun", "shapes", with_call=True)
def _cellfun(call: Call, function: Value, *given: Value) -> list[Value]:
    uniform, machine = True, call.machine
    if len(given) > 2 and not isinstance(given[-2], Cell):
        uniform = {"uniformoutput": bool(as_number(given[-1]))}[as_text(given[-2]).lower()]
        given = given[:-2]
    (shape,), handle = {_items(each).shape for each in given}, machine.handle_of(function)
    rows = zip(*(_items(each).ravel("F") for each in given), strict=True)
    found = []
    for row in rows:
        machine.budget.spend()
        found.append(handle.call(list(row), call.wanted))
    results: list[Value] = []
    for each in zip(*found, strict=True) if found else [()] * max(call.wanted, 1):
        if not uniform:
            results.append(Cell(boxed(each, shape)))
        elif unknown := first_unknown(each):
            results.append(unknown)
        else:
            joined = indexing.joined(each, 0)
            results.append(indexing.rearranged(joined, lambda a: a.reshape(shape, order="F")))
    return results


@builtin("arrayfun", "shapes", with_call=True)
def _arrayfun(call: Call, function: Value, *given: Value) -> list[Value]:
    has_option = len(given) > 2 and is_text(given[-2])
    cut = len(given) - 2 * has_option
    return _cellfun(call, function, *(_num2cell(call, each) for each in given[:cut]), *given[cut:])


@builtin("isequal", with_call=True)
def _isequal(call: Call, first: Value, *others: Value) -> Any:
    return all(_same(call, first, each) for each in others)


def _same(call: Call, a: Value, b: Value) -> bool:
    call.machine.budget.spend()
    require_known(a, b)
    if isinstance(a, Struct) and isinstance(b, Struct):
        names = _struct(a).fields.keys()
        return names == _struct(b).fields.keys() and all(
            _same(call, a.get(n), b.get(n)) for n in names
        )
    if isinstance(a, Cell) and isinstance(b, Cell):
        pairs = zip(a.items.flat, b.items.flat, strict=True)
        return a.items.shape == b.items.shape and all(_same(call, *pair) for pair in pairs)
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(floats(a), floats(b))
    return a is b
