"""Stochastic optimal growth, in levels."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    gross_return = 1 - p.delta + p.alpha * jnp.exp(x.z[1]) * x.k[0] ** (p.alpha - 1)
    output = jnp.exp(x.z[0]) * x.k[-1] ** p.alpha
    return {
        "euler": x.c[0] ** -p.sigma - p.beta * x.c[1] ** -p.sigma * gross_return,
        "capital": x.k[0] - (1 - p.delta) * x.k[-1] - output + x.c[0],
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 3, "k": 30, "z": 0},
    shocks={"e": 0.01},
    parameters={"sigma": 2, "alpha": 0.36, "beta": 0.99, "delta": 0.025, "rho": 0.95},
)
