"""A file's parameters, shock sizes and correlations as one vector, and the formulas behind them."""

import math

import numpy as np

from jdsge.dynare.state import (
    Assigned,
    Estimated,
    Held,
    State,
    Value,
    constant,
    known,
)
from jdsge.errors import InputError, unknown_name
from jdsge.graph.graph import Node
from jdsge.matlab.faults import UnknownValueError

_ROUNDING = 1e-12  # of a correlation
_KEPT = " As in Dynare, a covariance stays when a later shocks block changes a size."


def starting_value(row: Estimated) -> float:
    """A row's initial value, or else its prior's mean."""
    if not math.isnan(row.start) or row.prior is None:
        return row.start
    prior = row.prior
    return (prior.low + prior.high) / 2 if math.isnan(prior.mean) else prior.mean


class Calibration:
    def __init__(self, state: State) -> None:
        self._state = state
        self.held: dict[str, Held] = {}
        for name in state.names("parameters"):
            last = state.history[name][-1] if name in state.history else None
            self._add(name, last, (name,), otherwise=math.nan)
        for shock in state.shocks:
            self._add(state.size_name(shock), state.sizes.get(shock), (shock,), 0.0)
        estimated = [
            (row.names[0], row.names[1]) for row in state.estimated.values() if row.kind == "corr"
        ]
        self.pairs = [
            pair
            for pair in dict.fromkeys([*state.comovements, *estimated])
            if set(pair) <= set(state.shocks)
        ]
        for pair in self.pairs:
            self._add(state.correlation_name(pair), self._correlation(pair), pair, 0.0)
        for name in state.given.keys() - self.held.keys():
            raise unknown_name("parameter", name, self.held)
        self.positions = {name: place for place, name in enumerate(self.held)}
        self.values = np.array(
            [getattr(held, "number", math.nan) for held in self.held.values()], float
        )

    def _add(self, name: str, held: Held | None, key: tuple[str, ...], otherwise: float) -> None:
        state = self._state
        if name in state.given:
            held = constant(state.given[name])
        elif held is None or (
            isinstance(held, Value) and math.isnan(held.number) and key in state.estimated
        ):
            start = starting_value(state.estimated[key]) if key in state.estimated else math.nan
            held = constant(otherwise if math.isnan(start) else start)
        self.held[name] = held

    def _correlation(self, pair: tuple[str, str]) -> Held | None:
        state, g = self._state, self._state.graph
        kind, held = state.comovements.get(pair, ("corr", None))
        if kind == "corr" or not isinstance(held, Value) or not held.number:
            return held
        for size in (self.held[state.size_name(shock)] for shock in pair):
            if isinstance(size, UnknownValueError):
                return size
            if not size.number:
                raise InputError(
                    f"{state.path}: {pair[0]} and {pair[1]} have a covariance, but one has no "
                    f"variance.{_KEPT}"
                )
            held = Value(held.number / size.number, g("div", held.formula, size.formula))
        if abs(held.number) > 1 + _ROUNDING:
            raise InputError(
                f"{state.path}: the covariance of {pair[0]} and {pair[1]} is too large for their "
                f"sizes: it makes their correlation {held.number:g}.{_KEPT}"
            )
        return held._replace(number=float(np.clip(held.number, -1, 1)))

    def fixed_covariances(self) -> dict[int, Node]:
        """The correlations that move with an estimated size, so that a covariance stays as it is."""
        state, g, found = self._state, self._state.graph, {}
        for pair, (kind, held) in state.comovements.items():
            moves = pair in self.pairs and any((shock,) in state.estimated for shock in pair)
            if kind == "var" and isinstance(held, Value) and held.number and moves:
                one, other = (g.input(self.positions[state.size_name(shock)]) for shock in pair)
                place = self.positions[state.correlation_name(pair)]
                found[place] = g("div", held.number, g("mul", one, other))
        return found

    def require(self, place: int) -> None:
        """Refuse a parameter that the model needs, if it has no value."""
        name, state = list(self.held)[place], self._state
        advice = f"Give its value with parameters={{{name!r}: ...}}, or --set {name}=..."
        if isinstance(held := self.held[name], UnknownValueError):
            raise InputError(f"{held}\nThe parameter {name} depends on that. {advice}")
        if not math.isfinite(held.number):
            given = name in state.history or name not in state.kinds
            fault = "is not finite" if given else "is never given a value"
            problem = f"The parameter {name} {fault}. {advice}"
            if name not in state.kinds:
                raise InputError(f"{state.path}: {problem}")
            declaration, written = state.declared_at[name]
            raise declaration.error(problem, written)

    def formulas(self) -> dict[int, Node]:
        """Those that were computed from others, in terms of the others' positions.

        A value that was later replaced is frozen, and written out in terms of its own sources.
        """
        state, g = self._state, self._state.graph
        frozen: dict[Assigned, Node] = {}

        def is_final(key: Assigned) -> bool:
            return key.version == len(state.history[key.name]) - 1 and key.name in self.positions

        def replace(key: Assigned) -> Node:
            return g.input(self.positions[key.name]) if is_final(key) else frozen[key]

        # Only those that are read: a loop leaves many behind.
        sources: dict[Assigned, Node] = {}
        pending = g.inputs([held.formula for held in self.held.values() if isinstance(held, Value)])
        while pending:
            if (key := pending.pop()) not in sources and not is_final(key):
                sources[key] = known(state.history[key.name][key.version]).formula
                pending += g.inputs([sources[key]])
        # Inputs are numbered as they are assigned, so each one's sources come before it.
        for key in sorted(sources, key=g.input):
            frozen[key] = g.substitute([sources[key]], replace)[0]
        found = {
            place: g.substitute([held.formula], replace)[0]
            for place, held in enumerate(self.held.values())
            if isinstance(held, Value)
        }
        return {place: node for place, node in found.items() if not isinstance(node, float)}
