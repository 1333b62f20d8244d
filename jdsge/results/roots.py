"""A system's roots, for people."""

import numpy as np

from jdsge.report.labelled import Axis, Labelled

ZERO, INFINITE = 1e-6, 1e6  # rounding moves a double root at zero or infinity nearly this far
_MOST_NEAREST = 6


def proper(roots: np.ndarray) -> np.ndarray:
    """Those that are neither zero nor infinite."""
    return roots[(abs(roots) > ZERO) & (abs(roots) < INFINITE)]


def labelled_roots(roots: np.ndarray, *, every: bool = False) -> Labelled:
    shown = roots if every else proper(roots)
    axes = (
        Axis("root", tuple(range(len(shown))), named=False),
        Axis("part", ("modulus", "real", "imaginary")),
    )
    return Labelled(np.stack([abs(shown), shown.real, shown.imag], 1), axes, "Roots", "roots")


def nearest_unit_circle(roots: np.ndarray) -> list[complex]:
    """The few nearest, with one of each conjugate pair."""
    roots = proper(roots[roots.imag >= 0])
    return list(roots[np.argsort(abs(np.log(abs(roots))), kind="stable")][:_MOST_NEAREST])


def show_root(root: complex) -> str:
    if abs(root.imag) < 1e-9:
        return f"{root.real + 0:.6g}"
    return f"{root.real:.6g} +- {abs(root.imag):.6g}i (modulus {abs(root):.6g})"
