"""Likelihood times prior, as a problem for a search, and the fit at its top."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jdsge.arrays import tree, xp
from jdsge.arrays.control import gate
from jdsge.arrays.staging import Staged, compiled, staged
from jdsge.arrays.types import Array
from jdsge.errors import listing, warn
from jdsge.estimate.fit import Fit, Origin, labelled_covariance
from jdsge.estimate.likelihood.data_checks import Process, data_warnings
from jdsge.estimate.likelihood.endogenous_prior import check_endogenous, endogenous_log_density
from jdsge.estimate.search import scales
from jdsge.estimate.search.free import Free, FreeLike, log_prior
from jdsge.estimate.search.minimise import Outputs, Quadratic
from jdsge.estimate.search.minimum import Found, SearchOptions, minimum
from jdsge.estimate.search.objective import Objective
from jdsge.estimate.search.priors import Prior
from jdsge.estimate.setup import ERROR
from jdsge.language import sample
from jdsge.model.family import Family
from jdsge.model.model import Model, Params, baseline_of
from jdsge.model.solution import Solution, point_of
from jdsge.results import likelihood
from jdsge.results.dynamics import law_of, solved
from jdsge.results.labels import named
from jdsge.results.measurement import observed_series
from jdsge.results.observations import KalmanOptions, Observations, observables
from jdsge.results.smoothing import Smoothed, smoothed_on
from jdsge.results.trends import Parameters

# Eigenvalues of the Hessian, scaled to a unit diagonal:
_FLAT, _FLAT_WITHOUT_PRIORS, _SADDLE = 1e-10, 1e-7, -1e-4
_LEAST_CURVATURE = 1e-12  # in units of a parameter's size
_TAKES_PART = 1e-2  # an entry of a flat direction
_NOTICEABLE = 10.0  # log points
_NOTICEABLE_SHARE = 1e-4  # of an objective so vast that rounding would hide them


@tree.node(static=["priors", "errors", "endogenous"])
@dataclasses.dataclass(frozen=True)
class _Density:
    """The log of likelihood times prior, as a pytree, so that new data never recompile."""

    family: Family
    given: Observations
    priors: tuple[Prior | None, ...]
    errors: tuple[int, ...]  # for each free parameter, the observable whose error it is, or -1
    endogenous: bool = False  # whether the prior has a term in the observables' variances

    def __call__(self, point: Array) -> Array:
        """Minus infinity, with a zero gradient, where the model has no solution."""
        return self.with_process(point)[0]

    def at(self, point: Array) -> tuple[Solution, Observations]:
        """The solution, and the data with the point's measurement errors."""
        errors = np.array(self.errors)
        solution = self.family.solve(point[errors < 0])
        sizes = gate(solution.ok, point[errors >= 0])
        noise = xp.updated(self.given.noise, errors[errors >= 0], sizes)
        return solution, dataclasses.replace(self.given, noise=noise)

    def with_process(self, point: Array) -> tuple[Array, Process]:
        """Also what it was computed from."""
        (solution, given), prior = self.at(point), log_prior(self.priors, point)
        law, given = law_of(solution), given.detrended(point_of(solution).parameters)
        space, mean, given = given.measured(law.space, law.mean)
        if self.endogenous:
            prior = prior + endogenous_log_density(space, mean, given)
        value = likelihood.evaluate(space, mean, given) + prior
        process = Process(space=space, mean=mean, noise=given.noise, data=given.values, prior=prior)
        return xp.where(solution.ok & xp.isfinite(value), value, -np.inf), process


def _spread(column: np.ndarray) -> float:
    """Zero for a column that `Observations.of` will refuse."""
    seen = column[np.isfinite(column)]
    return float(seen.std()) if len(seen) else 0.0


def _minus(density: _Density, point: Array) -> Array:
    return -density(point)


@staged()
def _density_and_prior(density: _Density, point: Array) -> tuple[Array, Array]:
    value, process = density.with_process(point)
    return value, process.prior


@compiled()
def _with_derivatives(
    density: _Density, point: Array, direction: Array
) -> tuple[Array, Array, Array, Process]:
    """The value, the gradient, one column of the Hessian and the process, in one compilation."""
    import jax

    both = jax.value_and_grad(density.with_process, has_aux=True)
    ((value, process), gradient), (_, column) = jax.jvp(both, (point,), (direction,))
    return value, gradient, column, process


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """Minus the log density, as a `Problem`."""

    model: Model
    free: Free
    density: _Density
    columns: np.ndarray  # the data as given, (periods, observables)
    guessed: tuple[int, ...]  # the observables whose measurement error starts at a guess
    periods: tuple[Any, ...]  # the labels of the data's rows
    notes: tuple[str, ...] = ()  # on what was taken from the model's file
    warnings: tuple[str, ...] = ()  # about that. They have been issued

    @staticmethod
    def of(
        model: Model,
        data: Any,
        free: FreeLike | None,
        priors: Mapping[str, Any] | None,
        start: Params,
        options: KalmanOptions,
        endogenous: bool = False,
    ) -> "Likelihood":
        engine = baseline_of(model).engine
        labels, own = engine.labels, engine.structure.parameters.positions
        names = observables(labels, data, options.get("observe"), tuple(own))
        start = named("start", start)
        errors = named("measurement_error", options.get("measurement_error"))
        columns = sample.data_columns(data, names)
        summed = [n for n, e in observed_series(labels, options.get("observe")).items() if e.sums]
        spreads = {
            n: 0.1 * _spread(np.diff(c[np.isfinite(c)]) if n in summed else c)
            for n, c in columns.items()
        }
        others = {ERROR + name: float(errors.get(name, spreads[name])) for name in names}
        chosen = Free.of(
            model,
            free,
            start,
            priors,
            {k: v for k, v in others.items() if k not in own},
        )
        places = tuple(
            names.index(n.removeprefix(ERROR)) if n not in own else -1 for n in chosen.names
        )
        stated = {*errors, *(name.removeprefix(ERROR) for name in start)}
        guessed = tuple(place for place in places if place >= 0 and names[place] not in stated)
        errors |= {
            names[place]: chosen.start[number] for number, place in enumerate(places) if place >= 0
        }
        given = Observations.of(labels, data, {**options, "measurement_error": errors}, tuple(own))
        if endogenous:
            check_endogenous(given.plan, len(given.values))
        family = Family.of(
            model, [name for name, place in zip(chosen.names, places, strict=True) if place < 0]
        )
        density = _Density(family, given, chosen.priors, places, bool(endogenous))
        return Likelihood(
            model=model,
            free=chosen,
            density=density,
            columns=np.column_stack(list(columns.values())),
            guessed=guessed,
            periods=sample.periods_of(data, names),
        )

    def smoothed(self, point: Array) -> Smoothed:
        """The problem's own data, smoothed at a vector of the free parameters. It can be traced."""
        solution, given = self.density.at(xp.asarray(point, float))
        names = baseline_of(self.model).structure.parameters.labels
        parameters = Parameters(names, point_of(solution).parameters)
        return smoothed_on(law_of(solved(solution)), parameters, given, self.periods)

    def evaluate(self, points: np.ndarray) -> Quadratic:
        found = [_with_derivatives(self.density, point, 0 * point)[:2] for point in points]
        values, gradients = (-np.array(each) for each in zip(*found, strict=True))
        usable = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return Quadratic(
            np.where(usable, values, np.inf), np.where(usable[:, None], gradients, 0.0), None
        )

    def outputs(self, point: np.ndarray) -> Outputs:
        value, gradient, _ = self.evaluate(point[None])
        return Outputs(value, gradient, np.maximum(_NOTICEABLE, _NOTICEABLE_SHARE * abs(value)))

    def curvature(self, point: np.ndarray) -> np.ndarray:
        hessian = -np.array(
            [_with_derivatives(self.density, point, each)[2] for each in np.eye(len(point))]
        )
        return (hessian + hessian.T) / 2

    @property
    def value(self) -> Callable[[Array], Array]:
        import jax

        return jax.tree_util.Partial(_minus, self.density)

    def objective_scale(self, value: np.ndarray) -> np.ndarray:
        return np.full_like(value, 100.0)  # log points, so the search ends within 1e-5 of the top

    def split(self, point: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """The model's parameters, and every measurement error."""
        names, noise = self.density.given.plan.names, np.array(self.density.given.noise)
        params = {}
        for name, value, place in zip(
            self.free.names, point.tolist(), self.density.errors, strict=True
        ):
            if place < 0:
                params[name] = value
            else:
                noise[place] = value
        return params, {name: float(size) for name, size in zip(names, noise, strict=True) if size}

    def log_density(self, point: np.ndarray) -> float:
        """It is compiled only once it has been called many times."""
        return float(_density_and_prior.now(self.density, point)[0])

    def log_prior(self, point: np.ndarray) -> float:
        if self.density.endogenous:
            return float(_density_and_prior.now(self.density, point)[1])
        return float(Staged(log_prior, static=(0,)).now(self.free.priors, point))

    def why_not(self, point: np.ndarray) -> str:
        solution = self.model.solve(self.split(point)[0])
        if not solution.ok:
            return f"The model fails there.\n{solution.explain()}"
        raise likelihood.why_undefined(law_of(solution), self.density.given)

    def objective(self, *, jacobian: bool) -> Objective:
        def function(u: Array) -> Array:
            value = self.density(self.free.transform.constrain(u))
            return xp.where(
                value > -np.inf, value + jacobian * self.free.transform.log_jacobian(u), -np.inf
            )

        return Objective(self.free, function)

    def maximise(self, search_options: SearchOptions) -> Fit:
        estimator = "Posterior mode" if any(self.free.priors) else "Maximum likelihood estimate"
        problem = scales.off_zero(self)
        found = minimum(problem, search_options, estimator, len(self.model.variables), self.why_not)
        return scales.with_free(problem, size=found.scales.size)._fit(estimator, found)

    def data_warnings(self, estimate: np.ndarray) -> list[str]:
        """Where the data's mean or spread is implausible under the model."""

        def process(point: np.ndarray) -> Process:
            return tree.map(np.array, _with_derivatives(self.density, point, 0 * point)[3])

        # A guessed error comes from the data, so it would make the start look to be in their units.
        start = process(self.free.start)
        start.noise[list(self.guessed)] = 0
        return data_warnings(self.model, self.density.given, self.columns, start, process(estimate))

    def _fit(self, estimator: str, found: Found) -> Fit:
        free, inner, moves = self.free, ~found.on_bound, ~found.scales.idle
        covariance, marginal = np.full((len(inner),) * 2, np.nan), None
        warnings = self.data_warnings(found.point) + found.warnings
        # An idle parameter's curvature is rounding error, which scaling would pass off as real.
        hessian = np.where(np.outer(moves, moves), self.curvature(found.point), 0.0)
        hessian = hessian[np.ix_(inner, inner)]
        unit = np.sqrt(
            np.maximum(abs(np.diagonal(hessian)), _LEAST_CURVATURE / free.size[inner] ** 2)
        )
        sizes, directions = np.linalg.eigh(np.nan_to_num(hessian) / np.outer(unit, unit))
        firm = sizes > (_FLAT if any(free.priors) else _FLAT_WITHOUT_PRIORS)
        inverse = (directions[:, firm] / sizes[firm]) @ directions[:, firm].T / np.outer(unit, unit)
        if (loose := np.linalg.norm(directions[:, ~firm], axis=1) > _TAKES_PART).any():
            inverse[loose], inverse[:, loose] = np.nan, np.nan
            inverse[loose, loose] = np.inf
            names = listing(np.array(free.names)[inner][loose])
            saddle = sizes[0] < _SADDLE
            warnings.append(
                f"This is no maximum: the density curves upward in {names}."
                if saddle
                else f"{names} are not identified: the density is flat along them."
            )
            found = found._replace(converged=found.converged and not saddle)
        elif inner.all() and all(free.priors):
            log_det = np.log(sizes).sum() + 2 * np.log(unit).sum()
            marginal = float(-found.value + (len(inner) * math.log(2 * math.pi) - log_det) / 2)
        covariance[np.ix_(inner, inner)] = inverse

        prior = self.log_prior(found.point)
        has_prior = any(free.priors) or self.density.endogenous
        plan = self.density.given.plan
        params, errors = self.split(found.point)
        start = {
            "matrix": "a given covariance",
            "first period": "a fixed first-period variance",
        }.get(plan.initial, plan.initial)
        return Fit(
            estimator=estimator,
            model_name=self.model.name,
            params=params,
            covariance=labelled_covariance(covariance, free.names),
            bounds=free.bounds,
            converged=found.converged,
            objective=found.value,
            steps=found.steps,
            observations=len(self.density.given.values) - plan.presample,
            minima=found.minima,
            log_likelihood=-found.value - prior,
            log_prior=prior if has_prior else None,
            log_marginal_likelihood=marginal,
            measurement_error=errors,
            warnings=(*self.warnings, *warn(*warnings)),
            notes=(
                f"Observed: {listing(plan.names)}, unfiltered. Start: {start}. Errors from the "
                "exact Hessian.",
                *([plan.measurement.note()] if plan.measurement else []),
                *self.notes,
            ),
            _origin=Origin(self.model, self, on_bound=found.on_bound, priors=free.priors),
        )
