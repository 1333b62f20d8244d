"""Turn part of a graph into a function of one vector.

XLA takes seconds for a few thousand scalar operations, and NumPy microseconds for each. So all but
small graphs become a tape: rows of independent operations of one kind, which one loop runs.
"""

import functools
import heapq
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jdsge.arrays import backend, xp
from jdsge.arrays.backend import traceable
from jdsge.arrays.control import scan
from jdsge.arrays.dual import Dual, value_of
from jdsge.arrays.staging import Staged
from jdsge.arrays.types import Array
from jdsge.graph.digest import Digest, digest
from jdsge.graph.graph import Graph, Node
from jdsge.graph.operations import ARITHMETIC, OPERATIONS, apply, tangent_of

_MOST_UNROLLED = 130
_WIDEST = 128
_WORK_OF_A_ROW = 3  # in array operations, beyond those that count themselves


class Program:
    """outputs = program(inputs), where `keys` gives the inputs' order. It pickles.

    Inputs with a column for each of many points give outputs with the same columns.
    """

    def __init__(self, graph: Graph, outputs: Sequence[Node], keys: Sequence[Hashable]) -> None:
        self._plain, guarded = _Tape(graph, outputs, keys), graph.guarded(outputs)
        self._guarded = None if guarded is None else _Tape(graph, guarded, keys)

    def __call__(self, inputs: Array) -> Array:
        return self._staged(inputs)

    @property
    def digest(self) -> Digest:
        return digest(vars(self._plain))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_staged"}

    @functools.cached_property
    def _staged(self) -> Staged:
        return Staged(self._run)

    def _run(self, inputs: Array) -> Array:
        if self._guarded is None or backend.current_run():
            return self._plain.run(inputs)
        import jax

        # The guards cost time, so only JAX's derivatives pay for them.
        function = jax.custom_jvp(traceable(self._plain.run))
        function.defjvp(functools.partial(jax.jvp, traceable(self._guarded.run)))
        return function(inputs)


class _Tape:
    def __init__(self, graph: Graph, outputs: Sequence[Node], keys: Sequence[Hashable]) -> None:
        slots = {key: slot for slot, key in enumerate(keys)}
        needed = [(place, *graph.nodes[place]) for place in graph.needed(outputs)]
        steps = [step for step in needed if step[1] != "input"]
        used = [*outputs, *(each for _, _, arguments in steps for each in arguments)]
        constants = list(dict.fromkeys(each for each in used if isinstance(each, float)))
        fixed = {value: len(keys) + number for number, value in enumerate(constants)}
        self._constants = np.array(constants, float)
        where = {place: slots[arguments[0]] for place, kind, arguments in needed if kind == "input"}

        def slot(node: Node) -> int:
            return fixed[node] if isinstance(node, float) else where[node]

        work = sum(3 if kind == "power slope" else 1 for _, kind, _ in steps)  # it is b * a^(b - 1)
        self._unrolled = 0 < work <= _MOST_UNROLLED and len(outputs) <= _MOST_UNROLLED
        rows = [[step] for step in steps] if self._unrolled else _schedule(steps)
        self._first, width = len(keys) + len(fixed), max(map(len, rows), default=1)
        self._kinds = [row[0][1] for row in rows]
        self._table = np.zeros((len(rows), 3, width), np.int32)  # both arguments, and the operation
        for number, row in enumerate(rows):
            cells = [
                (
                    slot(a[0]),
                    slot(a[-1]),
                    ARITHMETIC.index(kind) if kind in ARITHMETIC else len(a),
                )
                for _, kind, a in row
            ]
            # Spare lanes repeat the first, so they are as finite as it is.
            self._table[number] = np.transpose(cells + cells[:1] * (width - len(row)))
            where |= {step[0]: self._first + number * width + lane for lane, step in enumerate(row)}
        self._outputs = np.array([slot(node) for node in outputs], dtype=int)
        self._steps = [(kind, [*map(slot, a)]) for _, kind, a in steps if self._unrolled]

    def run(self, inputs: Array) -> Array:
        if self._unrolled:
            return (self._step_through if backend.current_run() else self._unroll)(inputs)
        rows, _, width = self._table.shape
        unfilled = xp.zeros((rows * width, *inputs.shape[1:]))
        values = xp.concatenate([inputs, self._constants_beside(inputs), unfilled])
        if rows:
            values = (self._loop if backend.current_run() else self._scan)(values)
        return values[self._outputs]

    def _constants_beside(self, inputs: Array) -> Array:
        if inputs.ndim == 1:
            return self._constants
        if type(inputs) is Dual:
            backend.require_jax()
        return xp.broadcast_to(self._constants[:, None], (len(self._constants), inputs.shape[1]))

    def _step_through(self, inputs: Any) -> Any:
        """One step at a time. Slopes pass only through the steps that some input moves."""
        values = [*value_of(inputs), *self._constants_beside(inputs)]
        for kind, slots in self._steps:
            values.append(OPERATIONS[kind].value(*[values[slot] for slot in slots]))
        outputs = np.array(values)[self._outputs]
        if type(inputs) is not Dual:
            return outputs
        moves = inputs.slopes.any(axis=1)
        slopes = {slot: inputs.slopes[slot] for slot in np.flatnonzero(moves).tolist()}
        for own, (kind, slots) in enumerate(self._steps, self._first):
            if not slopes.keys().isdisjoint(slots):
                arguments = [values[slot] for slot in slots]
                slopes[own] = tangent_of(kind, values[own], arguments, [*map(slopes.get, slots)])
        still = np.zeros(inputs.slopes.shape[1])
        found = np.array([slopes.get(slot, still) for slot in self._outputs.tolist()])
        return Dual(outputs, found, inputs.origin)

    def _unroll(self, inputs: Array) -> Array:
        """The same on JAX."""
        count = len(inputs)
        results: list[Array] = []

        @functools.cache
        def read(slot: int) -> Any:
            if slot >= self._first:
                return results[slot - self._first]
            if slot < count:
                return inputs[slot]
            constant = self._constants[slot - count]
            return constant if inputs.ndim == 1 else xp.full(inputs.shape[1:], constant)

        for kind, slots in self._steps:
            results.append(apply(kind, *map(read, slots)))
        distinct, places = np.unique(self._outputs, return_inverse=True)
        stacked = xp.stack([read(slot) for slot in distinct.tolist()])
        return stacked if np.array_equal(distinct, self._outputs) else stacked[places]

    def _loop(self, values: Any) -> Array:
        """Fill in `values`, which nothing else holds, a row at a time."""
        width = self._table.shape[2]
        backend.spend(len(self._table) * _WORK_OF_A_ROW)
        for number, (kind, (a, b, code)) in enumerate(zip(self._kinds, self._table, strict=True)):
            start, name = self._first + number * width, "" if kind in ARITHMETIC else kind
            values[start : start + width] = _run_row(name, code[0] == 1, values[a], values[b], code)
        return values

    def _scan(self, values: Array) -> Array:
        """The same on JAX."""
        from jax import lax

        rows, _, width = self._table.shape
        names = ["" if kind in ARITHMETIC else kind for kind in self._kinds]
        unary = {name: row[2, 0] == 1 for name, row in zip(names, self._table, strict=True)}
        branches = [functools.partial(_run_row, name, one) for name, one in unary.items()]

        def step(values: Any, row: Any) -> tuple[Array, None]:
            branch, start, table = row
            a, b = values.at[table[:2]].get(mode="promise_in_bounds", wrap_negative_indices=False)
            result = lax.switch(branch, branches, a, b, table[2])
            return lax.dynamic_update_slice_in_dim(
                values, result, start, 0, allow_negative_indices=False
            ), None

        chosen = np.array([list(unary).index(name) for name in names], np.int32)
        starts = (self._first + width * np.arange(rows)).astype(np.int32)
        return scan(step, values, (chosen, starts, self._table))[0]


def _run_row(kind: str, unary: bool, a: Array, b: Array, code: Array) -> Array:
    if kind:
        return apply(kind, a) if unary else apply(kind, a, b)
    # The four kinds of arithmetic are cheap enough to share rows.
    divides = code == 3 if a.ndim == 1 else (code == 3)[:, None]
    return xp.pick(code, a + b, a - b, a * b, a / xp.where(divides, b, 1.0))


Step = tuple[int, str, tuple[Node, ...]]


def _schedule(steps: list[Step]) -> list[list[Step]]:
    """Pack steps into few rows: always serve the kind with the longest chain waiting behind it."""
    by_place, users = {step[0]: step for step in steps}, defaultdict(list)
    waiting = {}
    for place, _, arguments in steps:
        before = {each for each in arguments if isinstance(each, int) and each in by_place}
        waiting[place] = len(before)
        for each in before:
            users[each].append(place)
    height: dict[int, int] = {}
    for place in reversed(by_place):
        height[place] = 1 + max((height[user] for user in users[place]), default=0)
    width = int(np.clip(len(steps) // max(height.values(), default=1), 8, _WIDEST))

    ready: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def release(place: int) -> None:
        kind = by_place[place][1]
        heapq.heappush(ready["" if kind in ARITHMETIC else kind], (-height[place], place))

    for place in (place for place, count in waiting.items() if not count):
        release(place)
    rows = []
    while queue := min(filter(None, ready.values()), key=lambda queue: queue[0], default=None):
        rows.append([by_place[heapq.heappop(queue)[1]] for _ in range(min(width, len(queue)))])
        for user in (user for step in rows[-1] for user in users[step[0]]):
            waiting[user] -= 1
            if not waiting[user]:
                release(user)
    return rows
