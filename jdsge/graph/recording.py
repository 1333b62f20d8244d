"""What a JAX function did, as a flat list of steps that owns its constants, and pickles.

A jaxpr does neither. It points at the caller's arrays, and leaves custom derivative rules as Python
functions, which read their closures only when someone differentiates.
"""

import dataclasses
import functools
import importlib
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive

from jdsge.errors import InputError
from jdsge.graph.digest import Digest, digest

Source = Any  # an int is the place of an argument or of an earlier result; an array is a constant
Runner = Callable[..., list[Any]]  # (recording, *arguments) -> outputs

JITS, CHECKPOINTS = ("jit", "pjit"), ("checkpoint", "remat2")


class Form(NamedTuple):
    shape: tuple[int, ...]
    dtype: Any

    @property
    def example(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(*self)


class Step(NamedTuple):
    operation: "Builtin | Custom"
    sources: tuple[Source, ...]
    results: tuple[int, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """A function from arrays to a list of arrays. The arguments take the first places."""

    arguments: int
    forms: tuple[Form, ...]  # of what is in each place
    steps: tuple[Step, ...]
    outputs: tuple[Source, ...]

    def __call__(self, *arguments: Any) -> list[Any]:
        values = self.values(*arguments)
        return [read(source, values) for source in self.outputs]

    def values(self, *arguments: Any) -> dict[int, Any]:
        """What is in each place."""
        values = dict(enumerate(arguments))
        for operation, sources, results in self.steps:
            found = operation(*(read(source, values) for source in sources))
            values.update(zip(results, found, strict=True))
        return values

    @functools.cached_property
    def digest(self) -> Digest:
        """Of the values that it computes. It leaves out custom derivative rules."""
        arguments = [(shape, str(dtype)) for shape, dtype in self.forms[: self.arguments]]
        return digest(arguments, self.steps, self.outputs)

    def form(self, source: Source) -> Form:
        return self.forms[source] if isinstance(source, int) else Form(source.shape, source.dtype)

    @property
    def examples(self) -> list[jax.ShapeDtypeStruct]:
        return [form.example for form in self.forms[: self.arguments]]


def read(source: Source, values: Any) -> Any:
    return values[source] if isinstance(source, int) else source


@dataclasses.dataclass(frozen=True, eq=False)
class Body:
    """A function among a primitive's settings, such as a loop's body."""

    recording: Recording
    closed: bool  # whether the primitive wants a ClosedJaxpr, or a bare Jaxpr
    rules: str = ""  # their digest, if its custom rules were recorded apart from its caller's

    def jaxpr(self, run: Runner) -> Any:
        found = jax.make_jaxpr(functools.partial(run, self.recording))(*self.recording.examples)
        return found if self.closed else found.jaxpr


def map_settings(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply `change` to what a primitive's settings hold, inside tuples too."""
    if isinstance(value, dict):
        return {key: map_settings(change, each) for key, each in value.items()}
    if not isinstance(value, tuple | list):
        return change(value)
    items = [map_settings(change, each) for each in value]
    if all(new is old for new, old in zip(items, value, strict=True)):
        return value
    return type(value)(*items) if hasattr(value, "_fields") else type(value)(items)


@dataclasses.dataclass(frozen=True, eq=False)
class Builtin:
    """One of JAX's primitives, with its settings."""

    primitive: Primitive
    settings: dict[str, Any]

    @property
    def name(self) -> str:
        return self.primitive.name

    def __call__(self, *arguments: Any, run: Runner = Recording.__call__) -> Sequence[Any]:
        """`run` is how to run the bodies among the settings."""
        if self.name in JITS + CHECKPOINTS:
            body = functools.partial(run, self.settings["jaxpr"].recording)
            return body(*arguments) if self.name in JITS else jax.checkpoint(body)(*arguments)
        settings = map_settings(lambda v: v.jaxpr(run) if isinstance(v, Body) else v, self.settings)
        found = self.primitive.bind(*arguments, **self.primitive.get_bind_params(settings))
        return found if self.primitive.multiple_results else [found]

    @property
    def digest(self) -> Digest:
        if self.name == "custom_vmap_call":  # its rule must give what its body does
            return digest(self.settings["call"])
        given = [(key, value) for key, value in sorted(self.settings.items()) if value is not None]
        return digest(self.name, given)

    def __reduce__(self) -> tuple[Any, ...]:
        return _builtin, (*_home(self.primitive), self.settings)


def _builtin(module: str, name: str, settings: dict[str, Any]) -> Builtin:
    return Builtin(getattr(importlib.import_module(module), name), settings)


@functools.cache
def _home(primitive: Primitive) -> tuple[str, str]:
    """A module and a name for a primitive. JAX knows it by identity, so a copy would be useless."""
    for module in ["jax.extend.core.primitives", *sys.modules]:
        for name, value in list(getattr(sys.modules.get(module), "__dict__", {}).items()):
            if value is primitive:
                return module, name
    raise InputError(f"The primitive {primitive} cannot be pickled: no module has a name for it.")


@dataclasses.dataclass(eq=False)
class Custom:
    """A function with a derivative rule of its own, in its inexact arguments and results.

    A rule maps (arguments, tangents) to (results, tangents), or does the like with cotangents if it
    is for `reverse` mode. It may call the function itself.
    """

    name: str
    function: Recording
    reverse: bool
    rule: Recording | str  # or why there is none

    @property
    def digest(self) -> Digest:
        return digest(self.function, self.reverse)

    def __call__(self, *arguments: Any) -> Sequence[Any]:
        def function(*arguments: Any) -> list[Array]:
            return [jnp.asarray(each) for each in self.function(*arguments)]

        if self.reverse:
            backward = jax.custom_vjp(function)
            backward.defvjp(self._before_pull, self._pull)
            return backward(*arguments)
        forward = jax.custom_jvp(function)
        forward.defjvp(self._push)
        return forward(*arguments)

    def _apply_rule(self, arguments: Sequence[Any], changes: Sequence[Any]) -> tuple[Any, Any]:
        if isinstance(self.rule, str):
            raise InputError(f"Cannot differentiate {self.name}: {self.rule}")
        found = [jnp.asarray(each) for each in self.rule(*arguments, *filter(is_inexact, changes))]
        count = len(self.function.outputs)
        return found[:count], iter(found[count:])

    def _push(self, arguments: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
        results, moved = self._apply_rule(arguments, tangents)
        return results, [
            next(moved) if is_inexact(each) else np.zeros(each.shape, jax.dtypes.float0)
            for each in results
        ]

    def _before_pull(self, *arguments: Any) -> tuple[Any, Any]:
        """The results as the rule computes them, since the next derivative goes through that."""
        zeros = [np.zeros(*self.function.form(each)) for each in self.function.outputs]
        return self._apply_rule(arguments, zeros)[0], arguments

    def _pull(self, arguments: Sequence[Any], cotangents: Sequence[Any]) -> tuple[Any, ...]:
        _, moved = self._apply_rule(arguments, cotangents)
        return tuple(next(moved) if is_inexact(each) else None for each in arguments)


def is_inexact(value: Any) -> bool:
    return bool(jax.dtypes.issubdtype(value.dtype, np.inexact))
