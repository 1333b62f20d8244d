"""Posterior draws by NumPyro's NUTS."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from jdsge.arrays.random import as_key
from jdsge.arrays.staging import Compiled
from jdsge.arrays.threads import few_threads
from jdsge.errors import listing, missing_extra, positive_number, warn, whole_number
from jdsge.estimate.fit import Fit, estimates_of, origin_of, with_priors
from jdsge.estimate.likelihood.density import Likelihood, posterior
from jdsge.estimate.search import scales
from jdsge.estimate.search.free import FreeLike
from jdsge.estimate.search.minimum import SearchOptions
from jdsge.files import PathLike
from jdsge.report.labelled import Axis, Labelled
from jdsge.report.progress import Progress
from jdsge.report.table import Table, Tabular, tables_of
from jdsge.results.dynamics import Names
from jdsge.results.observations import KalmanOptions

_SUMMARIES = ("mean", "std", "lower", "upper", "r_hat", "ess")
_MOST_R_HAT, _LEAST_ESS, _MOST_DIVERGENT = 1.05, 100, 0.01
_FIRST_STEP = 0.3  # in standard deviations
_ENOUGH_WARMUP = 150  # a mass matrix learned from fewer steps is worse than the Hessian's
_MOST_HALVINGS = 60  # of a chain's first distance from the mode, until the model solves there
_OFF_THE_BOUND = 1e-2  # of a parameter's size, where chains start if the mode is on it
_VARIANCES = 1e-14, 4  # the least and the most that whitening assumes, in unbounded coordinates


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Posterior(Tabular):
    """Draws from a posterior.

    Attributes:
        draws: `draws["rho"]` has shape (chains, draws).
        summary: For each parameter: "mean", "std", the "lower" and "upper" ends of the central 90%
            interval, the split "r_hat", and the effective sample size "ess".
        mode: The `Fit` at which the chains started.
        divergences: How many trajectories ended early, at an edge or where no solution exists.
        converged: Whether R-hat and the effective sample sizes give no cause for doubt.
    """

    draws: Labelled
    summary: Labelled
    mode: Fit
    divergences: int
    converged: bool
    warnings: tuple[str, ...]
    _problem: Likelihood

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
        coverage, density = positive_number("coverage", coverage, 1), self._problem.density
        of_model = np.array(density.errors) < 0  # the others are measurement errors
        points = np.asarray(self.draws.values).reshape(-1, len(of_model))[:, of_model]
        points = points[:: -(-len(points) // whole_number("draws", draws, 1, 10**9))]

        def one(point: jax.Array) -> Labelled:
            return density.family.solve(point).irf(
                periods, size, variables=variables, shocks=shocks
            )

        with few_threads(len(self._problem.model.variables)):
            found = Compiled(lambda points: jax.lax.map(one, points))(points)
            bands = np.quantile(found.values, [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=0)
        axes = *found.axes, Axis("band", ("median", "lower", "upper"))
        return Labelled(
            np.moveaxis(bands, 0, -1),
            axes,
            f"Posterior responses with {coverage:.0%} bands",
            "bands",
        )

    def to_pandas(self) -> Any:
        """A row for each draw of each chain, and a column for each parameter."""
        return self.draws.to_pandas().rename_axis(["chain", "draw"])

    def to_dict(self) -> dict[str, Any]:
        """The summary and the diagnostics, as JSON can hold them."""
        checks = {
            "converged": self.converged,
            "divergences": self.divergences,
            "warnings": list(self.warnings),
        }
        return {"summary": self.summary.to_dict(), **checks}

    def plot(self, path: PathLike | None = None) -> Any:
        """Each parameter's prior and posterior."""
        from jdsge.report import fits

        free, marginals = self._problem.free, {}
        for name, prior, low, high in zip(
            free.names, free.priors, free.low, free.high, strict=True
        ):
            assert prior is not None
            marginals[name] = fits.Marginal(
                draws=np.ravel(self.draws[name]),
                mode=estimates_of(self.mode)[name],
                low=low,
                high=high,
                prior_mean=prior.mean,
                prior_std=prior.std,
                log_prior=prior.log_density,
            )
        return fits.posterior(marginals, f"Prior and posterior of {self.mode.model_name}", path)

    def _tables(self) -> list[Table]:
        notes = [
            *(f"WARNING: {text}" for text in self.warnings),
            "lower and upper bound the central 90%.",
        ]
        (table,) = tables_of(self.summary)
        return [with_priors(dataclasses.replace(table, notes=notes), self._problem.free.priors)]


def sample_posterior(
    model: Any,
    data: Any,
    priors: Mapping[str, Any],
    free: FreeLike | None = None,
    *,
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 2,
    key: Any = 0,
    start: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    endogenous_prior: bool = False,
    **options: Unpack[KalmanOptions],
) -> Posterior:
    """Sample with NUTS, from around the mode and scaled by its Hessian. It needs `jdsge[bayes]`.

    The model, data, priors and options are as in `posterior_mode`.
    """
    problem = posterior(model, data, priors, free, start, options, endogenous_prior)
    require_numpyro()
    return sample(
        problem,
        problem.maximise(SearchOptions(progress=progress)),
        draws,
        warmup,
        chains,
        key,
        progress,
    )


def require_numpyro() -> None:
    try:
        import numpyro  # noqa: F401
    except ImportError:
        raise missing_extra("Sampling", "NumPyro", "bayes") from None


def sample(
    problem: Likelihood,
    mode: Fit,
    draws: int,
    warmup: int,
    chains: int,
    key: Any,
    progress: bool | None,
) -> Posterior:
    from numpyro.infer.hmc import hmc

    searched = origin_of(mode).problem  # whose bounds may be narrower
    assert isinstance(searched, Likelihood)
    problem = scales.with_free(problem, size=searched.free.size)
    draws, warmup = whole_number("draws", draws, 4, 10**7), whole_number("warmup", warmup, 0, 10**7)
    chains, density = whole_number("chains", chains, 1, 1000), problem.objective(jacobian=True)
    centre, root = _whitening(problem, mode)
    begin, advance = hmc(potential_fn=lambda z: -density(centre + root @ z), algo="NUTS")
    adapt = warmup >= _ENOUGH_WARMUP
    first = Compiled(
        lambda z, key: begin(z, warmup, step_size=_FIRST_STEP, adapt_mass_matrix=adapt, rng_key=key)
    )
    step = Compiled(advance)
    rng = np.random.default_rng(np.asarray(jax.random.key_data(as_key(key))))

    def has_density(z: np.ndarray) -> bool:
        point = np.asarray(problem.free.transform.constrain(centre + root @ z))
        return np.isfinite(problem.evaluate(point[None]).value[0])

    kept, divergences = np.empty((chains, draws, len(centre))), 0
    with (
        few_threads(len(problem.model.variables)),
        Progress("NUTS", chains * (warmup + draws), progress) as shown,
    ):
        for chain, own in enumerate(jax.random.split(as_key(key), chains)):
            offsets = (
                rng.normal(size=len(centre)) / 2**halvings for halvings in range(_MOST_HALVINGS)
            )
            state = first(next(filter(has_density, offsets)), own)
            for number in range(-warmup, draws):
                state = step(state)
                if number >= 0:
                    kept[chain, number], divergences = state.z, divergences + bool(state.diverging)
                shown.update(chain * (warmup + draws) + warmup + number + 1, f"chain {chain + 1}")
    drawn = density.to_params(centre + kept @ root.T)
    values = np.stack([drawn[name] for name in problem.free.names], axis=-1)
    found = _summarise(problem, mode, values, divergences)
    # The search for the mode has issued these already.
    of_data = searched.data_warnings(np.array(list(estimates_of(mode).values())))
    return dataclasses.replace(found, warnings=(*of_data, *found.warnings))


def _whitening(problem: Likelihood, mode: Fit) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a factor under which the unbounded coordinates are about standard normal."""
    free = problem.free
    point = np.array(list(estimates_of(mode).values()))
    margin = _OFF_THE_BOUND * free.size * origin_of(mode).on_bound
    centre = np.asarray(
        free.transform.unconstrain(np.clip(point, free.low + margin, free.high - margin))
    )
    slopes = np.asarray(
        jax.jvp(free.transform.constrain, (jnp.asarray(centre),), (jnp.ones(len(centre)),))[1]
    )
    covariance = np.asarray(mode.covariance.values) / np.outer(slopes, slopes)
    sizes, directions = np.linalg.eigh(
        np.where(np.isfinite(covariance), covariance, np.eye(len(centre)))
    )
    return centre, directions * np.sqrt(np.clip(sizes, *_VARIANCES))


def _summarise(problem: Likelihood, mode: Fit, values: np.ndarray, divergences: int) -> Posterior:
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

    (chains, draws, _), names = values.shape, np.array(problem.free.names)
    r_hat, ess = split_gelman_rubin(values), effective_sample_size(values)
    pooled = values.reshape(chains * draws, -1)
    doubts = []
    if (unmixed := ~(r_hat < _MOST_R_HAT)).any():
        doubts.append(
            f"The chains have not mixed: R-hat is above {_MOST_R_HAT} for {listing(names[unmixed])}."
        )
    if (few := ~(ess > _LEAST_ESS)).any():
        doubts.append(
            f"There are fewer than {_LEAST_ESS} effective draws of {listing(names[few])}. Take more."
        )
    converged = not doubts
    if divergences > _MOST_DIVERGENT * len(pooled):
        doubts.append(
            f"{divergences} of {len(pooled)} trajectories diverged. The posterior may reach the "
            "edge of the region where the model solves."
        )
    axis = Axis("parameter", problem.free.names)
    table = np.stack(
        [
            pooled.mean(axis=0),
            pooled.std(axis=0),
            *np.quantile(pooled, [0.05, 0.95], axis=0),
            r_hat,
            ess,
        ],
        axis=1,
    )
    summary = Labelled(
        table,
        (axis, Axis("summary", _SUMMARIES)),
        f"Posterior of {mode.model_name}: {chains} by {draws} draws of NUTS",
    )
    labelled = Labelled(
        values, (Axis("draw", tuple(range(draws)), named=False), axis), "Posterior draws"
    )
    return Posterior(labelled, summary, mode, divergences, converged, tuple(warn(*doubts)), problem)
