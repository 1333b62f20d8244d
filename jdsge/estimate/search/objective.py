"""An estimator's objective as a pure JAX function, for users' own loops and samplers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.staging import Compiled, for_users
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.estimate.search.free import Free


class Objective:
    """A function of one unbounded vector, which `jit`, `grad` and `vmap` all take.

    Attributes:
        names: The parameters, in the vector's order.
        start: The vector at the model's values.
    """

    def __init__(self, free: Free, function: Callable[[Array], Array]) -> None:
        self.names, self.start = free.names, for_users(free.transform.unconstrain(free.start))
        self._free, self._function = free, Compiled(function)

    def __call__(self, vector: Any) -> Array:
        if np.shape(vector) != (len(self.names),):
            raise InputError(
                f"The vector has one entry for each of {listing(self.names)}, not shape {np.shape(vector)}."
            )
        return self._function(vector)

    def to_params(self, vector: Any) -> dict[str, Any]:
        """The parameters, inside their bounds. Leading axes, such as a chain's draws, are kept."""
        vector, transform = xp.asarray(vector, float), self._free.transform
        wide = tree.map(lambda each: each.reshape(*[1] * (vector.ndim - 1), -1), transform)
        return for_users(self._free.as_dict(wide.constrain(vector)))

    def from_params(self, params: Mapping[str, Any]) -> Array:
        """The inverse of `to_params`."""
        if missing := [name for name in self.names if name not in params]:
            raise InputError(f"There is no value for {listing(missing)}.")
        values = xp.array([params[name] for name in self.names], float)
        return for_users(self._free.transform.unconstrain(values))
