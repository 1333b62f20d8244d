"""Which library the numerical code is running on just now.

Inside a staged function that is settled: see `staging`. Outside one, traced arguments decide.
"""

import contextlib
import contextvars
import dataclasses
import functools
import math
import sys
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

from jdsge.arrays import tree

Function = TypeVar("Function", bound=Callable[..., Any])

_WORK_OF_AN_IMPORT = 10_000


class NeedsJaxError(Exception):
    """NumPy cannot do this, or would take too long. The staged function then compiles."""


@dataclasses.dataclass
class Run:
    """One call on NumPy. Its work is counted in array operations, whatever their sizes.

    That measures the overhead which compiling would save, and is the same on every machine.
    """

    most: float = math.inf
    work: int = 0
    taken: set[Hashable] = dataclasses.field(default_factory=set)  # branches of `only_if`

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > self.most:
            raise NeedsJaxError


class Lean:
    """A trace that nothing differentiates or batches. Its methods replace their namesakes."""


TRACING = "tracing"
STATE: contextvars.ContextVar[Run | Lean | str | None] = contextvars.ContextVar(
    "backend", default=None
)


def place_of(branch: Callable[..., Any]) -> Hashable:
    """The same for every closure from one place in the source."""
    return (branch.func if isinstance(branch, functools.partial) else branch).__code__


@contextlib.contextmanager
def on_numpy(run: Run | None = None) -> Iterator[None]:
    """As on JAX, an infinity or a NaN is then a value, and no cause for a warning."""
    token = STATE.set(run or Run())
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        STATE.reset(token)


def traceable(function: Function) -> Function:
    """The function on JAX, even where it meets only constants. Whatever JAX calls needs this."""

    @functools.wraps(function)
    def on_jax(*arguments: Any, **options: Any) -> Any:
        token = STATE.set(TRACING)
        try:
            return function(*arguments, **options)
        finally:
            STATE.reset(token)

    return on_jax  # type: ignore[return-value]


def current_run() -> Run | None:
    state = STATE.get()
    return state if type(state) is Run else None


def uses_jax(arguments: Any) -> bool:
    state = STATE.get()
    return tree.has_tracer(arguments) if state is None else type(state) is not Run


def is_lean() -> bool:
    return isinstance(STATE.get(), Lean)


def require_jax() -> None:
    """Mark code that only JAX can run, or should."""
    if current_run():
        raise NeedsJaxError


def spend(work: int) -> None:
    """Count work that is done on NumPy outside `xp`."""
    if run := current_run():
        run.spend(work)


def lapack_would_not_pay() -> bool:
    """Whether importing SciPy's would take longer than this call on NumPy has so far."""
    run = current_run()
    return run is not None and run.work < _WORK_OF_AN_IMPORT and "scipy.linalg" not in sys.modules


def is_traced(values: Any) -> bool:
    """Whether code must treat these as unknown numbers, and so neither raise nor warn on them.

    That also holds in a staged function on NumPy, which must do what it would do if compiled, and
    in a lean trace, where an inner staged function may hand back a constant.
    """
    return current_run() is not None or is_lean() or tree.has_tracer(values)


def either(on_numpy_arrays: Function, name: str = "") -> Callable[..., Any]:
    """Join a function of NumPy's arrays to its namesake in `on_jax`."""
    name = name or on_numpy_arrays.__name__

    def call(*arguments: Any, **options: Any) -> Any:
        state = STATE.get()
        if type(state) is Run:
            state.work += 1
            return on_numpy_arrays(*arguments, **options)
        if isinstance(state, Lean):
            return (getattr(state, name, None) or _namesake(name))(*arguments, **options)
        if state is TRACING or tree.has_tracer((arguments, options)):
            return _namesake(name)(*arguments, **options)
        with on_numpy():
            return on_numpy_arrays(*tree.to_numpy(arguments), **tree.to_numpy(options))

    call.__name__, call.__doc__ = name, on_numpy_arrays.__doc__
    return call


@functools.cache
def _namesake(name: str) -> Callable[..., Any]:
    from jdsge.arrays import on_jax

    return traceable(on_jax.find(name))
