"""Random-walk technology, after Ambler (2010). Log output is y + cumsum(g)."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    gross_return = (1 - p.alpha) * x.y[1] / x.k[0] + (1 - p.delta) / x.g[1]
    return {
        "labour": p.theta / (1 - x.n[0]) - p.alpha * x.y[0] / (x.n[0] * x.c[0]),
        "production": x.y[0] - (x.k[-1] / x.g[0]) ** (1 - p.alpha) * x.n[0] ** p.alpha,
        "resources": x.y[0] - x.c[0] - x.i[0],
        "capital": x.k[0] - (1 - p.delta) * x.k[-1] / x.g[0] - x.i[0],
        "euler": 1 / x.c[0] - p.beta / x.c[1] * gross_return,
        "growth": x.g[0] - p.gamma * jnp.exp(shock.e[0]),
    }


model = jdsge.Model(
    equations,
    variables={"c": 0.4, "k": 4, "y": 0.5, "n": 0.2, "i": 0.1, "g": 1},
    shocks={"e": 0.01},
    parameters={"alpha": 0.667, "beta": 0.984, "gamma": 1.004, "delta": 0.025, "theta": 3},
    log=True,
    targets={"theta": lambda steady, p: steady.n - 0.2},
)
