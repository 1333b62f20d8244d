"""Hold BLAS to one thread inside jdsge's own loops."""

import contextlib
import functools
from typing import Any

_LARGE = 150  # variables, from which a second thread pays for itself


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that JAX calls, so that it can be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def few_threads(variables: int = 0) -> contextlib.AbstractContextManager[Any]:
    """On small matrices BLAS threads only wait for each other, for ages if the cores are busy."""
    if variables > _LARGE:
        return contextlib.nullcontext()
    return _controller().limit(limits=1, user_api="blas")
