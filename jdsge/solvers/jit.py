"""`jax.jit` for jdsge's own entry points, whose first call a person waits for."""

from collections.abc import Callable
from typing import Any

import jax
import jax.extend.core

from jdsge.compiler import QUICK_OPTIONS

# It moved between the versions of JAX that jdsge supports.
_trace_state = (
    getattr(jax.extend.core, "get_opaque_trace_state", None)
    or vars(jax.core)["get_opaque_trace_state"]
)
with jax.core.eval_context():
    _NO_TRACE = _trace_state()


class Jit:
    """Called outside any trace, it uses options that compile sooner. JAX allows them only there."""

    def __init__(self, function: Callable[..., Any], static: tuple[int, ...] = ()) -> None:
        self._nested = jax.jit(function, static_argnums=static)
        self.outermost = jax.jit(function, static_argnums=static, compiler_options=QUICK_OPTIONS)

    def __call__(self, *arguments: Any) -> Any:
        return (self.outermost if _trace_state() == _NO_TRACE else self._nested)(*arguments)


def jit(*static: int) -> Callable[[Callable[..., Any]], Jit]:
    """A decorator, given the places of the static arguments."""
    return lambda function: Jit(function, static)
