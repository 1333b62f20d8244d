"""Exact first derivatives on NumPy: arrays that carry their slopes in several directions at once.

It is JAX's forward mode, with the same conventions at kinks. Whatever has no rule here raises
`NeedsJaxError`, so a derivative is never lost in silence.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from jdsge.arrays import backend, tree
from jdsge.arrays.backend import NeedsJaxError

Rule = Callable[..., Any]

_WORK = 2  # of making one, in array operations


def _operator(ufunc: np.ufunc, *, reflected: bool = False) -> Rule:
    if reflected:
        return lambda self, other: _UFUNCS[ufunc](other, self)
    return lambda *operands: _UFUNCS[ufunc](*operands)


class Dual:
    """`slopes` has the shape of `value`, and then one axis for the directions.

    `origin` stands for the differentiation that it belongs to. Two of those never mix.
    """

    __slots__ = ("origin", "slopes", "value")

    def __init__(self, value: Any, slopes: np.ndarray, origin: backend.Run) -> None:
        if slopes.shape[:-1] != value.shape:
            slopes = np.broadcast_to(slopes, (*value.shape, slopes.shape[-1]))
        self.value, self.slopes, self.origin = value, slopes, origin
        origin.work += _WORK

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    size = property(lambda self: self.value.size)
    dtype = property(lambda self: self.value.dtype)
    real = property(lambda self: Dual(self.value.real, self.slopes.real, self.origin))
    imag = property(lambda self: Dual(self.value.imag, self.slopes.imag, self.origin))
    T = property(lambda self: self.transpose(*range(self.ndim)[::-1]))

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, reflected=True)
    __neg__, __abs__, conj = _operator(np.negative), _operator(np.abs), _operator(np.conj)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _UFUNCS:
            raise NeedsJaxError(ufunc)
        return _UFUNCS[ufunc](*operands)

    def __array_function__(self, function: Rule, _: Any, arguments: tuple, options: dict) -> Any:
        if function not in _FUNCTIONS:
            raise NeedsJaxError(function)
        return _FUNCTIONS[function](*arguments, **options)

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NeedsJaxError("a plain array has no slopes")

    def __bool__(self) -> bool:
        return bool(self.value)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Dual"]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> "Dual":
        return Dual(self.value[index], self.slopes[_all_directions(index)], self.origin)

    def __setitem__(self, index: Any, new: Any) -> None:
        """Only for an array that nothing else holds, such as a `copy`."""
        one_of(self, new)
        self.value[index] = value_of(new)
        self.slopes[_all_directions(index)] = new.slopes if type(new) is Dual else 0

    def copy(self) -> "Dual":
        return Dual(np.array(self.value), self.slopes.astype(self.dtype), self.origin)

    def astype(self, dtype: Any) -> Any:
        value = self.value.astype(dtype)
        return (
            Dual(value, self.slopes.astype(dtype), self.origin)
            if value.dtype.kind in "fc"
            else value
        )

    def reshape(self, *shape: Any) -> "Dual":
        value = self.value.reshape(*shape)
        return Dual(value, self.slopes.reshape(*value.shape, self.slopes.shape[-1]), self.origin)

    def ravel(self) -> "Dual":
        return self.reshape(self.size)

    def transpose(self, *axes: int) -> "Dual":
        slopes = self.slopes.transpose(*normalize_axis_tuple(axes, self.ndim), self.ndim)
        return Dual(self.value.transpose(axes), slopes, self.origin)

    def swapaxes(self, one: int, other: int) -> "Dual":
        axes = [normalize_axis_index(each, self.ndim) for each in (one, other)]
        return Dual(self.value.swapaxes(*axes), self.slopes.swapaxes(*axes), self.origin)

    def sum(self, axis: Any = None, keepdims: bool = False) -> "Dual":
        axes = self._axes(axis)
        slopes = self.slopes.sum(axes, keepdims=keepdims)
        return Dual(self.value.sum(axes, keepdims=keepdims), slopes, self.origin)

    def max(self, axis: Any = None, keepdims: bool = False, initial: Any = -np.inf) -> "Dual":
        """Among equals, the slope is their mean."""
        axes = self._axes(axis)
        at_top = self.value == self.value.max(axes, keepdims=True, initial=initial)
        shares = at_top / np.maximum(at_top.sum(axes, keepdims=True), 1)
        slopes = (_where(at_top, self, 0.0) * shares).sum(axes, keepdims).slopes
        return Dual(self.value.max(axes, keepdims=keepdims, initial=initial), slopes, self.origin)

    def min(self, axis: Any = None, keepdims: bool = False, initial: Any = np.inf) -> "Dual":
        return -(-self).max(axis, keepdims, -initial)

    def any(self, *arguments: Any, **options: Any) -> Any:
        return self.value.any(*arguments, **options)

    def _axes(self, axis: Any) -> tuple[int, ...]:
        return tuple(range(self.ndim)) if axis is None else normalize_axis_tuple(axis, self.ndim)


def value_of(array: Any) -> Any:
    return array.value if type(array) is Dual else array


def without_slopes(values: tree.Tree) -> tree.Tree:
    return tree.map(value_of, values)


def one_of(*arrays: Any) -> Dual | None:
    """Any dual among these arrays."""
    found = None
    for each in arrays:
        if type(each) is Dual:
            if found is not None and each.origin is not found.origin:
                raise NeedsJaxError("a derivative of a derivative")
            found = each
    return found


def as_dual(array: Any, like: Dual) -> Dual:
    if type(array) is Dual:
        return array
    value = np.asarray(array)
    return Dual(value, np.zeros((*value.shape, like.slopes.shape[-1])), like.origin)


def _all_directions(index: Any) -> tuple[Any, ...]:
    return (*index, slice(None)) if type(index) is tuple else (index, slice(None))


def _wide(value: Any) -> Any:
    """A value that broadcasts against slopes."""
    return value[..., None] if type(value) is np.ndarray else value


def _unary(function: Rule, slopes: Rule) -> Rule:
    """`slopes(result, x, dx)`."""

    def rule(x: Dual) -> Dual:
        result = function(x.value)
        return Dual(result, slopes(_wide(result), _wide(x.value), x.slopes), x.origin)

    return rule


def _binary(function: Rule, in_left: Rule, in_right: Rule) -> Rule:
    """`in_left(result, a, b, da)` and `in_right(result, a, b, db)` are the two terms of the slopes."""

    def rule(left: Any, right: Any) -> Dual:
        a, b = value_of(left), value_of(right)
        result = function(a, b)
        if type(right) is not Dual:
            return Dual(result, in_left(result, a, b, left.slopes), left.origin)
        slopes = in_right(result, a, b, right.slopes)
        if type(left) is Dual:
            one_of(left, right)
            slopes = slopes + in_left(result, a, b, left.slopes)
        return Dual(result, slopes, right.origin)

    return rule


def _slopes_times_matrix(result: Any, a: Any, b: Any, da: np.ndarray) -> np.ndarray:
    if b.ndim == 1:
        return b @ da
    return (b.mT[..., None, :, :] if a.ndim > 1 else b.mT) @ da


def _matrix_times_slopes(result: Any, a: Any, b: Any, db: np.ndarray) -> np.ndarray:
    if b.ndim == 1:
        return a @ db
    directions = db.shape[-1]
    return (a @ db.reshape(*b.shape[:-1], b.shape[-1] * directions)).reshape(
        *result.shape, directions
    )


def _power_in_base(result: Any, a: Any, b: Any, da: np.ndarray) -> np.ndarray:
    return _wide(np.where(b == 0, 0.0, b * np.power(a, b - 1.0))) * da


def _power_in_exponent(result: Any, a: Any, b: Any, db: np.ndarray) -> np.ndarray:
    return _wide(result * np.log(np.where(a == 0, 1.0, a))) * db


def _abs_slopes(result: Any, x: Any, dx: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(x):
        return (np.conj(x) * dx).real / np.where(result == 0, 1.0, result)
    return np.where(x >= 0, dx, -dx)


def _extreme(function: Rule) -> Rule:
    def share(result: Any, own: Any, other: Any) -> Any:
        return _wide(np.where(own == result, np.where(other == result, 0.5, 1.0), 0.0))

    return _binary(
        function, lambda y, a, b, da: share(y, a, b) * da, lambda y, a, b, db: share(y, b, a) * db
    )


def _of_values(function: Rule) -> Rule:
    """For a result that has no slope."""
    return lambda *arguments, **options: function(*map(value_of, arguments), **options)


_FLAT_UFUNCS = (
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.isfinite, np.isnan, np.sign, np.floor),
)
_UFUNCS: dict[Any, Rule] = {ufunc: _of_values(ufunc) for ufunc in _FLAT_UFUNCS} | {
    np.add: _binary(operator.add, lambda y, a, b, da: da, lambda y, a, b, db: db),
    np.subtract: _binary(operator.sub, lambda y, a, b, da: da, lambda y, a, b, db: -db),
    np.multiply: _binary(
        operator.mul, lambda y, a, b, da: da * _wide(b), lambda y, a, b, db: db * _wide(a)
    ),
    np.divide: _binary(
        np.divide, lambda y, a, b, da: da / _wide(b), lambda y, a, b, db: db * _wide(-y / b)
    ),
    np.power: _binary(np.power, _power_in_base, _power_in_exponent),
    np.matmul: _binary(np.matmul, _slopes_times_matrix, _matrix_times_slopes),
    np.maximum: _extreme(np.maximum),
    np.minimum: _extreme(np.minimum),
    np.negative: _unary(np.negative, lambda y, x, dx: -dx),
    np.conj: _unary(np.conj, lambda y, x, dx: dx.conj()),
    np.abs: _unary(np.abs, _abs_slopes),
    np.sqrt: _unary(np.sqrt, lambda y, x, dx: dx * (0.5 / y)),
    np.exp: _unary(np.exp, lambda y, x, dx: dx * y),
    np.log: _unary(np.log, lambda y, x, dx: dx / x),
}


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    condition = np.asarray(value_of(condition))
    value = np.where(condition, value_of(chosen), value_of(otherwise))
    if (like := one_of(chosen, otherwise)) is None:
        return value
    slopes = (each.slopes if type(each) is Dual else 0.0 for each in (chosen, otherwise))
    return Dual(value, np.where(condition[..., None], *slopes), like.origin)


def _joined(function: Rule, arrays: Sequence[Any], axis: int = 0) -> Dual:
    like = one_of(*arrays)
    assert like is not None
    value = function([value_of(each) for each in arrays], axis)
    slopes = [as_dual(each, like).slopes for each in arrays]
    return Dual(value, function(slopes, normalize_axis_index(axis, value.ndim)), like.origin)


def _einsum(subscripts: str, *operands: Any, **options: Any) -> Dual:
    like, values = one_of(*operands), [value_of(each) for each in operands]
    assert like is not None
    inputs, output = subscripts.split("->")

    def term(place: int) -> np.ndarray:
        names, arrays = inputs.split(","), list(values)
        names[place], arrays[place] = names[place] + "Z", operands[place].slopes
        return np.einsum(f"{','.join(names)}->{output}Z", *arrays, **options)

    terms = (term(place) for place, each in enumerate(operands) if type(each) is Dual)
    value = np.einsum(subscripts, *values, **options)
    return Dual(value, functools.reduce(operator.add, terms), like.origin)


def _linear(function: Rule, first: Any, *arguments: Any, **options: Any) -> Dual:
    """A function that is linear in its first argument acts on each direction as on the value."""
    if type(first) is not Dual or one_of(*tree.leaves((arguments, options))) is not None:
        raise NeedsJaxError(function)
    directions = range(first.slopes.shape[-1])
    backend.spend(len(directions))
    slopes = [function(first.slopes[..., each], *arguments, **options) for each in directions]
    return Dual(function(first.value, *arguments, **options), np.stack(slopes, -1), first.origin)


_LINEAR = (
    *(np.broadcast_to, np.cumsum, np.diag, np.diagonal, np.diff, np.expand_dims, np.mean),
    *(np.moveaxis, np.roll, np.tile, np.trace, np.tril, np.fft.fft),
)
_FLAT = (np.any, np.all, np.argmax, np.iscomplexobj, np.ndim, np.ones_like, np.shape, np.zeros_like)
_FUNCTIONS: dict[Any, Rule] = {
    **{function: functools.partial(_linear, function) for function in _LINEAR},
    **{function: _of_values(function) for function in _FLAT},
    np.concatenate: functools.partial(_joined, np.concatenate),
    np.stack: functools.partial(_joined, np.stack),
    np.einsum: _einsum,
    np.max: Dual.max,
    np.min: Dual.min,
    np.ravel: Dual.ravel,
    np.sum: Dual.sum,
    np.where: _where,
}
