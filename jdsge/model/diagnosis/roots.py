"""A linearised model's roots, and the variables, equations and parameters behind each."""

import functools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from jdsge.model.engine import Engine, Point
from jdsge.model.parameters import Setting
from jdsge.model.steady import anchor
from jdsge.results.roots import ZERO
from jdsge.solvers import pencil
from jdsge.solvers.balancing import balanced
from jdsge.solvers.status import Status
from jdsge.solvers.system import System

_MOST_NAMES = 3
_LEAST_SHARE = 0.1
_STEP = 1e-6
_NO_SHARE = 1e-9  # of a root's terms: rounding error
_REPEATED = 1e-8  # the balanced system's slope in a root that has no derivative
_LEAST_EFFECT, _LEAST_OF_LARGEST = 1e-4, 0.01  # on a root's modulus, to be worth naming
_MOST_WORK = 1e8  # parameters times the cube of the variables


class Linear:
    """The first-order form at one point, in NumPy."""

    def __init__(self, engine: Engine, point: Point) -> None:
        self.engine, self.point, self.timing = engine, point, engine.dating.timing
        self.structure = structure = engine.structure
        self.coefficients = engine.coefficients.now(point.steady, point.parameters)
        self.raw = engine.dating.system(self.coefficients)
        self.system, self._rows, self._units = balanced.now(self.raw, self.timing)
        self.variables = [structure.name_of(term) for term in engine.dating.variables]
        self.equations = [short(name) for name in structure.dynamic.names]

    @functools.cached_property
    def pencil(self) -> pencil.Pencil:
        return pencil.reduce(self.system, self.timing)

    @functools.cached_property
    def roots(self) -> np.ndarray:
        return pencil.roots(self.pencil)

    def weights(self, root: complex) -> tuple[list[str], list[str]]:
        """The variables and equations that take most part in a root.

        With null vectors w and v of K(root) = A root + B + C / root, the terms of w' K'(root) v are
        summed by column and by row. Such shares do not depend on units.
        """
        left, slope, right = self._mode(root)
        terms = left[:, None] * slope * right[None, :]
        # Variables and equations that only follow the others have no slope, and so no share.
        by_equation = abs(terms.sum(axis=1))[: len(self.equations)]
        if by_equation.sum() < _NO_SHARE * abs(terms).sum():
            by_equation = abs(left[: len(self.equations)])
        by_variable = abs(terms.sum(axis=0)) + _NO_SHARE * abs(right)
        return heaviest(self.variables, by_variable), heaviest(self.equations, by_equation)

    def levers(self, root: complex, setting: Setting) -> list[tuple[str, float]]:
        """The parameters that move a root's modulus most, and its derivative in each."""
        engine, structure = self.engine, self.structure
        if len(setting.values) * len(self.variables) ** 3 > _MOST_WORK or abs(root) < ZERO:
            return []
        left, slope, right = self._mode(root)
        if abs(speed := left @ slope @ right) < _REPEATED:
            return []
        unknowns = engine.conditions.unknowns(self.point.steady, self.point.parameters)
        start = anchor.anchored(engine.conditions, unknowns, setting.values)
        follows = np.isin(np.arange(len(setting.values)), structure.derived + structure.targeted)
        found = []
        for place in np.flatnonzero(np.isfinite(setting.values) & (setting.pinned | ~follows)):
            size = max(abs(setting.values[place]), 0.1)
            moved = setting._replace(values=setting.values.copy())
            moved.values[place] += _STEP * size
            point = engine.point(moved, start)
            if np.asarray(point.status) == Status.OK:
                there = engine.dating.system(engine.coefficients.now(*point[:2]))
                change = System(*(a - b for a, b in zip(there, self.raw, strict=True)))
                dK = pencil.characteristic(change, self.timing, root)
                shift = -(left * self._rows) @ dK @ (right * self._units) / speed
                found.append((place, (shift * np.conj(root)).real / abs(root) / _STEP, size))
        found.sort(key=lambda each: -abs(each[1]))
        return [
            (structure.parameters.labels[place], effect / size)
            for place, effect, size in found[:_MOST_NAMES]
            if abs(effect) > max(_LEAST_EFFECT, _LEAST_OF_LARGEST * abs(found[0][1]))
        ]

    def _mode(self, root: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """w, K'(root) and v."""
        root = root if abs(root) > ZERO else ZERO
        matrix = pencil.characteristic(self.system, self.timing, root)
        A, B, C, D = self.system
        slope = pencil.characteristic(System(A, 0 * B, -C, D), self.timing, root) / root
        scale = np.ones(len(B))
        scale[self.timing.s] = min(abs(root), 1)
        left, _, right = np.linalg.svd(matrix * scale[None, :])
        return left[:, -1].conj(), slope, right[-1].conj() * scale


def short(equation: str) -> str:
    """An equation's name for use after the word "equation"."""
    return equation.removeprefix("equation ")


def heaviest(names: Sequence[str], weights: np.ndarray, most: int = _MOST_NAMES) -> list[str]:
    """The names with the largest weights, summed over repeats."""
    totals: Counter[str] = Counter()
    for name, weight in zip(names, weights, strict=True):
        totals[name] += weight
    top = totals.most_common(most)
    return [name for name, weight in top if weight >= _LEAST_SHARE * top[0][1]]
