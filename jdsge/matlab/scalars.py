"""Arithmetic on single real numbers, which is ten times as quick as on arrays of one element."""

import operator
from typing import Any

import numpy as np

from jdsge.matlab.values import Formula, Value, boxed, untraced

Operand = Value | float | Formula

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ARITHMETIC |= {".*": operator.mul, "./": operator.truediv}


def bare(value: Value, without_formulas: bool) -> Operand:
    if type(value) is not np.ndarray:
        return value
    if value.size == 1 and type(item := value.item()) in (float, Formula):
        return item.number if without_formulas and type(item) is Formula else item
    return untraced(value) if without_formulas and value.dtype.kind == "O" else value


def as_value(operand: Operand) -> Value:
    if isinstance(operand, float):
        return np.array(operand, ndmin=2)
    return boxed([operand]) if isinstance(operand, Formula) else operand


def operate(symbol: str, a: Any, b: Any) -> Operand | None:
    """None unless both are bare, and the result is a plain real number."""
    if type(a) not in (float, Formula) or type(b) not in (float, Formula):
        return None
    try:
        if symbol in _ARITHMETIC:
            result = _ARITHMETIC[symbol](a, b)
            return (
                result.number if type(result) is Formula and type(result.node) is float else result
            )
        if symbol in ("^", ".^") and type(a) is type(b) is float and a > 0:
            return a**b
    except ArithmeticError:
        pass
    return None
