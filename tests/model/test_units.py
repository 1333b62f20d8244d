"""No answer or status depends on the units of variables, equations or shocks."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import jdsge
from jdsge import Status

CALIBRATION = {"sigma": 2.0, "chi": 10.0, "alpha": 0.36, "beta": 0.99, "delta": 0.025, "rho": 0.95}


def closed_form(sigma, chi, alpha, beta, delta, S=1.0, **_):
    ky = alpha / (1 / beta - 1 + delta)
    yn, cy = S * ky ** (alpha / (1 - alpha)), 1 - delta * ky
    n = ((1 - alpha) * yn * (cy * yn) ** -sigma / chi) ** (1 / (1 + sigma))
    y = yn * n
    found = {"lam": (cy * y) ** -sigma, "c": cy * y, "n": n, "w": (1 - alpha) * yn, "y": y}
    return found | {"k": ky * y, "r": 1 / beta, "z": 0.0, "nx": 0.0, "b": 0.0, "P": 2.0, "dP": 0.0}


STEADY = closed_form(**CALIBRATION)
NAMES, SHOCKS = list(STEADY), {"e": 0.01, "f": 0.002, "m": 0.003}


def economy(x, e, p):
    """Growth, with net exports that are zero by cancellation and a price level with a unit root."""
    return [
        x("lam") - x("c") ** -p.sigma,
        p.chi * x("n") - x("lam") * x("w"),
        x("w") - (1 - p.alpha) * x("y") / x("n"),
        x("lam") - p.beta * x("lam", 1) * x("r", 1),
        x("r") - p.alpha * x("y") / x("k", -1) - 1 + p.delta,
        x("y") - jnp.exp(x("z")) * x("k", -1) ** p.alpha * (p.S * x("n")) ** (1 - p.alpha),
        x("k") - (1 - p.delta) * x("k", -1) - x("y") + x("c") + e("f") * x("y"),
        x("z") - p.rho * x("z", -1) - e("e"),
        x("nx") - x("y") + x("c") + x("k") - (1 - p.delta) * x("k", -1),
        x("b") - 0.5 * x("r") * x("b", -1) - x("nx") - (p.beta * x("r") - 1) * x("z") * x("y"),
        x("P") - x("P", -1) * jnp.exp(x("dP")),
        x("dP") - 0.5 * x("dP", -1) + 0.1 * x("z") - e("m"),
    ]


def in_units(x, shock, p):
    residuals = economy(
        lambda name, date=0: x[name][date] / p[f"unit_{name}"],
        lambda name: shock[name][0] / p[f"unit_{name}"],
        p,
    )
    return [p[f"unit_{row}"] * residual for row, residual in enumerate(residuals)]


ONES = {f"unit_{name}": 1.0 for name in [*NAMES, *SHOCKS, *range(len(NAMES))]}


def draw_units(seed):
    exponents = np.random.default_rng(seed).uniform(-12, 12, len(ONES))
    return dict(zip(ONES, 10**exponents, strict=True))


def build(units):
    guess = {name: 1.1 * value * units[f"unit_{name}"] for name, value in STEADY.items()}
    sizes = {name: size * units[f"unit_{name}"] for name, size in SHOCKS.items()}
    return jdsge.Model(in_units, guess, sizes, CALIBRATION | units | {"S": 1.0})


@functools.cache
def plain():
    return build(ONES)


def results(solution, units):
    """Every kind of result, converted back to plain units."""
    unit = np.array([units[f"unit_{name}"] for name in NAMES])
    # The price level is anywhere, and its deviations are in proportion.
    unit[NAMES.index("P")] = solution.steady_state["P"]
    each, pair = unit[:, None], np.outer(unit, unit)
    observed = {name: unit[NAMES.index(name)] for name in ("y", "c", "P")}
    normals = np.random.default_rng(0).normal(size=(len(observed), 30))
    data = {
        name: solution.steady_state[name] + 0.01 * size * draws
        for (name, size), draws in zip(observed.items(), normals, strict=True)
    }
    options = {"initial": "diffuse", "measurement_error": {"c": 0.003 * observed["c"]}}
    loglik = solution.loglik(data, presample=1, **options)
    raw, cycle = solution.moments(), solution.moments(jdsge.hp())
    return {
        "steady state": solution.steady_state.values / unit,
        "responses": solution.irf(8).values / each[None],
        "std": raw.std.values / unit,
        "corr": raw.corr.values,
        "HP cov": cycle.cov.values / pair,
        "HP autocorr": cycle.autocorr.values,
        "shares": solution.variance_decomposition([4, np.inf]).values,
        "spectrum": solution.spectrum([0.3, 2.0]).values / unit[None] ** 2,
        "loglik": loglik + 29 * np.log(list(observed.values())).sum(),
        "smoothed": solution.smooth(data, **options).variables.values / unit[None],
    }


def assert_same(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8, atol=1e-13, err_msg=name)


def with_sizes(units):
    return units | {f"sd_{name}": size * units[f"unit_{name}"] for name, size in SHOCKS.items()}


def test_every_result_rescales_when_parameters_change_the_units():
    expected = results(plain().solve(), ONES)
    steady = np.array([*(STEADY | {"P": 1.0}).values()])
    np.testing.assert_allclose(expected["steady state"], steady, rtol=1e-13)
    assert np.isinf(expected["std"]).tolist() == [name == "P" for name in NAMES]
    for seed in range(25):
        units = draw_units(seed)
        solution = plain().solve(with_sizes(units))
        assert solution.status == Status.OK, seed
        assert_same(results(solution, units), expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 104))
def test_every_result_rescales_in_a_model_that_is_written_in_other_units(seed):
    units = draw_units(seed)
    assert_same(results(build(units).solve(), units), results(plain().solve(), ONES))


def test_failures_keep_their_status():
    for seed in range(10):
        units = with_sizes(draw_units(seed))
        assert plain().solve(units | {"rho": 1.01}).status == Status.EXPLOSIVE
        assert plain().solve(units | {"chi": -1.0}).status == Status.NO_STEADY_STATE


@pytest.mark.parametrize(("S", "sigma"), [(200, 6), (1e5, 2), (1e6, 2), (1e12, 3), (1e-12, 3)])
def test_an_economy_whose_goods_are_counted_in_other_units(S, sigma):
    at = CALIBRATION | {"S": S, "sigma": sigma, "chi": 10 * S ** (1.0 - sigma)}
    solution, same = plain().solve(at), plain().solve({"sigma": sigma})
    for name in ("lam", "k", "n"):
        assert solution.steady_state[name] == pytest.approx(closed_form(**at)[name], 1e-11, abs=0)
        relative = [each.moments().std[name] / each.steady_state[name] for each in (solution, same)]
        assert relative[0] == pytest.approx(relative[1], 1e-9)


@pytest.mark.slow
def test_gradients_rescale():
    @jax.jit
    @jax.jacrev
    def slopes(params, units):
        solution = plain().solve(params | units)
        found = [
            solution.steady_state["k"],
            solution.moments().std["b"],
            solution.irf(3)["c", "e"][2],
        ]
        return jnp.stack(found) / jnp.stack([units[f"unit_{name}"] for name in "kbc"])

    expected = slopes(CALIBRATION, with_sizes(ONES))
    up, down = (closed_form(**CALIBRATION | {"alpha": 0.36 + h})["k"] for h in (1e-6, -1e-6))
    assert expected["alpha"][0] == pytest.approx((up - down) / 2e-6, 1e-7)
    for seed in range(25):
        found = slopes(CALIBRATION, with_sizes(draw_units(seed)))
        for name in CALIBRATION:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-11)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_a_wrong_closed_form_is_refused_in_any_units(unit):
    assert with_closed_form().solve({"unit": unit}).status == Status.OK
    assert with_closed_form().solve({"unit": unit, "error": 1e-6}).status == Status.NO_STEADY_STATE


@functools.cache
def with_closed_form():
    return jdsge.Model(
        lambda x, e, p: [x.c[0] - 3 * p.unit - e.e[0], x.lam[0] - x.c[0] ** -2],
        {"c": 1, "lam": 1},
        {"e": 0.01},
        {"unit": 1.0, "error": 0.0},
        steady_state=lambda p: {"c": 3 * p.unit, "lam": (1 + p.error) / (3 * p.unit) ** 2},
    )


@pytest.mark.parametrize("method", ["doubling", "qz"])
@pytest.mark.parametrize("count", [6, 10, 14, 20, 30])
def test_a_long_chain_of_weak_links(count, method):
    """Balancing makes each link strong, and the present value q at the chain's end vast."""
    T = 0.96 * np.eye(count) + 0.01 * np.eye(count, k=-1)

    def equations(x, e, p):
        z = [x[f"z{n}"] for n in range(count)]
        chain = [
            z[n][0] - 0.96 * z[n][-1] - (0.01 * z[n - 1][-1] if n else 0) - e[f"e{n}"][0]
            for n in range(count)
        ]
        return [*chain, x.q[0] - 0.9 * x.q[1] - z[-1][0]]

    names = dict.fromkeys([*(f"z{n}" for n in range(count)), "q"], 0)
    model = jdsge.Model(equations, names, {f"e{n}": 1 for n in range(count)})
    solution = model.solve(method=method)
    rows = np.vstack([np.eye(count), np.linalg.inv(np.eye(count) - 0.9 * T)[-1]])
    np.testing.assert_allclose(solution.P, rows @ T, 1e-9, 1e-10)  # smaller ones count as noise
    np.testing.assert_allclose(solution.Q, rows, 1e-9, 1e-10)
    covariance = rows @ scipy.linalg.solve_discrete_lyapunov(T, np.eye(count)) @ rows.T
    np.testing.assert_allclose(solution.moments().cov.values, covariance, 1e-9, 1e-9)
