"""Linear models given as matrices, in the forms of the literature. All use the one solver core."""

from jdsge.linear.christiano import arma, christiano
from jdsge.linear.forms import blanchard_kahn, expectational, klein, uhlig, uhlig_structured
from jdsge.linear.quadratic import quadratic, qz_step
from jdsge.linear.result import LinearSolution

__all__ = [
    "LinearSolution",
    "arma",
    "blanchard_kahn",
    "christiano",
    "expectational",
    "klein",
    "quadratic",
    "qz_step",
    "uhlig",
    "uhlig_structured",
]
