"""The conditions that a steady state satisfies, and its derivative from them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.model.dating import steady_terms
from jdsge.model.parameters import Setting
from jdsge.model.structure import Structure

LEAST_DAMPING = 1e-13
_RELUCTANCE = 1e5  # times the damping, for a variable that should stay put if a unit root lets it
_RELATIVE_TOLERANCE = 1e-8
_ABSOLUTE_TOLERANCE = 1e-12


class Local(NamedTuple):
    """The conditions near one point. Rows are the equations, then the targets."""

    residuals: Array
    jacobian: Array  # in the unknowns; entries that are not finite are zero
    terms: Array  # each row's sum of |derivative * value|, which its residual is measured against
    typical: Array  # the same at typical values, for rows whose variables are zero
    random_walks: Array  # the unknowns that are alone in a row that holds at any value of theirs
    smooth: Array  # whether every derivative is finite

    def error(self, relative: float, absolute: float) -> Array:
        """Each residual as a multiple of its tolerance."""
        allowed = relative * self.terms + absolute * self.typical
        return jnp.nan_to_num(abs(self.residuals) / (allowed + 1e-300), nan=jnp.inf, posinf=jnp.inf)


class Conditions:
    """The unknowns are the variables without a closed form, then the targeted parameters."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._targeted = np.array(structure.targeted, dtype=int)
        self._order = np.argsort([*structure.free, *structure.known])
        self._typical = _typical(structure.guess)
        self.guess = np.concatenate(
            [structure.guess[structure.free], structure.defaults[self._targeted]]
        )
        self.typical = _typical(self.guess)
        self.log = np.pad(structure.log[structure.free], (0, len(self._targeted)))

        terms = structure.static.terms
        dates: dict[int, list[int]] = {place: [] for place in structure.free}
        for index, term in enumerate(terms):
            if term.kind != "shock" and term.position in dates:
                dates[term.position].append(index)
        self._dates = np.full((max(map(len, dates.values()), default=0), len(dates)), len(terms))
        for column, indices in enumerate(dates.values()):
            self._dates[: len(indices), column] = indices

    def point(self, unknowns: Array, setting: Setting) -> tuple[Array, Array]:
        """The whole steady state, and all the parameters."""
        values, pinned = map(jnp.asarray, setting)
        free, solved = jnp.split(unknowns, [len(self.structure.free)])
        if len(places := self._targeted):
            values = values.at[places].set(jnp.where(pinned[places], values[places], solved))
        parameters, known = self.structure.resolve(values, pinned)
        return jnp.concatenate([free, known])[self._order], parameters

    def unknowns(self, steady: Array, parameters: Array) -> np.ndarray:
        """The inverse of `point`, for concrete values."""
        return np.concatenate(
            [np.asarray(steady)[self.structure.free], np.asarray(parameters)[self._targeted]]
        )

    def residuals(self, unknowns: Array, setting: Setting) -> Array:
        static, (steady, parameters) = self.structure.static, self.point(unknowns, setting)
        residuals = static.residuals(steady_terms(static, steady), parameters)
        if self.structure.targets is None:
            return residuals
        values, pinned = (array[self._targeted] for array in setting)
        missed = self.structure.targets(steady, parameters)
        solved = unknowns[len(self.structure.free) :]
        return jnp.concatenate([residuals, jnp.where(pinned, solved - values, missed)])

    def local(self, unknowns: Array, setting: Setting) -> Local:
        static, (steady, parameters) = self.structure.static, self.point(unknowns, setting)
        at = steady_terms(static, steady)
        residuals, dated = static.jacobian(at, parameters)
        smooth, dated = jnp.isfinite(dated).all(), _finite(dated)
        sizes = jnp.stack([abs(at), steady_terms(static, jnp.asarray(self._typical))], axis=1)
        sizes = abs(dated) @ _finite(sizes)
        by_date = self.by_unknown(dated)
        jacobian, reach = by_date.sum(axis=1), abs(by_date).sum(axis=1)
        alone = (reach > 0).sum(axis=1, keepdims=True) == 1
        walks = jnp.any(alone & (abs(jacobian) < 1e-12 * reach), axis=0)

        if (targets := self.structure.targets) is not None:
            free, solved = jnp.split(unknowns, [len(self.structure.free)])

            def twice(solved: Array) -> tuple[Array, Array]:
                return (self.residuals(jnp.concatenate([free, solved]), setting),) * 2

            columns, residuals = jax.jacfwd(twice, has_aux=True)(solved)
            rows = jax.jacrev(targets)(steady, parameters)
            rows = _finite(jnp.where(setting.pinned[self._targeted, None], 0.0, rows))
            columns = _finite(columns)
            jacobian = jnp.hstack([jnp.vstack([jacobian, rows[:, self.structure.free]]), columns])
            sizes = jnp.vstack([sizes, abs(rows) @ jnp.stack([abs(steady), self._typical], axis=1)])
            sizes += abs(columns) @ jnp.stack([abs(solved), self.typical[len(free) :]], axis=1)
            walks = jnp.pad(walks, (0, len(solved)))
        return Local(residuals, jacobian, sizes[:, 0], sizes[:, 1], walks, smooth)

    def by_unknown(self, dated: Array) -> Array:
        """Columns for terms, as (rows, dates, free variables)."""
        return jnp.pad(dated, ((0, 0), (0, 1)))[:, self._dates]

    def satisfied(self, local: Local) -> Array:
        """Which rows hold."""
        within_slack = abs(local.residuals) <= self.structure.slack
        return (local.error(_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE) <= 1) | within_slack

    def not_positive(self, steady: Array, local: Local) -> Array:
        """The variables in logs that are negative, or that the equations cannot tell from zero."""
        free = self.structure.free
        slopes = abs(local.jacobian[:, : len(free)] * steady[None, free])
        allowed = _RELATIVE_TOLERANCE * local.terms + _ABSOLUTE_TOLERANCE * local.typical
        negligible = jnp.all(slopes <= allowed[:, None], axis=0)
        zero = negligible & (steady[free] < 1e-6 * self._typical[free])
        return jnp.asarray(self.structure.log) & (
            ~(steady > 0) | jnp.pad(zero, (0, len(steady) - len(free)))[self._order]
        )

    def attach(self, unknowns: Array, local: Local, held: Array, setting: Setting) -> Array:
        """The solved unknowns, with their derivatives in the parameters, to any order.

        For a fixed left inverse G of the Jacobian, G times the residuals is a square system whose
        own Jacobian is the identity. That covers closed forms, which leave more rows than
        unknowns, and unit roots, which leave the `held` unknowns where they are.
        """
        if not len(unknowns):
            return unknowns
        units = jnp.where(self.log, abs(unknowns), jnp.maximum(abs(unknowns), self.typical))
        right = jnp.eye(len(local.residuals))
        G = damped_solve(local, units, damping(local, held, LEAST_DAMPING), right)
        unchanged = lambda _, vector: vector  # noqa: E731
        return lax.custom_root(
            lambda unknowns: G @ self.residuals(unknowns, setting),
            unknowns,
            solve=unchanged,
            tangent_solve=lambda matvec, b: lax.custom_linear_solve(
                matvec, b, unchanged, unchanged
            ),
        )


def row_weights(local: Local, units: Array) -> Array:
    """Weights that make residuals in different units comparable."""
    size = local.terms + jnp.sum(abs(local.jacobian) * units[None, :], axis=1)
    return 1 / jnp.where(size > 0, size, jnp.where(local.typical > 0, local.typical, 1.0))


def damping(local: Local, held: Array, level: Array | float) -> Array:
    return level * jnp.where(local.random_walks | held, _RELUCTANCE, 1.0)


def damped_solve(local: Local, units: Array, damping: Array, right: Array) -> Array:
    """Minimise |weights (jacobian x - right)|^2 + |damping x / units|^2 for each column, by QR."""
    n, weights = len(units), row_weights(local, units)[:, None]
    top = weights * jnp.hstack([local.jacobian * units[None, :], right])
    bottom = jnp.pad(jnp.diag(damping), ((0, 0), (0, right.shape[1])))
    R = jnp.linalg.qr(jnp.vstack([top, bottom]), mode="r")
    return units[:, None] * lax.linalg.triangular_solve(R[:n, :n], R[:n, n:], left_side=True)


def _finite(array: Array) -> Array:
    return jnp.where(jnp.isfinite(array), array, 0.0)


def _typical(guess: np.ndarray) -> np.ndarray:
    """Each unknown's likely size. A guess far below the others' is often a zero with rounding error."""
    sizes = abs(guess)
    least = 1e-2 * min(np.median(sizes[sizes > 0]), 1.0) if (sizes > 0).any() else 1.0
    return np.where(sizes > 0, np.maximum(sizes, least), 1.0)
