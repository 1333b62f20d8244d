"""An estimator's objective as a pure JAX function, for users' own loops and samplers."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.errors import InputError, listing
from jdsge.estimate.search.free import Free


class Objective:
    """A function of one unbounded vector, which `jit`, `grad` and `vmap` all take.

    Attributes:
        names: The parameters, in the vector's order.
        start: The vector at the model's values.
    """

    def __init__(self, free: Free, function: Callable[[Array], Array]) -> None:
        self.names, self.start = free.names, free.transform.unconstrain(free.start)
        self._free, self._function = free, jax.jit(function)

    def __call__(self, vector: Any) -> Array:
        if np.shape(vector) != (len(self.names),):
            raise InputError(
                f"The vector has one entry for each of {listing(self.names)}, not shape {np.shape(vector)}."
            )
        return self._function(vector)

    def to_params(self, vector: Any) -> dict[str, Any]:
        """The parameters, inside their bounds. Leading axes, such as a chain's draws, are kept."""
        return self._free.as_dict(
            jnp.apply_along_axis(self._free.transform.constrain, -1, jnp.asarray(vector))
        )

    def from_params(self, params: Mapping[str, Any]) -> Array:
        """The inverse of `to_params`."""
        if missing := [name for name in self.names if name not in params]:
            raise InputError(f"There is no value for {listing(missing)}.")
        return self._free.transform.unconstrain(
            jnp.array([params[name] for name in self.names], float)
        )
