"""Maximum likelihood, the posterior mode, and the log density that samplers take."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jdsge.dynamics import likelihood
from jdsge.dynamics.likelihood import KalmanOptions, Observations
from jdsge.errors import InputError, listing
from jdsge.estimate.distance import warn
from jdsge.estimate.fit import Fit, Origin
from jdsge.estimate.free import Free, FreeLike, Starts, log_prior
from jdsge.estimate.minimise import Quadratic
from jdsge.estimate.objective import Objective
from jdsge.estimate.priors import Prior
from jdsge.estimate.search import Effort, Found, minimum
from jdsge.model.family import Family, checked
from jdsge.model.model import Model
from jdsge.solvers.control import gate

Params = Mapping[str, Any] | None

_ERROR = "sd_error_"
_FLAT = 1e-10  # an eigenvalue of the Hessian, scaled to a unit diagonal


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["family", "given"],
    meta_fields=["priors", "errors"],
)
@dataclasses.dataclass(frozen=True)
class _Density:
    """The log of likelihood times prior, as a pytree, so that new data never recompile."""

    family: Family
    given: Observations
    priors: tuple[Prior | None, ...]
    errors: tuple[int, ...]  # for each free parameter, the observable whose error it is, or -1

    def __call__(self, point: Array) -> Array:
        """Minus infinity, with a zero gradient, where the model has no solution."""
        errors, prior = np.array(self.errors), log_prior(self.priors, point)
        solution = self.family.solve(point[errors < 0])
        sizes = gate(solution.ok, point[errors >= 0])
        given = dataclasses.replace(
            self.given, noise=jnp.asarray(self.given.noise).at[errors[errors >= 0]].set(sizes)
        )
        value = likelihood.evaluate(solution._space, solution._mean, given) + prior
        return jnp.where(solution.ok & jnp.isfinite(value), value, -jnp.inf)


def _minus(density: _Density, point: Array) -> Array:
    return -density(point)


@jax.jit
def _with_derivatives(
    density: _Density, point: Array, direction: Array
) -> tuple[Array, Array, Array]:
    """The value, the gradient and one column of the Hessian: one program is quickest to compile."""
    (value, gradient), (_, column) = jax.jvp(jax.value_and_grad(density), (point,), (direction,))
    return value, gradient, column


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """Minus the log density, as a `Problem`."""

    model: Model
    free: Free
    density: _Density

    @staticmethod
    def of(
        model: Model,
        data: Any,
        free: FreeLike | None,
        priors: Params,
        start: Params,
        options: KalmanOptions,
    ) -> "Likelihood":
        labels = checked(model)._engine.labels
        names, errors = (
            likelihood.observables(labels, data),
            dict(options.get("measurement_error") or {}),
        )
        spreads = {name: 0.1 * float(np.nanstd(np.asarray(data[name], float))) for name in names}
        others = {_ERROR + name: float(errors.get(name, spreads[name])) for name in names}
        chosen = Free.of(
            model,
            free,
            start,
            priors,
            {k: v for k, v in others.items() if k not in model._structure.parameters.positions},
        )
        places = tuple(
            names.index(n.removeprefix(_ERROR))
            if n not in model._structure.parameters.positions
            else -1
            for n in chosen.names
        )
        errors |= {
            names[place]: chosen.start[number] for number, place in enumerate(places) if place >= 0
        }
        given = Observations.of(labels, data, {**options, "measurement_error": errors})
        family = Family.of(
            model, [name for name, place in zip(chosen.names, places, strict=True) if place < 0]
        )
        return Likelihood(model, chosen, _Density(family, given, chosen.priors, places))

    def evaluate(self, points: np.ndarray) -> Quadratic:
        found = [_with_derivatives(self.density, point, 0 * point)[:2] for point in points]
        values, gradients = (-np.array(each) for each in zip(*found, strict=True))
        usable = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return Quadratic(
            np.where(usable, values, np.inf), np.where(usable[:, None], gradients, 0.0), None
        )

    def curvature(self, point: np.ndarray) -> np.ndarray:
        hessian = -np.array(
            [_with_derivatives(self.density, point, each)[2] for each in np.eye(len(point))]
        )
        return (hessian + hessian.T) / 2

    @property
    def value(self) -> Callable[[Array], Array]:
        return jax.tree_util.Partial(_minus, self.density)

    def yardstick(self, value: np.ndarray) -> np.ndarray:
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

    def why_not(self, point: np.ndarray) -> str:
        solution = self.model.solve(self.split(point)[0])
        if not solution.ok:
            return f"The model fails there.\n{solution.explain()}"
        raise likelihood.why_undefined(solution, self.density.given)

    def objective(self, *, jacobian: bool) -> Objective:
        def function(u: Array) -> Array:
            value = self.density(self.free.transform.constrain(u))
            return jnp.where(
                value > -jnp.inf, value + jacobian * self.free.transform.log_jacobian(u), -jnp.inf
            )

        return Objective(self.free, function)

    def maximise(self, effort: Effort) -> Fit:
        estimator = "Posterior mode" if any(self.free.priors) else "Maximum likelihood estimate"
        return self._fit(
            estimator, minimum(self, effort, estimator, len(self.model.variables), self.why_not)
        )

    def _fit(self, estimator: str, found: Found) -> Fit:
        free, inner = self.free, ~self.free.on_bound(found.point)
        covariance, warnings, marginal = np.full((len(inner),) * 2, np.nan), found.warnings, None
        hessian = self.curvature(found.point)[np.ix_(inner, inner)]
        unit = np.sqrt(np.maximum(abs(np.diagonal(hessian)), 1e-12 / free.size[inner] ** 2))
        sizes, directions = np.linalg.eigh(np.nan_to_num(hessian) / np.outer(unit, unit))
        firm = sizes > max(_FLAT, 1e-7 * (not any(free.priors)))
        inverse = (directions[:, firm] / sizes[firm]) @ directions[:, firm].T / np.outer(unit, unit)
        if (loose := np.linalg.norm(directions[:, ~firm], axis=1) > 1e-2).any():
            inverse[loose], inverse[:, loose] = np.nan, np.nan
            inverse[loose, loose] = np.inf
            names = listing(np.array(free.names)[inner][loose])
            saddle = sizes[0] < -1e-4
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

        prior, plan = (
            float(jax.jit(log_prior, static_argnums=0)(free.priors, found.point)),
            self.density.given.plan,
        )
        params, errors = self.split(found.point)
        start = {
            "matrix": "a given covariance",
            "first period": "a fixed first-period variance",
        }.get(plan.initial, plan.initial)
        return Fit(
            estimator=estimator,
            model_name=self.model.name,
            params=params,
            covariance=Fit._square(covariance, free.names),
            bounds=free.bounds,
            converged=found.converged,
            objective=found.value,
            steps=found.steps,
            observations=len(self.density.given.values) - plan.presample,
            minima=found.minima,
            log_likelihood=-found.value - prior,
            log_prior=prior if any(free.priors) else None,
            log_marginal_likelihood=marginal,
            measurement_error=errors,
            warnings=tuple(warn(warnings)),
            notes=(
                f"Observed: {listing(plan.names)}, unfiltered. Start: {start}. Errors from the "
                "exact Hessian.",
            ),
            _origin=Origin(self.model, self),
        )


def maximum_likelihood(
    model: Model,
    data: Any,
    free: FreeLike,
    *,
    optimizer: Any = None,
    start: Params = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
    **options: Unpack[KalmanOptions],
) -> Fit:
    """Maximise `solution.loglik(data, **options)`. The other arguments are those of `gmm`.

    To estimate the measurement error of a column y, free the parameter `sd_error_y`.
    """
    return Likelihood.of(model, data, free, None, start, options).maximise(
        Effort(optimizer, starts, max_steps, progress)
    )


def posterior_mode(
    model: Model,
    data: Any,
    priors: Mapping[str, Any],
    free: FreeLike | None = None,
    *,
    optimizer: Any = None,
    start: Params = None,
    starts: Starts = 1,
    max_steps: int | None = None,
    progress: bool | None = None,
    **options: Unpack[KalmanOptions],
) -> Fit:
    """Maximise likelihood times prior, over the parameters that have `priors`.

    `free` may add bounds, which cut a prior off without rescaling it, as in Dynare.
    """
    problem = posterior(model, data, priors, free, start, options)
    return problem.maximise(Effort(optimizer, starts, max_steps, progress))


def log_density(
    model: Model,
    data: Any,
    priors: Mapping[str, Any] | None = None,
    free: FreeLike | None = None,
    **options: Unpack[KalmanOptions],
) -> Objective:
    """The log posterior as a JAX function of an unbounded vector, for any sampler.

    It includes the Jacobian of the map to the parameters. With no `priors` it is just the log
    likelihood. Where the model has no solution it is minus infinity, with a zero gradient.
    """
    return Likelihood.of(model, data, free, priors, None, options).objective(jacobian=bool(priors))


def posterior(
    model: Model,
    data: Any,
    priors: Params,
    free: FreeLike | None,
    start: Params,
    options: KalmanOptions,
) -> Likelihood:
    if not priors:
        raise InputError(
            'A posterior needs priors, such as {"rho": jdsge.prior("beta", 0.5, 0.2)}.'
        )
    problem = Likelihood.of(model, data, free, priors, start, options)
    if flat := [
        name
        for name, prior in zip(problem.free.names, problem.free.priors, strict=True)
        if not prior
    ]:
        raise InputError(f"{listing(flat)} is free, but has no prior.")
    return problem
