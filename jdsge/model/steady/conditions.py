"""The conditions that a steady state satisfies, and its derivative from them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jdsge.arrays.control import gate, only_if
from jdsge.model.dating import steady_terms
from jdsge.model.parameters import Setting
from jdsge.model.steady.scales import Scaling, damped_solve, measure
from jdsge.model.structure import Structure

LEAST_DAMPING = 1e-13
_RELUCTANCE = 1e5  # times the damping, for a variable that should stay put if a unit root lets it
_CANCELLED = 1e-12  # a derivative's sum over dates, as a share of their absolute values
_ROUNDING = 1e-14  # of an equation's constants
ZERO = 1e-10  # of a variable's size
_MOST_SLACK = 1e-2  # of an equation's terms, whatever absolute residual the model allows
_PROBE = 1e5  # times each variable's size
_BENDS = 1e-14, 1e-2  # changes in the derivatives over that distance that measure their curvature


class Tolerance(NamedTuple):
    """What residual a row may have, as shares of `Local.net` and `Local.gross`."""

    net: float
    gross: float


ACCEPTED = Tolerance(net=1e-8, gross=1e-12)


class Local(NamedTuple):
    """The conditions near one point. Rows are the equations, then the targets."""

    residuals: Array
    jacobian: Array  # in the unknowns; entries that are not finite are zero
    # Each row's sum of |derivative * value|. Dates cancel in it, so a level cannot hide a drift.
    net: Array
    gross: Array  # the same with each date apart, and sizes for values: what rounding acts on
    sizes: Array  # of every variable, then of the targeted parameters
    scaling: Scaling  # of the Jacobian
    random_walks: Array  # the unknowns that are alone in a row that holds at any value of theirs
    smooth: Array  # whether every derivative is finite

    def within(self, tolerance: Tolerance) -> Array:
        """Which rows hold."""
        return abs(self.residuals) <= tolerance.net * self.net + tolerance.gross * self.gross

    def damping(self, held: Array, level: Array | float = LEAST_DAMPING) -> Array:
        return level * jnp.where(self.random_walks | held, _RELUCTANCE, 1.0)

    def inverse_times(self, right: Array, held: Array) -> Array:
        """A left inverse of the Jacobian times some columns. Unit roots leave `held` unknowns alone."""
        return damped_solve(self.jacobian, self.scaling, self.damping(held), right)


class Conditions:
    """The unknowns are the variables without a closed form, then the targeted parameters."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._targeted = np.array(structure.targeted, dtype=int)
        self._order = np.argsort([*structure.free, *structure.known])
        n, targets = len(structure.variables), len(self._targeted)
        self.places = np.concatenate([structure.free, n + np.arange(targets)])  # in `Local.sizes`
        self.guess = np.concatenate(
            [structure.guess[structure.free], structure.defaults[self._targeted]]
        )
        self.log = np.pad(structure.log[structure.free], (0, targets))

        terms = structure.static.terms
        dates: list[list[int]] = [[] for _ in range(n)]
        for index, term in enumerate(terms):
            if term.kind != "shock":
                dates[term.position].append(index)
        self._dates = np.full((max(map(len, dates)), n), len(terms))
        for column, indices in enumerate(dates):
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
        # Targets that are all switched off may be undefined, and must not spoil derivatives.
        missed = self.structure.targets(*gate(~jnp.all(pinned), (steady, parameters)))
        solved = unknowns[len(self.structure.free) :]
        return jnp.concatenate([residuals, jnp.where(pinned, solved - values, missed)])

    def local(self, unknowns: Array, setting: Setting) -> Local:
        static, (steady, parameters) = self.structure.static, self.point(unknowns, setting)
        residuals, dated = static.jacobian(steady_terms(static, steady), parameters)
        by_date = self.by_variable(_finite(dated))
        values, jacobian, reach = steady, by_date.sum(axis=1), abs(by_date).sum(axis=1)
        free = self.structure.free
        alone = (reach[:, free] > 0).sum(axis=1, keepdims=True) == 1
        walks = jnp.any(alone & (abs(jacobian) < _CANCELLED * reach)[:, free], axis=0)

        if (targets := self.structure.targets) is not None:
            variables, solved = jnp.split(unknowns, [len(free)])

            def twice(solved: Array) -> tuple[Array, Array]:
                return (self.residuals(jnp.concatenate([variables, solved]), setting),) * 2

            columns, residuals = jax.jacfwd(twice, has_aux=True)(solved)
            rows = jax.jacrev(targets)(steady, parameters)
            rows = _finite(jnp.where(setting.pinned[self._targeted, None], 0.0, rows))
            jacobian = jnp.hstack([jnp.vstack([jacobian, rows]), _finite(columns)])
            reach = jnp.hstack([jnp.vstack([reach, abs(rows)]), abs(_finite(columns))])
            values, walks = jnp.concatenate([steady, solved]), jnp.pad(walks, (0, len(solved)))

        values = _finite(values)
        sizes, scaling = measure(values, jacobian, reach, abs(_finite(residuals)))
        return Local(
            residuals=residuals,
            jacobian=jacobian[:, self.places],
            net=abs(jacobian) @ abs(values),
            gross=reach @ sizes,
            sizes=sizes,
            scaling=scaling._replace(units=scaling.units[self.places]),
            random_walks=walks,
            smooth=jnp.isfinite(dated).all(),
        )

    def by_variable(self, dated: Array) -> Array:
        """Columns for terms, as (rows, dates, variables)."""
        return jnp.pad(dated, ((0, 0), (0, 1)))[:, self._dates]

    def satisfied(self, local: Local, steady: Array, parameters: Array, slack: float) -> Array:
        """Which rows hold, to the accepted tolerance or to the rounding of their constants.

        A row may also be off by `slack`, if that is small beside its terms. If it is infinite, by any.
        """
        plainly = local.within(ACCEPTED)

        def with_constants() -> Array:
            constants = self._constants(local, steady, parameters)
            leeway = (
                slack
                if np.isinf(slack)
                else jnp.minimum(slack, _MOST_SLACK * (local.gross + constants))
            )
            return plainly | (abs(local.residuals) <= jnp.maximum(_ROUNDING * constants, leeway))

        return only_if(~plainly.all(), with_constants, plainly)

    def _constants(self, local: Local, steady: Array, parameters: Array) -> Array:
        """The size of each row's terms, where derivative times value does not show it.

        In exp(c) + exp(i) - exp(y) near zero, the terms are far larger than that product. The
        distance over which the derivatives bend shows by how much.
        """
        static, n = self.structure.static, len(steady)
        sizes = local.sizes[:n]
        moves = _PROBE * sizes * np.random.default_rng(0).uniform(0.5, 1, n)

        def slopes(at: Array) -> Array:
            return static.jacobian(steady_terms(static, at), parameters)[1]

        here, there = lax.map(slopes, jnp.stack([steady, steady + moves]))
        here, gross = _finite(here), local.gross[:n]
        bend = abs(there - here) @ steady_terms(static, sizes) / gross
        constants = jnp.where((_BENDS[0] < bend) & (bend < _BENDS[1]), gross * _PROBE / bend, 0.0)
        # A closed form of zero has no size at all, so the model's own units must serve.
        is_zero = (steady == 0) & np.isin(np.arange(n), self.structure.known)
        at_one = abs(here) @ steady_terms(static, is_zero.astype(float))
        return jnp.pad(constants + at_one, (0, len(self._targeted)))

    def not_positive(self, steady: Array, local: Local) -> Array:
        """The variables in logs that are negative, or that the equations cannot tell from zero."""
        return ~(steady > ZERO * local.sizes[: len(steady)]) & self.structure.log

    def attach(self, unknowns: Array, local: Local, held: Array, setting: Setting) -> Array:
        """The solved unknowns, with their derivatives in the parameters, to any order.

        For a fixed left inverse G of the Jacobian, G times the residuals is a square system whose
        own Jacobian is the identity. That covers closed forms, which leave more rows than
        unknowns, and unit roots, which leave the `held` unknowns where they are.
        """
        if not len(unknowns):
            return unknowns
        G = local.inverse_times(jnp.eye(len(local.residuals)), held)
        unchanged = lambda _, vector: vector  # noqa: E731
        return lax.custom_root(
            lambda unknowns: G @ self.residuals(unknowns, setting),
            unknowns,
            solve=unchanged,
            tangent_solve=lambda matvec, b: lax.custom_linear_solve(
                matvec, b, unchanged, unchanged
            ),
        )


def _finite(array: Array) -> Array:
    return jnp.where(jnp.isfinite(array), array, 0.0)
