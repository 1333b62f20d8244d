"""Run MATLAB's statements.

Where a condition is unknown, every branch is run once "in doubt": what it assigns becomes unknown.
"""

import contextlib
import functools
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jdsge.matlab import indexing, operators
from jdsge.matlab.branches import Branches
from jdsge.matlab.calls import Caller
from jdsge.matlab.faults import JumpError, LimitError, MatlabError, ThrownError, UnknownValueError
from jdsge.matlab.library.harmless import is_harmless
from jdsge.matlab.library.printing import shown
from jdsge.matlab.trees import (
    Assign,
    Block,
    Chain,
    Declare,
    Embedded,
    Evaluate,
    Expression,
    Head,
    Jump,
    Literal,
    Reference,
    Statement,
    Unreadable,
)
from jdsge.matlab.values import (
    Cell,
    Struct,
    Value,
    as_text,
    first_unknown,
    is_text,
    matrix,
    shape_of,
    text,
)
from jdsge.source import Passage

Parts = Sequence[tuple[Head, list[Statement]]]


class Interpreter(Caller):
    unknowns = 0  # how many statements have had an unknown result

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Enter this before any of the other methods."""
        try:
            with np.errstate(all="ignore"):
                yield
        except RecursionError:
            raise LimitError("This MATLAB code is nested too deeply.") from None

    @functools.cached_property
    def _tries(self) -> list[tuple[float, UnknownValueError]]:
        """For each open `try`: `unknowns` at its start, and the doubt that any more would cast."""
        return []

    @functools.cached_property
    def _branches(self) -> Branches:
        return Branches(self)

    def run_body(self, statements: Sequence[Statement]) -> None:
        with contextlib.suppress(JumpError):
            self.run(statements)

    def run(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            self.budget.spend()
            self.tracer.passage = statement.passage
            match statement:
                case Assign():
                    self._assign(statement)
                case Evaluate():
                    self._evaluate(statement)
                case Block():
                    self._block(statement)
                case Embedded(_, perform):
                    perform()
                case Jump(_, word) if doubt := self.frames[-1].doubt:
                    self.frames[-1].doubts.setdefault(
                        "function" if word == "return" else "loop", doubt
                    )
                case Jump(_, word):
                    raise JumpError(word)
                case Declare():
                    self._declare(statement)
                case Unreadable(problem=problem, targets=targets):
                    unknown = self.unknown(f"jdsge cannot read this MATLAB: {problem}.")
                    for target in targets:
                        self.assign(target, unknown)
                    self._note(statement, [unknown])
                    if not targets:
                        self._unread(statement.passage, unknown)
            if self.trying and self.unknowns > self._tries[-1][0]:
                self.frames[-1].doubts.setdefault("try", self._tries[-1][1])

    def _unread(self, passage: Passage, cause: UnknownValueError) -> None:
        """A line of marks alone does nothing, and nor does a call that only draws."""
        call = re.match(r"\w+", passage.text)
        if not (is_harmless(call[0]) if call else not re.search(r"\w", passage.text)):
            self.host.obstruct(cause)

    def _note(self, statement: Statement, results: Sequence[Value]) -> None:
        self.tracer.passage = statement.passage
        if self.frames[-1].doubts or first_unknown(results, within=False):
            self.unknowns += 1
            self.host.passed_over(statement.passage)

    def _assign(self, statement: Assign) -> None:
        targets, tree = statement.targets, statement.value
        values = self.values(tree, len(targets)) if len(targets) > 1 else [self.value(tree)]
        if len(values) < len(targets):
            lack = first_unknown(values) or self.unknown(f"{len(targets)} values are needed here.")
            values = [lack] * len(targets)
        self._note(statement, values)
        deletes = isinstance(tree, Literal) and shape_of(tree.value) == (0, 0)
        for target, value in zip(targets, values, strict=False):
            if target:
                self.assign(target, value, deletes=deletes)
                if statement.shown and not target.steps:
                    self._show(target.base, value)

    def _evaluate(self, statement: Evaluate) -> None:
        tree = statement.value
        values = self.values(tree, 0)
        if values:
            self._note(statement, values)
            is_variable = isinstance(tree, Reference) and self.read(tree.base) is not None
            name = (
                tree.base
                if isinstance(tree, Reference) and is_variable and not tree.steps
                else "ans"
            )
            if name == "ans":
                self.assign(Reference(name), values[0])
            if statement.shown:
                self._show(name, values[0])

    def _show(self, name: str, value: Value) -> None:
        if self.host.prints and not self.frames[-1].doubts and not first_unknown([value]):
            lines = shown(value)
            self.host.print(f"{name} ={chr(10) if chr(10) in lines else ' '}{lines}\n")

    def _declare(self, statement: Declare) -> None:
        frame = self.frames[-1]
        owner = f"{frame.function.head.function} " if frame.function else " "
        for name in statement.names:
            local = frame.variables.pop(name, None)
            frame.shared[name] = name if statement.word == "global" else owner + name
            if isinstance(local, np.ndarray) and not math.prod(
                shape_of(self.value(Reference(name)))
            ):
                self.write(name, local)

    def _block(self, block: Block) -> None:
        match block.head.word:
            case "if":
                self._if(block.parts)
            case "switch":
                self._switch(block)
            case "try":
                self._try(block)
            case "function":
                frame = self.frames[-1]
                frame.functions = {**frame.functions, block.head.function: block}
            case _:
                self._loop(block)

    def _condition(self, head: Head) -> tuple[bool, float | int] | UnknownValueError:
        self.tracer.passage = head.passage
        if head.value is None:
            return True, 1.0
        value = self.value(head.value)
        found = first_unknown([value]) or self.attempt(operators.truth, self.tracer.graph, value)
        return self._undecided(head, found) if isinstance(found, UnknownValueError) else found

    def _undecided(self, head: Head, cause: UnknownValueError) -> UnknownValueError:
        self.unknowns += 1
        self.host.passed_over(head.passage)
        if doubt := self.frames[-1].doubt:
            return doubt
        return UnknownValueError(
            f"{cause}\nMATLAB's control flow depends on that ({head.passage.brief()})."
        )

    def _if(self, parts: Parts) -> None:
        for number, (head, body) in enumerate(parts):
            condition = self._condition(head)
            if (
                doubt := condition
                if isinstance(condition, UnknownValueError)
                else self.frames[-1].doubt
            ):
                self._every_branch(parts[number:], doubt)
                return
            assert isinstance(condition, tuple)
            holds, flag = condition
            if isinstance(flag, float) and not holds:
                continue
            sides = (
                functools.partial(self.run, body),
                functools.partial(self._if, parts[number + 1 :]),
            )
            agrees = self.tracer.graph("eq", flag, float(holds))
            others = [each for _, each in parts[number + 1 :]] if holds else [body]
            fails = all(map(self._gives_up, others)) and (not holds or parts[-1][0].value is None)
            self._branches.fork(agrees, *sides[:: 1 if holds else -1], fails=fails)
            return

    def _every_branch(self, parts: Parts, doubt: UnknownValueError) -> None:
        """Those that give up are taken not to be reached."""
        kept = [(head, body) for head, body in parts if not self._gives_up(body)]
        is_certain = len(kept) == 1 and parts[-1][0].value is None
        with self.doubting(None if is_certain else doubt):
            for head, body in kept:
                if head is not parts[0][0]:
                    self._condition(head)
                self.run(body)

    def _gives_up(self, body: list[Statement]) -> bool:
        match body[-1:]:
            case [Evaluate(value=Reference(base="error"))]:
                return True
            case [Jump(word="return")]:
                return self.host.gives_up_by_return(self.frames[-1])
        return False

    def _switch(self, block: Block) -> None:
        assert block.head.value is not None
        subject, parts = self.value(block.head.value), []
        for head, body in block.parts[1:]:
            self.tracer.passage = head.passage
            test = None if head.value is None else _is_case(subject, self.value(head.value))
            parts.append((head._replace(value=test), body))
        self._if(parts)

    def _try(self, block: Block) -> None:
        (head, body), *rest = block.parts
        catch, handler = rest[0] if rest else (head, [])
        problem = "jdsge cannot run all of this try block, so it cannot tell whether it fails."
        before, doubt, failure = self.unknowns, UnknownValueError.at(head.passage, problem), None
        doubts = self.frames[-1].doubts
        self.trying += 1
        # If the handler gives up, then either the rest of the body is reached, or nothing is.
        self._tries.append((math.inf if self._gives_up(handler) else before, doubt))
        try:
            self.run(body)
        except ThrownError as error:
            failure = error
        finally:
            self.trying -= 1
            self._tries.pop()
            if doubts.get("try") is doubt:
                del doubts["try"]
        if failure:
            self.tracer.passage = catch.passage
            for name in catch.names:
                self.assign(Reference(name), Struct({"message": text(str(failure))}, partial=True))
            self.run(handler)
        elif self.unknowns > before and not self._gives_up(handler):
            with self.doubting(doubt):
                self.run(handler)

    def _loop(self, block: Block) -> None:
        frame, body = self.frames[-1], block.parts[0][1]
        outer = frame.doubts.pop("loop", None)
        turns = self._turns_of_for if block.head.word == "for" else self._turns_of_while
        try:
            with self.doubting(outer), self._branches.loop(body):
                for doubt in turns(block.head):
                    self.budget.spend(2)
                    try:
                        with self.doubting(doubt):
                            self.run(body)
                    except JumpError as jump:
                        if str(jump) == "return":
                            raise
                        if str(jump) == "break":
                            break
        finally:
            frame.doubts.pop("loop", None)
            frame.doubts.update({"loop": outer} if outer else {})

    def _turns_of_while(self, head: Head) -> Iterator[UnknownValueError | None]:
        """None for each turn that is certain. One in doubt stands for all that remain."""
        while True:
            condition = self._condition(head)
            if (
                doubt := condition
                if isinstance(condition, UnknownValueError)
                else self.frames[-1].doubt
            ):
                yield doubt
                return
            assert isinstance(condition, tuple)
            self.tracer.require(self.tracer.graph("eq", condition[1], float(condition[0])))
            if not condition[0]:
                return
            yield None

    def _turns_of_for(self, head: Head) -> Iterator[UnknownValueError | None]:
        assert head.value is not None
        values = self.value(head.value)
        doubt = self._undecided(head, values) if isinstance(values, UnknownValueError) else None
        rows, columns = indexing.folded(shape_of(values), 2)
        for number in range(1, columns + 1 if rows else 0):
            self.tracer.passage = head.passage
            doubt, key = doubt or self.frames[-1].doubt, [text(":"), matrix(number)]
            pick = functools.partial(indexing.take, subscripts=key)
            value = doubt or self.attempt(functools.partial(indexing.rearranged, values, pick))
            for name in head.names:
                self.write(name, value)
            yield doubt
            if doubt:
                return


def _is_case(subject: Value, case: Value) -> Expression:
    """The test of one case of a switch."""
    options = list(case.items.flat) if isinstance(case, Cell) else [case]
    if unknown := first_unknown([subject, *options]):
        return Literal(unknown)
    tests: list[tuple[str, Expression]] = []
    for option in options:
        if not is_text(subject) and not is_text(option):
            tests.append(("||", Chain(Literal(subject), [("==", Literal(option))])))
        elif is_text(subject) and is_text(option):
            with contextlib.suppress(MatlabError):
                tests.append(("||", Literal(matrix(as_text(subject) == as_text(option)))))
    return Chain(Literal(matrix(False)), tests)
