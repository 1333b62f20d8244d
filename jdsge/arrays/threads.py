"""Hold BLAS to one thread inside jdsge's own loops."""

import contextlib
import functools
import os
import sys
from typing import Any

_LARGE = 150  # variables, from which a second thread pays for itself


@functools.cache
def _controller(with_scipy: bool) -> Any:
    """It knows the libraries that are loaded when it is made. JAX calls SciPy's."""
    if with_scipy:
        import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def few_threads(variables: int = 0) -> contextlib.AbstractContextManager[Any]:
    """On small matrices BLAS threads only wait for each other, for ages if the cores are busy."""
    if variables > _LARGE:
        return contextlib.nullcontext()
    with_scipy = "jax" in sys.modules or "scipy.linalg" in sys.modules
    return _controller(with_scipy).limit(limits=1, user_api="blas")


def one_thread_from_the_start() -> None:
    """For a process of jdsge's own that has not loaded BLAS yet, which then also loads sooner."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
