"""Kinks, branches not taken and small numbers in whole models: scalar, vector and from a file."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge.model.graph_equations import GraphEquations

pytestmark = pytest.mark.usefixtures("short_vectors_stay_vectors")

KINKS = {
    "floor": (lambda z: jnp.maximum(z, 0), 0),
    "turned": (lambda z: jnp.maximum(0, z), 1),
    "cap": (lambda z: jnp.minimum(z, 0), 0),
    "size": (abs, 0),
    "clipped": (lambda z: jnp.clip(z, 0, 1), 0),
    "sign": (jnp.sign, 0),
}


@pytest.mark.parametrize("length", [1, 50])
def test_a_kink_has_dynares_slope_whatever_the_length(length):
    kinks = KINKS | ({"relu": (jax.nn.relu, 0)} if length > 1 else {})
    zeros = dict.fromkeys(["z", *kinks], np.zeros(length))
    model = jdsge.Model(
        lambda x, e, p: [x.z[0] - e.e[0], *(x[n][0] - f(x.z[0]) for n, (f, _) in kinks.items())],
        zeros,
        {"e": 1.0},
        steady_state=lambda p: zeros,
    )
    assert isinstance(model._baseline.structure.dynamic, GraphEquations) == (length == 1)
    policy = model.solve().policy
    assert [policy[f"{name}.0", "e"] for name in kinks] == [slope for _, slope in kinks.values()]


def utility(c, sigma):
    return jnp.where(sigma == 1, jnp.log(c), (c ** (1 - sigma) - 1) / (1 - sigma))


@pytest.mark.parametrize("shape", [(), pytest.param((20,), marks=pytest.mark.slow)])
def test_a_singular_branch_that_is_not_taken(shape):
    model = jdsge.Model(
        lambda x, e, p: [x.u[0] - utility(x.c[0], p.sigma), x.c[0] - p.mean - e.e[0]],
        {"u": np.full(shape, 0.5), "c": np.full(shape, 2.0)},
        {"e": 1.0},
        {"sigma": 2.0, "mean": 2.0},
    )
    solution = model.solve({"sigma": 1.0})
    assert solution.status.name == "OK"
    np.testing.assert_allclose(solution.steady_state["u"], np.log(2))
    slopes = jax.jit(jax.grad(lambda p: model.solve(p).Q[0, 0]))({"sigma": 1.0, "mean": 2.0})
    assert slopes == pytest.approx({"sigma": 0, "mean": -0.25})


def test_branches_in_derived_closed_forms_and_targets():
    structure = jdsge.Model(
        lambda x, e, p: [x.u[0] - p.d],
        {"u": 1.0},
        parameters={"c": 2.0, "sigma": 1.0},
        derived=lambda p: {"d": utility(p.c, p.sigma), "pole": p.c / (p.sigma - 1)},
        steady_state=lambda p: {"u": utility(p.c, p.sigma) * p.pole},
        targets={"c": lambda steady, p: utility(steady.u, p.sigma)},
    )._baseline.structure
    values, pinned = np.array([2.0, 1.0, 0.0, 3.0]), np.array([False, False, False, True])
    parameters, closed = jax.jit(jax.jacrev(structure.resolve))(values, pinned)
    np.testing.assert_allclose(parameters[2:], [[0.5, 0, 0, 0], [0, 0, 0, 1]])
    np.testing.assert_allclose(closed, [[1.5, 0, 0, np.log(2)]])
    slopes = jax.jit(jax.jacrev(structure.targets, (0, 1)))(np.array([4.0]), values)
    np.testing.assert_allclose(np.hstack(slopes), [[0.25, 0, 0, 0, 0]])


def test_expm1_keeps_its_digits():
    model = jdsge.Model(
        lambda x, e, p: [x.u[0] - jnp.expm1(p.g) / p.g - e.e[0]], {"u": 1.0}, {"e": 1.0}, {"g": 0.1}
    )
    assert model.solve({"g": 1e-14}).steady_state["u"] == pytest.approx(1, 1e-12)


def test_edges_in_a_file(tmp_path):
    (tmp_path / "edges.mod").write_text("""
        var z floor one tail; varexo e; parameters a zero pole;
        a = 0; zero = 0;
        model;
            z = e;
            floor = max(z, a) + abs(z) + pole*max(sqrt(z), 1);
            one = z^zero;
            tail = normcdf(z - 10);
        end;
        steady_state_model; pole = 1/a; z = 0; floor = pole; one = 1; tail = normcdf(a - 10); end;
    """)
    model = jdsge.load(tmp_path / "edges.mod").with_parameters({"pole": 3.0})
    solution = model.solve()
    density = np.exp(-50) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(solution.Q[:, 0], [1, 0, 0, density], 1e-12)
    np.testing.assert_allclose(solution.steady_state["tail"], 7.619853024160526e-24, 1e-12)

    def floor(p):
        return model.solve(p).steady_state["floor"]

    assert jax.jit(jax.grad(floor))({"a": 0.0, "pole": 3.0}) == {"a": 0, "pole": 1}
