"""Parse a user's one-line formula with `ast`. Nothing is ever evaluated by Python."""

import ast
import math
import re
from typing import Any

from jdsge.errors import InputError, count, whole_number

SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
MOST_LAGS = 1000

_MOST_CHARACTERS = 10_000
_MOST_DEPTH = 100
_NAME = re.compile(r"`[^`]+`|(?<![\w.])[^\W\d]\w*(?:\.\d+)*")


class Formula:
    """A syntax tree, and what readers of it need. A name in backticks may hold any character."""

    def __init__(self, text: str) -> None:
        self.text = text
        if len(text) > _MOST_CHARACTERS:
            raise self.error(f"it has more than {_MOST_CHARACTERS:,} characters.")
        # Stand-ins let names be Python keywords, or elements such as k.0.
        self.names = [name.strip("`") for name in _NAME.findall(text)]
        numbers = iter(range(len(self.names)))
        source = _NAME.sub(lambda _: f"_{next(numbers)}", text).replace("^", "**")
        if stray := re.search(r"[^\w\s.,=()\[\]*/+-]", source):
            raise self.error(f"{stray.group()!r} has no meaning here.")
        try:
            self.tree = ast.parse(" ".join(source.split()), mode="eval").body
        except SyntaxError as error:
            raise self.error(f"{error.msg}.") from None
        except (RecursionError, MemoryError, ValueError):
            raise self.error("it is nested too deeply.") from None
        level: list[ast.AST] = [self.tree]
        for _ in range(_MOST_DEPTH):
            level = [child for node in level for child in ast.iter_child_nodes(node)]
        if level:
            raise self.error(f"it is nested more than {_MOST_DEPTH} deep.")

    def error(self, problem: str) -> InputError:
        shown = self.text if len(self.text) < 80 else f"{self.text[:77]}..."
        return InputError(f"Cannot read {shown!r}: {problem}")

    def source(self, node: ast.AST | str) -> str:
        """A node as the user wrote it."""
        text = node if isinstance(node, str) else ast.unparse(node)
        return re.sub(r"\b_(\d+)\b", lambda match: self.names[int(match[1])], text)

    def shift(self, node: ast.expr) -> int:
        value = self.number(node)
        given = self.source(node) if value is None else value
        try:
            return whole_number("A lead or lag", given, -MOST_LAGS, MOST_LAGS)
        except InputError as error:
            raise self.error(str(error)) from None

    def arguments(self, call: ast.Call, wanted: int) -> list[ast.expr]:
        if len(call.args) != wanted or call.keywords:
            raise self.error(f"{self.source(call.func)} takes {count(wanted, 'argument')}.")
        return call.args

    def number(self, node: ast.expr) -> float | None:
        """The value of arithmetic on numbers alone, or None for anything else."""
        kinds = (ast.Constant, ast.UnaryOp, ast.BinOp, ast.UAdd, ast.USub, *SYMBOLS)
        if not all(isinstance(each, kinds) for each in ast.walk(node)):
            return None
        try:
            value = _fold(node)
        except (ArithmeticError, TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{self.source(node)} is not a finite number.")
        return value


def sign(symbol: ast.AST) -> float:
    return -1.0 if isinstance(symbol, ast.USub | ast.Sub) else 1.0


def _fold(node: Any) -> float:
    if isinstance(node, ast.Constant):
        return float(ast.literal_eval(node))
    if isinstance(node, ast.UnaryOp):
        return sign(node.op) * _fold(node.operand)
    left, right = _fold(node.left), _fold(node.right)
    if isinstance(node.op, ast.Add | ast.Sub):
        return left + sign(node.op) * right
    if isinstance(node.op, ast.Pow):
        return math.pow(left, right)
    return left * right if isinstance(node.op, ast.Mult) else left / right
