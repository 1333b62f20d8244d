"""The products in a matched_moments block, and their values in a model."""

import dataclasses
import math

import numpy as np

from jdsge.arrays import xp
from jdsge.arrays.types import Array
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Call, Chain, Name, Tree
from jdsge.errors import InputError
from jdsge.estimate.moments.measures import Population
from jdsge.language.parser import parse_statistics
from jdsge.model.solution import Solution
from jdsge.results import paths
from jdsge.results.dynamics import law_of

_HIGHEST_POWER = 12

Product = tuple[tuple[str, int], ...]  # variables, each with its lag as a negative number


def matched(state: State, simulated: bool) -> list[Product]:
    """The matched moments, each dated from its latest factor, without repeats."""
    found = []
    for statement, tree in state.matched:
        factors = _factors(state, statement, tree)
        if len(factors) > 2 and not simulated:
            raise statement.error(
                "GMM matches only means and products of two variables. Use mom_method=SMM."
            )
        latest = max(shift for _, shift in factors)
        factors.sort(key=lambda factor: (-factor[1], state.observed.index(factor[0])))
        found.append(tuple((name, shift - latest) for name, shift in factors))
    if not found:
        raise InputError("The file has no matched_moments block before this command.")
    return list(dict.fromkeys(found))


def _factors(state: State, statement: Statement, tree: Tree) -> list[tuple[str, int]]:
    match tree:
        case Name(name) if name in state.observed:
            return [(name, 0)]
        case Call(Name(name), (float(shift),)) if name in state.observed and shift % 1 == 0:
            return [(name, int(shift))]
        case Chain(base, (("^", float(power)),)) if power in range(1, _HIGHEST_POWER + 1):
            return _factors(state, statement, base) * int(power)
        case Chain(first, rest) if all(symbol == "*" for symbol, _ in rest):
            return [
                each
                for part in (first, *(part for _, part in rest))
                for each in _factors(state, statement, part)
            ]
    raise statement.error("A matched moment is a product of variables in varobs, as in y*c(-1).")


def label(product: Product) -> str:
    return "*".join(f"{name}({shift})" if shift else name for name, shift in product)


def in_population(products: list[Product], centred: bool) -> Population:
    def expression(product: Product) -> str:
        series = [f"`{name}`[{shift}]" for name, shift in product]
        means = "*".join(f"mean({each})" for each in series)
        if len(series) == 1:
            return means
        return f"cov({', '.join(series)})" + ("" if centred else f" + {means}")

    return Population(parse_statistics(map(expression, products)))


@dataclasses.dataclass(frozen=True)
class InSimulation:
    """The products' means in one long simulation, as a `Measure`. Its input is the normal draws."""

    products: tuple[Product, ...]
    centred: bool
    burn_in: int
    pruning: bool

    def __call__(self, solution: Solution, normals: Array) -> Array:
        law = law_of(solution)
        names = tuple(dict.fromkeys(name for product in self.products for name, _ in product))
        sample = paths.sample_of(
            law.space, law.mean, law.terms, normals, law.labels, names, self.burn_in, self.pruning
        )
        columns, end = sample.columns, sample.periods
        if self.centred:
            columns = {name: column - xp.average(column) for name, column in columns.items()}

        def mean(product: Product) -> Array:
            first = -min(shift for _, shift in product)
            factors = [columns[name][first + shift : end + shift] for name, shift in product]
            return xp.average(math.prod(factors[1:], start=factors[0]))

        return xp.where(solution.ok, xp.stack([mean(each) for each in self.products]), np.nan)
