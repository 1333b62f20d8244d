"""jdsge: a differentiable DSGE engine on JAX.

Importing it switches JAX to float64. The public names are those in `__all__` and in
`jdsge.linear.__all__`; every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jdsge._precision import use_float64 as _use_float64
from jdsge.errors import Error, InputError, SolveError, Warning

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

# Each name loads on first use: JAX, pandas and the Dynare reader take seconds together.
_HOMES = {
    "Filter": "statespace.filters",
    "Fit": "estimate.fit",
    "Labelled": "report.labelled",
    "Model": "model.model",
    "Moments": "dynamics.moments",
    "Solution": "model.solution",
    "Sweep": "sweeps.result",
    "Status": "solvers.status",
    "bandpass": "statespace.filters",
    "baxter_king": "statespace.filters",
    "calibrate": "estimate.calibration",
    "compare": "report.labelled",
    "diff": "statespace.filters",
    "gmm": "estimate.moments",
    "gmm_objective": "estimate.moments",
    "hamilton": "statespace.filters",
    "hp": "statespace.filters",
    "identify": "estimate.calibration",
    "load": "loading",
    "log_density": "estimate.likelihood",
    "maximum_likelihood": "estimate.likelihood",
    "posterior_mode": "estimate.likelihood",
    "sample_posterior": "estimate.sampling",
    "run": "dynare.commands",
    "sweep": "sweeps.sweep",
    "grid": "sweeps.points",
    "draws": "sweeps.points",
    "business_cycle_table": "estimate.cycle_table",
    "match_responses": "estimate.responses",
    "one_sided_hp": "statespace.filters",
    "prior": "estimate.priors",
    "read_data": "data.reading",
    "smm": "estimate.moments",
    "us_data": "models._us_data",
}

__all__ = ["Error", "InputError", "SolveError", "Warning", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "linear":
        return importlib.import_module("jdsge.linear")
    if name not in _HOMES:
        raise AttributeError(f"module 'jdsge' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"jdsge.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "linear"])


_use_float64()
