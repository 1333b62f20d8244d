"""What users and the command line choose about NumPy and JAX. Neither is imported here."""

import contextlib
import contextvars
import os
import sys
from collections.abc import Iterator

from jdsge.errors import InputError

_VARIABLE, _CHOICES = "JDSGE_COMPILE", ("auto", "always", "never")
_ONLY_PRINTED = contextvars.ContextVar("only_printed", default=False)


def when_to_compile() -> str:
    if (chosen := os.environ.get(_VARIABLE) or "auto") not in _CHOICES:
        raise InputError(f"{_VARIABLE} is auto, always or never, not {chosen!r}.")
    return chosen


@contextlib.contextmanager
def results_only_printed() -> Iterator[None]:
    """In it, JAX is not imported just so that results can be its arrays."""
    token = _ONLY_PRINTED.set(True)
    try:
        yield
    finally:
        _ONLY_PRINTED.reset(token)


def wants_jax_arrays() -> bool:
    return "jax" in sys.modules or not _ONLY_PRINTED.get()
