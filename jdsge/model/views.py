"""The objects that a user's functions receive as `x`, `shock`, `p` and `steady`."""

import contextlib
import re
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from jdsge.errors import Error, InputError, UnknownNameError, unknown_name, whole_number
from jdsge.expressions import MOST_LAGS

Formulas = Callable[[Any], Mapping[str, Any]]  # a user's function of p


class Namespace:
    """Values by attribute or by key. It has no public names of its own, so any name is free."""

    def __init__(self, kind: str, names: Collection[str], read: Callable[[str], Any]) -> None:
        self.__kind, self.__names, self.__read = kind, names, read

    def __getitem__(self, name: str) -> Any:
        if name not in self.__names:
            raise unknown_name(self.__kind, name, self.__names)
        return self.__read(name)

    __getattr__ = __getitem__

    def __iter__(self) -> Iterator[str]:
        return iter(self.__names)


class Dated:
    """A variable or shock that still needs its date. `read(None)` is its steady state."""

    def __init__(self, name: str, read: Callable[[int | None], Any]) -> None:
        self._name, self._read = name, read

    def __getitem__(self, shift: int) -> Any:
        what = f"The date in {self._name}[...] (take elements after it, as in {self._name}[0][2])"
        return self._read(whole_number(what, shift, -MOST_LAGS, MOST_LAGS))

    @property
    def steady(self) -> Any:
        return self._read(None)

    def __repr__(self) -> str:
        return self._name

    def _undated(self, *args: Any, **keywords: Any) -> NoReturn:
        name = self._name
        raise InputError(
            f"{name} needs a date: {name}[0] now, {name}[-1] last period, {name}[1] next."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _undated
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __matmul__ = __rmatmul__ = _undated
    __xor__ = __rxor__ = __call__ = __iter__ = __array__ = __float__ = _undated


@contextlib.contextmanager
def blame(what: str, function: Callable[..., Any] | Path) -> Iterator[None]:
    """Turn whatever a user's function or file raises into one error that names the place."""
    if not callable(function) and not isinstance(function, Path):
        raise InputError(f"In {what}: a function is needed, not {function!r}.")
    try:
        yield
    except Exception as error:
        home = getattr(getattr(function, "__code__", None), "co_filename", str(function))
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == home]
        place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        kind = UnknownNameError if isinstance(error, UnknownNameError) else InputError
        if isinstance(error, Error) and isinstance(function, Path):
            raise
        raise kind(f"In {what}{place}: {_describe(error)}") from error


def _describe(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    import jax

    if isinstance(
        error, jax.errors.TracerArrayConversionError | jax.errors.ConcretizationTypeError
    ):
        return (
            "variables and parameters are JAX arrays here. Use jax.numpy for numpy or math, "
            "and jnp.where for if."
        )
    if isinstance(error, TypeError) and re.search(r"\b(bitwise_)?xor\b|for \^=?:", str(error)):
        return "^ is not a power in Python. Write ** instead, as in x.k[-1] ** p.alpha."
    if Dated.__name__ in str(error):
        return "a variable or shock is used without its date. Write x.k[0], x.k[-1] or x.k[1]."
    return f"{type(error).__name__}: {error}"
