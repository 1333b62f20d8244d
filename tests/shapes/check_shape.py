"""Take one small model through solve, moments, likelihood and their gradients, as a user would.

`test_shapes.py` runs this in a process of its own, since a compiler's fault kills the process.
"""

import sys

import jax
import numpy as np
from scipy.stats import multivariate_normal

import jdsge

PERIODS, ERROR, STEP = 40, 0.3, 2e-4


def matrices(states, shocks, observed):
    rng = np.random.default_rng(0)
    roots = rng.uniform(0.2, 0.9, states)
    shapes = (states, shocks), (observed, states), (observed, shocks)
    return roots, *(rng.normal(size=shape) for shape in shapes)


def expected(scale, roots, R, P, Q, data):
    """The first observable's variance, and the data's log density, from moving-average weights."""
    weights = np.stack([Q, *(P @ ((scale * roots[:, None]) ** lag * R) for lag in range(600))])
    by_lag = [
        np.einsum("tik,tjk->ij", weights[k:], weights[: len(weights) - k]) for k in range(PERIODS)
    ]
    rows = [
        [by_lag[t - s] if t >= s else by_lag[s - t].T for s in range(PERIODS)]
        for t in range(PERIODS)
    ]
    covariance = np.block(rows) + ERROR**2 * np.eye(data.size)
    return np.array([by_lag[0][0, 0], multivariate_normal(cov=covariance).logpdf(data.ravel())])


def check(states, shocks, observed):
    roots, R, P, Q = given = matrices(states, shocks, observed)
    names = [f"y{row}" for row in range(observed)]

    def equations(x, shock, p):
        lagged = [x[f"s{i}"][-1] for i in range(states)]
        now = [shock[f"e{j}"][0] for j in range(shocks)]

        def dot(row, values):
            return sum(float(weight) * value for weight, value in zip(row, values, strict=True))

        laws = [
            x[f"s{i}"][0] - p.scale * roots[i] * lagged[i] - dot(R[i], now) for i in range(states)
        ]
        return laws + [x[y][0] - dot(P[i], lagged) - dot(Q[i], now) for i, y in enumerate(names)]

    variables = dict.fromkeys([*(f"s{i}" for i in range(states)), *names], 0.0)
    model = jdsge.Model(equations, variables, {f"e{j}": 1.0 for j in range(shocks)}, {"scale": 1.0})
    data = np.random.default_rng(1).normal(size=(PERIODS, observed))
    columns, errors = dict(zip(names, data.T, strict=True)), dict.fromkeys(names, ERROR)

    def results(scale):
        solution = model.solve({"scale": scale})
        variance = solution.moments().cov["y0", "y0"]
        return jax.numpy.stack([variance, solution.loglik(columns, measurement_error=errors)])

    np.testing.assert_allclose(results(1.0), expected(1.0, *given, data), rtol=1e-9)
    assert 0 < model.solve().moments(jdsge.hp()).cov["y0", "y0"] < results(1.0)[0]
    around = np.array([expected(1 + STEP * move, *given, data) for move in (-2, -1, 1, 2)])
    slopes = np.array([1, -8, 8, -1]) @ around / (12 * STEP)
    found = jax.jit(jax.grad(lambda scale: results(scale) @ np.array([3.0, 1.0])))(1.0)
    np.testing.assert_allclose(found, slopes @ [3, 1], rtol=1e-6, atol=1e-9)


if __name__ == "__main__":
    if "--command-line" in sys.argv:
        from jdsge.cli.options import start_engine

        start_engine()
    check(*map(int, sys.argv[1:4]))
    print("agrees")
