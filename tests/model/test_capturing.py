"""A model keeps what its functions read when it was made."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jdsge

pytestmark = pytest.mark.usefixtures("short_vectors_stay_vectors")

READ = {"rho": 0.1, "level": 0.0, "goal": 0.0}


def test_derived_is_bound_when_the_model_is_made():
    zeros = {"u": 0.0, "v": 0.0}
    models = []
    for rho in (0.5, 0.9):
        model = jdsge.Model(
            lambda x, e, p: [x.u[0] - rho * x.u[-1] - e.e[0], x.v[0] - p.r * x.v[-1] - e.e[0]],  # noqa: B023
            zeros,
            {"e": 1.0},
            steady_state=lambda p: zeros,
            derived=lambda p: {"r": rho},  # noqa: B023
        )
        models.append(model)
    np.testing.assert_allclose(np.diagonal(models[0].solve().P), [0.5, 0.5])


@jax.jit
def persistence():
    return READ["rho"]


def vector_model(weights):
    def equations(x, e, p):
        return [
            x.z[0] - persistence() * x.z[-1] - p.mean * weights - e.e[0],
            x.q[0] - p.beta * x.q[1] - (1 - p.beta) * READ["level"],
        ]

    return jdsge.Model(
        equations,
        {"z": np.ones(20), "q": 1.0},
        {"e": 1.0},
        {"mean": 1.0},
        steady_state=lambda p: {"q": READ["level"]},
        derived=lambda p: {"beta": 1 / persistence()},
        targets={"mean": lambda steady, p: steady.z[0] - READ["goal"]},
    )


def test_every_function_of_a_vector_model_and_of_its_copies(monkeypatch):
    weights = np.linspace(1, 2, 20)
    vector_model(weights)  # JAX now has a trace of the jitted helper, with other values
    for name, value in {"rho": 0.8, "level": 3.0, "goal": 5.0}.items():
        monkeypatch.setitem(READ, name, value)
    model = vector_model(weights)
    monkeypatch.undo()
    weights[:] = np.nan

    copy = pickle.loads(pickle.dumps(model.with_parameters({"sd_e": 2}).with_sunspots("q")))
    solution = copy.solve()
    np.testing.assert_allclose(solution.steady_state.values, [*np.linspace(5, 10, 20), 3])
    assert solution.policy["z.3", "z.3[-1]"] == pytest.approx(0.8)
    assert (solution.parameters["beta"], solution.parameters["mean"]) == pytest.approx((1.25, 1))


@jax.custom_vjp
def doubled_slope(x):
    return x**2


doubled_slope.defvjp(lambda x: (x**2, x), lambda x, cotangent: (4 * x * cotangent,))


def cube_root(value):
    return lax.custom_root(
        lambda x: x**3 - value, 1.0, lambda f, _: jnp.cbrt(value), lambda g, y: y / g(1.0)
    )


@pytest.mark.slow
def test_the_users_own_derivative_rules_survive_a_pickle():
    model = jdsge.Model(
        lambda x, e, p: [x.y[0] - doubled_slope(p.b + e.e[0]) + p.b**2],
        {"y": 0.0},
        {"e": 1.0},
        {"a": 8.0},
        derived=lambda p: {"b": cube_root(p.a)},
        steady_state=lambda p: {"y": 0.0},
    )
    copy = pickle.loads(pickle.dumps(model))
    impact = jax.jit(jax.value_and_grad(lambda a: copy.solve({"a": a}).Q[0, 0]))(8.0)
    np.testing.assert_allclose(impact, [4 * 2, 4 / 12])


@pytest.mark.slow
def test_a_model_made_inside_grad_reads_the_traced_value(capsys):
    def root(value):
        def equations(x, e, p):
            jax.debug.print("{}", x.y[0])
            return [x.y[0] - value**2 * x.y[-1] - e.e[0]]

        model = jdsge.Model(equations, {"y": 0.0}, {"e": 1.0}, steady_state=lambda p: {"y": 0.0})
        return model.solve().P[0, 0]

    assert jax.grad(root)(0.4) == pytest.approx(0.8)
    jax.effects_barrier()
    assert "0.0" in capsys.readouterr().out
