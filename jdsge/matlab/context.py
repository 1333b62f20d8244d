"""What running code can reach: its own variables, and its host."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Protocol

from jdsge.matlab.faults import UnknownValueError
from jdsge.matlab.folder import Folder
from jdsge.matlab.limits import Budget
from jdsge.matlab.tracing import Tracer
from jdsge.matlab.trees import Block
from jdsge.matlab.values import EMPTY, Handle, Lazy, Value
from jdsge.source import Passage

Takes = Literal["numbers", "formulas", "shapes", "anything"]
Variables = dict[str, Value | Lazy]


@dataclasses.dataclass(eq=False)
class Frame:
    """The workspace of a script, or of one call."""

    variables: Variables = dataclasses.field(default_factory=dict)
    functions: Mapping[str, Block] = dataclasses.field(default_factory=dict)  # of the same file
    shared: dict[str, str] = dataclasses.field(default_factory=dict)  # each one's global name
    function: Block | None = None
    counts: tuple[int, int] = (0, 0)  # nargin and nargout
    # Why it is not known whether the present statement is run: for want of a "condition", or since
    # the "loop", "try" or "function" may have been left. All that it assigns is then unknown.
    doubts: dict[str, UnknownValueError] = dataclasses.field(default_factory=dict)

    @property
    def doubt(self) -> UnknownValueError | None:
        return next(iter(self.doubts.values()), None)


class Builtin(NamedTuple):
    """A function of the library, or of the host."""

    function: Callable[..., Any]  # gives a value, a tuple of them, or None
    # How it takes its arguments. As "numbers", their formulas are lost. With "formulas" they are
    # kept; with "shapes", unknown elements too; and with "anything", it is called whatever is unknown.
    takes: Takes = "numbers"
    with_call: bool = False  # whether a `Call` comes first
    acts: bool = False  # it may change anything, so it is an obstacle if it fails
    fixed_from: int | None = None  # the first argument that is a size or an index


class Host:
    """The program that runs the code. This one keeps globals and obstacles, and prints nothing."""

    prints = False

    def __init__(self) -> None:
        self.globals: Variables = {}
        self.functions: dict[str, Builtin] = {}
        self.obstacles: list[UnknownValueError] = []

    def read_global(self, name: str) -> Value | Lazy:
        return self.globals.get(name, EMPTY)

    def write_global(self, name: str, value: Value) -> None:
        self.globals[name] = value

    def assigned(self, frame: Frame, name: str, value: Value) -> Value:
        """What a variable becomes when it is given this value."""
        return value

    def gives_up_by_return(self, frame: Frame) -> bool:
        """Whether an early `return` from here means failure."""
        return False

    def print(self, text: str) -> None:
        """It is called only if the host `prints`."""

    def warn(self, passage: Passage, text: str) -> None:
        """A value is given, but MATLAB's may differ."""

    def passed_over(self, passage: Passage, *, draws: bool = False) -> None:
        """A statement was not performed, but that changes nothing that is known."""

    def obstruct(self, cause: UnknownValueError) -> None:
        """A statement was not performed, and could have changed anything."""
        self.obstacles.append(cause)


class Machine(Protocol):
    """The interpreter, as the library sees it."""

    host: Host
    folder: Folder
    budget: Budget
    tracer: Tracer
    frames: list[Frame]
    trying: int

    def unknown(self, problem: str) -> UnknownValueError: ...

    def read(self, name: str) -> Value | None: ...

    def write(
        self, name: str, value: Value, frame: Frame | None = None, *, silently: bool = False
    ) -> None: ...

    def handle_of(self, function: Value) -> Handle: ...

    def is_function(self, name: str) -> bool: ...

    def run_text(self, code: str, wanted: int, frame: Frame) -> list[Value]: ...

    def run_file(self, name: str) -> None: ...


class Call(NamedTuple):
    machine: Machine
    wanted: int  # results

    @property
    def tracer(self) -> Tracer:
        return self.machine.tracer

    @property
    def passage(self) -> Passage:
        return self.machine.tracer.passage

    @property
    def frame(self) -> Frame:
        return self.machine.frames[-1]
