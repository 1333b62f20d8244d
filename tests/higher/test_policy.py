"""The higher terms, against closed forms and Dynare."""

import json
import math
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import Polynomial, hermite_e
from numpy.testing import assert_allclose

import jdsge

RECORDED = json.loads(Path(__file__).with_name("economy.json").read_text())
BETA, THETA, RHO, XBAR, SIGMA = 0.95, -1.5, 0.6, 0.018, 0.035
V = SIGMA**2 / (1 - RHO**2)


def price(order):
    """The expansion of Burnside's (1998) sum, as a polynomial in x's deviation."""
    i = np.arange(1, 2000)
    weight, b = (BETA * np.exp(THETA * XBAR)) ** i, THETA * RHO * (1 - RHO**i) / (1 - RHO)
    spread = i - 2 * RHO * (1 - RHO**i) / (1 - RHO) + RHO**2 * (1 - RHO ** (2 * i)) / (1 - RHO**2)
    risk = (THETA * SIGMA / (1 - RHO)) ** 2 * spread / 2
    return Polynomial(
        [
            weight @ (b**k / math.factorial(k) * (1 + risk * (k + 2 <= order)))
            for k in range(order + 1)
        ]
    )


def test_burnsides_price_has_its_known_terms(burnside):
    solution, exact = burnside.solve(order=3), price(3).coef
    policy, steady = solution.policy["y"], solution.steady_state["y"]
    assert solution.order == 3
    assert steady + policy["(risk)"] == pytest.approx(exact[0], 1e-10)
    assert solution.risky_steady_state["y"] == pytest.approx(exact[0], 1e-10)
    assert policy["e"] + policy["(risk)*e"] == pytest.approx(exact[1], 1e-10)
    assert policy["x[-1]*e"] == policy["e*x[-1]"] == pytest.approx(2 * RHO * exact[2], 1e-10)
    assert policy["e*x[-1]*x[-1]"] == pytest.approx(3 * RHO**2 * exact[3], 1e-10)
    assert policy["e*e*e"] == pytest.approx(exact[3], 1e-10)


@pytest.mark.parametrize("order", [2, 3])
def test_burnsides_moments_and_spectrum_are_those_of_a_polynomial_in_a_normal(burnside, order):
    solution = burnside.solve(order=order)
    c = hermite_e.poly2herme(price(order)(Polynomial([0, V**0.5])).coef)
    parts = [(c[k] ** 2 * math.factorial(k), RHO**k) for k in range(1, order + 1)]
    w = np.pi * (np.arange(4000) + 0.5) / 4000
    density = sum(v * (1 - r**2) / abs(1 - r * np.exp(1j * w)) ** 2 for v, r in parts) / (2 * np.pi)
    gain = (q := 6400 * (1 - np.cos(w)) ** 2) / (1 + q)

    moments = solution.moments(lags=3)
    assert (
        moments.mean["y"] == solution.evaluate("mean(y)")["mean(y)"] == pytest.approx(c[0], 1e-10)
    )
    assert_allclose(moments.autocov["y", "y"], [sum(v * r**k for v, r in parts) for k in range(4)])
    assert moments.cov["y", "x"] == pytest.approx(c[1] * V**0.5, 1e-9)
    assert_allclose(solution.spectrum(w[::800])["y"], density[::800], 1e-9)
    filtered = [2 * np.pi * np.mean(gain**2 * density * np.cos(k * w)) for k in range(3)]
    assert_allclose(solution.moments("hp", 2).autocov["y", "y"], filtered, 1e-8)
    ahead = solution.conditional_variance([2, math.inf], "y")["y"]
    assert_allclose(ahead, [sum(v * (1 - r**4) for v, r in parts), sum(v for v, _ in parts)], 1e-9)


@pytest.mark.parametrize(
    ("order", "size", "start"), [(2, 0.1, None), (3, -0.2, None), (3, 0.1, 0.3)]
)
def test_burnsides_responses_are_differences_of_normal_integrals(burnside, order, size, start):
    nodes, weights = hermite_e.hermegauss(6)
    expected = []
    for h in range(5):
        mean = RHO ** (h + 1) * (start or 0)
        x = mean + nodes * np.sqrt(V if start is None else V * (1 - RHO ** (2 * h + 2)))
        change = price(order)(x + size * RHO**h) - price(order)(x)
        expected.append(weights @ change / weights.sum())
    state = None if start is None else {"x": start}
    found = burnside.solve(order=order).irf(5, size, variables=["y", "cumsum(y)"], state=state)
    assert_allclose(found["y", "e"], expected, 1e-9)
    assert_allclose(found["cumsum(y)", "e"], np.cumsum(expected), 1e-9)


@pytest.mark.parametrize("order", [2, 3])
def test_paths_and_moments_are_dynares(economy, order):
    solution, theirs = economy.solve(order=order), RECORDED["orders"][str(order)]
    given = {"shocks": RECORDED["innovations"], "levels": True}
    assert_allclose(solution.respond(5, **given).values, theirs["path"], 1e-9, 1e-12)
    moments = solution.moments()
    assert_allclose(moments.mean.values, theirs["mean"], 1e-9, 1e-12)
    assert_allclose(moments.cov.values, theirs["cov"], 1e-8)
    if order == 2:
        assert_allclose(moments.autocorr.values[:, 0], theirs["autocorr"], 1e-9)
        unpruned = solution.respond(5, **given, pruning=False)
        assert_allclose(unpruned.values, theirs["unpruned"], 1e-9, 1e-12)


def test_a_long_lead_is_expected_inside_its_nonlinear_term(load):
    model = load(
        "x y q s",
        "x = 0.5*x(-1) + e; y = exp(x(+3)); q = x*x(+1)*x(+2); s = exp(u(+2) + e(-1));",
        "y = 1; s = 1;",
    )
    policy, variance = model.solve(order=3).policy, 0.01 * (1 + 0.25 + 0.0625)
    assert policy["y", "(risk)"] == pytest.approx(variance / 2)
    assert policy["y", "(risk)*e"] == pytest.approx(variance / 2 / 8)
    assert policy["y", "e*e*e"] == pytest.approx(8.0**-3 / 6)
    assert policy["q", "e*e*e"] == pytest.approx(1 / 8)
    assert policy["q", "(risk)*e"] == pytest.approx(0.5 * 0.01)
    assert policy["s", "(risk)"] == policy["s", "(risk)*e[-1]"] == pytest.approx(0.005)


def brock_mirman(unit=1.0, shape=(), **options):
    def equations(x, shock, p):
        output = unit * jnp.exp(x.z[0]) * (x.k[-1] / unit) ** p.alpha
        gain = p.alpha * jnp.exp(x.z[1]) * (x.k[0] / unit) ** (p.alpha - 1)
        return {
            "euler": 1 / x.c[0] - 0.95 * gain / x.c[1],
            "resources": x.c[0] + x.k[0] - output,
            "technology": x.z[0] - 0.9 * x.z[-1] - shock.e[0],
        }

    guesses = {"k": np.full(shape, 0.2 * unit), "c": np.full(shape, 0.4 * unit), "z": 0}
    return jdsge.Model(equations, guesses, {"e": 0.02}, {"alpha": np.full(shape, 0.3)}, **options)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_brock_and_mirmans_saving_is_expanded_in_any_units(unit):
    solution = brock_mirman(unit).solve(order=3)
    k, policy = solution.steady_state["k"], solution.policy["k"]
    assert policy["k[-1]*k[-1]"] == pytest.approx(0.3 * -0.7 / 2 / k, 1e-9)
    assert policy["k[-1]*k[-1]*k[-1]"] == pytest.approx(0.3 * -0.7 * -1.7 / 6 / k**2, 1e-9)
    assert policy["k[-1]*z[-1]*e"] == pytest.approx(0.3 * 0.9, 1e-9)
    assert policy["(risk)"] == policy["(risk)*e"] == 0
    variance = brock_mirman(log=["k", "c"]).solve().moments().cov["k", "k"]
    assert solution.moments().mean["k"] == pytest.approx(k * (1 + variance / 2), 1e-10)


def test_a_model_that_is_linear_in_logs_has_no_higher_terms_in_logs():
    model = brock_mirman(log=["k", "c"])
    first, third = model.solve(), model.solve(order=3)
    assert not np.asarray(third.policy.values)[:, 3:].any()
    assert_allclose(third.moments("hp").std.values, first.moments("hp").std.values, 1e-10)
    lognormal = first.steady_state["c"] * (1 + first.moments().cov["c", "c"] / 2)
    assert third.moments().mean["c"] == pytest.approx(lognormal, 1e-12)
    assert first.moments().mean["c"] == pytest.approx(first.steady_state["c"], 1e-14)


@pytest.mark.slow
def test_vectors_have_the_same_terms(short_vectors_stay_vectors):
    solution = brock_mirman(shape=(2,), log=["c"]).solve({"alpha.1": 0.4}, order=3)
    k, policy = solution.steady_state["k.1"], solution.policy
    assert policy["k.1", "k.1[-1]*k.1[-1]*e"] == pytest.approx(0.4 * -0.6 / 2 / k, 1e-9)
    assert policy["c.1", "k.1[-1]*k.1[-1]*k.1[-1]"] == pytest.approx(0.4 / 3 / k**3, 1e-9)
    assert policy["k.0", "k.1[-1]*k.1[-1]"] == 0
    assert policy["c.1", "k.1[-1]*e"] == 0


def test_euler_errors_fall_by_a_power_of_the_shock_with_each_order(economy):
    def errors(order, scale):
        solution = economy.solve({"sd_e": 0.01 * scale, "sd_u": 0.01 * scale}, order=order)
        found = solution.euler_errors(periods=20, burn_in=5).max
        return np.array([found[name] for name in ("euler", "resources", "bond")])

    for order in (1, 2, 3):
        assert_allclose(np.log2(errors(order, 0.2) / errors(order, 0.1)), order + 1, atol=0.05)


def test_an_euler_error_is_the_expected_residual_in_relative_terms(load):
    errors = load("x y", "x = e; y = 5*exp(x(+1) + u(+1));", "y = 5;").solve().euler_errors(0, 3)
    assert_allclose(abs(np.asarray(errors.path.values)[:, 1]), np.exp(0.01) - 1, 1e-4)
    assert "order 1" in repr(errors)


def test_an_expectation_is_taken_where_the_file_puts_it(load):
    equations = (
        "x = 0.5*x(-1) + e; variance = EXPECTATION(0)(x(+1)^2) - EXPECTATION(0)(x(+1))^2;"
        "later = EXPECTATION(1)(x(+2))^2;"
    )
    mean = load("x variance later", equations).solve(order=2).moments().mean
    assert (mean["variance"], mean["later"]) == pytest.approx((0.01, 0.25 * 0.01 / 0.75))
