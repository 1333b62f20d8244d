"""Freeze a user's function: trace it now, so that what it reads can never change afterwards."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jdsge.arrays.backend import require_jax
from jdsge.errors import InputError
from jdsge.graph.digest import Digest, digest
from jdsge.graph.recorder import Recorder
from jdsge.graph.recording import Recording

_HIGHEST_ORDER = 6  # of derivatives, for a custom rule that brings in a new one at every order

# JAX keeps the traces of jitted functions and of loop bodies. None is found under a new value.
_occasion = jax.make_user_context(None)


def capture(
    function: Callable[..., Any], *examples: Any, order: int = _HIGHEST_ORDER
) -> "Captured":
    """`function` as it is now, for arguments with the structure, shapes and types of `examples`.

    The examples are pytrees of arrays, numbers or `jax.ShapeDtypeStruct`s. What the function raises
    is passed on. `order` is how often the result may be differentiated through custom rules.
    """
    leaves, takes = jax.tree.flatten(examples)
    forms = [jax.ShapeDtypeStruct(jnp.shape(leaf), jnp.result_type(leaf)) for leaf in leaves]

    def record() -> tuple[Captured, bool]:
        def flat(*leaves: Any) -> Any:  # a new function each time, so JAX has no trace of it
            return function(*jax.tree.unflatten(takes, leaves))

        jaxpr, result = jax.make_jaxpr(flat, return_shape=True)(*forms)
        recorder = Recorder(order)
        recording = recorder.record(jaxpr)
        rest = digest(recorder.record_rules(), _paths(examples), _paths(result))
        found = Captured(recording, takes, jax.tree.structure(result), rest)
        return found, recorder.met_users_code

    found, may_be_stale = record()
    if may_be_stale:
        with _occasion(object()):  # not always, since JAX's and our own functions are traced anew
            found, _ = record()
    return found


def _paths(tree: Any) -> list[str]:
    return [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(tree)]


class Captured:
    """A frozen JAX function. It pickles, and is equal and hashable by content.

    `digest` is the same in every process that has the same version of JAX. A callback to Python
    cannot be frozen: it stays live, and is listed in `digest.unread`.
    """

    def __init__(self, recording: Recording, takes: Any, gives: Any, rest: Digest) -> None:
        self.recording, self._takes, self._gives = recording, takes, gives
        self._rest = rest  # of the derivative rules, and of the names in the pytrees

    @functools.cached_property
    def digest(self) -> Digest:
        return digest(self.recording, self._rest)

    def __call__(self, *arguments: Any) -> Any:
        require_jax()
        leaves, structure = jax.tree.flatten(arguments)
        forms = self.recording.forms[: self.recording.arguments]
        if structure != self._takes or any(
            jnp.shape(leaf) != form.shape for leaf, form in zip(leaves, forms, strict=True)
        ):
            raise InputError("A captured function takes arguments like its examples, unlike these.")
        arrays = (jnp.asarray(leaf, form.dtype) for leaf, form in zip(leaves, forms, strict=True))
        return jax.tree.unflatten(self._gives, self._traced_once(*arrays))

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the result, for a function that gives one array."""
        return self.recording.form(*self.recording.outputs).shape

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Captured) and self._identity == other._identity

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_traced_once"}

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self.digest, self._takes, self._gives, [id(each) for each in self.digest.unread]

    @functools.cached_property
    def _traced_once(self) -> Callable[..., Any]:
        return jax.jit(self.recording.__call__)
