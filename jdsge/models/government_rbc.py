"""A real business cycle with CRRA utility and government spending."""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.alpha * x.n[0] ** (1 - p.alpha),
        "resources": x.c[0] + x.i[0] + p.g_share * x.y.steady * jnp.exp(x.g[0]) - x.y[0],
        "capital": x.k[0] - (1 - p.delta) * x.k[-1] - x.i[0],
        "rent": x.r[0] - p.alpha * x.y[0] / x.k[-1],
        "wage": x.w[0] - (1 - p.alpha) * x.y[0] / x.n[0],
        "labour": x.n[0] ** p.phi * x.c[0] ** p.sigma - x.w[0],
        "euler": x.c[0] ** -p.sigma - p.beta * x.c[1] ** -p.sigma * (1 + x.r[1] - p.delta),
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
        "spending": x.g[0] - p.rho_g * x.g[-1] - shock.eg[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 2, "k": 20, "y": 2, "n": 0.8, "r": 0.04, "w": 2, "i": 0.5, "z": 0, "g": 0},
    shocks={"e": 0.01, "eg": 0.01},
    parameters={
        "sigma": 2,
        "phi": 1.5,
        "alpha": 0.35,
        "beta": 0.985,
        "delta": 0.025,
        "rho": 0.95,
        "g_share": 0.2,
        "rho_g": 0.9,
    },
    log=["c", "k", "y", "n", "r", "w", "i"],
)
