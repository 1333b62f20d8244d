"""Call a function: of the file, beside the model, of the host, or of the library."""

import abc
import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jdsge.errors import unknown_name
from jdsge.matlab.context import Builtin, Call, Frame, Variables
from jdsge.matlab.evaluation import Evaluator
from jdsge.matlab.faults import CatchableError, LimitError, MatlabError, UnknownValueError
from jdsge.matlab.folder import Code
from jdsge.matlab.library import LIBRARY
from jdsge.matlab.library.harmless import draws, is_harmless
from jdsge.matlab.limits import MOST_NESTING
from jdsge.matlab.parser import blocks, clauses
from jdsge.matlab.tracing import nodes_in
from jdsge.matlab.trees import Anonymous, Block, Evaluate, Literal, Named, Statement
from jdsge.matlab.values import (
    Cell,
    Handle,
    Value,
    as_text,
    boxed,
    first_unknown,
    is_text,
    matrix,
    shape_of,
    text,
    untraced,
)
from jdsge.source import Passage

_MOST_PARSED = 1000  # texts of eval, and characters in one: a solver may run at each of its steps
# What a call can meet in NumPy if its arguments are not of the kinds that the library knows.
_MISUSE = (TypeError, ValueError, LookupError, ArithmeticError, AttributeError)


class Caller(Evaluator):
    @abc.abstractmethod
    def run_body(self, statements: Sequence[Statement]) -> None:
        """Up to their end, or a `return`."""

    @abc.abstractmethod
    def run(self, statements: Sequence[Statement]) -> None: ...

    def call(self, name: str, arguments: list[Value], wanted: int) -> list[Value]:
        function = self.attempt(self._find, name)
        if isinstance(function, UnknownValueError):  # its file cannot be read
            self.host.obstruct(function)
            return [function] * wanted
        if function is None:
            return self._missing(name, arguments, wanted)
        return function.call(arguments, wanted)

    def is_function(self, name: str) -> bool:
        return self._find(name) is not None

    def handle_of(self, function: Value) -> Handle:
        """From a handle, or a function's name."""
        return (
            function if isinstance(function, Handle) else self.anonymous(Named(as_text(function)))
        )

    def anonymous(self, tree: Anonymous | Named) -> Handle:
        functions = self.frames[-1].functions
        if isinstance(tree, Named):
            if tree.name in functions:
                return Handle(
                    functools.partial(self.call_function, functions[tree.name], functions)
                )
            return Handle(functools.partial(self.call, tree.name))
        captured = {name: value for name in tree.names if (value := self.read(name)) is not None}
        passage = self.tracer.passage

        def call(arguments: list[Value], wanted: int) -> list[Value]:
            bound = self.attempt(_bound, tree.parameters, arguments)
            if isinstance(bound, UnknownValueError):
                return [bound] * max(wanted, 1)
            hidden = {name: each for name, each in captured.items() if name not in tree.parameters}
            with self._entered(Frame({**hidden, **bound}, functions)):
                self.tracer.passage = passage
                return self.values(tree.body, wanted)

        return Handle(call)

    def call_function(
        self, function: Block, siblings: Mapping[str, Block], arguments: list[Value], wanted: int
    ) -> list[Value]:
        head, doubt = function.head, self.frames[-1].doubt
        if doubt and any(frame.function is function for frame in self.frames):
            return [doubt] * wanted  # with every branch taken, recursion would never end
        unread = head.value.value if isinstance(head.value, Literal) else None
        bound = first_unknown([unread]) or self.attempt(_bound, head.names, arguments)
        if isinstance(bound, UnknownValueError):
            self.host.obstruct(bound)
            return [bound] * wanted
        frame = Frame(bound, siblings, function=function, counts=(len(arguments), wanted))
        with self._entered(frame):
            self.run_body(function.parts[0][1])
            self.tracer.passage = head.passage
            found = [self.read(name) for name in head.results]
            if head.results[-1:] == ["varargout"] and isinstance(found[-1], Cell):
                found[-1:] = found[-1].items.ravel("F")
            if not wanted:
                return [each for each in found[:1] if each is not None]
            unset = f"{head.function} leaves a result unset."
            found += [None] * (wanted - len(found))
            return [self.unknown(unset) if each is None else each for each in found[:wanted]]

    def run_text(self, code: str, wanted: int, frame: Frame) -> list[Value]:
        self.budget.spend(len(code) / 20)
        self.tracer.read_back(code)
        passage = self.tracer.passage
        try:
            statements = (_parsed if len(code) < _MOST_PARSED else _parsed.__wrapped__)(
                code, passage
            )
        except ValueError as error:
            raise UnknownValueError(str(error)) from None
        with self._entered(frame):
            if not wanted:
                self.run(statements)
                return []
            if len(statements) != 1 or not isinstance(statements[0], Evaluate):
                raise MatlabError(f"The text {code[:40]!r} is no expression that jdsge can read.")
            return self.values(statements[0].value, wanted)

    def run_file(self, name: str) -> None:
        if (path := self.folder.find(name, ("", ".m"))) is None:
            raise CatchableError(f"There is no script {name}.")
        before, self.folder.current = self.folder.current, path.parent
        try:
            self._call_file(self.folder.read(path), [], 0)
        finally:
            self.folder.current = before

    @contextlib.contextmanager
    def _entered(self, frame: Frame) -> Iterator[None]:
        """A frame that is entered again, as by a script, keeps its own doubts afterwards."""
        if len(self.frames) > MOST_NESTING:
            raise LimitError(f"MATLAB calls are nested more than {MOST_NESTING} deep.")
        self.budget.spend(2)
        passage, doubt = self.tracer.passage, self.frames[-1].doubt
        self.frames.append(frame)
        self.callers.append(passage)
        try:
            with self.doubting(doubt):
                yield
        finally:
            self.frames.pop()
            self.tracer.passage = self.callers.pop()

    def _find(self, name: str) -> Handle | None:
        if name in self.frames[-1].functions:
            return self.anonymous(Named(name))
        if name in self.host.functions:
            return Handle(functools.partial(self._call_builtin, name, self.host.functions[name]))
        code = self.folder.code(name)
        if code is None and name in LIBRARY:
            return Handle(functools.partial(self._call_builtin, name, LIBRARY[name]))
        code = code or (None if is_harmless(name) else self.folder.code_in_any_case(name))
        return Handle(functools.partial(self._call_file, code)) if code else None

    def _call_file(self, code: Code, arguments: list[Value], wanted: int) -> list[Value]:
        if code.main:
            return self.call_function(code.main, code.functions, arguments, wanted)
        if arguments or wanted:
            return [self.unknown(f"{code.path.name} is a script, so it has no value.")] * max(
                wanted, 1
            )
        frame = self.frames[-1]
        functions, doubts = frame.functions, dict(frame.doubts)
        frame.functions = {**functions, **code.functions}
        try:
            with self._entered(frame):
                self.run_body(code.script)
        finally:
            frame.functions = functions
            if "function" not in doubts:  # a `return` leaves only the script
                frame.doubts.pop("function", None)
        return []

    def _call_builtin(
        self, name: str, builtin: Builtin, arguments: list[Value], wanted: int
    ) -> list[Value]:
        unknown = first_unknown(arguments, within=builtin.takes != "shapes")
        if unknown and builtin.takes != "anything":
            self._try_handles(arguments, unknown)
            return [unknown] * max(wanted, 1)

        def call(*given: Value) -> list[Value]:
            cut, sources = builtin.fixed_from, []
            if cut is not None:
                if unknown := first_unknown(given[cut:]):
                    raise unknown
                given = *given[:cut], *map(self.tracer.fixed, given[cut:])
            if builtin.takes == "numbers" and (sources := nodes_in(given)):
                given = tuple(map(untraced, given))
                if self.trying:  # at other numbers it may fail, and be caught
                    self.tracer.lose(sources)
            try:
                result = builtin.function(*[Call(self, wanted)] * builtin.with_call, *given)
            except _MISUSE as error:
                if type(error).__module__.startswith("jdsge"):
                    raise
                raise MatlabError(f"jdsge's {name} does not take these arguments.") from error
            results = (
                result if isinstance(result, tuple | list) else [] if result is None else [result]
            )
            if len(results) < wanted:
                raise MatlabError(f"jdsge's {name} does not give {wanted} results.")
            return [
                self.tracer.frozen(_as_value(each), sources) for each in results[: max(wanted, 1)]
            ]

        found = self.attempt(call, *arguments)
        if builtin.acts and isinstance(found, UnknownValueError) and not wanted:
            self.host.obstruct(found)
        return found if isinstance(found, list) else [found] * max(wanted, 1)

    def _missing(self, name: str, arguments: list[Value], wanted: int) -> list[Value]:
        if is_harmless(name):
            self.host.passed_over(self.tracer.passage, draws=draws(name))
            if not wanted:
                return []
        if arguments or is_harmless(name):
            unknown = self.unknown(f"This needs MATLAB's {name}, which jdsge does not have.")
        else:
            self.budget.spend(len(self.frames[-1].variables))
            hint = str(unknown_name("name", name, self.frames[-1].variables))
            unknown = self.unknown(hint.partition(" Choose from")[0].partition(" There are")[0])
        self._try_handles(arguments, unknown)
        if not wanted:
            self.host.obstruct(unknown)
        elif self.folder.unsearched and not is_harmless(
            name
        ):  # it may be the user's, and do anything
            self.host.obstruct(self.folder.unsearched)
        return [unknown] * wanted

    def _try_handles(self, arguments: list[Value], cause: UnknownValueError) -> None:
        """A function that is not run might have called those that it was given, to any effect."""
        for number, each in enumerate(arguments):
            is_name = not number and is_text(each) and shape_of(each)[0] == 1
            code = self.attempt(self.folder.code, as_text(each)) if is_name else None
            if isinstance(each, Handle) or (isinstance(code, Code) and code.main):
                with self.doubting(cause):
                    self.handle_of(each).call([cause], 1)


@functools.lru_cache(_MOST_PARSED)
def _parsed(code: str, at: Passage) -> list[Statement]:
    return list(blocks(clauses(at._replace(text=code), at=at)))


def _as_value(result: Any) -> Value:
    if isinstance(result, str):
        return text(result)
    return matrix(result) if isinstance(result, np.ndarray | np.generic | float | int) else result


def _bound(parameters: Sequence[str], arguments: list[Value]) -> Variables:
    if parameters[-1:] == ["varargin"]:
        count = len(parameters) - 1
        return {
            **_bound(parameters[:count], arguments[:count]),
            "varargin": Cell(boxed(arguments[count:])),
        }
    if len(arguments) > len(parameters) and not first_unknown(arguments[:1]):
        raise CatchableError(f"This call has {len(arguments)} arguments, for {len(parameters)}.")
    return dict(zip(parameters, arguments, strict=False))
