"""Hansen (1985): the real business cycle with indivisible labour."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "labour": p.A - x.c[0] ** -p.sigma * (1 - p.theta) * x.y[0] / x.n[0],
        "euler": x.c[0] ** -p.sigma - p.beta * x.c[1] ** -p.sigma * x.r[1],
        "return": x.r[0] - (p.theta * x.y[0] / x.k[-1] + 1 - p.delta),
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.theta * x.n[0] ** (1 - p.theta),
        "capital": x.k[0] - x.i[0] - (1 - p.delta) * x.k[-1],
        "resources": x.y[0] - x.c[0] - x.i[0],
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 1, "k": 10, "y": 1, "n": 0.3, "r": 1, "i": 0.3, "z": 0},
    shocks={"e": 0.00712},
    parameters={"sigma": 1, "beta": 1 / 1.01, "theta": 0.36, "delta": 0.025, "rho": 0.95, "A": 2.5},
    log=["c", "k", "y", "n", "r", "i"],
    targets={"A": lambda steady, p: steady.n - 1 / 3},
    name="hansen",
)
