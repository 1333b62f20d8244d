"""Graphs and tapes against plain JAX on the same random expressions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge.arrays.derivatives import jacobian
from jdsge.graph.capture import capture
from jdsge.graph.from_jax import to_graph
from jdsge.graph.graph import Graph
from jdsge.graph.operations import OPERATIONS
from jdsge.graph.tape import Program
from jdsge.model.graph_equations import GraphEquations

STEPS = [
    lambda a, b: a + b / 2,
    lambda a, b: jnp.sqrt(a * b),
    lambda a, b: jnp.log1p(a / b) + 0.5,
    lambda a, b: jnp.exp(-((a - b) ** 2)) + 0.1,
    lambda a, b: (1 + a) ** jnp.tanh(b),
    lambda a, b: jnp.where(a > b, a, 2 * b) / 2,
]


def random_function(size):
    def function(x):
        rng, values = np.random.default_rng(size), [x[place] for place in range(4)]
        for _ in range(size):
            a, b = rng.choice(len(values), 2, replace=False)
            values.append(STEPS[rng.integers(len(STEPS))](values[a], values[b]))
        return jnp.stack(values[-(size // 2) :])

    return function


@pytest.mark.parametrize(("size", "unrolled"), [(10, True), (90, False)])
def test_values_and_derivatives_equal_plain_jax(size, unrolled):
    function, at = random_function(size), np.array([0.3, 0.9, 1.4, 0.6])
    graph, outputs = to_graph(capture(function, at).recording, range(4))
    slopes = graph.gradient(outputs[-1], lambda key: True)
    program = Program(graph, [*outputs, *(slopes.get(key, 0.0) for key in range(4))], range(4))
    assert program._plain._unrolled == unrolled

    def ways(f):
        return jax.jit(
            lambda x: (f(x), jax.grad(lambda x: f(x)[: len(outputs)].sum())(x), jax.jacfwd(f)(x))
        )(at)

    (value, reverse, forward), expected = ways(program), ways(function)
    np.testing.assert_allclose(value, np.concatenate([expected[0], expected[2][-1]]), 1e-11, 1e-14)
    np.testing.assert_allclose(reverse, expected[1], 1e-11)
    np.testing.assert_allclose(forward[:-4], expected[2], 1e-11, 1e-14)
    for on_numpy, on_jax in zip(jacobian(program, at), (value, forward), strict=True):
        np.testing.assert_allclose(on_numpy, on_jax, 1e-11, 1e-14)


@pytest.mark.parametrize("kind", sorted(OPERATIONS.keys() - {"keep", "hold still"}))
def test_each_partial_derivative_matches_finite_differences(kind):
    binary = kind in (
        "add",
        "sub",
        "mul",
        "div",
        "pow",
        "min",
        "max",
        "lt",
        "le",
        "eq",
        "power slope",
    )
    graph, at = Graph(), [1.3 if kind == "acosh" else 0.4, 0.7][: 1 + binary]
    slopes = graph.gradient(graph(kind, *map(graph.input, range(len(at)))), lambda key: True)
    assert float(jax.jit(OPERATIONS[kind].value)(*at)) == pytest.approx(graph(kind, *at))
    program = Program(graph, [graph(kind, *map(graph.input, range(len(at))))], range(len(at)))
    on_numpy = jacobian(program, np.array(at))[1]
    for place, step in enumerate(1e-6 * np.eye(len(at))):
        expected = (graph(kind, *(at + step).tolist()) - graph(kind, *(at - step).tolist())) / 2e-6
        assert graph.substitute([slopes[place]], at.__getitem__)[0] == pytest.approx(expected, 1e-7)
        assert on_numpy[0, place] == pytest.approx(expected, 1e-7)


def test_the_root_of_a_zero_parameter_spoils_no_other_derivative():
    graph = Graph()
    program = Program(
        graph, [graph("add", graph("pow", graph.input(0), 0.5), graph.input(1))], range(2)
    )
    assert jax.jvp(program, (jnp.array([0.0, 1.0]),), (jnp.array([0.0, 1.0]),))[1][0] == 1


def test_hundreds_of_scalar_equations_compile_as_one_loop():
    def equations(x, shock, p):
        return [
            jnp.log(x[f"k{n}"][0]) - p.a * jnp.log(x[f"k{n}"][-1]) - shock.e[0] * (n + 1)
            for n in range(200)
        ]

    ones = {f"k{n}": 1.0 for n in range(200)}
    model = jdsge.Model(equations, ones, {"e": 1}, {"a": 0.5}, steady_state=lambda p: ones)
    assert isinstance(model._baseline.structure.dynamic, GraphEquations)
    np.testing.assert_allclose(model.solve().irf(2)["k199", "e"], [200, 100])


def test_a_derivative_rule_of_the_users_own_is_respected():
    for function in (jax.nn.softplus, jax.lax.stop_gradient):
        assert to_graph(capture(function, np.zeros(1)).recording, range(1)) is None
