"""Follow the parameters through branches and loops that depend on them.

Both sides of an `if` are run, and joined in one formula. Where that cannot be done, the formulas
hold only while the same side is taken. A loop that decides as it goes leaves no formulas.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from jdsge.graph.graph import Node
from jdsge.matlab.context import Machine, Variables
from jdsge.matlab.faults import (
    JumpError,
    LimitError,
    NotInTrialError,
    ThrownError,
    UnknownValueError,
)
from jdsge.matlab.trees import (
    Assign,
    Evaluate,
    Expression,
    Head,
    Jump,
    Literal,
    Range,
    Reference,
    Rows,
    Simple,
    Statement,
    assigned,
    flattened,
)
from jdsge.matlab.values import (
    Cell,
    Lazy,
    Struct,
    Value,
    boxed,
    first_unknown,
    is_text,
    node_of,
    plain,
    shape_of,
)

_ONLY_SAY = ("disp", "fprintf", "warning", "error")


class _DifferentError(Exception):
    """Two values that no formula joins."""


class Branches:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._tracer = machine, machine.tracer
        self._loops = 0

    def fork(
        self, flag: Node, taken: Callable[[], None], other: Callable[[], None], *, fails: bool
    ) -> None:
        """`flag` is 1 where the branch is `taken`, as it is now. `fails`: the other plainly gives up."""
        tracer, passage = self._tracer, self._tracer.passage
        if isinstance(flag, float) or not tracer.thorough or self._loops:
            tracer.require(flag, fails=fails)
            taken()
            return
        otherwise, fails = self._tried(tracer.graph("sub", 1.0, flag), other)
        joined, calls = False, tracer.solver_calls
        try:
            with tracer.within(flag):
                taken()
            if otherwise is not None and calls == tracer.solver_calls:
                with contextlib.suppress(_DifferentError):
                    pairs = zip(self._scopes(), otherwise, strict=True)
                    self._restore([self._join_all(flag, *pair) for pair in pairs])
                    joined = True
        finally:
            if not joined:
                now, tracer.passage = tracer.passage, passage
                tracer.require(flag, fails=fails)
                tracer.passage = now

    @contextlib.contextmanager
    def loop(self, body: Sequence[Statement]) -> Iterator[None]:
        tracer, passage = self._tracer, self._tracer.passage
        if not tracer.thorough:
            yield
            return
        first, before = len(tracer.guards), self._copies()
        self._loops += 1
        try:
            yield
        finally:
            self._loops -= 1
            guards = tracer.guards[first:]
            if flags := [guard.flag for guard in guards if not guard.fails]:
                # A check may also give up in a turn that is not taken now, but the others still hold.
                tracer.guards[first:] = [guard for guard in guards if guard.fails]
                tracer.passage = passage
                self._freeze(body, before, flags)

    def _freeze(
        self, body: Sequence[Statement], before: list[Variables], flags: list[Node]
    ) -> None:
        """If the loop can set more than single numbers, even sizes and names depend on its decisions."""
        tracer, names = self._tracer, assigned(body)
        only_numbers = all(map(_is_plain, flattened(body)))
        for scope, old in zip(self._scopes(), before, strict=True):
            for name, value in scope.items():
                if (name in names or value is not old.get(name)) and not isinstance(value, Lazy):
                    only_numbers &= (
                        isinstance(value, np.ndarray) and value.size == 1 and not is_text(value)
                    )
                    scope[name] = tracer.frozen(value, flags)
        if not only_numbers:
            tracer.lose(flags)

    def _scopes(self) -> list[Variables]:
        return [self._machine.frames[-1].variables, self._machine.host.globals]

    def _copies(self) -> list[Variables]:
        self._machine.budget.spend(sum(map(len, self._scopes())) / 50)
        return [dict(each) for each in self._scopes()]

    def _restore(self, contents: list[Variables]) -> None:
        for scope, content in zip(self._scopes(), contents, strict=True):
            scope.clear()
            scope.update(content)

    def _tried(self, flag: Node, branch: Callable[[], None]) -> tuple[list[Variables] | None, bool]:
        """The variables after a branch that is not taken, if it ends; and whether it gives up."""
        tracer, frame = self._tracer, self._machine.frames[-1]
        before, guards, doubts = self._copies(), len(tracer.guards), dict(frame.doubts)
        tracer.trials += 1
        try:
            with tracer.within(flag):
                branch()
            return (self._copies() if frame.doubts == doubts else None), False
        except (JumpError, ThrownError, NotInTrialError, UnknownValueError, LimitError) as error:
            del tracer.guards[guards:]
            gives_up = isinstance(error, JumpError) and self._machine.host.gives_up_by_return(frame)
            return None, gives_up or isinstance(error, ThrownError)
        finally:
            tracer.trials -= 1
            frame.doubts.clear()
            frame.doubts.update(doubts)
            self._restore(before)

    def _join_all(self, flag: Node, taken: Variables, other: Variables) -> Variables:
        self._tracer.sometimes |= dict.fromkeys(taken.keys() ^ other.keys(), flag)
        return {name: self._join(flag, value, other.get(name)) for name, value in taken.items()}

    def _join(self, flag: Node, taken: Value | Lazy, other: Value | Lazy | None) -> Value | Lazy:
        if taken is other or isinstance(taken, UnknownValueError):
            return taken
        if isinstance(taken, np.ndarray) and not is_text(taken):
            other = np.full(taken.shape, np.nan) if other is None else other
            return self._join_numbers(flag, taken, other)
        if other is None:  # where it is needed and not set, MATLAB would fail
            return taken
        if isinstance(taken, Struct) and isinstance(other, Struct):
            return taken.updated(self._join_all(flag, dict(taken.fields), dict(other.fields)))
        if (
            isinstance(taken, Cell)
            and isinstance(other, Cell)
            and taken.items.shape == other.items.shape
        ):
            pairs = zip(taken.items.ravel("F"), other.items.ravel("F"), strict=True)
            return type(taken)(
                boxed((self._join(flag, *each) for each in pairs), taken.items.shape)
            )
        if (
            isinstance(taken, np.ndarray)
            and isinstance(other, np.ndarray)
            and np.array_equal(taken, other)
        ):
            return taken
        raise _DifferentError

    def _join_numbers(self, flag: Node, taken: np.ndarray, other: Value | Lazy) -> np.ndarray:
        if not isinstance(other, np.ndarray) or other.shape != taken.shape:
            raise _DifferentError
        if {taken.dtype.kind, other.dtype.kind} & {"c", "U"} or first_unknown([taken, other]):
            raise _DifferentError
        graph = self._tracer.graph
        pairs = zip(
            *(map(node_of, each.ravel("F").tolist()) for each in (taken, other)), strict=True
        )
        nodes = (a if repr(a) == repr(b) else graph.choose(flag, a, b) for a, b in pairs)
        return self._tracer.formulas(plain(taken), nodes)


def _is_plain(statement: Simple | Head) -> bool:
    if isinstance(statement, Assign):
        is_whole = not any(target.steps for target in statement.targets if target)
        return (
            is_whole
            and not isinstance(statement.value, Rows | Range)
            and not _is_several(statement.value)
        )
    if isinstance(statement, Evaluate):
        return isinstance(statement.value, Reference) and statement.value.base in _ONLY_SAY
    return isinstance(statement, Head | Jump)


def _is_several(tree: Expression) -> bool:
    return isinstance(tree, Literal) and (is_text(tree.value) or shape_of(tree.value) != (1, 1))
