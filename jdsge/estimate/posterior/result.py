"""`Posterior`: draws, and all that is asked of them."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jdsge.arrays.random import seed_of
from jdsge.arrays.threads import few_threads
from jdsge.errors import (
    InputError,
    missing_extra,
    positive_number,
    probability,
    unknown_name,
    warn,
    whole_number,
)
from jdsge.estimate.fit import Fit, estimates_of, with_priors
from jdsge.estimate.likelihood.problem import Likelihood
from jdsge.estimate.posterior import bands, diagnostics, marginal
from jdsge.estimate.posterior.folder import Folder
from jdsge.estimate.posterior.nuts import Draw
from jdsge.estimate.posterior.settings import Settings
from jdsge.estimate.posterior.target import Target, coordinates
from jdsge.files import PathLike
from jdsge.model.solution import Solution
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results.dynamics import Names
from jdsge.results.smoothing import Smoothed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {"bridge": "bridge sampling", "harmonic": "the modified harmonic mean"}
_PLOTS = ("density", "trace")
_MOST_DRAWS = 10**9


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Tabular):
    """Draws from a posterior.

    Attributes:
        draws: `draws["rho"]` has shape (chains, draws).
        summary: For each parameter: "mean", "std", the "lower" and "upper" ends of the central 90%
            interval, the split "r_hat", and the effective sample size "ess".
        mode: The `Fit` at which the chains started.
        divergences: How many trajectories ended early, at an edge or where no solution exists.
        converged: Whether the run ended, with R-hat and effective sizes that give no cause for doubt.
        interrupted: Whether there are fewer draws than were asked for.
    """

    draws: Labelled
    summary: Labelled
    mode: Fit
    divergences: int
    converged: bool
    interrupted: bool
    warnings: tuple[str, ...]
    _settings: Settings
    _history: dict[str, np.ndarray]  # the fields of `Draw`, each (chains, draws, ...)
    _problem: Likelihood | None

    @staticmethod
    def load(folder: PathLike) -> "Posterior":
        """The draws in a folder, even while a run adds to them.

        The model and data are not saved. For bands or bridge sampling, call `sample_posterior`
        again with this folder, which takes no new draws once it has enough.
        """
        diagnostics.require_numpyro()
        saved = Folder(folder)
        if (settings := saved.settings) is None:
            raise InputError(f"{saved.path} is not a posterior's folder: it has no posterior.json.")
        chains = [saved.read(number) for number in saved.chains()]
        begun = [each.steps for each in chains if has_draws(each.steps, settings)]
        if not begun:
            raise InputError(f"{saved.path} has no draws yet: no chain is past its warm-up.")
        if (mode := saved.read_mode()) is None:
            raise InputError(f"{saved.path} has lost its mode.json. Run the sampler on it again.")
        wanted = min(each.wanted for each in chains) - settings.warmup
        if (most := max(each.wanted for each in chains) - settings.warmup) > wanted:
            warn(
                f"Some chains were run for {most} draws, but all are cut to the {wanted} of the rest."
            )
        return posterior_of(begun, wanted, settings, mode, None, whole=len(begun) == len(chains))

    def bands(
        self, function: Callable[[Solution], Any], *, coverage: float = 0.9, draws: int = 500
    ) -> Labelled:
        """The "median", "lower" and "upper" of function(solution) across evenly spaced draws.

        It may return a number, an array, a dict of those, or a labelled result, whose names then
        come first: `bands(lambda s: s.evaluate("std(y)"))["std(y)", "upper"]`.
        """
        if not callable(function):
            raise InputError(f"bands takes a function of a solution, not {function!r}.")
        return self._bands(self._on_solutions(function), "bands", coverage, draws)

    def irf(
        self,
        periods: int = 40,
        size: float | None = None,
        *,
        variables: Names = None,
        shocks: Names = None,
        coverage: float = 0.9,
        draws: int = 500,
    ) -> Labelled:
        """Responses across evenly spaced draws: `irf()["y", "e", "median"]`, "lower" and "upper"."""
        found = self.bands(
            lambda solution: solution.irf(periods, size, variables=variables, shocks=shocks),
            coverage=coverage,
            draws=draws,
        )
        *others, impulses, band = found.axes
        if size is None:  # which differs from draw to draw
            impulses = dataclasses.replace(impulses, units=("1 sd",) * len(impulses.labels))
        title = f"Posterior responses with {100 * coverage:g}% bands"
        return dataclasses.replace(found, axes=(*others, impulses, band), title=title)

    def smoothed_variables(
        self, variables: Names = None, *, coverage: float = 0.9, draws: int = 500
    ) -> Labelled:
        """`["k", "median"]`. The bands are of the expectation given the data, as in Dynare."""
        return self._smoothed(lambda each: _only(each.variables, variables), coverage, draws)

    def smoothed_shocks(self, *, coverage: float = 0.9, draws: int = 500) -> Labelled:
        """`["e", "median"]`. The bands are of the expectation given the data, as in Dynare."""
        return self._smoothed(lambda each: each.shocks, coverage, draws)

    def decomposition(
        self,
        variables: Names = None,
        groups: Mapping[str, str | Iterable[str]] | None = None,
        *,
        coverage: float = 0.9,
        draws: int = 500,
    ) -> Labelled:
        """Each shock's or group's part in the history: `["y", "e", "median"]`. Medians need not add up."""

        def parts(each: Smoothed) -> Labelled:
            return _only(each.decomposition if groups is None else each.grouped(groups), variables)

        return self._smoothed(parts, coverage, draws)

    def forecast(
        self, periods: int = 12, variables: Names = None, *, coverage: float = 0.9, draws: int = 500
    ) -> Labelled:
        """From the end of the data, in its units: `["y", "mean"]`, "lower", "upper" and "std".

        The bands allow for future shocks, and for not knowing the last state or the parameters.
        Under `demean`, it is of the data less their means.
        """
        problem, coverage = self._estimation, probability("coverage", coverage)
        each = bands.at_each(
            lambda point: _only(problem.smoothed(point).forecast(periods), variables),
            self._spaced(draws),
        )
        less = ", less the data's means" if problem.density.given.plan.demean else ""
        return bands.mixture(
            each, coverage, f"Posterior forecast{less}, with {100 * coverage:g}% bands"
        )

    def marginal_likelihood(self, method: str = "bridge", *, key: Any = 0) -> Labelled:
        """Its `["log"]`, and that number's Monte Carlo `["std error"]`.

        "bridge" sampling evaluates the model at as many new points as there are draws. Geweke's
        modified "harmonic" mean, which Dynare reports, needs only the draws, and is less precise.
        """
        if method not in _METHODS:
            raise unknown_name("method", method, _METHODS)
        drawn = self._history["position"], self._history["log_density"]
        if method == "harmonic":
            found = marginal.harmonic(*drawn)
            if diagnostics.divergence_warnings(self._history["diverging"]):
                warn(
                    "The harmonic mean is too high if the posterior reaches the edge of the region "
                    "where the model solves, as its divergences suggest. Bridge sampling is not."
                )
        else:
            problem, rng = self._estimation, np.random.default_rng(seed_of(key))
            with few_threads(len(problem.model.variables)):
                target = Target(problem, len(drawn[0]))
                found = marginal.bridge(*drawn, target.at_rows, rng)
        if not self.converged:
            warn("The chains have not converged, so this may be off by more than its std error.")
        title = f"Marginal likelihood, by {_METHODS[method]}"
        return Labelled(np.array(found), (Axis("measure", ("log", "std error")),), title, "precise")

    def to_pandas(self) -> Any:
        """A row for each draw of each chain, and a column for each parameter."""
        return self.draws.to_pandas().rename_axis(["chain", "draw"])

    def to_arviz(self) -> Any:
        """The groups `posterior` and `sample_stats`. Its `lp` is in the unbounded coordinates."""
        try:
            import arviz
        except ImportError:
            raise missing_extra("to_arviz", "ArviZ", "bayes") from None

        fields = {
            "lp": "log_density",
            "diverging": "diverging",
            "energy": "energy",
            "acceptance_rate": "acceptance",
            "n_steps": "leaps",
        }
        groups = {
            "posterior": {name: np.array(values) for name, values in self.draws.items()},
            "sample_stats": {name: self._history[own].copy() for name, own in fields.items()},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def to_dict(self) -> dict[str, Any]:
        """The summary and the diagnostics, as JSON can hold them."""
        return {
            "summary": self.summary.to_dict(),
            "converged": self.converged,
            "interrupted": self.interrupted,
            "divergences": self.divergences,
            "warnings": list(self.warnings),
        }

    def plot(self, path: PathLike | None = None, *, kind: str = "density") -> "Figure":
        """Each parameter's prior and posterior "density", or the "trace" of each chain."""
        from jdsge.report import fits

        if kind not in _PLOTS:
            raise unknown_name("kind of plot", kind, _PLOTS)
        settings, model = self._settings, self.mode.model_name
        if kind == "trace":
            title = f"Chains of {model}, after their warm-up"
            return fits.traces(dict(self.draws.items()), self._history["diverging"], title, path)
        marginals = {
            name: fits.Marginal(
                draws=np.ravel(self.draws[name]),
                mode=estimates_of(self.mode)[name],
                low=low,
                high=high,
                prior_mean=prior.mean,
                prior_std=prior.std,
                log_prior=prior.log_density,
            )
            for name, prior, low, high in zip(
                settings.names, settings.priors, settings.low, settings.high, strict=True
            )
        }
        return fits.posterior(marginals, f"Prior and posterior of {model}", path)

    @property
    def _estimation(self) -> Likelihood:
        if self._problem is None:
            raise InputError(
                "Loaded draws have no model or data. Call sample_posterior as before, with their "
                "folder: it takes no new draws once it has enough."
            )
        return self._problem

    def _spaced(self, draws: int) -> np.ndarray:
        points = np.asarray(self.draws.values).reshape(-1, len(self._settings.names))
        return points[:: -(-len(points) // whole_number("draws", draws, 1, _MOST_DRAWS))]

    def _on_solutions(self, function: Callable[[Solution], Any]) -> Callable[[np.ndarray], Any]:
        problem = self._estimation
        return lambda point: function(problem.model.solve(problem.split(point)[0]))

    def _smoothed(
        self, part: Callable[[Smoothed], Labelled], coverage: float, draws: int
    ) -> Labelled:
        problem, what = self._estimation, "bands for the parameters' uncertainty"
        return self._bands(lambda point: part(problem.smoothed(point)), what, coverage, draws)

    def _bands(
        self, function: Callable[[np.ndarray], Any], what: str, coverage: float, draws: int
    ) -> Labelled:
        coverage = positive_number("coverage", coverage, 1)
        each = bands.at_each(function, self._spaced(draws))
        title = f"{each[0].title or 'Posterior'}, with {100 * coverage:g}% {what}"
        return bands.quantiles(each, coverage, title)

    def _tables(self) -> list[Table]:
        notes = [
            *(f"WARNING: {text}" for text in self.warnings),
            "lower and upper bound the central 90%.",
            *(self._problem.notes if self._problem else ()),
        ]
        (table,) = tables_of(self.summary)
        return [with_priors(dataclasses.replace(table, notes=notes), self._settings.priors)]


def has_draws(steps: Sequence[Draw], settings: Settings) -> bool:
    return len(steps) >= settings.warmup + diagnostics.FEWEST_DRAWS


def posterior_of(
    chains: Sequence[Sequence[Draw]],
    wanted: int,
    settings: Settings,
    mode: Fit,
    problem: Likelihood | None,
    *,
    whole: bool = True,
) -> Posterior:
    """As many of the `wanted` draws as every chain has. `whole` is whether no chain is left out."""
    draws = min(wanted, min(map(len, chains)) - settings.warmup)
    kept = [chain[settings.warmup : settings.warmup + draws] for chain in chains]
    history = {
        name: np.array([[getattr(step, name) for step in chain] for chain in kept])
        for name in Draw._fields
    }
    positions = history["position"]
    rows = positions.reshape(-1, len(settings.names))
    values = np.asarray(coordinates(settings.low, settings.high).constrain(rows)).reshape(
        positions.shape
    )
    table, doubts = diagnostics.diagnose(values, settings.names)
    if interrupted := draws < wanted or not whole:
        doubts.insert(
            0, f"The run is unfinished: these are {len(kept)} by {draws} draws, of {wanted} each."
        )
    axis = Axis("parameter", settings.names)
    title = f"Posterior of {mode.model_name}: {len(kept)} by {draws} draws of NUTS"
    issued = warn(*doubts, *diagnostics.divergence_warnings(history["diverging"]))
    return Posterior(
        draws=Labelled(
            values, (Axis("draw", tuple(range(draws)), named=False), axis), "Posterior draws"
        ),
        summary=Labelled(table, (axis, Axis("summary", diagnostics.SUMMARIES)), title),
        mode=mode,
        divergences=int(history["diverging"].sum()),
        converged=not doubts,
        interrupted=interrupted,
        warnings=(*settings.warnings, *issued),  # the search for the mode has issued the first
        _settings=settings,
        _history=history,
        _problem=problem,
    )


def _only(result: Labelled, variables: Names) -> Labelled:
    return result if variables is None else result.only(variables)
