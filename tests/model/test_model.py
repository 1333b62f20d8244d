"""What a Model can express, against closed forms."""

import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge


def linear(equations, shapes, shocks, parameters=None, **options):
    zeros = {name: np.zeros(shape) for name, shape in shapes.items()}
    return jdsge.Model(
        equations, zeros, shocks, parameters, steady_state=lambda p: zeros, **options
    )


@pytest.mark.parametrize("method", ["doubling", "qz", "eigen"])
def test_long_leads_long_lags_and_lagged_shocks(method):
    def equations(x, shock, p):
        return [
            x.z[0] - 0.5 * x.z[-1] - 0.2 * x.z[-3] - shock.e[0] - 0.4 * shock.e[-2],
            x.q[0] - 0.9 * x.q[3] - x.z[2],
        ]

    solution = linear(equations, {"z": (), "q": ()}, {"e": 1.0}).solve(method=method)
    z = np.zeros(1000)
    for t in range(len(z)):
        z[t] = 0.5 * z[t - 1] + 0.2 * z[t - 3] + (t == 0) + 0.4 * (t == 2)
    q = [np.sum(0.9 ** np.arange(300) * z[t + 2 :: 3][:300]) for t in range(12)]
    assert solution.variables == ("z", "q")
    assert solution.states == ("z[-1]", "z[-2]", "z[-3]", "e[-1]", "e[-2]")
    assert solution.P.shape == (2, 5)
    np.testing.assert_allclose(solution.irf(12)["z", "e"], z[:12], atol=1e-12)
    np.testing.assert_allclose(solution.irf(12)["q", "e"], q, atol=1e-11)


@pytest.mark.parametrize("method", ["doubling", "qz", "eigen"])
def test_models_with_no_leads_no_lags_or_no_shocks(method):
    static = linear(lambda x, shock, p: [x.y[0] - 2 * shock.e[0]], {"y": ()}, {"e": 0.5})
    forward = linear(lambda x, shock, p: [x.y[0] - x.y[1] / 2 - shock.e[0]], {"y": ()}, {"e": 1})
    quiet = linear(lambda x, shock, p: [x.y[0] - x.y[-1] / 2], {"y": ()}, {})
    for model in (static, forward):
        solution = model.solve(method=method)
        np.testing.assert_allclose(solution.irf(3)["y", "e"], [1, 0, 0])
        assert solution.moments().std["y"] == pytest.approx(1)
        assert solution.moments(jdsge.bandpass(2, 4)).std["y"] == pytest.approx(0.5**0.5)
        assert solution.simulate(0, 5).values.shape == (5, 1)
    solution = quiet.solve(method=method)
    np.testing.assert_allclose(solution.respond(3, state={"y": 2})["y"], [1, 0.5, 0.25])
    assert solution.moments().std["y"] == solution.moments(jdsge.hp()).std["y"] == 0
    assert solution.irf(3).values.shape == (3, 1, 0)
    assert solution.variance_decomposition().values.shape == (1, 0)


def test_vector_variables_shocks_and_parameters():
    def sectors(x, shock, p):
        return {
            "capital": x.k[0] - p.alpha * p.beta * x.y[0],
            "output": x.y[0] - jnp.exp(p.mix @ shock.e[0]) * x.k[-1] ** p.alpha,
            "total": x["lambda"][0] - jnp.sum(x.y[0] / x.y.steady),
        }

    alpha, mix = np.linspace(0.2, 0.4, 50), np.eye(50) + 0.1 * np.eye(50, k=1)
    model = jdsge.Model(
        sectors,
        {"k": np.ones(50), "y": np.ones(50), "lambda": 1},
        {"e": np.full(50, 0.01)},
        {"alpha": alpha, "beta": 0.99, "mix": mix},
        log=["k", "y"],
    )
    assert model.variables[:2] == ("k.0", "k.1") and model.shocks[-1] == "e.49"
    solution = model.solve({"alpha.3": 0.5, "sd_e": 0.02})
    alpha[3] = 0.5
    np.testing.assert_allclose(
        solution.steady_state["k"], (0.99 * alpha) ** (1 / (1 - alpha)), 1e-12
    )
    assert solution.policy["k.3", "k.3[-1]"] == pytest.approx(0.5)
    np.testing.assert_allclose(solution.irf(2)["y", "e"][0], 0.02 * mix, atol=1e-14)
    np.testing.assert_allclose(solution.policy["lambda", "e"], mix.sum(axis=0))
    assert solution.respond(1, state={"k": 0.1})["y.3"][0] == pytest.approx(0.05)


@pytest.fixture(scope="module")
def pair():
    return linear(
        lambda x, shock, p: [x.u[0] - p.rho * x.u[-1] - shock.a[0], x.v[0] - shock.b[0]],
        {"u": (), "v": ()},
        {"a": 2.0, "b": 3.0},
        {"half_life": 1.0},
        derived=lambda p: {"rho": 0.5 ** (1 / p.half_life)},
        correlations={("a", "b"): 0.6},
    )


def test_correlated_shocks(pair):
    solution = pair.solve()
    np.testing.assert_allclose(solution.irf(1).values[0], [[2, 0], [1.8, 2.4]])
    np.testing.assert_allclose(solution.irf(1, size=0.1).values[0], 0.1 * np.eye(2))
    assert solution.moments().cov["u", "v"] == pytest.approx(3.6)
    assert pair.solve({"corr_a_b": -1}).moments().cov["u", "v"] == pytest.approx(-6)
    np.testing.assert_allclose(solution.variance_decomposition()["v"].values, [0.36, 0.64])


def test_derived_parameters_follow_unless_pinned(pair):
    assert pair.parameters == {"half_life": 1, "sd_a": 2, "sd_b": 3, "corr_a_b": 0.6}
    assert pair.solve({"half_life": 2}).policy["u", "u[-1]"] == pytest.approx(0.5**0.5)
    assert pair.solve({"half_life": 2, "rho": 0.1}).policy["u", "u[-1]"] == pytest.approx(0.1)
    assert "rho = inf" in pair.solve({"half_life": -1e-9}).explain()


def test_a_model_survives_pickling(pair):
    copy = pickle.loads(cloudpickle.dumps(pair.with_parameters({"half_life": 0.5})))
    assert copy.solve().policy["u", "u[-1]"] == pytest.approx(0.25)


@pytest.fixture(scope="module")
def price():
    def equations(x, shock, p):
        return {
            "dividend": x.d[0] - 0.5 * x.d[-1] - shock.e[0],
            "price": x.q[0] - p.beta * x.q[1] - x.d[0],
        }

    return linear(equations, {"d": (), "q": ()}, {"e": 1.0}, {"beta": 0.9})


def test_an_announced_shock_is_priced_before_it_arrives(price):
    news = {"e": [0, 0, 0, 1.0]}
    solution = price.solve()
    on_arrival = 1 / (1 - 0.45)
    announced = solution.respond(5, shocks=news, announced=True)
    np.testing.assert_allclose(announced["q"], on_arrival * np.array([0.729, 0.81, 0.9, 1, 0.5]))
    np.testing.assert_allclose(announced["d"], [0, 0, 0, 1, 0.5], atol=1e-15)
    np.testing.assert_allclose(
        solution.respond(2, shocks=news, announced=True)["q"], announced["q"][:2]
    )
    np.testing.assert_allclose(
        solution.respond(5, shocks=news)["q"], [0, 0, 0, on_arrival, on_arrival / 2]
    )


def test_a_sunspot_solution_has_the_chosen_forecast_error(price):
    assert price.solve({"beta": 1.25}).status == jdsge.Status.INDETERMINATE
    model = price.with_parameters({"beta": 1.25}).with_sunspots("q")
    params = {"sd_sunspot_q": 0.3, "load_q_e": 0.7}
    irf = model.solve(params).irf(30)
    assert (irf["q", "e"][0], irf["q", "sunspot_q"][0]) == pytest.approx((0.7, 0.3))
    np.testing.assert_allclose(
        irf["q", "e"][1:], (irf["q", "e"] - irf["d", "e"])[:-1] / 1.25, atol=1e-13
    )
    np.testing.assert_allclose(irf["q", "sunspot_q"], 0.3 * 0.8 ** np.arange(30), atol=1e-13)
    slopes = jax.jit(jax.grad(lambda p: model.solve(p).conditional_variance(1)["q"]))(params)
    assert (slopes["sd_sunspot_q"], slopes["load_q_e"]) == pytest.approx((0.6, 1.4))
    assert "only as many sunspot variables" in model.solve({"beta": 0.9}).explain()


def test_an_early_decision_uses_what_the_seen_shocks_reveal():
    def equations(x, shock, p):
        return {
            "forecast": x.f[0] - x.y[0],
            "outcome": x.y[0] - shock.a[0] - shock.b[0] - x.f[0] / 2,
        }

    model = linear(
        equations, {"f": (), "y": ()}, {"a": 2.0, "b": 1.0}, correlations={("a", "b"): 0.5}
    )
    solution = model.with_early_decision("f", equation="forecast", before="b").solve()
    # E[b | a] = a / 4, and f = E[y | a].
    np.testing.assert_allclose(solution.Q, [[2.5, 0], [2.25, 1]])


def ar(x, shock, p):
    return [x.y[0] - p.rho * x.y[-1] - shock.e[0]]


AR = {"equations": ar, "variables": {"y": 0}, "shocks": {"e": 1}, "parameters": {"rho": 0.5}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"equations": lambda x, s, p: [x.y[0], x.y[-1]]}, "2 equations .* for 1 variable"),
        ({"variables": {"y": 0, "w": 0}}, "1 equation .* 2 variables .* No equation uses w"),
        (
            {"equations": lambda x, s, p: [x.yy[0]]},
            r"line \d+\): Unknown variable 'yy'. Did you mean 'y'",
        ),
        ({"parameters": {"rh": 0.5}}, "Unknown parameter 'rho'. Did you mean 'rh'"),
        ({"parameters": {"rho": np.nan}}, "rho must be finite, not NaN"),
        ({"parameters": {"rho": "high"}}, "rho must be a real number"),
        ({"parameters": {"rho": 0.5, "sd_e": 1}}, "sd_e is made from `shocks`"),
        ({"shocks": {"e": -1}}, "sd_e is a standard deviation"),
        ({"variables": ["y"]}, "`variables` must be a dict"),
        ({"log": ["Y"]}, "In `log`: Unknown variable 'Y'"),
        ({"equations": lambda x, s, p: [x.y - 1]}, "x.y needs a date"),
        ({"equations": lambda x, s, p: [jnp.exp(x.y)]}, "date"),
        ({"equations": lambda x, s, p: [x.y[0.5]]}, "must be a whole number"),
        ({"equations": lambda x, s, p: [np.exp(x.y[0])]}, "Use jax.numpy"),
        ({"equations": lambda x, s, p: [x.y[0] == 1]}, "is a comparison"),
        ({"equations": lambda x, s, p: None}, "returns nothing"),
        ({"steady_state": lambda p: {"w": 0}}, "In `steady_state`: Unknown variable 'w'"),
        ({"derived": lambda p: {"rho": 0.1}}, "rho is derived"),
        ({"targets": {"r": lambda steady, p: steady.y}}, "In `targets`: Unknown parameter 'r'"),
        ({"targets": {"rho": lambda steady, p: steady.w}}, "target for rho.*Unknown variable 'w'"),
        ({"correlations": {("e", "u"): 0.1}}, "Unknown shock 'u'"),
    ],
)
def test_a_malformed_model_is_refused_by_name(change, words):
    with pytest.raises(jdsge.InputError, match=words):
        jdsge.Model(**AR | change)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (({"bet": 0.9},), "Unknown parameter 'bet'. Did you mean 'beta'"),
        (({"beta": float("nan")},), "beta must be finite, not NaN"),
        (({"beta": [0.8, 0.9]},), "use jax.vmap or jdsge.sweep"),
        (({"e": 0.1},), "the parameter 'sd_e'"),
        (({"sd_e": -0.1},), "cannot be -0.1"),
        (([0.9],), "`params` must be a dict"),
        ((None, "schur"), "Unknown method 'schur'"),
    ],
)
def test_malformed_parameters_are_refused_by_name(price, arguments, words):
    with pytest.raises(jdsge.InputError, match=words):
        price.solve(*arguments)
