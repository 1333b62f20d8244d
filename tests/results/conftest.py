"""A small model with a closed-form spectrum, and its integrals in plain NumPy."""

import numpy as np
import pytest

import jdsge


class Pair:
    """An AR(2) a, an AR(1) b that a's innovation w may also move, and their sum y."""

    zeros = dict.fromkeys(["a", "b", "y", "w", "growth"], 0.0)
    defaults = {"p1": 0.9, "p2": 0.0, "rb": 0.5, "faint": 1.0, "spill": 0.0}  # noqa: RUF012

    def __init__(self):
        self.model = jdsge.Model(
            lambda x, e, p: [
                x.a[0] - p.p1 * x.a[-1] - p.p2 * x.a[-2] - p.faint * e.ea[0],
                x.b[0] - p.rb * x.b[-1] - e.eb[0] - p.spill * e.ea[0],
                x.y[0] - x.a[0] - x.b[0],
                x.w[0] - e.ea[0],
                x.growth[0] - x.a[0] + x.a[-1],
            ],
            self.zeros,
            {"ea": 1.0, "eb": 1.0},
            self.defaults,
            steady_state=lambda p: self.zeros,
            correlations={("ea", "eb"): 0.0},
        )

    def solve(self, **parameters):
        # Doubling squares the transition, which a double root on the circle does not survive.
        double_root = isinstance(parameters.get("p1"), int) and parameters["p1"] == 2
        return self.model.solve(parameters, "qz" if double_root else "auto")

    @staticmethod
    def inverse(root, w):
        """1 / (1 - root exp(-iw))."""
        return 1 / (1 - root * np.exp(-1j * w))

    @staticmethod
    def hp(w):
        penalty = 16 * 1600 * np.sin(w / 2) ** 4
        return penalty / (1 + penalty)

    @staticmethod
    def integral(function, low=0.0, high=np.pi, peaks=(0.0,)):
        """The real part's integral over pi, by Gauss's rule on panels that halve towards peaks."""
        near = np.add.outer(peaks, np.outer([-1, 1], 2.0 ** np.arange(-36, 0)).ravel())
        knots = np.unique(np.clip([*near.ravel(), *np.linspace(low, high, 100)], low, high))
        nodes, weights = np.polynomial.legendre.leggauss(24)
        half = np.diff(knots)[:, None] / 2
        values = function(knots[:-1, None] + half * (1 + nodes))
        return np.sum(values.real * half * weights) / np.pi


@pytest.fixture(scope="session")
def pair():
    return Pair()
