"""The filter and smoother in hard corners, against the textbook filter in 80-digit arithmetic."""

import decimal
import functools

import jax
import numpy as np
import pandas as pd
import pytest

import jdsge
from jdsge.arrays.staging import Staged
from jdsge.statespace.unit_roots import unit_projector

LOG_2PI = np.log(2 * np.pi)
PERIODS = 60
exact = np.frompyfunc(decimal.Decimal, 1, 1)


def textbook(T, R, Z, noise, data, start=None):
    """Each period's log density, for s_t = T s_{t-1} + R e_t and y_t = Z s_t + noise.

    `start` is the covariance of s_0, by default the stationary one.
    """
    with decimal.localcontext(prec=80):
        T, R, Z, noise = (exact(np.array(each, float)) for each in (T, R, Z, noise))
        C, power = R @ R.T, T
        for _ in range(40 * (start is None)):
            C, power = C + power @ C @ power.T, power @ power
        C = C if start is None else start
        mean, logs = exact(np.zeros(len(T))), np.zeros(len(data), object)
        for t, row in enumerate(data):
            mean, C = T @ mean, T @ C @ T.T + R @ R.T
            for z, size, y in zip(Z, noise, row, strict=True):
                if not np.isnan(y):
                    error, variance = exact(y) - z @ mean, z @ C @ z + size**2
                    logs[t] -= (variance.ln() + error**2 / variance + exact(LOG_2PI)) / 2
                    gain = C @ z / variance
                    mean, C = mean + gain * error, C - np.outer(gain, z @ C)
        return logs


@functools.cache
def general(states, shocks, observed):
    """A model whose matrices are its parameters."""
    zeros = {"s": np.zeros(states), "y": np.zeros(observed)}
    return jdsge.Model(
        lambda x, e, p: {"s": x.s[0] - p.T @ x.s[-1] - p.R @ e.e[0], "y": x.y[0] - p.Z @ x.s[0]},
        zeros,
        {"e": np.ones(shocks)},
        {
            "T": np.zeros((states, states)),
            "R": np.ones((states, shocks)),
            "Z": np.ones((observed, states)),
        },
        steady_state=lambda p: zeros,
    )


def ask(method, T, R, Z, noise, data, **options):
    solution = general(*np.shape(R), len(Z)).solve({"T": T, "R": R, "Z": Z})
    names = [f"y.{row}" for row in range(len(Z))]
    errors = {name: noise[row] for row, name in enumerate(names)}
    columns = {name: data[:, row] for row, name in enumerate(names)}
    return getattr(solution, method)(columns, measurement_error=errors, **options)


loglik = functools.partial(ask, "loglik")


def simulate(T, R, Z, noise, start=0.0, seed=0):
    rng, (T, R, Z) = np.random.default_rng(seed), map(np.array, (T, R, Z))
    state, data = start + np.zeros(len(T)), []
    for _ in range(PERIODS):
        state = T @ state + R @ rng.normal(size=R.shape[1])
        data.append(Z @ state + noise * rng.normal(size=len(Z)))
    return np.array(data)


def business_cycle(rho, error):
    """Capital, technology and its lag, with more observables than shocks."""
    T = np.array([[0.94, 0.15, 0], [0, rho, 0], [0, 1, 0]])
    R = np.array([[0.001, 0], [0.007, 0], [0, 0]])
    return T, R, np.array([[0.05, 1.9, 0.1], [0.5, 0.4, 0]]), np.full(2, error)


def moving_average(first, second, error):
    """The second observable is noise alone."""
    R = np.eye(3, 2) * [1, 0]
    return np.eye(3, k=-1), R, np.array([[1, first, second], [0, 0, 0]]), np.array([error, 1])


def autoregression(root):
    """Of order two, with a double root."""
    T = np.array([[2 * root, -(root**2), 0], [1, 0, 0], [0, 0, 0.5]])
    return T, np.eye(3)[:, [0, 2]], np.eye(3)[[0, 2]], np.zeros(2)


def unlike_shocks():
    T = np.array([[0.9, 0, 0], [0, 0.5, 0], [0.3, 0.2, 0.7]])
    return T, np.eye(3, 2) * [1e-12, 1e12], np.eye(2, 3) + np.eye(2, 3, -1), np.zeros(2)


HARD = {
    "small errors": business_cycle(0.99, 1e-5),
    "tiny errors": business_cycle(0.95, 1e-9),
    "persistent": business_cycle(0.9999, 1e-6),
    "nearly a unit root": business_cycle(1 - 1e-8, 1e-6),
    "not invertible": moving_average(2.5, 1.0, 0),
    "differenced twice": moving_average(-2, 1, 0),
    "nearly differenced": moving_average(-0.999, 0, 1e-7),
    "two roots near one": autoregression(1 - 2.0**-15),
    "unlike shocks": unlike_shocks(),
}
GAPS = np.isin(np.arange(2 * PERIODS), [0, 9, 20, 21, 23]).reshape(PERIODS, 2)


@pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])
@pytest.mark.parametrize("case", HARD)
def test_the_likelihood_keeps_its_digits(case, gaps):
    data = np.where(gaps & GAPS, np.nan, simulate(*HARD[case]))
    expected = float(textbook(*HARD[case], data).sum())
    assert loglik(*HARD[case], data) == pytest.approx(expected, abs=1e-6)


def test_random_models_with_errors_of_any_size():
    rng = np.random.default_rng(1)
    for seed in range(20):
        T, R, Z = (rng.normal(size=shape) for shape in ((3, 3), (3, 2), (2, 3)))
        T *= (1 - 10 ** rng.uniform(-5, 0)) / abs(np.linalg.eigvals(T)).max()
        model = T, R * [1, rng.integers(2)], Z, 10 ** rng.uniform(-7, 0, 2)
        data = simulate(*model, seed=seed)
        assert loglik(*model, data) == pytest.approx(float(textbook(*model, data).sum()), abs=1e-5)


def test_a_start_from_which_the_filter_is_slow_to_settle():
    model = moving_average(3.0, 0, 0)
    data, start = simulate(*model), 1e-14 * np.eye(3)
    expected = float(textbook(*model, data, exact(start)).sum())
    assert loglik(*model, data, initial=start) == pytest.approx(expected, rel=1e-9)


def test_data_with_gaps_can_be_traced():
    model = HARD["small errors"]
    traced, whole = jax.jit(lambda data: loglik(*model, data)), simulate(*model)
    for missing in ([], [(3, 0)], [(7, 1)], [(30, 0), (30, 1), (59, 1)]):
        data = whole.copy()
        for place in missing:
            data[place] = np.nan
        assert traced(data) == pytest.approx(float(textbook(*model, data).sum()), abs=1e-7)


def trends(T, sizes, Z, errors=(0, 0)):
    return np.array(T, float), np.eye(3, 2) * sizes, np.array(Z, float), np.array(errors, float)


SLOPE = [[1, 0, 0], [0, 0.5, 0], [1, 0, 1]]
WALKS = np.diag([1, 1, 0.5])
# The model, a basis of its unit roots, how many of them the data reveal, and the first state.
DIFFUSE = {
    "unlike walks": (trends(WALKS, [1e-9, 1e9], np.eye(2, 3)), [0, 1], 2, [5e-8, 5e10, 0]),
    "smooth trend": (trends(SLOPE, 1, np.eye(3)[[2, 1]]), [0, 2], 2, [3, 0, 1e5]),
    "fixed trend": (trends(SLOPE, [0, 1], [[0, 0, 1], [0, 1, 0]], [0.1, 0]), [0, 2], 2, [3, 0, 9]),
    "only a sum": (trends(WALKS, 1, [[1, 3, 0], [0, 0, 1]], [0, 1]), [0, 1], 1, [4, 5, 0]),
    "none seen": (trends(np.diag([1, 0.5, 0]), 1, np.eye(2, 3, 1), [0, 1]), [0], 0, [9, 0, 0]),
    "seasonal": (trends(np.roll(np.eye(3), 1, 0), [1, 0], np.eye(2, 3), [0, 1]), [0, 1, 2], 3, 7),
}


def in_the_limit(model, flat, revealed, data, presample=0):
    T, R = model[:2]
    start = np.zeros((3, 3), object) + exact(0)
    for place in set(range(3)) - set(flat):
        start[place, place] = exact(R[place] @ R[place] / (1 - T[place, place] ** 2))
    start[flat, flat] = exact(1e40)
    logs = textbook(*model, data, start)
    return float(logs[presample:].sum()) + revealed * np.log(1e40) / 2


@pytest.mark.parametrize("case", DIFFUSE)
def test_the_diffuse_likelihood_is_the_limit_of_a_wide_start(case):
    model, flat, revealed, first = DIFFUSE[case]
    data = simulate(*model, start=np.array(first))
    expected = in_the_limit(model, flat, revealed, data)
    assert loglik(*model, data, initial="diffuse") == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_a_presample_that_reveals_only_part_of_a_diffuse_state():
    model, flat, _, first = DIFFUSE["smooth trend"]
    data = np.where(GAPS, np.nan, simulate(*model, start=np.array(first)))
    found = loglik(*model, data, initial="diffuse", presample=2)
    assert found == pytest.approx(in_the_limit(model, flat, 1, data, presample=2), abs=1e-7)


def test_the_smoother_recovers_a_smooth_trend_and_its_shocks():
    model, _, _, first = DIFFUSE["smooth trend"]
    data = simulate(*model, start=np.array(first))
    smoothed = ask("smooth", *model, data, initial="diffuse")
    np.testing.assert_allclose(smoothed.variables["s.2"], data[:, 0], rtol=1e-13)
    np.testing.assert_allclose(smoothed.variables["s.0"][:-1], np.diff(data[:, 0]), atol=1e-9)
    np.testing.assert_allclose(smoothed.shocks["e.0"][1:-1], np.diff(data[:, 0], 2), atol=1e-9)
    np.testing.assert_allclose(smoothed.forecast(3)["y.0", "std"] ** 2, [1, 5, 14])


def test_the_first_period_of_a_wide_start_follows_the_law_of_motion():
    T, R, Z = np.diag([0.9, 0.5, 0]), np.eye(3, 2), np.array([[1, 1, 0], [2, 0, 0]])
    data = simulate(T, R, Z, np.zeros(2)) + 3
    data[0, 1] = np.nan
    smoothed = ask("smooth", T, R, Z, np.array([0, 0.1]), data, initial=10)
    a, shocks = smoothed.variables["s.0"], smoothed.shocks["e.0"]
    assert abs(a[0]) > 0.1
    np.testing.assert_allclose(a[1:], 0.9 * a[:-1] + shocks[1:], atol=1e-12)
    assert smoothed.variables["y.0"][0] == pytest.approx(data[0, 0])
    assert smoothed.variables["y.1"][0] == pytest.approx(2 * a[0])


def differences(function, at, step):
    down, middle, up = (function(at + move) for move in (-step, 0, step))
    with decimal.localcontext(prec=80):
        step = exact(step)
        return float((up - down) / (2 * step)), float((up - 2 * middle + down) / step**2)


def slopes(function, at):
    return jax.jit(lambda at: jax.jvp(jax.grad(function), (at,), (1.0,)))(at)


@pytest.mark.slow
@pytest.mark.parametrize("error", [1e-6, 0.01])
def test_derivatives_with_small_errors(error):
    T, R, Z, noise = business_cycle(0.99, error)
    data = simulate(T, R, Z, noise)

    def moved(x):
        return T + x * np.diag([0.5, 1, 0]), R * (1 + x), Z + x * np.eye(2, 3), noise * (1 + x)

    expected = differences(lambda x: textbook(*moved(x), data).sum(), 0.0, 2.0**-23)
    np.testing.assert_allclose(slopes(lambda x: loglik(*moved(x), data), 0.0), expected, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("walks", [1, 2])
def test_the_diffuse_hessian_where_a_parameter_turns_the_unit_root(walks):
    """With two walks, it also turns the direction that the data do not reveal."""
    R, Z, noise = np.eye(3, 2), np.array([[0, 0, 1.0], [0, 0, 0]]), np.array([0.3, 1])

    def transition(g):
        return (
            np.diag([1, walks - 1.0, 0.5])
            + g * np.eye(3, k=-2)
            + 0.25 * np.eye(3, k=-1) * [0, 1, 0]
        )

    def limit(g):
        # The third state is 2 g times the first, plus a part that follows the second.
        with decimal.localcontext(prec=80):
            flat = exact(np.array([[1, 0], [0, 1], [2 * g, 0.5]])[:, :walks])
            if walks == 2:
                flat[:, 1] -= flat[:, 0] * (flat[:, 0] @ flat[:, 1]) / (flat[:, 0] @ flat[:, 0])
            start = exact(1e30) * (flat / (flat * flat).sum(axis=0)) @ flat.T
            # What is left of the shocks outside the unit roots, and its stationary variance.
            pushed = [[0, 0], [0, 2 - walks], [-2 * g, 0.5 - walks / 2]]
            T, pushed = exact(transition(g)), exact(np.array(pushed, float))
            for _ in range(200):
                start, pushed = start + pushed @ pushed.T, T @ pushed
            return textbook(transition(g), R, Z, noise, data, start).sum()

    data = simulate(transition(0.25), R, Z, noise, start=5.0)
    found = slopes(lambda g: loglik(transition(g), R, Z, noise, data, initial="diffuse"), 0.25)
    np.testing.assert_allclose(found, differences(limit, 0.25, 2.0**-20), rtol=1e-8)


@pytest.mark.slow
def test_derivatives_at_a_singular_covariance_of_the_shocks():
    data = np.random.default_rng(0).normal(size=30)
    zeros = {"y": 0.0}
    model = jdsge.Model(
        lambda x, e, p: [x.y[0] - e.a[0] - e.b[0]],
        zeros,
        {"a": 1.0, "b": 1.0},
        correlations={("a", "b"): 0.0},
        steady_state=lambda p: zeros,
    )
    # The variance is 2 + 2 corr + error^2.
    slope = -len(data) / 8 + data @ data / 32
    found = jax.jit(jax.grad(lambda c: model.solve({"corr_a_b": c}).loglik({"y": data})))(1.0)
    assert found == pytest.approx(2 * slope, 1e-12)
    solution = model.solve({"corr_a_b": 1.0})
    found = slopes(lambda error: solution.loglik({"y": data}, measurement_error={"y": error}), 0.0)
    np.testing.assert_allclose(found, [0, 2 * slope], atol=1e-12)


@pytest.mark.parametrize("second", [0.99, 0.999])
def test_a_persistent_root_beside_a_unit_root_is_not_taken_for_one(second):
    """The reference has the roots apart, and jdsge gets them in a random basis."""
    rng = np.random.default_rng(2)
    for seed in range(15):
        basis = (np.eye(3) + np.tril(rng.integers(-1, 2, (3, 3)), -1)) @ (
            np.eye(3) + np.triu(rng.integers(-1, 2, (3, 3)), 1)
        )
        inverse, roots = np.linalg.inv(basis).round(), np.array([1, second, 0.5])
        R, Z, noise = rng.normal(size=(3, 2)), rng.normal(size=(2, 3)), np.full(2, 0.3)
        data = simulate(np.diag(roots), R, Z, noise, seed=seed)
        start = exact(R @ R.T / (1 - np.outer(*[np.append(0, roots[1:])] * 2)))
        start[0], start[:, 0] = exact(0), exact(0)
        start[0, 0] = exact(1e40 / (basis[:, 0] @ basis[:, 0]))
        expected = (
            float(textbook(np.diag(roots), R, Z, noise, data, start).sum()) + np.log(1e40) / 2
        )
        turned = basis * roots @ inverse, basis @ R, Z @ inverse, noise
        assert loglik(*turned, data, initial="diffuse") == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_double_unit_root_that_rounding_splits_is_kept_whole():
    """(1 - L)^2 (1 - 0.9 L) y = e, whose second differences are an autoregression."""
    T = np.vstack([-np.poly([0.9, 1, 1])[1:], np.eye(2, 3)])
    R, Z, noise = np.eye(3, 2) * [1, 0], np.eye(2, 3) * [[1], [0]], np.array([0, 1])
    data = simulate(T, R, Z, noise)
    changes = np.column_stack([np.diff(data[:, 0], 2), data[2:, 1]])
    expected = float(textbook(np.diag([0.9, 0, 0]), R, Z, noise, changes).sum())
    found = loglik(T, R, Z, noise, data, initial="diffuse", presample=2)
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("roots", "count"),
    [
        ((0.98, 1, 1), 2),
        ((0.99, 1 - 1.3e-6, 1 + 0.9e-6), 2),
        ((0.9, 1 - 1.3e-6, 1 + 0.9e-6), 2),
        ((0.99, 1 - 2e-6, 1 + 0.5e-6), 2),
        ((0.5, 0.999, 1), 1),
        ((0.5, 1 - 1e-4, 1 - 1e-4), 0),
    ],
)
def test_roots_that_rounding_cannot_tell_apart_stay_together(roots, count):
    T = np.vstack([-np.poly(roots)[1:], np.eye(2, 3)])
    assert np.trace(Staged(unit_projector)(T)) == pytest.approx(count, abs=1e-8)


@pytest.mark.slow
def test_measurement_errors_may_be_a_series():
    solution, data = general(3, 2, 2).solve(), {"y.0": np.ones(3)}
    errors = {"y.0": 0.5}
    assert solution.loglik(data, measurement_error=pd.Series(errors)) == solution.loglik(
        data, measurement_error=errors
    )
