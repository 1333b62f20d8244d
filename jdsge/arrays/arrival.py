"""Set JAX up when someone imports it. Importing it here would cost as much as a whole answer."""

import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_waiting: list[Callable[[Any], object]] = []


def when_jax_arrives(action: Callable[[Any], object]) -> None:
    """Call `action(jax)` now if JAX is loaded, and otherwise as soon as it is."""
    if not _waiting and "jax" in sys.modules:
        import jax  # waits, if another thread is still loading it

        action(jax)
        return
    if not _waiting:
        sys.meta_path.insert(0, _FINDER)
    _waiting.append(action)


def use_float64() -> None:
    when_jax_arrives(lambda jax: jax.config.update("jax_enable_x64", True))


class _Finder:
    """Finds JAX as Python would, and hands its loader to `_Loader`."""

    _searching = False

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name != "jax" or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Loads JAX with its own loader, runs the actions, and leaves no trace."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._own
        self._own.exec_module(module)
        if _FINDER in sys.meta_path:
            sys.meta_path.remove(_FINDER)
        while _waiting:
            _waiting.pop(0)(module)


_FINDER: Any = _Finder()
