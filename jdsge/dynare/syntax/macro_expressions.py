"""Parse and evaluate the macro processor's expressions, within a budget of work."""

import functools
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import lark

from jdsge.dynare.syntax import macro_values
from jdsge.dynare.syntax.macro_values import FUNCTIONS, MacroError, MacroValue, equal, show, truth
from jdsge.errors import count, unknown_name

MacroTree = lark.Tree[Any]  # its children are trees, tokens, or None for a part left out

_MOST_WORK = 2_000_000  # operations, lines and elements in all


@functools.cache
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_name("macro.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", start=["expression", "definition", "loop"])


@functools.lru_cache(maxsize=4096)
def parse(text: str, start: str = "expression") -> MacroTree:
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
        self.variables: dict[str, MacroValue] = {}
        self.functions: dict[str, tuple[list[str], MacroTree]] = {}
        self.miscalled: list[str] = []  # see `_bind`
        self._work = 0

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise MacroError(f"The macros run away: they take more than {_MOST_WORK:,} steps.")

    def value(self, tree: MacroTree) -> MacroValue:
        try:
            return self._value(tree, ChainMap(self.variables))
        except RecursionError:
            raise MacroError(
                "This macro expression is nested too deeply, or calls itself for ever."
            ) from None
        except (ArithmeticError, TypeError, ValueError) as error:
            raise MacroError(f"This macro expression has no value: {error}.") from None

    def passes(self, loop: MacroTree) -> list[dict[str, MacroValue]]:
        """The variables of each pass of a @#for. Its condition is settled before the first."""
        return [*self._bindings(loop, self.value, self.variables)]

    def _bindings(
        self,
        loop: MacroTree,
        value: Callable[[MacroTree], MacroValue],
        scope: MutableMapping[str, MacroValue],
    ) -> Iterator[dict[str, MacroValue]]:
        """Set a loop's variables in `scope`, where they stay, and yield if the condition holds."""
        target, source, condition = loop.children
        names = [str(each) for each in getattr(target, "children", [target])]
        if not isinstance(items := value(source), list):
            raise MacroError(f"A loop runs over an array, not over {show(items)[:40]!r}.")
        for item in items:
            values = item if len(names) > 1 and isinstance(item, tuple) else (item,)
            if len(values) != len(names):
                raise MacroError(f"{show(item)[:40]} does not have {count(len(names), 'part')}.")
            self.spend(1)
            scope.update(bound := dict(zip(names, values, strict=True)))
            if condition is None or truth(value(condition)):
                yield bound

    def _value(self, tree: MacroTree, scope: ChainMap[str, MacroValue]) -> MacroValue:
        result = self._compute(str(tree.data), tree.children, scope)
        size = macro_values.size(result) if tree.data != "name" else 0
        macro_values.check_size(size)
        self.spend(1 + size // 10)
        return float(result) if type(result) is int else result

    def _compute(self, kind: str, parts: list[Any], scope: ChainMap[str, MacroValue]) -> MacroValue:
        def value(tree: MacroTree) -> Any:
            return self._value(tree, scope)

        def values(items: MacroTree | None) -> list[MacroValue]:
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
                return macro_values.contains(among, value(parts[0]))
            case "range":
                first, *step, last = (value(each) for each in parts if each is not None)
                return macro_values.span(first, step[0] if step else 1.0, last)
            case "index":
                return macro_values.index(value(parts[0]), values(parts[1]))
            case "tuple":
                return value(parts[0]), *values(parts[1])
            case "array":
                return values(parts[0])
            case "comprehension":
                return [value(parts[0]) for _ in self._bindings(parts[1], value, scope)]
            case "filtered":
                passes = self._bindings(_as_loop(*parts), value, scope)
                return [tuple(b.values()) if len(b) > 1 else next(iter(b.values())) for b in passes]
        if parts[0] == "defined" and parts[1] and parts[1].children[0].data == "name":
            return parts[1].children[0].children[0] in {*scope, *self.functions}
        return self._call(str(parts[0]), parts[1].children if parts[1] else [], scope)

    def _variable(self, name: str, scope: Mapping[str, MacroValue]) -> MacroValue:
        if name in scope:
            return scope[name]
        constants = {"true": True, "false": False, "inf": float("inf"), "nan": float("nan")}
        if name.lower() not in constants:
            raise MacroError(str(unknown_name("macro variable", name, scope)))
        return constants[name.lower()]

    def _call(
        self, name: str, arguments: list[MacroTree], scope: ChainMap[str, MacroValue]
    ) -> MacroValue:
        if name in self.functions:
            names, body = self.functions[name]
            if len(names) != len(arguments):
                raise MacroError(
                    f"{name} takes {count(len(names), 'argument')}, not {len(arguments)}."
                )
            bound = self._bind(name, dict(zip(names, arguments, strict=True)), scope)
            return self._value(body, ChainMap(bound, self.variables, *scope.maps))
        if name.lower() not in FUNCTIONS:
            raise MacroError(
                str(unknown_name("macro function", name, [*self.functions, *FUNCTIONS]))
            )
        return FUNCTIONS[name.lower()](*(self._value(each, scope) for each in arguments))

    def _bind(
        self, function: str, arguments: Mapping[str, MacroTree], scope: ChainMap[str, MacroValue]
    ) -> dict[str, MacroValue]:
        """A call's arguments, as Dynare evaluates them.

        It looks a name up among the arguments bound so far, and then among the global variables.
        So f(b, a) gives both of f(a, b) one value. Calls in which that matters are noted.
        """
        bound: dict[str, MacroValue] = {}
        for parameter, tree in arguments.items():
            seen = ChainMap(bound, self.variables)
            shadowed = {
                name: seen[name]
                for name in (str(each.children[0]) for each in tree.find_data("name"))
                if name in seen and name in scope and not equal(seen[name], scope[name])
            }
            self.miscalled += [
                f"In a call of the macro function {function}, Dynare takes {name} to be "
                f"{show(value)[:40]}, not {show(scope[name])[:40]}, and so does jdsge. To avoid "
                "that, give functions' arguments names that nothing else has."
                for name, value in shadowed.items()
                if not self.miscalled
            ]
            bound[parameter] = self._value(tree, scope.new_child(shadowed))
        return bound


def _as_loop(membership: MacroTree, condition: MacroTree) -> MacroTree:
    """The loop of [x in array when condition]."""
    if membership.data != "member":
        raise MacroError("Write [x in array when condition], or [f(x) for x in array].")
    target, source = membership.children
    names = list(target.scan_values(lambda each: each is not None))
    return lark.Tree("loop", [lark.Tree("names", names), source, condition])
