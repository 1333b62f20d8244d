"""Odd shapes, unit roots and failures above first order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge
from jdsge import Status


def test_a_model_without_states(load):
    moments = load("y q", "y = e*u + e^3; q = y(+1)^2 + e(+1)^2;").solve(order=3).moments()
    assert moments.cov["y", "y"] == pytest.approx(1e-4 + 15e-6)
    assert (moments.mean["q"], moments.std["q"]) == (pytest.approx(0.01), 0)
    assert np.isnan(moments.corr["y", "q"])


def test_a_model_without_shocks(write):
    model = jdsge.load(write("var k; model; k = k(-1)^0.5; end; initval; k = 1; end;"))
    solution = model.solve(order=3)
    assert solution.policy["k", "k[-1]*k[-1]*k[-1]"] == pytest.approx(1 / 16)
    assert (solution.moments().mean["k"], solution.moments("hp").std["k"]) == (1, 0)
    assert solution.respond(1, state={"k": 0.1})["k"][0] == pytest.approx(1.1**0.5 - 1, 1e-4)
    assert solution.irf(3).values.shape == (3, 1, 0)


def test_a_linear_model_is_the_same_at_every_order(load):
    model = load("x p", "x = 0.9*x(-1) + e; p = 0.5*p(+1) + x + u;")
    first, third = model.solve(), model.solve(order=3)
    assert_allclose(third.moments().autocov.values, first.moments().autocov.values, 1e-12)
    assert_allclose(third.irf(5).values, first.irf(5).values, 1e-12)
    assert_allclose(third.simulate(3, 9).values, first.simulate(3, 9).values, 1e-12)


def test_a_tiny_shock_keeps_its_digits_beside_a_large_one(load):
    model = load("x s y", "x = 0.9*x(-1) + e; s = 0.5*s(-1) + u; y = 1e15*s^2 + 1e22*s^3;")
    solution, v = model.solve({"sd_u": 1e-8}, order=3), 1e-16 / 0.75
    assert solution.moments().cov["y", "y"] == pytest.approx(2e30 * v**2 + 15e44 * v**3, 1e-9)
    growth = 4e30 * v**2 * 0.75 + 2e44 * v**3 * (9 * 0.5 + 6 * 0.875)
    assert solution.evaluate("var(diff(y))").values == pytest.approx(growth, 1e-9)


@pytest.mark.parametrize("roots", [(0.9999, 0.3), (0.995, 0.99)])
def test_roots_near_one(load, roots):
    a, b = sum(roots), -np.prod(roots)
    solution = load("x y", f"x = {a}*x(-1) + {b}*x(-2) + e; y = x^3;").solve(order=3)
    v, moments = 0.01 * (1 - b) / ((1 + b) * ((1 - b) ** 2 - a**2)), solution.moments()
    r = a / (1 - b)
    assert moments.cov["y", "y"] == pytest.approx(15 * v**3, 1e-6)
    assert 1 - moments.autocorr["y"][0] == pytest.approx(1 - (9 * r + 6 * r**3) / 15, 1e-4)


def test_only_variables_that_a_unit_root_bends_lose_their_moments(load):
    equations = (
        "x = 0.5*x(-1) + e; P = P(-1)*exp(x); W = P*exp(u); w = W/P; "
        "p = p(-1) + x^2; walk = walk(-1) + u; late = P(-1);"
    )
    model = load("x P W w p walk late", equations, "P = 2; W = 2; w = 1; late = 2;")
    solution, v = model.solve(order=3), 0.01 / 0.75
    with pytest.warns(jdsge.Warning, match=r"for P, W, late are NaN.*nonlinearly"):
        moments = solution.moments()
    assert moments.cov["w", "w"] == pytest.approx(0.01 * 1.005**2 + 1e-4 / 2 + 1e-6 / 6)
    assert moments.std["p"] == moments.std["walk"] == np.inf
    assert np.isnan([moments.mean["p"], moments.mean["P"]]).all() and moments.mean["walk"] == 0
    assert solution.evaluate("var(diff(p))").values == pytest.approx(2 * v**2)
    assert np.isnan(solution.evaluate("mean(diff(p))").values)
    with pytest.warns(jdsge.Warning, match="for P are NaN"):
        filtered = solution.moments("hp", variables=["P", "walk"]).std
    assert filtered["walk"] == pytest.approx(model.solve().moments("hp").std["walk"], 1e-8)
    assert_allclose(solution.irf(3, 0.1)["p", "e"], 0.01 * np.cumsum([1, 0.25, 0.0625]))


@pytest.mark.parametrize("rho", [0.5, 0.7, 0.8, 0.95])
def test_a_sum_of_nonlinear_changes_has_the_mean_of_their_level(load, rho):
    model = load("x p", f"x = {rho}*x(-1) + e; p = p(-1) + exp(x) - exp(x(-1));")
    found = model.solve(order=2).evaluate(["mean(p)", "mean(diff(p))"]).values
    assert_allclose(found, [0.005 / (1 - rho**2), 0])


def test_a_variance_that_nearly_cancels_keeps_its_digits(load):
    model = load("a b d", "a = 0.9*a(-1) + e; b = 0.9*b(-1) + e + 1e-8*u; d = a(-1) - b(-1);")
    assert model.solve(order=3).moments().std["d"] == pytest.approx(1e-9 / 0.19**0.5, 1e-5, 0)


def test_a_shock_of_size_zero_keeps_its_slope(load):
    model = load("x q", "x = exp(e) - 1; q = 0.5*q(-1) + u;").with_parameters({"sd_u": 0})
    found = jdsge.identify(model, ["std(q)"], {"sd_u": (None, None)}, order=2)
    assert found.jacobian["std(q)", "sd_u"] == pytest.approx(0.75**-0.5)


def test_an_unpruned_explosion_is_reported(load):
    solution = load("x", "x = 0.9*x(-1) + x(-1)^2 + e;").solve(order=2)
    assert np.isfinite(solution.simulate(0, 300).values).all()
    with pytest.warns(jdsge.Warning, match=r"unpruned path explodes, and is NaN from period 4"):
        path = solution.respond(30, state={"x": 1}, pruning=False)["x"]
    assert_allclose(path[:2], [1.9, 1.9 * 2.8])
    assert np.isnan(path[4:]).all()


def test_a_derivative_that_does_not_exist_fails_only_its_own_order(load):
    model = load("x y", "x = e; [name='bent'] y = x^2.5;")
    assert model.solve(order=2).ok
    solution = model.solve(order=3)
    assert solution.status == Status.SINGULAR
    with pytest.raises(jdsge.SolveError, match=r"Singular at order 3.*of bent are not finite"):
        solution.moments()


def test_a_first_order_failure_keeps_its_status_and_explanation(economy):
    first, third = (economy.solve({"rho": 1.2}, order=order) for order in (1, 3))
    assert third.status == Status.EXPLOSIVE and third.explain() == first.explain()


def test_an_answer_that_fails_its_residual_check_is_withheld(economy_text, write, monkeypatch):
    monkeypatch.setattr("jdsge.solvers.higher.stein", lambda a, b, c: c)
    solution = jdsge.load(write(economy_text)).solve(order=2)
    assert solution.status == Status.INACCURATE and "at order 2" in solution.explain()


@pytest.mark.parametrize(
    "ask",
    [
        lambda solution: solution.loglik({"c": np.ones(5)}),
        lambda solution: solution.smooth({"c": np.ones(5)}),
        lambda solution: solution.forecast(),
        lambda solution: solution.variance_decomposition(),
        lambda solution: solution.respond(shocks={"e": [0, 1]}, announced=True),
    ],
)
def test_what_is_first_order_only_says_so(economy, ask):
    with pytest.raises(jdsge.InputError, match="first order only"):
        ask(economy.solve(order=2))


def test_models_and_estimators_that_have_no_higher_order_say_so(economy):
    early = economy.with_early_decision("k", equation="euler", before="e")
    for model in (economy.with_sunspots("c"), early):
        with pytest.raises(jdsge.InputError, match="first order only"):
            model.solve(order=2)
    with pytest.raises(jdsge.InputError, match="first order only"):
        jdsge.maximum_likelihood(economy, {"c": np.arange(9.0)}, {"rho": (0, 1)}, order=2)
    for order in (0, 4, 1.5, "2"):
        with pytest.raises(jdsge.InputError, match="order must be a whole number from 1 to 3"):
            economy.solve(order=order)


def test_a_model_too_large_is_refused_with_the_memory_that_it_would_need(load):
    with pytest.raises(jdsge.InputError, match=r"Order 3 .* 200 states .* about \d+ GB"):
        load("x", "x = 0.5*x(-200) + exp(e) - 1;").solve(order=3)
    solution = load("x", "x = 0.5*x(-40) + exp(e) - 1;").solve(order=3)
    with pytest.raises(jdsge.InputError, match=r"moments at order 3.* about \d+ GB.*simulated"):
        solution.moments()
    assert solution.evaluate("mean(x)").values == pytest.approx(0.01)
