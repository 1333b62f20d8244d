# The public names. Type checkers read this file, and so does `__init__.py` when it is imported.

from . import linear as linear
from .data.reading import read_data as read_data
from .dynare.commands.running import run as run
from .errors import (
    Error as Error,
    InputError as InputError,
    SolveError as SolveError,
    Warning as Warning,
)
from .estimate.fit import Fit as Fit
from .estimate.likelihood.density import (
    log_density as log_density,
    maximum_likelihood as maximum_likelihood,
    posterior_mode as posterior_mode,
)
from .estimate.likelihood.identification import identification as identification
from .estimate.moments.calibration import calibrate as calibrate, identify as identify
from .estimate.moments.cycle_table import business_cycle_table as business_cycle_table
from .estimate.moments.gmm import gmm as gmm, gmm_objective as gmm_objective, smm as smm
from .estimate.moments.responses import match_responses as match_responses
from .estimate.posterior.predictive import prior_predictive as prior_predictive
from .estimate.posterior.result import Posterior as Posterior
from .estimate.posterior.sampling import sample_posterior as sample_posterior
from .estimate.search.priors import prior as prior
from .loading import load as load
from .model.model import Model as Model
from .model.solution import Solution as Solution
from .model.transitions.result import Transition as Transition
from .models._us_data import us_data as us_data
from .policy.rules import optimal_rule as optimal_rule
from .report.labelled import Labelled as Labelled, compare as compare
from .results.moments import Moments as Moments
from .solvers.status import Status as Status
from .statespace.filters import (
    Filter as Filter,
    bandpass as bandpass,
    baxter_king as baxter_king,
    diff as diff,
    hamilton as hamilton,
    hp as hp,
    one_sided_hp as one_sided_hp,
)
from .sweeps.points import draws as draws, grid as grid
from .sweeps.result import Sweep as Sweep
from .sweeps.sweep import sweep as sweep

__version__: str
