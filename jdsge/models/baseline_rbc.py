"""The baseline real business cycle, with log utility in consumption and leisure."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "production": x.y[0] - x.k[-1] ** p.theta * (jnp.exp(x.z[0]) * x.h[0]) ** (1 - p.theta),
        "resources": x.c[0] + x.i[0] - x.y[0],
        "capital": x.i[0] - x.k[0] + (1 - p.delta) * x.k[-1],
        "euler": 1 / x.c[0] - p.beta / x.c[1] * (1 + x.r[1] - p.delta),
        "rent": x.r[0] - p.theta * x.y[0] / x.k[-1],
        "labour": p.psi * x.c[0] / (1 - x.h[0]) - (1 - p.theta) * x.y[0] / x.h[0],
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 0.8, "k": 10, "y": 1, "h": 0.3, "r": 0.03, "i": 0.2, "z": 0},
    shocks={"e": 0.01},
    parameters={"theta": 0.33, "beta": 0.99, "delta": 0.023, "psi": 1.75, "rho": 0.95},
    log=["c", "k", "y", "h", "r", "i"],
)
