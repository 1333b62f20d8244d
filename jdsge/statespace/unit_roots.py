"""Split the states into a stationary part and a part with unit roots, differentiably."""

from typing import NamedTuple

from jdsge.arrays import xp
from jdsge.arrays.control import only_if, side_by_side, while_loop
from jdsge.arrays.derivatives import Ruled
from jdsge.arrays.types import Array
from jdsge.solvers import dense
from jdsge.solvers.rounding import ROUNDING, denoise, magnitude
from jdsge.solvers.stein import stein
from jdsge.solvers.system import CUTOFF
from jdsge.statespace.roots import feedback, powers_vanish, reach, spectral_radius

UNIT_RADIUS = 2 - CUTOFF  # a stable root of at least this modulus is a unit root
_CUT = 1 - 1.0137 * (1 - UNIT_RADIUS)  # a little inside, at no round number that a root might be
_TORN = 1e7  # a projector this large has cut between the halves of a root that rounding has split
_WIDE_CUT = 1 - 3.0137e-5
SQUARINGS = 19  # _CUT ** 2 ** 19 is still above a half


class Split(NamedTuple):
    """The projector on the unit roots, and T and R of the states' stationary part."""

    projector: Array
    stable: Array
    pushed: Array

    @staticmethod
    def of(T: Array, R: Array) -> "Split":
        projector = unit_projector(T)
        return Split(projector, _less(T, T, projector), _less(R, projector, R))

    def stationary(self, rows: Array) -> Array:
        """Loadings on the states, less those on the unit roots."""
        return _less(rows, rows, self.projector)


def _less(whole: Array, a: Array, b: Array) -> Array:
    return denoise(whole - a @ b, magnitude(whole) + magnitude(a) @ magnitude(b))


def inverse_on_unit_roots(T: Array, projector: Array) -> Array:
    """T^-1 on the projector's range, and zero on the rest."""
    return dense.solve(T @ projector + xp.eye(len(T)) - projector, projector)[0]


def may_have_unit_roots(T: Array) -> Array:
    """False proves that there is none. It is also false for the NaN of a failed solve."""
    return ~powers_vanish(T, SQUARINGS)[0] & xp.isfinite(T).all()


@Ruled
def unit_projector(T: Array) -> Array:
    """The projector on T's unit roots, along its other roots. It is zero if there are none.

    It commutes with T, so (I - projector) s_t follows a stationary law of motion of its own.
    """
    if not T.size:
        return T

    def project() -> Array:
        # A cut close to the unit roots costs digits, so it only finds the gap for a second cut.
        def cut(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            _, radius, cuts = state
            projector = _outside(T, radius)
            gap = xp.minimum((1 + spectral_radius(T - T @ projector)) / 2, radius)
            torn = (radius == _CUT) & (cuts == 0) & ~(dense.largest(projector) < _TORN)
            return projector, xp.where(torn, _WIDE_CUT, gap), xp.where(torn, 0, cuts + 1)

        # Roots that crowd the cut from both sides cannot be told apart at all.
        _, pivots = dense.solve(feedback(T) - _CUT * xp.eye(len(T)), T[:, :1])
        first = T, xp.where(pivots.min() < dense.SINGULAR_PIVOT, _WIDE_CUT, _CUT), xp.array(0)
        return _without_noise(while_loop(lambda state: state[2] < 2, cut, first)[0], T)

    return only_if(may_have_unit_roots(T), project, xp.zeros_like(T))


@unit_projector.rule
def _unit_projector_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Differentiate T projector = projector T. Each off-diagonal block solves a Stein equation."""
    (T,), (dT,) = primals, tangents
    projector = unit_projector(T)
    rest = xp.eye(len(T)) - projector
    stable, inverse = T @ rest, inverse_on_unit_roots(T, projector)
    blocks = side_by_side(
        stein,
        xp.stack([stable, inverse]),
        xp.stack([inverse, stable]),
        xp.stack([rest @ dT @ inverse, inverse @ dT @ rest]),
    )
    return projector, blocks.sum(axis=0)


def _without_noise(projector: Array, T: Array) -> Array:
    """An entry is zero unless it links two states through a loop that has a unit root.

    The projector's trace over a loop counts those roots.
    """
    links = reach(T)
    on_unit_loop = (links * links.T) @ xp.diagonal(projector) > 0.5
    linked = (links * on_unit_loop[None, :]) @ links > 0
    return xp.where(linked & ~(xp.abs(projector) < ROUNDING), projector, 0.0)


def _outside(T: Array, radius: Array) -> Array:
    """The projector on roots outside a circle, which a Cayley transform maps to a half plane."""
    identity = xp.eye(len(T))
    cayley, _ = dense.solve(T + radius * identity, T - radius * identity)
    return (identity + dense.matrix_sign(cayley)) / 2
