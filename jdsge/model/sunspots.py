"""Sunspot solutions, by turning free forecast errors into shocks (Farmer, Khramov and Nicolo 2015).

For each named variable v, a hidden state holds last period's forecast of it, and

    v_t = forecast_{t-1} + sum_j load_j e_jt + sunspot_t

in deviations. The larger model has one more state for the same roots, so the usual solvers apply.
"""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.errors import InputError, listing
from jdsge.graph.digest import Digest, digest
from jdsge.model.structure import Equations, Layout, Structure, Term
from jdsge.results.labels import positions


def with_sunspots(base: Structure, names: str | Iterable[str]) -> Structure:
    base.require_equations("A sunspot")
    if base.sunspots:
        raise InputError("This model has sunspots already. Name all the variables in one call.")
    free = list(dict.fromkeys(positions("variable", names, base.variables.labels[: base.shown])))
    labels = [base.variables.labels[place] for place in free]
    sizes = [f"sd_sunspot_{label}" for label in labels]
    loads = [f"load_{label}_{shock}" for label in labels for shock in base.shocks.labels]
    n, k = len(base.variables), len(free)
    return dataclasses.replace(
        base,
        variables=_extend(base.variables, [f"forecast_{label}" for label in labels]),
        shocks=_extend(base.shocks, [f"sunspot_{label}" for label in labels]),
        parameters=_extend(base.parameters, sizes + loads),
        defaults=np.pad(base.defaults, (0, len(sizes + loads))),
        guess=np.pad(base.guess, (0, k)),
        log=np.pad(base.log, (0, k)),
        dynamic=_WithForecasts(base, base.dynamic, free),
        static=_WithForecasts(base, base.static, free),
        sizes=(*base.sizes, *range(len(base.parameters), len(base.parameters) + k)),
        resolve=_Resolve(base.resolve, len(base.parameters), k),
        known=(*base.known, *range(n, n + k)),
        targets=_Targets(base.targets, len(base.parameters), k) if base.targets else None,
        hidden=base.hidden + k,
        sunspots=k,
    )


def _extend(layout: Layout, names: list[str]) -> Layout:
    if taken := [name for name in names if name in layout.positions]:
        raise InputError(f"Sunspots need the name {listing(taken)}, which the model uses already.")
    return Layout(layout.shapes | dict.fromkeys(names, ()))


@dataclasses.dataclass(frozen=True)
class _Resolve:
    """The base model's `resolve`, on the longer vectors."""

    inner: Callable[[Array, Array], tuple[Array, Array]]
    parameters: int  # how many the base model has
    forecasts: int

    def __call__(self, values: Array, pinned: Array) -> tuple[Array, Array]:
        count = self.parameters
        parameters, known = self.inner(values[:count], pinned[:count])
        return xp.concatenate([parameters, values[count:]]), xp.pad(known, (0, self.forecasts))


@dataclasses.dataclass(frozen=True)
class _Targets:
    """The base model's `targets`, on the longer vectors."""

    inner: Callable[[Array, Array], Array]
    parameters: int
    forecasts: int

    def __call__(self, steady: Array, parameters: Array) -> Array:
        return self.inner(steady[: -self.forecasts], parameters[: self.parameters])


class _WithForecasts:
    def __init__(self, base: Structure, equations: Equations, free: list[int]) -> None:
        n, k = len(base.variables), len(base.shocks)
        groups = [
            [Term("variable", place) for place in free],
            [Term("steady", place) for place in free],
            [Term("variable", n + number, -1) for number in range(len(free))],
            [Term("shock", k + number) for number in range(len(free))],
            [Term("shock", place) for place in range(k)],
        ]
        self.names = (*equations.names, *(f"forecast of {base.variables.labels[v]}" for v in free))
        self.terms = tuple(dict.fromkeys([*equations.terms, *(t for g in groups for t in g)]))
        self._picks = [  # each group's terms, as a matrix times all of them
            np.array([[t == each for each in self.terms] for t in g], float).reshape(
                -1, len(self.terms)
            )
            for g in groups
        ]
        self._inner, self._count, self._log = equations, len(base.parameters), base.log[free]

    @property
    def digest(self) -> Digest:
        return digest(vars(self))

    def _factors(self, terms: Array, parameters: Array) -> tuple[Array, Array, Array]:
        """A, u and B in the forecast errors' equations, A terms - u * (B terms)."""
        now, steady, forecast, sunspot, shocks = self._picks
        loads = parameters[self._count + len(now) :].reshape(len(now), len(shocks))
        units = xp.where(self._log, steady @ terms, 1.0)
        return now - steady, units, forecast + loads @ shocks + sunspot

    def _forecast_errors(self, terms: Array, parameters: Array) -> Array:
        A, units, B = self._factors(terms, parameters)
        return A @ terms - units * (B @ terms)

    def _slopes(self, terms: Array, parameters: Array) -> Array:
        A, units, B = self._factors(terms, parameters)
        of_units = self._picks[1] * self._log[:, None]
        return A - units[:, None] * B - (B @ terms)[:, None] * of_units

    def _own(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        return terms[: len(self._inner.terms)], parameters[: self._count]

    def residuals(self, terms: Array, parameters: Array) -> Array:
        inner = self._inner.residuals(*self._own(terms, parameters))
        return xp.concatenate([inner, self._forecast_errors(terms, parameters)])

    def jacobian(self, terms: Array, parameters: Array) -> tuple[Array, Array]:
        residuals, inner = self._inner.jacobian(*self._own(terms, parameters))
        wide = xp.pad(inner, ((0, 0), (0, len(terms) - inner.shape[1])))
        return (
            xp.concatenate([residuals, self._forecast_errors(terms, parameters)]),
            xp.concatenate([wide, self._slopes(terms, parameters)]),
        )
