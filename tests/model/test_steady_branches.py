"""A steady state with status OK is one, lies on the defaults' branch, and is not arbitrary."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import lambertw

import jdsge
from jdsge import Status


def steady_states(model, params, name):
    found = jax.vmap(model.solve)(params)
    return np.asarray(found.status), np.asarray(found.steady_state[name])


def test_seigniorage_stays_on_its_side_of_the_laffer_curve():
    model = jdsge.Model(
        lambda x, e, p: [x.pi[0] * jnp.exp(-p.a * x.pi[0]) - p.revenue / p.a - e.e[0]],
        {"pi": 0.5},
        {"e": 0.01},
        {"a": 1.0, "revenue": 0.3},
    )
    rng = np.random.default_rng(0)
    a = np.append(2.5, 10 ** rng.uniform(-3, 3, 199))
    revenue = np.append(0.3, rng.uniform(-0.2, 0.45, 199))
    status, pi = steady_states(model, {"a": a, "revenue": revenue}, "pi")
    possible = revenue < np.exp(-1)
    np.testing.assert_array_equal(status, np.where(possible, Status.OK, Status.NO_STEADY_STATE))
    np.testing.assert_allclose(pi[possible], (-lambertw(-revenue).real / a)[possible], rtol=1e-10)


@pytest.mark.slow
def test_a_branch_is_followed_past_others_and_ends_at_a_fold():
    def equations(x, e, p):
        gap = x.y[0] - p.shift
        return [gap**3 - gap - p.push]

    model = jdsge.Model(equations, {"y": 2.1}, parameters={"shift": 1.0, "push": 0.0})
    # At shift 2 and 3 the default steady state, 2, is still one, but of another branch.
    shift, push = np.array([2, 3, 7.5, -4, 1, 1, 1]), np.array([0, 0, 0, 0, -0.38, -0.39, -3])
    status, y = steady_states(model, {"shift": shift, "push": push}, "y")
    np.testing.assert_array_equal(status, [Status.OK] * 5 + [Status.NO_STEADY_STATE] * 2)
    highest = np.roots([1, 0, -1, 0.38]).real.max()
    np.testing.assert_allclose(y[:5], shift[:5] + np.array([1, 1, 1, 1, highest]), rtol=1e-11)
    rng = np.random.default_rng(0)
    shift, push = rng.uniform(-10, 30, 2000), rng.uniform(-0.38, 3, 2000)
    highest = np.array([np.roots([1, 0, -1, -each]).real.max() for each in push])
    y = steady_states(model, {"shift": shift, "push": push}, "y")[1]
    np.testing.assert_allclose(y, shift + highest, atol=1e-10)
    assert "branch may end on the way" in model.solve({"push": -3.0}).explain()


def test_a_switch_a_kink_or_a_pole_is_no_end_of_a_branch():
    def equations(x, e, p):
        level = jnp.where(p.switch > 0.5, 7.0, 2.0) + jnp.maximum(p.floor, 1.0)
        return [jnp.log(x.y[0] / level), x.z[0] - p.slope * x.z[0] - x.y[0]]

    model = jdsge.Model(equations, {"y": 1, "z": 1}, {}, {"switch": 0, "floor": 0, "slope": 0.5})
    points = {"switch": [1.0, 0, 0, 1], "floor": [0.0, 3, 0, 3], "slope": [0.5, 0.5, 1.5, 2]}
    status, z = steady_states(model, {k: np.array(v) for k, v in points.items()}, "z")
    assert not status.any()
    np.testing.assert_allclose(z, [16, 10, -6, -10], rtol=1e-12)


@pytest.mark.parametrize("level", [1e4, pytest.param(1e8, marks=pytest.mark.slow)])
def test_a_large_level_does_not_hide_a_drift(level):
    model = jdsge.Model(
        lambda x, e, p: [x.y[0] - x.y[-1] - p.mu - e.e[0], x.w[0] - 0.3 * x.y[0]],
        {"y": level, "w": level},
        {"e": 0.01},
        {"mu": 0.005},
    )
    assert model.solve().status == Status.NO_STEADY_STATE
    assert "drifts" in model.solve().explain()


def test_a_large_level_excuses_no_other_equation():
    model = jdsge.Model(
        lambda x, e, p: [x.y[0] - x.y[-1] - p.S * x.g[0], x.g[0] - x.g[-1] / 2 - p.mu - e.e[0]],
        {"y": 1e6, "g": 0.0},
        {"e": 0.01},
        {"S": 1.0, "mu": 0.0},
    )
    # The first two drifts are below the rounding of y.
    assert model.solve({"mu": 1e-3, "S": 1e-12}).steady_state["g"] == pytest.approx(2e-3, 1e-10)
    assert model.solve({"mu": 1e-3, "S": 1e-9}).steady_state["g"] == pytest.approx(2e-3, 1e-10)
    assert model.solve({"mu": 1e-3, "S": 0.1}).status == Status.NO_STEADY_STATE


def test_a_continuum_is_named_if_the_dynamics_depend_on_it():
    def equations(x, e, p):
        anchor = p.pull * 2 + (1 - p.pull) * x.a.steady
        return [x.a[0] - (anchor + x.a[-1]) / 2 - e.e[0], x.y[0] - x.a[-6] ** 2]

    model = jdsge.Model(equations, {"a": 2, "y": 3}, {"e": 1.0}, {"pull": 1.0})
    assert "continuum" not in model.solve().explain()
    words = "one of a continuum: it is the one with a = 2. The responses of y depend"
    with pytest.warns(jdsge.Warning, match=words):
        assert words in model.solve({"pull": 0.0}).explain()
    with pytest.warns(jdsge.Warning, match=words):
        jax.eval_shape(model.with_parameters({"pull": 0.0}).solve, {})


def test_rounding_in_an_equations_constants_is_no_failure_in_any_units():
    def equations(x, e, p):
        y, c = x.y[0] / p.unit, x.c[0] / p.unit
        return [
            (0.1 + p.share) * jnp.exp(y) - p.share * jnp.exp(c) - 0.1 * jnp.exp(e.e[0]),
            jnp.exp(c) - jnp.exp(0.5 * y),
        ]

    model = jdsge.Model(equations, {"y": 0, "c": 0}, {"e": 0.01}, {"share": 0.2, "unit": 1.0})
    rng = np.random.default_rng(0)
    points = {"share": rng.uniform(0.1, 0.9, 100), "unit": 10 ** rng.uniform(-12, 12, 100)}
    status, y = steady_states(model, points, "y")
    assert not status.any()
    np.testing.assert_allclose(y / points["unit"], 0, atol=1e-14)
