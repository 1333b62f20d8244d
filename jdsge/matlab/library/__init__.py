"""The functions that jdsge's MATLAB has. Importing a file here enters its functions in the table."""

from jdsge.matlab.library import (  # noqa: F401
    arrays,
    containers,
    elementwise,
    files,
    linear,
    printing,
    reductions,
    solvers,
    strings,
    workspace,
)
from jdsge.matlab.library.table import LIBRARY

__all__ = ["LIBRARY"]
