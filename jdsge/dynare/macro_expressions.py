"""Parse and evaluate the macro processor's expressions, within a budget of work."""

import functools
from collections import ChainMap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import lark

from jdsge.dynare import macro_values
from jdsge.dynare.macro_values import FUNCTIONS, MacroError, show, truth
from jdsge.errors import count, unknown_name

_MOST_WORK = 2_000_000  # operations, lines and elements in all


@functools.cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("macro.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", start=["expression", "definition", "loop"])


@functools.lru_cache(maxsize=4096)
def parse(text: str, start: str = "expression") -> Any:
    try:
        return _parser().parse(text.strip().removesuffix(";"), start=start)
    except lark.UnexpectedInput as error:
        rest = text.strip()[error.pos_in_stream or 0 :]
        ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        raise MacroError(
            "This macro expression ends too soon."
            if ended
            else f"This macro expression makes no sense from {rest[:30]!r}."
        ) from None


class Evaluator:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.functions: dict[str, tuple[list[str], Any]] = {}
        self._work = 0

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise MacroError(f"The macros run away: they take more than {_MOST_WORK:,} steps.")

    def value(self, tree: Any, local: Mapping[str, Any] | None = None) -> Any:
        try:
            return self._value(tree, ChainMap(dict(local or {}), self.variables))
        except RecursionError:
            raise MacroError(
                "This macro expression is nested too deeply, or calls itself for ever."
            ) from None
        except (ArithmeticError, TypeError, ValueError) as error:
            raise MacroError(f"This macro expression has no value: {error}.") from None

    def bindings(
        self, loop: Any, local: Mapping[str, Any] | None = None
    ) -> Iterator[dict[str, Any]]:
        """The loop's variables on each pass that its condition lets through."""
        target, source, condition = loop.children
        names = [str(each) for each in getattr(target, "children", [target])]
        if not isinstance(items := self.value(source, local), list):
            raise MacroError(f"A loop runs over an array, not over {show(items)[:40]!r}.")
        for item in items:
            values = item if len(names) > 1 and isinstance(item, tuple) else (item,)
            if len(values) != len(names):
                raise MacroError(f"{show(item)[:40]} does not have {count(len(names), 'part')}.")
            self.spend(1)
            bound = dict(zip(names, values, strict=True))
            if condition is None or truth(self.value(condition, {**(local or {}), **bound})):
                yield bound

    def _value(self, tree: Any, scope: ChainMap[str, Any]) -> Any:
        result = self._compute(str(tree.data), tree.children, scope)
        size = macro_values.size(result) if tree.data != "name" else 0
        macro_values.check_size(size)
        self.spend(1 + size // 10)
        return float(result) if type(result) is int else result

    def _compute(self, kind: str, parts: list[Any], scope: ChainMap[str, Any]) -> Any:
        def value(tree: Any) -> Any:
            return self._value(tree, scope)

        def values(items: Any) -> list[Any]:
            return [value(each) for each in items.children] if items else []

        match kind:
            case "number":
                return float(parts[0].lower().replace("d", "e"))
            case "string":
                return str(parts[0][1:-1])
            case "name":
                return self._variable(str(parts[0]), scope)
            case "either":
                return truth(value(parts[0])) or truth(value(parts[1]))
            case "both":
                return truth(value(parts[0])) and truth(value(parts[1]))
            case "binary":
                return macro_values.binary(str(parts[1]), value(parts[0]), value(parts[2]))
            case "prefix":
                operand = value(parts[1])
                return (
                    not truth(operand)
                    if parts[0] == "!"
                    else macro_values.binary(parts[0], 0.0, operand)
                )
            case "cast":
                return macro_values.cast(parts[0].strip("( )"), value(parts[1]))
            case "member":
                self.spend(len(among := value(parts[1])) // 20)
                return value(parts[0]) in among
            case "range":
                first, *step, last = (value(each) for each in parts if each is not None)
                return macro_values.span(first, step[0] if step else 1.0, last)
            case "index":
                return macro_values.index(value(parts[0]), values(parts[1]))
            case "tuple":
                return value(parts[0]), *values(parts[1])
            case "array":
                found = values(parts[0])
                return (
                    found[0] if len(found) == 1 and parts[0].children[0].data == "range" else found
                )
            case "comprehension":
                return [
                    self._value(parts[0], scope.new_child(b))
                    for b in self.bindings(parts[1], _local(scope))
                ]
            case "filtered":
                return self._filtered(parts[0], parts[1], scope)
        if parts[0] == "defined" and parts[1] and parts[1].children[0].data == "name":
            return parts[1].children[0].children[0] in {*scope, *self.functions}
        return self._call(str(parts[0]), values(parts[1]), scope)

    def _variable(self, name: str, scope: Mapping[str, Any]) -> Any:
        if name in scope:
            return scope[name]
        constants = {"true": True, "false": False, "inf": float("inf"), "nan": float("nan")}
        if name.lower() not in constants:
            raise MacroError(str(unknown_name("macro variable", name, scope)))
        return constants[name.lower()]

    def _call(self, name: str, arguments: list[Any], scope: ChainMap[str, Any]) -> Any:
        if name in self.functions:
            names, body = self.functions[name]
            if len(names) != len(arguments):
                raise MacroError(
                    f"{name} takes {count(len(names), 'argument')}, not {len(arguments)}."
                )
            return self._value(body, scope.new_child(dict(zip(names, arguments, strict=True))))
        if name.lower() not in FUNCTIONS:
            raise MacroError(
                str(unknown_name("macro function", name, [*self.functions, *FUNCTIONS]))
            )
        return FUNCTIONS[name.lower()](*arguments)

    def _filtered(self, membership: Any, condition: Any, scope: ChainMap[str, Any]) -> list[Any]:
        """[x in array when condition]"""
        if membership.data != "member":
            raise MacroError("Write [x in array when condition], or [f(x) for x in array].")
        target, source = membership.children
        names = list(target.scan_values(lambda each: each is not None))
        loop = lark.Tree("loop", [lark.Tree("names", names), source, condition])
        passes = (tuple(bound.values()) for bound in self.bindings(loop, _local(scope)))
        return [each if len(each) > 1 else each[0] for each in passes]


def _local(scope: ChainMap[str, Any]) -> dict[str, Any]:
    return dict(ChainMap(*scope.maps[:-1]))
