"""The conditions that a steady state satisfies, and its derivative from them."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays import derivatives, xp
from jdsge.arrays.control import gate, in_turn, only_if
from jdsge.arrays.derivatives import may_be_differentiated
from jdsge.arrays.types import Array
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
# Curvature is measured over these multiples of each variable's size. The change in the derivatives
# must be small, but above rounding, and on the short way too large for the long way to measure.
_PROBES, _LEAST_BENDS, _MOST_BEND = np.array([[1e5], [1.0]]), np.array([[1e-14], [5e-8]]), 1e-2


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
        return xp.abs(self.residuals) <= tolerance.net * self.net + tolerance.gross * self.gross

    def damping(self, held: Array, level: Array | float = LEAST_DAMPING) -> Array:
        return level * xp.where(self.random_walks | held, _RELUCTANCE, 1.0)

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
        given = structure.conditional.given if structure.conditional else ()
        self._given = np.searchsorted(structure.free, given)  # among the unknowns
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
        values, pinned = map(xp.asarray, setting)
        free, solved = xp.split(unknowns, [len(self.structure.free)])
        if len(places := self._targeted):
            values = xp.updated(values, places, xp.where(pinned[places], values[places], solved))
        parameters, known = self.structure.resolve(values, pinned)
        if conditional := self.structure.conditional:
            forms = conditional.forms(free[self._given], parameters)
            known = xp.concatenate([forms, known[len(forms) :]])
        return xp.concatenate([free, known])[self._order], parameters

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
        missed = self.structure.targets(*gate(~xp.all(pinned), (steady, parameters)))
        solved = unknowns[len(self.structure.free) :]
        return xp.concatenate([residuals, xp.where(pinned, solved - values, missed)])

    def local(self, unknowns: Array, setting: Setting) -> Local:
        static, (steady, parameters) = self.structure.static, self.point(unknowns, setting)
        residuals, dated = static.jacobian(steady_terms(static, steady), parameters)
        by_date = self.by_variable(_finite(dated))
        values, jacobian, reach = steady, by_date.sum(axis=1), xp.abs(by_date).sum(axis=1)
        free = self.structure.free
        alone = (reach[:, free] > 0).sum(axis=1, keepdims=True) == 1
        walks = xp.any(alone & (xp.abs(jacobian) < _CANCELLED * reach)[:, free], axis=0)

        if (targets := self.structure.targets) is not None:
            variables, solved = xp.split(unknowns, [len(free)])

            residuals, columns = derivatives.jacobian(
                lambda solved: self.residuals(xp.concatenate([variables, solved]), setting), solved
            )
            _, rows = derivatives.jacobian(lambda at: targets(at, parameters), steady, reverse=True)
            rows = _finite(xp.where(setting.pinned[self._targeted, None], 0.0, rows))
            jacobian = xp.hstack([xp.vstack([jacobian, rows]), _finite(columns)])
            reach = xp.hstack([xp.vstack([reach, xp.abs(rows)]), xp.abs(_finite(columns))])
            values, walks = xp.concatenate([steady, solved]), xp.pad(walks, (0, len(solved)))

        values = _finite(values)
        sizes, scaling = measure(values, jacobian, reach, xp.abs(_finite(residuals)))
        in_unknowns = jacobian[:, self.places]
        if len(given := self._given):  # these also act through the closed forms
            _, columns = derivatives.jacobian(
                lambda moved: self.residuals(xp.updated(unknowns, given, moved), setting),
                unknowns[given],
            )
            in_unknowns = xp.updated(in_unknowns, np.s_[:, given], _finite(columns))
            walks = xp.updated(walks, given, False)
        return Local(
            residuals=residuals,
            jacobian=in_unknowns,
            net=xp.abs(jacobian) @ xp.abs(values),
            gross=reach @ sizes,
            sizes=sizes,
            scaling=scaling._replace(units=scaling.units[self.places]),
            random_walks=walks,
            smooth=xp.isfinite(dated).all(),
        )

    def nowhere(self) -> Local:
        """Zeros in the shapes of `local`, for a loop to start from."""
        rows, columns = len(self.structure.variables) + len(self._targeted), len(self.places)
        return Local(
            residuals=xp.zeros(rows),
            jacobian=xp.zeros((rows, columns)),
            net=xp.zeros(rows),
            gross=xp.zeros(rows),
            sizes=xp.zeros(rows),
            scaling=Scaling(weights=xp.zeros(rows), units=xp.zeros(columns)),
            random_walks=xp.zeros(columns, bool),
            smooth=xp.array(False),
        )

    def by_variable(self, dated: Array) -> Array:
        """Columns for terms, as (rows, dates, variables)."""
        return xp.pad(dated, ((0, 0), (0, 1)))[:, self._dates]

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
                else xp.minimum(slack, _MOST_SLACK * (local.gross + constants))
            )
            return plainly | (xp.abs(local.residuals) <= xp.maximum(_ROUNDING * constants, leeway))

        return only_if(~plainly.all(), with_constants, plainly)

    def _constants(self, local: Local, steady: Array, parameters: Array) -> Array:
        """The size of each row's terms, where derivative times value does not show it.

        In exp(c) + exp(i) - exp(y) near zero, the terms are far larger than that product. The
        distance over which the derivatives bend shows by how much.
        """
        static, n = self.structure.static, len(steady)
        sizes = local.sizes[:n]
        moves = _PROBES * (sizes * np.random.default_rng(0).uniform(0.5, 1, n))[None, :]

        def slopes(at: Array) -> Array:
            return static.jacobian(steady_terms(static, at), parameters)[1]

        found = in_turn(slopes, steady[None, :] + xp.pad(moves, ((1, 0), (0, 0))))
        here, gross = _finite(found[0]), local.gross[None, :n]
        bends = xp.abs(found[1:] - here[None]) @ steady_terms(static, sizes) / gross
        measured = (bends > _LEAST_BENDS) & (bends < _MOST_BEND)
        constants = xp.max(xp.where(measured, gross * _PROBES / bends, 0.0), axis=0)
        # A closed form of zero has no size at all, so the model's own units must serve.
        is_zero = (steady == 0) & np.isin(np.arange(n), self.structure.known)
        at_one = xp.abs(here) @ steady_terms(static, is_zero.astype(float))
        return xp.pad(constants + at_one, (0, len(self._targeted)))

    def not_positive(self, steady: Array, local: Local) -> Array:
        """The variables in logs that are negative, or that the equations cannot tell from zero."""
        return ~(steady > ZERO * local.sizes[: len(steady)]) & self.structure.log

    def attach(self, unknowns: Array, local: Local, held: Array, setting: Setting) -> Array:
        """The solved unknowns, with their derivatives in the parameters, to any order.

        For a fixed left inverse G of the Jacobian, G times the residuals is a square system whose
        own Jacobian is the identity. That covers closed forms, which leave more rows than
        unknowns, and unit roots, which leave the `held` unknowns where they are.
        """
        if not (len(unknowns) and may_be_differentiated(setting)):
            return unknowns
        G = local.inverse_times(xp.eye(len(local.residuals)), held)
        return derivatives.root(lambda unknowns: G @ self.residuals(unknowns, setting), unknowns)


def _finite(array: Array) -> Array:
    return xp.where(xp.isfinite(array), array, 0.0)
