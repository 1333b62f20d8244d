"""King and Rebelo (2000): the real business cycle around a steady trend, detrended."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    gross_return = (1 - p.alpha) * x.y[1] / x.k[0] + 1 - p.delta
    return {
        "labour": p.theta * (1 - x.n[0]) ** -p.eta - x.w[0] / x.c[0],
        "wage": x.w[0] - p.alpha * x.y[0] / x.n[0],
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** (1 - p.alpha) * x.n[0] ** p.alpha,
        "resources": x.y[0] - x.c[0] - x.i[0],
        "capital": p.gamma * x.k[0] - (1 - p.delta) * x.k[-1] - x.i[0],
        "euler": p.gamma / x.c[0] - p.beta / x.c[1] * gross_return,
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 0.4, "k": 4, "y": 0.5, "n": 0.2, "i": 0.1, "w": 2, "z": 0},
    shocks={"e": 0.0072},
    parameters={
        "alpha": 0.667,
        "beta": 0.984,
        "gamma": 1.004,
        "delta": 0.025,
        "eta": 1,
        "rho": 0.979,
        "theta": 3,
    },
    log=["c", "k", "y", "n", "i", "w"],
    targets={"theta": lambda steady, p: steady.n - 0.2},
)
