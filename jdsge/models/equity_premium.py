"""Asset prices in a real business cycle with habits and adjustment costs, after Jermann (1998).

Habits make households dislike swings in consumption, and adjustment costs keep them from smoothing
those away. Equity then pays a premium over bills, which is zero at first order: solve with order=2
for its mean, and order=3 for its movements. Here habit is external, and there is no trend.
"""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    discount = p.beta * x.mu[1] / x.mu[0]
    rate = x.i[0] / (p.delta * x.k[-1])  # of investment, relative to its steady state
    installed = p.delta * (1 + (rate ** (1 - p.phi) - 1) / (1 - p.phi))
    dividend = p.theta * x.y[0] - x.i[0]
    return {
        "marginal utility": x.mu[0] - ((x.c[0] - p.habit * x.c[-1]) / (1 - p.habit)) ** -p.gamma,
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.theta,
        "capital": x.k[0] - (1 - p.delta + installed) * x.k[-1],
        "resources": x.y[0] - x.c[0] - x.i[0],
        "investment": x.q[0] - rate**p.phi,
        "return on equity": x.re[0] - (dividend + x.q[0] * x.k[0]) / (x.q[-1] * x.k[-1]),
        "equity": discount * x.re[1] - 1,
        "bills": discount * x.rf[0] - 1,
        "premium": x.premium[0] - 400 * (x.re[1] - x.rf[0]),  # expected, in percent a year
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


def steady_state(p: Any) -> dict[str, Any]:
    k = (p.theta / (1 / p.beta - 1 + p.delta)) ** (1 / (1 - p.theta))
    y, i = k**p.theta, p.delta * k
    levels = {"y": y, "c": y - i, "i": i, "k": k, "q": 1, "mu": (y - i) ** -p.gamma}
    return levels | {"re": 1 / p.beta, "rf": 1 / p.beta, "premium": 0, "z": 0}


model = jdsge.Model(
    equations,
    variables=dict.fromkeys(["y", "c", "i", "k", "q", "mu", "re", "rf"], 1)
    | {"premium": 0, "z": 0},
    shocks={"e": 0.01},
    parameters={
        "beta": 0.99,
        "delta": 0.025,
        "theta": 0.36,
        "gamma": 5,
        "habit": 0.8,
        "phi": 3,
        "rho": 0.98,
    },
    log=["y", "c", "i", "k", "q", "mu", "re", "rf"],
    steady_state=steady_state,
)
