"""Distinct products of a vector's entries, which stand in for its Kronecker powers."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from jdsge.arrays.types import Array


class Monomials:
    """All those of one degree, as rising tuples of places."""

    def __init__(self, size: int, degree: int) -> None:
        self.size, self.degree = size, degree
        self.tuples = list(itertools.combinations_with_replacement(range(size), degree))
        self.factors = np.array(self.tuples, int).reshape(len(self.tuples), degree).T
        repeats = [math.prod(map(math.factorial, Counter(each).values())) for each in self.tuples]
        self._repeats = np.array(repeats, float)
        self._orderings = math.factorial(degree) / self._repeats

    def __len__(self) -> int:
        return len(self.tuples)

    def places(self, wanted: Iterable[tuple[int, ...]]) -> np.ndarray:
        number = {each: place for place, each in enumerate(self.tuples)}
        return np.array([number[each] for each in wanted], int)

    def values(self, vectors: Array) -> Array:
        """(monomials, columns), for vectors in columns."""
        return math.prod(
            (vectors[each] for each in self.factors[1:]), start=vectors[self.factors[0]]
        )

    def coefficients(self, tensor: Array) -> Array:
        """(rows, monomials), of the polynomials that a symmetric tensor stands for."""
        return tensor[(slice(None), *self.factors)] * self._orderings[None, :]

    def product(self, linear: Array, others: Array) -> Array:
        """Row by row, the coefficients of a linear form times a polynomial of one degree less."""
        lower = monomials(self.size, self.degree - 1)
        entries = others / lower._orderings[None, :]
        terms = [
            linear[:, self.factors[taken]] * entries[:, rest]
            for taken, rest in enumerate(self._without_each)
        ]
        return sum(terms[1:], terms[0]) * (self._orderings / self.degree)[None, :]

    @functools.cached_property
    def _without_each(self) -> list[np.ndarray]:
        """For each factor, the place of the rest among the monomials of one degree less."""
        lower = monomials(self.size, self.degree - 1)
        return [
            lower.places(each[:taken] + each[taken + 1 :] for each in self.tuples)
            for taken in range(self.degree)
        ]

    def power(self, matrix: Array) -> Array:
        """The monomials of `matrix @ w`, as combinations of these monomials of w."""
        if self.degree == 1:
            return matrix
        own, lower = monomials(len(matrix), self.degree), monomials(self.size, self.degree - 1)
        return self.product(matrix[own.factors[0]], lower.power(matrix)[own._without_each[0]])

    def hermite_covariance(self, covariance: Array) -> Array:
        """That of the monomials of a normal vector, each less its projection on lower degrees."""
        return self.power(covariance) * self._repeats[None, :]


monomials = functools.lru_cache(maxsize=32)(Monomials)
