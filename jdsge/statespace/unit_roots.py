"""Split the states into a stationary part and a part with unit roots, differentiably."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jdsge.solvers import dense
from jdsge.solvers.control import only_if
from jdsge.solvers.stein import stein
from jdsge.solvers.system import CUTOFF

UNIT_RADIUS = 2 - CUTOFF  # a stable root of at least this modulus is a unit root
_SQUARINGS = 19  # UNIT_RADIUS ** 2 ** 19 is still above a half


@jax.custom_jvp
def unit_projector(T: Array) -> Array:
    """The projector on T's unit roots, along its other roots. It is zero if there are none.

    It commutes with T, so (I - projector) s_t follows a stationary law of motion of its own.
    """
    if not T.size:
        return T

    def project() -> Array:
        # A cut close to the unit roots costs digits, so it only finds the gap for a second cut.
        def cut(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            projector = _outside(T, state[1])
            inner = spectral_radius(T - T @ projector)
            return projector, jnp.minimum((1 + inner) / 2, UNIT_RADIUS)

        return lax.fori_loop(0, 2, cut, (T, jnp.array(UNIT_RADIUS)))[0]

    return only_if(_persists(T), project, jnp.zeros_like(T))


@unit_projector.defjvp
def _unit_projector_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Differentiate T projector = projector T. Each off-diagonal block solves a Stein equation."""
    (T,), (dT,) = primals, tangents
    projector = unit_projector(T)
    rest = jnp.eye(len(T)) - projector
    stable, inverse = T @ rest, dense.solve(T @ projector + rest, projector)[0]
    blocks = jax.vmap(stein)(
        jnp.stack([stable, inverse]),
        jnp.stack([inverse, stable]),
        jnp.stack([rest @ dT @ inverse, inverse @ dT @ rest]),
    )
    return projector, blocks.sum(axis=0)


def _persists(T: Array) -> Array:
    """False once a power of T has a norm below a half, which proves that there is no unit root."""

    def large(power: Array) -> Array:
        return dense.largest(abs(power).sum(axis=1)) >= 0.5

    power, _ = lax.while_loop(
        lambda state: large(state[0]) & (state[1] < _SQUARINGS),
        lambda state: (state[0] @ state[0], state[1] + 1),
        (T, 0),
    )
    return large(power)


def _outside(T: Array, radius: Array) -> Array:
    """The projector on roots outside a circle, which a Cayley transform maps to a half plane."""
    identity = jnp.eye(len(T))
    cayley, _ = dense.solve(T + radius * identity, T - radius * identity)
    return (identity + dense.matrix_sign(cayley)) / 2


def spectral_radius(T: Array) -> Array:
    """The limit of |T^n|^(1/n), by squaring with the scale kept apart."""

    def square(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        power, logarithm = state
        size = dense.largest(power) + jnp.finfo(float).tiny
        return (power / size) @ (power / size), logarithm + jnp.log(size) / 2.0**step

    return jnp.exp(lax.fori_loop(0, _SQUARINGS, square, (lax.stop_gradient(T), jnp.array(0.0)))[1])
