"""jdsge: a differentiable DSGE engine on JAX.

Importing it switches JAX to float64. The public names are those in `__all__` and in
`jdsge.linear.__all__`; every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jdsge.arrays.precision import use_float64 as _use_float64
from jdsge.errors import Error, InputError, SolveError, Warning

if TYPE_CHECKING:
    from jdsge import linear as linear
    from jdsge.data.reading import read_data as read_data
    from jdsge.dynare.commands.running import run as run
    from jdsge.estimate.fit import Fit as Fit
    from jdsge.estimate.likelihood.density import (
        log_density as log_density,
        maximum_likelihood as maximum_likelihood,
        posterior_mode as posterior_mode,
    )
    from jdsge.estimate.likelihood.sampling import sample_posterior as sample_posterior
    from jdsge.estimate.moments.calibration import calibrate as calibrate, identify as identify
    from jdsge.estimate.moments.cycle_table import business_cycle_table as business_cycle_table
    from jdsge.estimate.moments.gmm import gmm as gmm, gmm_objective as gmm_objective, smm as smm
    from jdsge.estimate.moments.responses import match_responses as match_responses
    from jdsge.estimate.search.priors import prior as prior
    from jdsge.loading import load as load
    from jdsge.model.model import Model as Model
    from jdsge.model.solution import Solution as Solution
    from jdsge.models._us_data import us_data as us_data
    from jdsge.report.labelled import Labelled as Labelled, compare as compare
    from jdsge.results.moments import Moments as Moments
    from jdsge.solvers.status import Status as Status
    from jdsge.statespace.filters import (
        Filter as Filter,
        bandpass as bandpass,
        baxter_king as baxter_king,
        diff as diff,
        hamilton as hamilton,
        hp as hp,
        one_sided_hp as one_sided_hp,
    )
    from jdsge.sweeps.points import draws as draws, grid as grid
    from jdsge.sweeps.result import Sweep as Sweep
    from jdsge.sweeps.sweep import sweep as sweep

__version__ = "0.1.0"

# Each name loads on first use: JAX, pandas and the Dynare reader take seconds together.
_HOMES = {
    "Filter": "statespace.filters",
    "Fit": "estimate.fit",
    "Labelled": "report.labelled",
    "Model": "model.model",
    "Moments": "results.moments",
    "Solution": "model.solution",
    "Status": "solvers.status",
    "Sweep": "sweeps.result",
    "bandpass": "statespace.filters",
    "baxter_king": "statespace.filters",
    "business_cycle_table": "estimate.moments.cycle_table",
    "calibrate": "estimate.moments.calibration",
    "compare": "report.labelled",
    "diff": "statespace.filters",
    "draws": "sweeps.points",
    "gmm": "estimate.moments.gmm",
    "gmm_objective": "estimate.moments.gmm",
    "grid": "sweeps.points",
    "hamilton": "statespace.filters",
    "hp": "statespace.filters",
    "identify": "estimate.moments.calibration",
    "load": "loading",
    "log_density": "estimate.likelihood.density",
    "match_responses": "estimate.moments.responses",
    "maximum_likelihood": "estimate.likelihood.density",
    "one_sided_hp": "statespace.filters",
    "posterior_mode": "estimate.likelihood.density",
    "prior": "estimate.search.priors",
    "read_data": "data.reading",
    "run": "dynare.commands.running",
    "sample_posterior": "estimate.likelihood.sampling",
    "smm": "estimate.moments.gmm",
    "sweep": "sweeps.sweep",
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
