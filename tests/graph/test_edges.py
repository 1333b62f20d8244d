"""Derivatives at edges, by a graph and by arrays, against values worked out by hand."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jdsge.graph import tape
from jdsge.graph.capture import capture
from jdsge.graph.edges import Formula
from jdsge.graph.from_jax import to_graph
from jdsge.model.graph_equations import GraphEquations
from jdsge.model.structure import Term

LOG2, TAIL = math.log(2), math.exp(-50)
ERFC_SLOPE = -2 / math.sqrt(math.pi) * math.exp(-100)


def crra(x, p):
    return jnp.where(p == 1, jnp.log(x), (x ** (1 - p) - 1) / (1 - p))


def nested(x, p):
    inner = jnp.where(p > 0, jnp.log(x - 2) / p, p * x**2)
    return jnp.where((x > 0) & ~(x > 5), inner, jnp.sqrt(-x))


def flag_reads_its_branch(x, p):
    root = jnp.sqrt(x) * p
    return jnp.where(root == root, root, x * p)


# A function of (x, p), a point, and there: f, df/dx, df/dp, d2f/dx2 and d2f/dxdp.
CASES = {
    "max": (lambda x, p: jnp.maximum(x, p), 0, 0, [0, 0, 1, 0, 0]),
    "max, turned": (lambda x, p: jnp.maximum(p, x) * p, 2, 2, [4, 2, 2, 0, 1]),
    "min": (lambda x, p: jnp.minimum(x * x, p * x), 1, 1, [1, 1, 1, 0, 1]),
    "abs": (lambda x, p: abs(x) * p + abs(p - 1) * x, 0, 1, [0, 0, 0, 0, 0]),
    "sign": (lambda x, p: jnp.sign(x) * x * p, 0, 1, [0, 0, 0, 0, 0]),
    "clip below": (lambda x, p: jnp.clip(x, p, 1.0), 0, 0, [0, 0, 1, 0, 0]),
    "clip above": (lambda x, p: jnp.clip(x, -jnp.inf, p), 1, 1, [1, 0, 1, 0, 0]),
    "clamp": (lambda x, p: lax.clamp(p, x, 1.0), 0, 0, [0, 0, 1, 0, 0]),
    "crra": (crra, 2, 1, [LOG2, 0.5, 0, -0.25, 0]),
    "crra, taken": (crra, 2, 2, [0.5, 0.25, LOG2 / 2 - 0.5, -0.25, -LOG2 / 4]),
    "nested": (nested, 1, 0, [0, 0, 1, 0, 2]),
    "flag reads its branch": (flag_reads_its_branch, -1, 2, [-2, 2, -1, 0, 1]),
    "only the flag is singular": (
        lambda x, p: jnp.where(jnp.log(x) < 0, x * p, 0.0),
        *(0, 2, [0, 2, 0, 0, 1]),
    ),
    "max leaves a pole": (lambda x, p: jnp.maximum(jnp.log(x) * p, p + x), 0, 2, [2, 1, 1, 0, 0]),
    "root of a floor": (lambda x, p: p * jnp.sqrt(jnp.maximum(x, 0)), -1, 2, [0, 0, 0, 0, 0]),
    "x**0": (lambda x, p: x**0 * x**0.0 * p, 0, 2, [2, 0, 1, 0, 0]),
    "x**p at p = 0": (lambda x, p: x**p, 2, 0, [1, 0, LOG2, 0, 0.5]),
    "0**p": (lambda x, p: x**p, 0, 2, [0, 0, 0, 2, 0]),
    "0**x": (lambda x, p: 0.0**x + (p - 1) ** x, 2, 1, [0, 0, 0, 0, 0]),
    "0**0": (lambda x, p: x ** (p - p) + x ** jnp.sign(p), 0, 0, [2, 0, 0, 0, 0]),
    "a negative base": (lambda x, p: p * x ** (2 * jnp.sign(p)), -3, 1, [9, -6, 9, 2, -6]),
    "a tiny base": (lambda x, p: x**-5.0 * p, 1e-30, 1, [1e150, -5e180, 1e150, 3e211, -5e180]),
    "0 * inf": (lambda x, p: 0 * jnp.log(x) + 0 / x + x * p, 0, 2, [0, 2, 0, 0, 1]),
    "expm1": (lambda x, p: jnp.expm1(x * p), 1e-20, 1, [1e-20, 1, 1e-20, 1, 1]),
    "expm1's tail": (lambda x, p: jnp.expm1(x + p), -50, 0, [-1, *[TAIL] * 4]),
    "log1p": (lambda x, p: jnp.log1p(x * p), 1e-20, 1, [1e-20, 1, 1e-20, -1, 1]),
    "logistic": (lambda x, p: lax.logistic(x + p), 50, 0, [1, TAIL, TAIL, -TAIL, -TAIL]),
    "logistic's far tail": (lambda x, p: lax.logistic(x + p), -800, 0, [0] * 5),
    "tanh": (lambda x, p: jnp.tanh(x + p), 25, 0, [1, 4 * TAIL, 4 * TAIL, -8 * TAIL, -8 * TAIL]),
    "erfc": (
        lambda x, p: lax.erfc(x + p),
        *(10, 0, [2.088487583762545e-45, *[ERFC_SLOPE] * 2, *[-20 * ERFC_SLOPE] * 2]),
    ),
}
X, P = (np.array([case[part] for case in CASES.values()], float) for part in (1, 2))


def every_case(x, p):
    return jnp.stack([case[0](x[n], p[n]) for n, case in enumerate(CASES.values())])


def as_graph():
    terms = [Term("variable", n) for n in range(len(X))]
    graph, outputs = to_graph(capture(every_case, X, P).recording, terms, range(len(P)))
    equations = GraphEquations(graph, outputs, list(CASES), len(P))
    read = np.array([term.position for term in equations.terms])

    def jacobian(x, p):
        values, slopes = equations.jacobian(x[read], p)
        return values, jnp.zeros((len(X),) * 2).at[:, read].set(slopes)

    return lambda x, p: equations.residuals(x[read], p), jacobian


@functools.cache
def derivatives(way, reverse):
    """Each case reads its own x and p alone, so one pass gives the derivatives of them all."""
    if way == "arrays":
        formula = Formula(capture(every_case, X, P))
        residuals, jacobian = formula, formula.jacobian
    else:
        residuals, jacobian = as_graph()

    def slopes(f, x, p):
        if reverse:
            return jax.grad(lambda *at: f(*at).sum(), (0, 1))(x, p)
        moves = np.ones_like(X), np.zeros_like(X)
        return [jax.jvp(f, (x, p), each)[1] for each in (moves, moves[::-1])]

    def table(x, p):
        values, first = jacobian(x, p)
        second = slopes(lambda *at: jnp.diagonal(jacobian(*at)[1]), x, p)
        return jnp.stack([values, jnp.diagonal(first), *slopes(residuals, x, p), *second], axis=1)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tape, "_MOST_UNROLLED", 0 if way == "tape" else 10_000)
        return dict(zip(CASES, np.asarray(jax.jit(table)(X, P)), strict=True))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("reverse", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "way", ["arrays", "tape", pytest.param("unrolled", marks=pytest.mark.slow)]
)
def test_first_and_second_derivatives(way, reverse, case):
    value, slope, *others = CASES[case][3]
    np.testing.assert_allclose(
        derivatives(way, reverse)[case], [value, slope, slope, *others], 1e-13
    )


def rooted(x, p):
    return jnp.where(x > 0, jnp.sqrt(x) * p, x * p**2)


def in_a_loop(x, p):
    return lax.scan(lambda _, each: (None, rooted(each, p)), None, x)[1]


def moved_about(x, p):
    roots = jnp.concatenate([jnp.sqrt(x[:2]), jnp.sqrt(x[2:])]) * p
    return jnp.where(x[::-1] > 0, roots[::-1], x[::-1] * p**2)[::-1]


def with_a_rule(x, p):
    return jnp.where(x > 0, jax.nn.relu(jnp.sqrt(x) * p), x * p**2)


@pytest.mark.parametrize("function", [rooted, in_a_loop, moved_about, with_a_rule])
def test_each_element_takes_its_own_branch(function):
    x = np.array([4.0, -1.0, 0.0])
    formula = Formula(capture(function, x, 3.0))

    @jax.jit
    def derivatives(p):
        trace = jax.value_and_grad(lambda p: jnp.trace(formula.jacobian(x, p)[1]))(p)
        return *trace, jax.grad(jax.grad(lambda p: formula(x, p).sum()))(p)

    np.testing.assert_allclose(derivatives(3.0), [3 / 4 + 2 * 9, 1 / 4 + 2 * 6, -2])


def test_the_extreme_of_an_array_follows_the_last_among_equals():
    x = np.array([[1.0, 1.0, 0.0], [0.0, 2.0, 0.0]])
    formula = Formula(capture(lambda x: jnp.stack([x[0].max(), x.min(axis=1).sum()]), x))
    slopes = formula.jacobian(x)[1]
    assert slopes.tolist() == [[[0, 1, 0], [0, 0, 0]], [[0, 0, 1], [0, 0, 1]]]


def test_an_infinite_slope_in_a_variable_shows():
    formula = Formula(capture(lambda x: jnp.stack([jnp.sqrt(x), jnp.sqrt(x) ** 2]), 0.0))
    assert not np.isfinite(formula.jacobian(0.0)[1]).any()


def test_a_cast_to_an_integer_is_kept():
    recording = capture(lambda x: x.astype(int) * x, np.ones(1)).recording
    assert to_graph(recording, range(1)) is None
