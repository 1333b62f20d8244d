"""Sums, extremes, orderings and statistics along an axis."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jdsge.matlab import operators
from jdsge.matlab.algebra import require_small, settled
from jdsge.matlab.context import Call
from jdsge.matlab.library.arrays import axis_from
from jdsge.matlab.library.table import builtin
from jdsge.matlab.limits import require_size
from jdsge.matlab.tracing import is_true, nodes_in
from jdsge.matlab.values import (
    Cell,
    Value,
    as_count,
    as_number,
    as_text,
    as_texts,
    floats,
    is_text,
    is_traced,
    matrix,
    node_of,
    numeric,
    shape_of,
    texts,
)


def _along(array: np.ndarray, given: Value | None) -> tuple[np.ndarray, int]:
    """By default, the first axis whose length is not one."""
    if given is None:
        return array, next((axis for axis, n in enumerate(array.shape) if n != 1), 0)
    if is_text(given) and as_text(given) == "all":
        return array.reshape(-1, 1, order="F"), 0
    axis = min(axis_from(given), array.ndim)
    return (array[..., None] if axis == array.ndim else array), axis


def _reducing(function: Callable[..., np.ndarray], value: Value, *options: Value) -> np.ndarray:
    array = numeric(value)
    if (
        options
        and is_text(options[-1])
        and as_text(options[-1]) == "omitnan"
        and not is_traced(array)
    ):
        function, options = _OF_KNOWN[function], options[:-1]
    along = options[0] if options else None
    if len(options) > 1:
        raise TypeError
    array, axis = _along(
        array.reshape(0, 1) if array.shape == (0, 0) and along is None else array, along
    )
    return settled(function(array, axis=axis, keepdims=True))


def _running(
    function: Callable[..., np.ndarray], value: Value, along: Value | None = None
) -> np.ndarray:
    return function(*_along(numeric(value), along))


def _mean(array: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    return np.sum(array, axis, keepdims=keepdims) / np.float64(array.shape[axis])


def _mean_of_known(array: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    return np.nansum(array, axis, keepdims=keepdims) / np.sum(
        array == array, axis, keepdims=keepdims
    )


_OF_KNOWN: dict[Any, Any] = {np.sum: np.nansum, _mean: _mean_of_known}


def _median(array: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    if not array.size:
        raise ValueError
    return np.median(array, axis, keepdims=keepdims)


_function: Any
for _name, _function in (("sum", np.sum), ("prod", np.prod), ("mean", _mean)):
    builtin(_name, "formulas", fixed_from=1)(functools.partial(_reducing, _function))
for _name, _function in (("median", _median), ("nanmean", _mean_of_known), ("nansum", np.nansum)):
    builtin(_name)(functools.partial(_reducing, _function))
for _name, _function in (("cumsum", np.cumsum), ("cumprod", np.cumprod)):
    builtin(_name, "formulas", fixed_from=1)(functools.partial(_running, _function))


def _quantifier(every: bool, call: Call, value: Value, along: Value | None = None) -> np.ndarray:
    flags = operators.elementwise(
        call.tracer, lambda x: (x != 0) & (every | (x == x)), is_true, numeric(value)
    )
    total = _reducing(np.prod if every else np.sum, flags, *[] if along is None else [along])
    return operators.binary(call.tracer, ">", matrix(total), matrix(0.0))


for _name, _every in {"all": True, "any": False}.items():
    builtin(_name, "formulas", with_call=True, fixed_from=1)(functools.partial(_quantifier, _every))


@builtin("diff", "formulas", fixed_from=1)
def _diff(value: Value, times: Value | None = None, along: Value | None = None) -> np.ndarray:
    array, axis = _along(numeric(value), along)
    count = 1 if times is None or not numeric(times).size else as_count(times)
    require_small(count, array.size, 1000 if is_traced(array) else 1)
    if count >= array.shape[axis]:
        raise ValueError
    return np.diff(array, count, axis)


@builtin("dot", "formulas")
def _dot(left: Value, right: Value) -> np.ndarray:
    a, b = (
        each.reshape(-1, 1) if 1 in each.shape else each for each in (numeric(left), numeric(right))
    )
    if a.shape != b.shape or a.dtype.kind == "c":
        raise ValueError
    return _reducing(np.sum, a * b)


def _extreme(
    kind: str, call: Call, value: Value, other: Value | None = None, along: Value | None = None
) -> Any:
    """They pass over NaN."""
    tracer, choose = call.tracer, np.fmax if kind == "max" else np.fmin
    if any(floats(each).dtype.kind == "c" for each in (value, other) if each is not None):
        raise TypeError
    if other is not None and along is None:
        pair = numeric(value), numeric(other)
        return operators.elementwise(tracer, choose, lambda g, a, b: g(kind, a, b), *pair)
    array, axis = _along(numeric(value), along)
    if array.shape == (0, 0) or (along is None and not array.size and 1 in array.shape):
        return np.zeros((0, 0)), np.zeros((0, 0))
    best = choose.reduce(floats(array), axis, keepdims=True)
    places = np.argmax(floats(array) == best, axis, keepdims=True) + 1.0
    if not is_traced(array):
        return best, places
    lines = np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis], order="F")
    nodes = (
        functools.reduce(functools.partial(tracer.graph, kind), map(node_of, line))
        for line in lines
    )
    found = tracer.formulas(best, nodes)
    return (found, tracer.frozen(places, nodes_in([array]))) if call.wanted > 1 else found


for _name in ("max", "min"):
    builtin(_name, "formulas", with_call=True, fixed_from=2)(functools.partial(_extreme, _name))


@builtin("var")
def _variance(value: Value, weight: Value | None = None, along: Value | None = None) -> np.ndarray:
    array, axis = _along(floats(value), along)
    plainly = 0 if weight is None or not numeric(weight).size else {0: 0, 1: 1}[as_count(weight)]
    squares = np.abs(array - _mean(array, axis, True)) ** 2
    count = array.shape[axis]
    return squares.sum(axis, keepdims=True) / np.float64(count - (count > 1 and not plainly))


builtin("std")(lambda *given: np.sqrt(_variance(*given)))


def _series(values: tuple[Value, ...]) -> np.ndarray:
    """In columns, less their means."""
    arrays = [floats(each) for each in values]
    is_one_table = len(arrays) == 1 and 1 not in arrays[0].shape
    table = arrays[0] if is_one_table else np.stack([each.ravel("F") for each in arrays], axis=1)
    if len(arrays) > 2 or table.ndim > 2 or table.dtype.kind == "c" or len(table) < 2:
        raise ValueError
    require_size(table.shape[1], table.shape[1])
    require_small(table.size, table.shape[1])
    return table - table.mean(axis=0)


@builtin("cov")
def _cov(*values: Value) -> np.ndarray:
    return (table := _series(values)).T @ table / (len(table) - 1)


@builtin("corrcoef")
def _corrcoef(*values: Value) -> np.ndarray:
    sizes = np.sqrt(np.diagonal(covariance := _cov(*values)))
    return covariance / np.outer(sizes, sizes)


@builtin("corr")
def _corr(left: Value, right: Value | None = None) -> np.ndarray:
    a, b = floats(left), floats(left if right is None else right)
    return _corrcoef(np.hstack([a, b]))[: a.shape[1], a.shape[1] :]


@builtin("detrend")
def _detrend(value: Value, degree: Value | None = None) -> np.ndarray:
    array = floats(value)
    table = array.T if len(array) == 1 else array
    chosen = 1 if degree is None else as_text(degree) if is_text(degree) else as_number(degree)
    powers = np.vander(
        np.linspace(-1, 1, len(table)), {"constant": 1, 0: 1, "linear": 2, 1: 2}[chosen]
    )
    basis = np.linalg.qr(powers)[0]
    return (table - basis @ (basis.T @ table)).reshape(array.shape)


@builtin("sort")
def _sort(value: Value, *options: Value) -> tuple[Value, np.ndarray]:
    words = [as_text(each) for each in options if is_text(each)]
    descends = {(): False, ("ascend",): False, ("descend",): True}[tuple(words)]
    if isinstance(value, Cell):
        keys, axis = _along(
            np.array(as_texts(value), str).reshape(value.items.shape, order="F"), None
        )
        order = np.argsort(keys, axis, stable=True)[:: {False: 1}[descends]]
        return Cell(np.take_along_axis(value.items, order, axis)), order + 1
    array, axis = _along(floats(value), next((each for each in options if not is_text(each)), None))
    if array.dtype.kind == "c" or is_text(value):
        raise TypeError
    order = np.argsort(
        np.where(np.isnan(array), -np.inf, -array) if descends else array, axis, stable=True
    )
    return np.take_along_axis(array, order, axis), order + 1


@builtin("unique")
def _unique(value: Value) -> Value:
    if isinstance(value, Cell):
        items = texts(sorted(set(as_texts(value)))).items
        return Cell(items.T if len(value.items) == 1 else items)
    if is_text(value):
        raise TypeError
    found = np.unique(array := floats(value), equal_nan=False)
    return found[None, :] if len(array) == 1 else found[:, None]


def _of_sets(operation: Callable[[set[Any], set[Any]], set[Any]], a: Value, b: Value) -> Value:
    """Sorted, and a row unless an argument is a column."""
    are_names = isinstance(a, Cell) or isinstance(b, Cell)
    if not are_names and (
        is_text(a) or is_text(b) or np.isnan([*floats(a).flat, *floats(b).flat]).any()
    ):
        raise TypeError
    found = sorted(operation(*({*(as_texts(v) if are_names else floats(v).flat)} for v in (a, b))))
    shaping = [a] if operation is set.difference else [a, b]
    shape = (-1, 1) if any(shape_of(each)[0] > 1 for each in shaping) else (1, -1)
    return Cell(texts(found).items.reshape(shape)) if are_names else np.array(found).reshape(shape)


for _name, _function in (
    ("setdiff", set.difference),
    ("intersect", set.intersection),
    ("union", set.union),
):
    builtin(_name)(functools.partial(_of_sets, _function))


@builtin("trapz")
def _trapz(first: Value, second: Value | None = None) -> np.ndarray:
    heights, axis = _along(floats(first if second is None else second), None)
    points = None if second is None else floats(first).ravel()
    return np.expand_dims(np.trapezoid(heights, points, axis=axis), axis)


@builtin("filter", with_call=True)
def _filter(call: Call, top: Value, bottom: Value, value: Value) -> np.ndarray:
    from scipy.signal import lfilter

    b, a = floats(top).ravel(), floats(bottom).ravel()
    call.machine.budget.spend((len(a) + len(b)) * floats(value).size / 10_000)
    return lfilter(b, a, *_along(floats(value), None))


builtin("nnz", fixed_from=0)(lambda value: np.count_nonzero(floats(value)))
