"""Closed forms against long simulations, in plain NumPy from the policy's names."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge

PATHS, BURN_IN = 3000, 60
COVARIANCE = np.array([[0.05**2, -0.4 * 0.05 * 0.08], [-0.4 * 0.05 * 0.08, 0.08**2]])


def simulate(solution, draws):
    """The pruned path (periods, variables, paths), as a power series in the size of the shocks."""
    policy, values = solution.policy, np.asarray(solution.policy.values)
    terms = [label.split("*") for label in policy.axes[1].labels]
    zero = np.zeros(draws.shape[2])
    known = dict.fromkeys(solution.states, (zero,) * 3) | {"(risk)": (zero, zero + 1, zero)}
    found = []
    for shocks in draws:
        known |= {name: (e, zero, zero) for name, e in zip(solution.shocks, shocks, strict=True)}
        series = []
        for first, *others in terms:
            a, b, c = known[first]
            for name in others:
                p, q, _ = known[name]
                a, b, c = zero, a * p, a * q + b * p
            series.append((a, b, c))
        parts = np.tensordot(values, np.array(series), 1)
        parts[:, solution.order :] = 0
        now = dict(zip(solution.variables, parts, strict=True)) | known
        known |= {state: now[state.removesuffix("[-1]")] for state in solution.states}
        found.append(parts.sum(axis=1))
    return np.array(found)


def draws(periods):
    normals = np.random.default_rng(0).standard_normal((BURN_IN + periods, 2, PATHS))
    return np.linalg.cholesky(COVARIANCE) @ normals


def agree(samples, exact):
    """Paths are the last axis. Within four standard errors, which must be tight enough to tell."""
    error = samples.std(axis=-1) / np.sqrt(PATHS)
    assert (abs(samples.mean(axis=-1) - exact) <= 4 * error + 1e-14).all()
    return error


@pytest.mark.parametrize("order", [2, 3])
def test_filtered_autocovariances_are_those_of_a_long_simulation(economy, order):
    solution = economy.solve(order=order)
    paths = simulate(solution, draws(260))[BURN_IN:]
    cycle = np.asarray(jdsge.hp(100).apply(np.eye(260)))[50:-50] @ paths.reshape(260, -1)
    cycle = cycle.reshape(160, 5, PATHS)
    exact = np.asarray(solution.moments("hp(100)", 2).autocov.values)
    for lag in range(3):
        products = np.einsum("tap,tbp->abp", cycle[lag:], cycle[: 160 - lag]) / (160 - lag)
        error = agree(products, exact[:, :, lag])
    lower = economy.solve(order=order - 1).moments("hp(100)", 2).autocov.values[:, :, 2]
    assert (abs(lower - exact[:, :, 2]) > 10 * error).any()


def test_generalised_responses_are_averages_of_simulated_differences(economy):
    solution, shocks = economy.solve(order=3), draws(8)
    moved = shocks.copy()
    moved[BURN_IN] += np.linalg.cholesky(COVARIANCE)[:, :1]
    change = (simulate(solution, moved) - simulate(solution, shocks))[BURN_IN:]
    exact = np.asarray(solution.irf(8).values)[:, :, 0]
    error = agree(change, exact)
    assert (abs(economy.solve(order=2).irf(8).values[:, :, 0] - exact) > 10 * error).any()

    shocks = draws(0)[:8]
    moved = shocks + np.array([0, -0.2])[None, :, None] * (np.arange(8) == 0)[:, None, None]
    change = simulate(solution, moved) - simulate(solution, shocks)
    agree(change, np.asarray(solution.irf(8, -0.2, shocks="u", state={}).values)[:, :, 0])


def test_a_path_is_the_pruned_power_series(economy):
    solution, shocks = economy.solve(order=3), draws(0)[:12, :, :1]
    found = solution.respond(12, shocks={"e": shocks[:, 0, 0], "u": shocks[:, 1, 0]})
    assert_allclose(found.values, simulate(solution, shocks)[:, :, 0], 1e-10, 1e-14)
    assert_allclose(
        solution.respond(600, levels=True).values[-1], solution.risky_steady_state.values, 1e-9
    )


def test_skew_and_kurtosis_are_for_samples(load):
    from scipy import stats

    from jdsge.language import sample
    from jdsge.language.parser import parse_statistics

    model = load("x y", "x = e; y = x^2 + u^2;")
    solution = model.solve(order=2)
    y = np.asarray(solution.simulate(0, 500)["y"])
    found = sample.evaluate(
        parse_statistics(["skew(y)", "kurtosis(y)"]), sample.Sample.of_data({"y": y}, ["y"])
    )
    assert_allclose(found, [stats.skew(y), stats.kurtosis(y)], 1e-12)
    assert model.solve().evaluate("skew(x) + kurtosis(x)").values == 0
    with pytest.raises(jdsge.InputError, match=r"skew has no closed form.*smm"):
        solution.evaluate("skew(y)")
