"""Tell a result from rounding noise by comparing it with its own terms, so that units play no part."""

from jdsge.arrays import xp
from jdsge.arrays.derivatives import stop_gradient, with_value
from jdsge.arrays.types import Array

ROUNDING = 1e-13  # of a sum's terms: a smaller sum is taken to be zero


def magnitude(value: Array) -> Array:
    """|real| + |imaginary|, with no derivative. It is within a factor of 1.5 of the modulus."""
    value = stop_gradient(value)
    return xp.abs(value.real) + xp.abs(value.imag) if xp.iscomplexobj(value) else xp.abs(value)


def peak(value: Array, axis: int | tuple[int, ...]) -> Array:
    """The largest magnitude along axes that may be empty."""
    return xp.max(magnitude(value), axis=axis, initial=0.0)


def denoise(value: Array, terms: Array, share: float = ROUNDING) -> Array:
    """Zero where `terms` of that size have cancelled. Derivatives stay: they need not cancel."""
    kept = xp.where(magnitude(value) <= share * terms, 0, stop_gradient(value))
    return with_value(kept, value)


def product(a: Array, b: Array, share: float = ROUNDING) -> Array:
    """a @ b, with exact zeros where it cancels."""
    return denoise(a @ b, magnitude(a) @ magnitude(b), share)


def slope_only(formula: Array) -> Array:
    """Zero, with the derivatives of a formula that vanishes here but for rounding."""
    return with_value(xp.zeros_like(formula), formula)
