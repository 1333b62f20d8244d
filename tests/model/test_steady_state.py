"""The steady state from rough guesses, on bad scales, with closed forms, targets and unit roots."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge.model.steady import anchor as steady_anchor
from jdsge.models.hansen import equations as hansen_equations

HANSEN = {
    "c": 0.918683530,
    "k": 12.7202335,
    "y": 1.23668937,
    "n": 1 / 3,
    "r": 1.01,
    "i": 0.318005837,
}
CALIBRATION = {"sigma": 1, "beta": 1 / 1.01, "theta": 0.36, "delta": 0.025, "rho": 0.95, "A": 2.5}
THIRD = {"A": lambda steady, p: steady.n - 1 / 3}


def hansen(guess, **options):
    return jdsge.Model(hansen_equations, guess | {"z": 0}, {"e": 0.00712}, CALIBRATION, **options)


def solow(x, shock, p):
    return [x.y[0] - p.A * x.k[-1] ** p.alpha, x.k[0] - 0.97 * x.k[-1] - p.s * x.y[0]]


@pytest.mark.slow
@pytest.mark.parametrize("log", [list(HANSEN), []], ids=["logs", "levels"])
def test_hansen_from_guesses_that_are_off_by_a_factor_of_ten(log):
    model = hansen(dict.fromkeys(HANSEN, 1.0), log=log, targets=THIRD)
    np.testing.assert_allclose(model.solve().steady_state.values[:6], list(HANSEN.values()), 1e-8)
    engine, rng = model._baseline.engine, np.random.default_rng(0)
    first = steady_anchor.first_start(engine.conditions, model._baseline.setting)
    for _ in range(50):
        guess = np.array([*HANSEN.values(), 0, 2.5]) * 10 ** rng.uniform(-1, 1, 8)
        _, found = steady_anchor.explore(
            engine.conditions,
            lambda start: engine.search(model._baseline.setting, start),
            first._replace(unknowns=guess),
        )
        np.testing.assert_allclose(found[:6], list(HANSEN.values()), 1e-8)


@pytest.fixture(scope="module")
def solow_model():
    return jdsge.Model(solow, {"k": 1, "y": 1}, parameters={"A": 1, "alpha": 0.36, "s": 0.2})


def test_the_corner_with_no_capital_is_avoided(solow_model):
    # From k = 1, Newton's method heads for k = 0.
    assert solow_model.solve().steady_state["k"] == pytest.approx((0.2 / 0.03) ** (1 / 0.64), 1e-12)


@pytest.mark.slow
def test_distant_parameters_are_reached_under_vmap(solow_model):
    rng = np.random.default_rng(1)
    A, alpha, s = (
        10 ** rng.uniform(-2, 3, 200),
        rng.uniform(0.1, 0.7, 200),
        rng.uniform(0.05, 0.9, 200),
    )
    found = jax.vmap(lambda p: solow_model.solve(p).steady_state["k"])(
        {"A": A, "alpha": alpha, "s": s}
    )
    np.testing.assert_allclose(found, (s * A / 0.03) ** (1 / (1 - alpha)), rtol=1e-11)


@pytest.mark.parametrize("A", [1e-7, 1e9])
def test_badly_scaled_variables_and_equations(A):
    def growth(x, shock, p):
        output = A * jnp.exp(shock.e[0]) * x.k[-1] ** 0.3
        return [
            1e-12 * (x.k[0] + x.c[0] - output),
            1e9 * (1 / x.c[0] - 0.96 * 0.3 * A * x.k[0] ** -0.7 / x.c[1]),
        ]

    k = (0.3 * 0.96 * A) ** (1 / 0.7)
    solution = jdsge.Model(growth, {"k": 5 * k, "c": k / 3}, {"e": 0.01}).solve()
    assert solution.steady_state["k"] == pytest.approx(k, rel=1e-12, abs=0)
    assert solution.policy["k", "k[-1]"] == pytest.approx(0.3, rel=1e-11)


@pytest.mark.slow
def test_closed_forms_for_some_variables_targets_and_their_derivatives():
    model = hansen(
        dict.fromkeys(HANSEN, 1.0), targets=THIRD, steady_state=lambda p: {"r": 1 / p.beta, "z": 0}
    )

    def solved(at):
        solution = model.solve({"theta": at[0], "beta": at[1]})
        return solution.steady_state["k"] + solution.parameters["A"]

    def exact(at):
        theta, beta = at
        ratio = (1 / beta - 0.975) / theta
        return ratio ** (1 / (theta - 1)) / 3 + 3 * (1 - theta) / (1 - 0.025 / ratio)

    at = jnp.array([0.3, 0.98])
    found, expected = (
        jax.jit(lambda at, f=f: (f(at), jax.grad(f)(at), jax.hessian(f)(at)))(at)
        for f in (solved, exact)
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_a_targeted_parameter_is_solved_unless_it_is_given():
    model = jdsge.load("hansen")
    assert model.solve().parameters["A"] == pytest.approx(2.58461538, 1e-8)
    assert model.parameters["A"] == pytest.approx(2.58461538, 1e-8)
    for pinned in (model.solve({"A": 3.0}), model.with_parameters({"A": 3.0}).solve()):
        assert pinned.parameters["A"] == 3
        assert pinned.steady_state["n"] == pytest.approx(2.58461538 / 9, 1e-8)


def test_unit_roots_keep_their_guess_and_have_derivatives():
    def equations(x, shock, p):
        return {
            "technology": x.z[0] - x.z[-1] - shock.e[0],
            "output": x.y[0] - jnp.exp(x.z[0]) * p.a * x.y[-1] ** 0.5,
            "prices": x.P[0] - x.P[-1] * x.Pi[0],
            "inflation": jnp.log(x.Pi[0]) - 0.1 * jnp.log(x.y[0] / x.y[-1]),
            "wage": x.W[0] - x.P[0] * x.y[0],
        }

    guesses = {"z": 0.2, "y": 1, "W": 7, "P": 2, "Pi": 1.1}
    model = jdsge.Model(equations, guesses, {"e": 0.01}, {"a": 1.5})
    y = (np.exp(0.2) * 1.5) ** 2
    np.testing.assert_allclose(model.solve().steady_state.values, [0.2, y, 2 * y, 2, 1], 1e-9)
    slopes = jax.jit(jax.jacrev(lambda a: model.solve({"a": a}).steady_state.values))(1.5)
    np.testing.assert_allclose(slopes, [0, 2 * y / 1.5, 4 * y / 1.5, 0, 0], atol=1e-7)


@pytest.mark.parametrize("size", 10.0 ** np.arange(-12, 0))
def test_rounding_in_exponentials_is_no_failure_for_a_variable_of_any_size(size):
    """The first equation misses by a few roundings of its constants, and by no more."""
    model = jdsge.Model(
        lambda x, e, p: [
            0.7 * jnp.exp(-9 * x.a[0]) + 0.3 * jnp.exp(-9 * x.b[0]) - 1 - p.miss,
            x.a[0] - size - e.e[0],
        ],
        {"a": 0, "b": 0},
        {"e": 1},
        {"miss": 2e-15},
        steady_state=lambda p: {"a": size, "b": np.log1p(-7 / 3 * np.expm1(-9 * size)) / -9},
    )
    assert model.solve().ok
    assert model.solve({"miss": 1e-6 * size + 1e-12}).status == jdsge.Status.NO_STEADY_STATE
