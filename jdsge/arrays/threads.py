"""Count the cores, and hold BLAS to one thread while jdsge works on small matrices."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

_LARGE = 150  # variables, from which a second thread pays for itself
_LOCK = threading.Lock()
_limits: dict[bool, Any] = {}  # in the order in which they were set
_users = 0


@functools.cache
def _controller(with_scipy: bool) -> Any:
    """It knows the libraries that are loaded when it is made. JAX calls SciPy's."""
    if with_scipy:
        import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def few_threads(
    variables: int = 0, *, for_jax: bool = True
) -> contextlib.AbstractContextManager[Any]:
    """On small matrices BLAS threads only wait for each other, for ages if the cores are busy."""
    if variables > _LARGE:
        return contextlib.nullcontext()
    return _one_thread((for_jax and "jax" in sys.modules) or "scipy.linalg" in sys.modules)


@contextlib.contextmanager
def _one_thread(with_scipy: bool) -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when the last user has left."""
    global _users
    with _LOCK:
        if with_scipy not in _limits:
            _limits[with_scipy] = _controller(with_scipy).limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            while _limits and not _users:
                _limits.popitem()[1].restore_original_limits()


def one_thread_from_the_start() -> None:
    """For a process of jdsge's own that has not loaded BLAS yet, which then also loads sooner."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
