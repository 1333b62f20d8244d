"""Farmer (1993): increasing returns. It is indeterminate: try with_sunspots("c")."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "labour": p.A * x.n[0] ** p.chi - p.sn * x.y[0] / (x.n[0] * x.c[0]),
        "return": x.r[0] - (p.sk * x.y[0] / x.k[-1] + 1 - p.delta),
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.mu * x.n[0] ** p.nu,
        "resources": x.c[0] + p.gamma * x.k[0] - x.y[0] - (1 - p.delta) * x.k[-1],
        "euler": 1 / x.c[0] - p.beta / p.gamma * x.r[1] / x.c[1],
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 0.3, "k": 2.5, "y": 0.4, "n": 0.3, "r": 1, "z": 0},
    shocks={"e": 0.007},
    parameters={
        "mu": 0.4,
        "nu": 1.21,
        "sk": 0.23,
        "sn": 0.7,
        "chi": 0,
        "gamma": 1,
        "beta": 0.99,
        "delta": 0.025,
        "rho": 0.95,
        "A": 2.5,
    },
    log=["c", "k", "y", "n", "r"],
    targets={"A": lambda steady, p: steady.n - 1 / 3},
)
