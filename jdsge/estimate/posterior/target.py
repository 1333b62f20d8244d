"""The log posterior and its gradient in unbounded coordinates: the one program that chains run."""

import functools
from collections.abc import Callable
from concurrent import futures
from typing import Any

import jax
import numpy as np

from jdsge.arrays.backend import traceable
from jdsge.arrays.mappings import make_room
from jdsge.arrays.notice import compiling
from jdsge.arrays.threads import cores
from jdsge.arrays.types import Array
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.posterior.nuts import Point
from jdsge.estimate.search.transform import Transform


def coordinates(low: np.ndarray, high: np.ndarray) -> Transform:
    """They depend on the bounds alone, so a saved position means the same in any later run."""
    return Transform.of(low, high, np.ones(len(low)))


@functools.partial(jax.jit, static_argnums=0)
@traceable
def _value_and_gradient(form: Any, leaves: list[Array], position: Array) -> Array:
    density, transform = jax.tree.unflatten(form, leaves)

    def log_density(position: Array) -> Array:
        return density(transform.constrain(position)) + transform.log_jacobian(position)

    value, gradient = jax.value_and_grad(log_density)(position)
    return jax.numpy.append(gradient, value)  # one array is quicker to fetch than two


def _devices() -> list[Any]:
    """Threads can share one program on the CPU, however many devices it has been split into."""
    return jax.local_devices()[: 1 if jax.default_backend() == "cpu" else None]


class Target:
    """It compiles in the background, so make it before the search for the mode.

    Attributes:
        workers: How many threads can call it at once without waiting for each other.
    """

    def __init__(self, problem: Likelihood, most_workers: int) -> None:
        self.transform = coordinates(problem.free.low, problem.free.high)
        leaves, form = jax.tree.flatten((problem.density, self.transform))
        devices = _devices()[:most_workers]
        self.workers = cores() if jax.default_backend() == "cpu" else len(devices)
        self._leaves = [jax.device_put(leaves, device) for device in devices]
        make_room()
        # Only XLA's part goes to another thread: tracing runs the user's own functions.
        with compiling():
            lowered = [
                _value_and_gradient.trace(form, each, problem.free.start).lower()
                for each in self._leaves
            ]
        pool = futures.ThreadPoolExecutor(len(lowered))
        self._compiling = [pool.submit(each.compile) for each in lowered]
        pool.shutdown(wait=False)

    @functools.cached_property
    def _programs(self) -> list[Callable[..., Array]]:
        with compiling():
            return [each.result() for each in self._compiling]

    def wait(self) -> None:
        """Until it is compiled. In the main thread, Ctrl-C can end that."""
        _ = self._programs

    def __call__(self, position: np.ndarray, worker: int = 0) -> Point:
        device = worker % len(self._leaves)
        found = np.array(self._programs[device](self._leaves[device], position))
        if not np.isfinite(found).all():
            return Point(position, -np.inf, np.zeros(len(position)))
        return Point(position, float(found[-1]), found[:-1])

    def at_rows(self, positions: np.ndarray) -> np.ndarray:
        """The log density at each."""
        self.wait()
        with futures.ThreadPoolExecutor(self.workers) as pool:
            found = pool.map(self, positions, range(len(positions)))
            return np.array([point.log_density for point in found])
