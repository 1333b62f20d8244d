"""The values of expressions. What cannot be worked out is an unknown value, and the rest goes on."""

import abc
import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jdsge.matlab import indexing, operators, scalars
from jdsge.matlab.context import Frame, Host
from jdsge.matlab.faults import CatchableError, MatlabError, ThrownError, UnknownValueError
from jdsge.matlab.folder import Folder
from jdsge.matlab.limits import Budget, require_size
from jdsge.matlab.tracing import Tracer
from jdsge.matlab.trees import (
    Anonymous,
    Chain,
    Expression,
    Field,
    Index,
    Literal,
    Mark,
    Named,
    Range,
    Reference,
    Rows,
    Unary,
)
from jdsge.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Struct,
    Structs,
    Value,
    as_text,
    boxed,
    describe,
    first_unknown,
    forced,
    is_traced,
    matrix,
    plain,
    shape_of,
    text,
    untraced,
)
from jdsge.source import Passage

_VALUES_A_STEP = 50  # in a cell array or a struct
_NUMBERS_A_STEP = 4  # operations on bare numbers
_COLON, _MINUS_ONE = text(":"), Literal(matrix(-1.0))


class Evaluator(abc.ABC):
    def __init__(self, host: Host, folder: Folder, tracer: Tracer, base: Frame) -> None:
        self.host, self.folder, self.tracer, self.frames = host, folder, tracer, [base]
        self.budget = Budget()
        self.callers: list[Passage] = []  # the statement that entered each frame but the first
        self.trying = 0  # how many `try` blocks are open
        self._ends: list[Value] = []  # what `end` stands for, in each index that is open

    @abc.abstractmethod
    def call(self, name: str, arguments: list[Value], wanted: int) -> list[Value]:
        """The results of the function that has this name."""

    @abc.abstractmethod
    def anonymous(self, tree: Anonymous | Named) -> Handle: ...

    def read(self, name: str) -> Value | None:
        frame = self.frames[-1]
        if name in frame.shared:
            return forced(self.host.read_global(frame.shared[name]))
        return forced(frame.variables[name]) if name in frame.variables else None

    def write(
        self, name: str, value: Value, frame: Frame | None = None, *, silently: bool = False
    ) -> None:
        """By default in the present frame. The host sees an assignment, unless it is made `silently`."""
        frame = frame or self.frames[-1]
        if name in frame.shared:
            self.host.write_global(frame.shared[name], value)
        else:
            frame.variables[name] = value if silently else self.host.assigned(frame, name, value)

    def unknown(self, problem: str) -> UnknownValueError:
        self.budget.spend(10)
        return UnknownValueError.at(self.tracer.passage, problem)

    def attempt(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result, or else an unknown value that says why there is none."""
        self.budget.spend()
        try:
            self._pay_for(arguments)
            result = function(*arguments)
            self._pay_for(result if isinstance(result, list) else [result])
        except UnknownValueError as error:
            return error.with_traceback(None)
        except MatlabError as error:
            if isinstance(error, CatchableError) and self.trying and not self.frames[-1].doubts:
                raise ThrownError(str(error), self.tracer.passage) from None
            return self.unknown(str(error))
        return result

    def _pay_for(self, values: Sequence[Any]) -> None:
        for value in values:
            if type(value) is np.ndarray and value.size > 1:
                self.budget.handle(value)
                self.budget.spend(value.size / 4 if value.dtype.kind == "O" else 0)
            elif isinstance(value, Cell | Struct):
                require_size(value.weight)
                self.budget.spend(value.weight / _VALUES_A_STEP)
                if isinstance(value, Cell):
                    self.budget.handle(value.items)

    @contextlib.contextmanager
    def doubting(self, cause: UnknownValueError | None) -> Iterator[None]:
        doubts = self.frames[-1].doubts
        if cause is None or "condition" in doubts:
            yield
            return
        doubts["condition"] = cause
        try:
            yield
        finally:
            del doubts["condition"]

    def value(self, tree: Expression) -> Value:
        if isinstance(tree, Literal):
            return tree.value
        found = self.values(tree)
        if len(found) == 1:
            return found[0]
        return self.unknown(f"One value is needed here, and there are {len(found)}.")

    def values(self, tree: Expression, wanted: int = 1) -> list[Value]:
        """A call may have several results, and c{:} has one for each cell."""
        match tree:
            case Reference():
                found = self._referenced(tree, wanted)
                return [self._without_formulas(each) for each in found]
            case Literal(value):
                return [value]
            case Chain():
                return [scalars.as_value(self._operand(tree))]
            case Unary(symbol, operand):
                return [self._operate(operators.unary, symbol, self.value(operand))]
            case Range(parts):
                return [self._operate(operators.span, *map(self.value, parts))]
            case Rows():
                return [self._rows(tree)]
            case Mark(":"):
                return [_COLON]
            case Mark():
                return self._ends[-1:] or [self.unknown("`end` stands outside an index here.")]
        return [self.anonymous(tree)]

    def _operand(self, tree: Expression) -> scalars.Operand:
        """The value, but a bare number if it is one. Solvers spend nearly all their time here."""
        if type(tree) is Chain:
            total = self._operand(tree.first)
            for symbol, operand in tree.rest:
                if symbol in ("&&", "||"):
                    total = self._short_circuit(symbol, scalars.as_value(total), operand)
                    continue
                other = self._operand(operand)
                if (quick := scalars.operate(symbol, total, other)) is None:
                    pair = map(scalars.as_value, (total, other))
                    quick = scalars.bare(self._operate(operators.binary, symbol, *pair), False)
                total = quick
            self.budget.spend(len(tree.rest) / _NUMBERS_A_STEP)
            return total
        if type(tree) is Unary and tree.symbol == "-":
            return self._operand(Chain(_MINUS_ONE, [("*", tree.operand)]))
        if (
            type(tree) is Reference
            and not tree.steps
            and (found := self.read(tree.base)) is not None
        ):
            return scalars.bare(found, self.tracer.paused)
        return scalars.bare(self.value(tree), self.tracer.paused)

    def listed(self, trees: Sequence[Expression]) -> list[Value]:
        return [value for tree in trees for value in self.values(tree)]

    def _without_formulas(self, value: Value) -> Value:
        return untraced(value) if self.tracer.paused and is_traced(value) else value

    def _operate(self, function: Callable[..., Value], *operands: Any) -> Value:
        return first_unknown(operands) or self.attempt(function, self.tracer, *operands)

    def _short_circuit(self, symbol: str, left: Value, right: Expression) -> Value:
        graph = self.tracer.graph
        truth = first_unknown([left]) or self.attempt(operators.truth, graph, left)
        if isinstance(truth, UnknownValueError):
            with self.doubting(truth):
                self.value(right)
            return truth
        holds, flag = truth
        decided = holds == (symbol == "||")
        if decided and (isinstance(flag, float) or not self.tracer.thorough):
            self.tracer.require(flag)
            return matrix(holds)
        other = self.value(right)  # at other parameters, it may decide
        other = first_unknown([other]) or self.attempt(operators.truth, graph, other)
        if isinstance(other, UnknownValueError):
            self.tracer.require(graph("eq", flag, float(holds)))
            return matrix(holds) if decided else other
        both = (self.tracer.formulas(matrix(each[0]), [each[1]]) for each in (truth, other))
        return self._operate(operators.binary, symbol[0], *both)

    def _rows(self, tree: Rows) -> Value:
        rows: list[Value] = []
        for row in tree.rows:
            items = self.listed(row)
            if tree.braces:
                rows.append(Cell(boxed(items)))
            else:
                unknown = first_unknown(items, within=False)
                rows.append(unknown or self.attempt(indexing.joined, items, 1))
        if not rows and tree.braces:
            return Cell(boxed([], (0, 0)))
        return first_unknown(rows, within=False) or self.attempt(indexing.joined, rows, 0)

    def _referenced(self, tree: Reference, wanted: int) -> list[Value]:
        steps = tree.steps
        if (variable := self.read(tree.base)) is not None:
            found = [variable]
        else:
            arguments = []
            if steps and isinstance(steps[0], Index) and not steps[0].braces:
                arguments, steps = self.listed(steps[0].arguments), steps[1:]
            found = self.call(tree.base, arguments, 1 if steps else wanted)
        for number, step in enumerate(steps, 1):
            holder = found[0] if len(found) == 1 else self.unknown("One value is needed here.")
            if isinstance(holder, Handle) and isinstance(step, Index) and not step.braces:
                found = holder.call(
                    self.listed(step.arguments), wanted if number == len(steps) else 1
                )
                continue
            key = self._key(holder, step)
            part = first_unknown([holder, key], within=False) or self.attempt(
                _parts, [holder], step, key
            )
            found = part if isinstance(part, list) else [part]
        return found

    def _key(self, holder: Value, step: Index | Field) -> Any:
        """A field's name, or the subscripts."""
        if isinstance(step, Field):
            if isinstance(step.name, str):
                return step.name
            name = self.value(step.name)
            return first_unknown([name]) or self.attempt(as_text, name)
        found: list[Value] = []
        lengths = indexing.folded(shape_of(holder), max(len(step.arguments), 1))
        for tree, length in zip(step.arguments, lengths, strict=False):
            self._ends.append(holder if isinstance(holder, UnknownValueError) else matrix(length))
            try:
                found += self.values(tree)
            finally:
                self._ends.pop()
        return first_unknown(found) or self.attempt(
            lambda: [plain(self.tracer.fixed(v)) for v in found]
        )

    def assign(self, target: Reference, value: Value, *, deletes: bool = False) -> None:
        value = self.frames[-1].doubt or value
        holder = self.read(target.base) if target.steps else None
        self.write(
            target.base,
            self._with(EMPTY if holder is None else holder, target.steps, value, deletes),
        )

    def _with(
        self, holder: Value, steps: Sequence[Index | Field], value: Value, deletes: bool
    ) -> Value:
        """`holder`, with the part that the steps lead to replaced."""
        if not steps:
            return value
        step, rest, key = steps[0], steps[1:], self._key(holder, steps[0])
        if unknown := first_unknown([holder, key], within=False):
            return unknown
        if isinstance(step, Index) and not step.braces and not rest:
            if deletes and not isinstance(value, UnknownValueError):
                return self.attempt(indexing.rearranged, holder, lambda a: indexing.delete(a, key))
            if deletes:
                return value
            return self._unless_grown(holder, self.attempt(indexing.stored, holder, key, value))
        if rest:
            inner = self.attempt(_part_to_change, [holder], step, key, rest[0])
            value = self._with(inner, rest, value, deletes)
        return self._unless_grown(holder, self.attempt(_replaced, holder, step, key, [value]))

    def _unless_grown(self, before: Value, after: Value) -> Value:
        """An assignment that may not be reached leaves even the size unknown, if it changes that."""
        doubt = self.frames[-1].doubt
        return doubt if doubt and shape_of(before) != shape_of(after) else after


def _parts(holders: list[Value], step: Index | Field, key: Any) -> list[Value]:
    """The holder comes in a list, since to read a part of it costs less than to read it all."""
    (holder,) = holders
    if isinstance(step, Field):
        if not isinstance(holder, Struct | Structs):
            raise CatchableError(f"{describe(holder)} has no field {key}.")
        if isinstance(holder, Struct):
            return [holder.get(key)]
        structs = holder.items.ravel("F")
        if structs.size and not any(key in each.fields for each in structs):
            raise CatchableError(f"There is no field {key}.")
        return [forced(each.fields.get(key, EMPTY)) for each in structs]
    if not step.braces:
        found = indexing.like(holder, indexing.take(indexing.elements(holder), key))
        if isinstance(holder, Structs) and isinstance(found, Struct):  # each has every field
            found = Struct({n: EMPTY for s in holder.items.flat for n in s.fields}).updated(
                found.fields
            )
        return [found]
    if type(holder) is not Cell:
        raise CatchableError(f"Braces index a cell array, and this is {describe(holder)}.")
    return list(indexing.take(holder.items, key).ravel("F"))


def _part_to_change(
    holders: list[Value], step: Index | Field, key: Any, then: Index | Field
) -> Value:
    """A part that is not there yet starts empty, unless MATLAB may have it."""
    (holder,) = holders
    in_fields = type(step) is type(then) is Field
    if in_fields and isinstance(holder, Struct) and holder.partial and key not in holder.fields:
        return Struct({}, partial=True)
    try:
        found = _parts(holders, step, key)
    except CatchableError:
        return EMPTY
    if len(found) != 1:
        raise MatlabError("Only one element at a time can be changed in this way.")
    return found[0]


def _replaced(holder: Value, step: Index | Field, key: Any, values: list[Value]) -> Value:
    (value,), is_new = values, not math.prod(shape_of(holder))
    if isinstance(step, Field):
        if not (is_new or isinstance(holder, Struct)):
            raise CatchableError(f"{describe(holder)} cannot have the field {key}.")
        return (holder if isinstance(holder, Struct) else Struct({})).updated({key: value})
    if step.braces and not (is_new or type(holder) is Cell):
        raise CatchableError(f"Braces index a cell array, and this is {describe(holder)}.")
    return indexing.stored(holder, key, Cell(boxed([value])) if step.braces else value)
