"""Brock and Mirman (1972): log utility and full depreciation, with an exact solution."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "euler": 1 / x.c[0] - p.alpha * p.beta * jnp.exp(x.z[1]) * x.k[0] ** (p.alpha - 1) / x.c[1],
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.alpha,
        "resources": x.k[0] - x.y[0] + x.c[0],
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


def steady_state(p: Any) -> dict[str, Any]:
    k = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
    return {"k": k, "y": k**p.alpha, "c": k**p.alpha - k, "z": 0}


model = jdsge.Model(
    equations,
    variables={"c": 0.4, "k": 0.2, "y": 0.6, "z": 0},
    shocks={"e": 0.01},
    parameters={"alpha": 0.36, "beta": 0.99, "rho": 0.95},
    log=["c", "k", "y"],
    steady_state=steady_state,
)
