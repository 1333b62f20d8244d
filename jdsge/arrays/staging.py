"""When a function runs at once on NumPy, and when it is compiled."""

import contextlib
import dataclasses
import functools
import math
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from jdsge.arrays import backend, settings, tree
from jdsge.arrays.backend import STATE, TRACING, NeedsJaxError, Run
from jdsge.arrays.mappings import make_room
from jdsge.arrays.threads import few_threads

Function = Callable[..., Any]

_WORK_PER_SECOND = 200_000  # array operations, with the Python around them
_SECONDS_TO_IMPORT = 1  # JAX, which the command line does without for as long as it can
_MOST_IN_ONE_CALL = 4  # times the patience: giving up halfway wastes what was done
_FEWEST_CALLS = 10  # before a function counts as hot
_MOST_SIGNATURES = 256  # that a function remembers


def for_users(values: tree.Tree) -> tree.Tree:
    """As JAX's arrays, which public results are however they were computed."""
    if backend.current_run() or not settings.wants_jax_arrays():
        return values
    import jax

    # JAX sorts a dict's names, and they must keep their order.
    return tree.map(lambda _, array: array, values, jax.device_put(values))


@dataclasses.dataclass
class _History:
    """Of a function, with one signature."""

    work: float = 0  # on NumPy, since the start or since `lean` was made
    taken: set[Hashable] = dataclasses.field(default_factory=set)  # the branches of those runs
    lean: "Compiled | None" = None
    compiled: bool = False
    executable: Function | None = None


class Compiled:
    """`jax.jit`, which imports JAX only when it is called, and says so if it takes long."""

    def __init__(self, function: Function, static: tuple[int, ...] = ()) -> None:
        functools.update_wrapper(self, function, updated=())
        self._function, self._static = function, static
        self._history = functools.lru_cache(_MOST_SIGNATURES)(lambda signature: _History())

    def __call__(self, *arguments: Any) -> Any:
        backend.require_jax()
        if STATE.get() is not None:
            return self._jitted(*arguments)
        return self._on_jax(self._look_up(arguments)[0], arguments)

    def now(self, *arguments: Any) -> Any:
        """The result for concrete arguments as NumPy's arrays, even while the caller is traced."""
        history = self._look_up(arguments)[0]
        if history.executable is None:
            with _compiling():
                history.executable = self._jitted.trace(*arguments).lower().compile()
        return tree.to_numpy(history.executable(*self._arrays(arguments)))

    @functools.cached_property
    def _jitted(self) -> Any:
        import jax

        return jax.jit(backend.traceable(self._function), static_argnums=self._static)

    def _arrays(self, arguments: Sequence[Any]) -> list[Any]:
        return [each for place, each in enumerate(arguments) if place not in self._static]

    def _look_up(self, arguments: tuple[Any, ...]) -> tuple[_History, bool]:
        """Also whether any argument is traced."""
        shapes, traced = tree.signature(self._arrays(arguments))
        signature: Hashable = shapes, *[arguments[place] for place in self._static]
        return self._history(signature), traced

    def _on_jax(self, history: _History, arguments: tuple[Any, ...]) -> Any:
        make_room()
        if history.compiled:
            return self._jitted(*arguments)
        with _compiling():
            result = self._jitted(*arguments)
        history.compiled = True
        return result


class Staged(Compiled):
    """A function of arrays that runs at once on NumPy, until that has cost what compiling would.

    `patience` is that cost, in rough seconds. It is then compiled `lean`, and the calls that need
    more go on with NumPy, until they too have used up the patience. Traced arguments go to JAX.
    `size` is that of its matrices, if its arguments do not show it.
    """

    def __init__(
        self, function: Function, static: tuple[int, ...] = (), patience: float = 1, size: int = 0
    ) -> None:
        super().__init__(function, static)
        self._patience, self._size = patience * _WORK_PER_SECOND, size

    def __call__(self, *arguments: Any) -> Any:
        if (state := STATE.get()) is not None:
            return (self._jitted if state is TRACING else self._function)(*arguments)
        history, traced = self._look_up(arguments)
        if not traced:
            with contextlib.suppress(NeedsJaxError):
                return self._without_whole(history, arguments, now=False)
        return self._on_jax(history, arguments)

    def now(self, *arguments: Any) -> Any:
        with contextlib.suppress(NeedsJaxError):
            return self._without_whole(self._look_up(arguments)[0], arguments, now=True)
        return super().now(*arguments)

    def _without_whole(self, history: _History, arguments: tuple[Any, ...], *, now: bool) -> Any:
        """On NumPy or lean, or else it raises `NeedsJaxError`."""
        if (chosen := settings.when_to_compile()) == "always":
            raise NeedsJaxError
        importing = 0 if "jax" in sys.modules else _SECONDS_TO_IMPORT * _WORK_PER_SECOND
        if chosen == "auto" and history.work >= self._patience + importing:
            if history.lean or history.work == math.inf:
                raise NeedsJaxError
            from jdsge.arrays.lean import without_others

            history.lean = Compiled(without_others(self._function, history.taken), self._static)
            history.work = 0
        if chosen == "auto" and history.lean:
            result, missed = (history.lean.now if now else history.lean)(*arguments)
            if tree.has_tracer(missed):  # the caller is being traced
                raise NeedsJaxError
            if not np.asarray(missed):
                return result
        result = self._on_numpy(history, arguments)
        return result if now else for_users(result)

    def _on_numpy(self, history: _History, arguments: tuple[Any, ...]) -> Any:
        forced = settings.when_to_compile() == "never"
        run = Run(math.inf if forced else _MOST_IN_ONE_CALL * self._patience, taken=history.taken)
        try:
            given = [
                each if place in self._static else tree.map(_read_only, each)
                for place, each in enumerate(arguments)
            ]
            matrices = (
                leaf.shape[-2:] for leaf in tree.leaves(self._arrays(given)) if leaf.ndim > 1
            )
            size = max([self._size, *map(min, matrices)])
            with few_threads(size, for_jax=False), backend.on_numpy(run):
                result = self._function(*given)
        except NeedsJaxError:
            history.work = math.inf
            raise
        # A few long calls, as for parameters that fail, are no sign of many more to come.
        history.work += min(run.work, self._patience / _FEWEST_CALLS)
        return tree.map(np.asarray, result)


def staged(static: tuple[int, ...] = (), patience: float = 1) -> Callable[[Function], Staged]:
    """The decorator for `Staged`. `static` are the places of the arguments that are no arrays."""
    return functools.partial(Staged, static=static, patience=patience)


def compiled(static: tuple[int, ...] = ()) -> Callable[[Function], Compiled]:
    """The decorator for `Compiled`."""
    return functools.partial(Compiled, static=static)


def _compiling() -> contextlib.AbstractContextManager[None]:
    from jdsge.arrays.notice import compiling

    return compiling()


def _read_only(leaf: Any) -> np.ndarray:
    """So that `+=`, which JAX takes for a new array, cannot change the caller's."""
    if tree.is_jax_array(leaf) and not isinstance(leaf.dtype, np.dtype):
        raise NeedsJaxError("a random key of another kind")
    view = np.asarray(leaf).view()
    view.flags.writeable = False
    return view
