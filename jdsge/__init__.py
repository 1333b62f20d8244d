"""jdsge: a differentiable DSGE engine on JAX.

Importing it switches JAX to float64. The public names are those in `__all__` and in
`jdsge.linear.__all__`; every other module is private.
"""

import lazy_loader as _lazy_loader

from jdsge.arrays.arrival import use_float64 as _use_float64

__version__ = "0.1.0"

# The names are in __init__.pyi, and each loads on first use: together they take seconds.
__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "linear"]

_use_float64()
