"""Loops and choices that survive `jit`, `vmap` and `grad`. The bodies here are NumPy's side."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jdsge.arrays import backend, tree
from jdsge.arrays.backend import NeedsJaxError, either
from jdsge.arrays.dual import Dual, without_slopes
from jdsge.arrays.tree import Tree


def _as_arrays(state: Tree) -> Tree:
    """Python's own numbers differ: ~True is -2, and 1 / 0.0 raises."""
    return tree.map(lambda leaf: leaf if type(leaf) is Dual else np.asarray(leaf), state)


@either
def while_loop(going: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree) -> Tree:
    state = _as_arrays(state)
    while going(state):
        backend.spend(1)
        state = step(state)
    return state


@either
def fori_loop(first: int, stop: int, step: Callable[[Any, Tree], Tree], state: Tree) -> Tree:
    backend.spend(stop - first)
    for number in np.arange(first, stop):
        state = step(number, state)
    return state


@either
def scan(
    step: Callable[[Tree, Any], tuple[Tree, Any]],
    state: Tree,
    rows: Any = None,
    length: int | None = None,
    reverse: bool = False,
) -> tuple[Tree, Any]:
    """The last state, and a stack of what each `step(state, row)` gave beside its new state."""
    length = len(tree.leaves(rows)[0]) if length is None else length
    if not length:
        raise NeedsJaxError("only tracing can tell the shapes of no results")
    backend.spend(length)
    state, results = _as_arrays(state), []
    for row in _each_row(rows, range(length)[:: -1 if reverse else 1]):
        backend.spend(1)
        state, result = step(state, row)
        results.append(result)
    return state, tree.map(lambda *each: np.stack(each), *results[:: -1 if reverse else 1])


@either
def scan_first(
    step: Callable[[Tree, Any], tuple[Tree, Any]],
    state: Tree,
    rows: Any,
    count: Any,
    reverse: bool = False,
) -> tuple[Tree, Any]:
    """`scan` over the first `count` rows, at least one, with zeros for the others' results.

    It has no derivative in reverse mode. In a batch, take `count` from `largest_in_batch`.
    """
    length = len(tree.leaves(rows)[0])

    def filled(first: np.ndarray) -> np.ndarray:
        whole = np.zeros((length, *first.shape[1:]), first.dtype)
        whole[:count] = first
        return whole

    state, results = scan(step, state, tree.map(lambda leaf: leaf[:count], rows), reverse=reverse)
    return state, tree.map(filled, results)


@either
def largest_in_batch(number: Any) -> Any:
    """A whole number; under `vmap`, the largest in the batch, which a loop can then run to."""
    return number


def _each_row(rows: Any, numbers: range) -> Iterable[Any]:
    if type(rows) is np.ndarray:
        return rows[:: numbers.step]
    return (tree.map(lambda leaf, number=number: leaf[number], rows) for number in numbers)


@either
def in_turn(function: Callable[[Any], Tree], rows: Any, batch_size: int | None = None) -> Tree:
    """A stack of the function's results for each row. JAX may take `batch_size` rows at a time."""
    return scan(lambda nothing, row: (nothing, function(row)), None, rows)[1]


@either
def side_by_side(function: Callable[..., Tree], *rows: Any) -> Tree:
    """`in_turn` over several arguments, for rows that JAX should take all at once."""
    return in_turn(lambda row: function(*row), rows)


@either
def cond(
    flag: Any, chosen: Callable[..., Tree], otherwise: Callable[..., Tree], *given: Any
) -> Tree:
    """For a flag that is the same throughout a batch. Otherwise see `only_if`."""
    return (chosen if flag else otherwise)(*given)


@either
def only_if(flag: Any, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """`compute()` where `flag` holds. A batch in which it never holds skips the work."""
    if not flag:
        return otherwise
    if run := backend.current_run():
        run.taken.add(backend.place_of(compute))
    return compute()


@either
def select(flag: Any, chosen: Tree, otherwise: Tree) -> Tree:
    """`where` over whole pytrees, on one scalar flag."""
    return chosen if flag else otherwise


@either
def gate(ok: Any, values: Tree) -> Tree:
    """The same values, but no derivative passes if the scalar `ok` is false, not even a NaN."""
    return values if ok else without_slopes(values)


@either
def blank(ok: Any, values: Tree) -> Tree:
    """NaN, with zero derivative, if the scalar `ok` is false."""
    return tree.map(
        lambda leaf: leaf if ok and leaf.dtype.kind in "fc" else np.where(ok, leaf, np.nan), values
    )


@either
def recomputed(function: Callable[..., Tree], *arguments: Any) -> Tree:
    """`function(*arguments)`, for which a gradient sets no memory aside."""
    return function(*arguments)


@either
def on_host(function: Callable[..., Tree], example: Tree, *arguments: Any) -> Tree:
    """A function of NumPy's arrays, whose results are shaped like `example`. It has no derivative."""
    return function(*arguments)
