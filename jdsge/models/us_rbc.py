"""A real business cycle with habits, adjustment costs and three shocks, for `jdsge demo`.

Technology, the efficiency of investment and spending outside consumption and investment all move.
"""

from typing import Any

import jax.numpy as jnp

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    growth, next_growth = x.i[0] / x.i[-1], x.i[1] / x.i[0]
    efficiency, discount = jnp.exp(x.v[0]), p.beta * x.mu[1] / x.mu[0]
    installed = 1 - p.phi / 2 * (growth - 1) ** 2
    saved_later = discount * x.q[1] * jnp.exp(x.v[1]) * p.phi * (next_growth - 1) * next_growth**2
    return {
        "marginal utility": x.mu[0] * (x.c[0] - p.habit * x.c[-1]) - 1,
        "labour": p.A - x.mu[0] * (1 - p.theta) * x.y[0] / x.n[0],
        "production": x.y[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.theta * x.n[0] ** (1 - p.theta),
        "capital": x.k[0] - (1 - p.delta) * x.k[-1] - efficiency * installed * x.i[0],
        "value of capital": x.q[0]
        - discount * (p.theta * x.y[1] / x.k[0] + (1 - p.delta) * x.q[1]),
        "investment": x.q[0] * efficiency * (installed - p.phi * (growth - 1) * growth)
        + saved_later
        - 1,
        "resources": x.y[0] - x.c[0] - x.i[0] - p.g_share * x.y.steady * jnp.exp(x.g[0]),
        "technology": x.z[0] - p.rho_z * x.z[-1] - shock.ez[0],
        "efficiency": x.v[0] - p.rho_v * x.v[-1] - shock.ev[0],
        "spending": x.g[0] - p.rho_g * x.g[-1] - shock.eg[0],
    }


def steady_state(p: Any) -> dict[str, Any]:
    k_over_y = p.theta / (1 / p.beta - 1 + p.delta)
    c_over_y = 1 - p.g_share - p.delta * k_over_y
    n = (1 - p.theta) / (p.A * (1 - p.habit) * c_over_y)
    y = k_over_y ** (p.theta / (1 - p.theta)) * n
    c, k = c_over_y * y, k_over_y * y
    levels = {
        "y": y,
        "c": c,
        "i": p.delta * k,
        "k": k,
        "n": n,
        "q": 1,
        "mu": 1 / ((1 - p.habit) * c),
    }
    return levels | {"z": 0, "v": 0, "g": 0}


model = jdsge.Model(
    equations,
    variables={"y": 1, "c": 1, "i": 1, "k": 10, "n": 1, "q": 1, "mu": 1, "z": 0, "v": 0, "g": 0},
    shocks={"ez": 0.01, "ev": 0.01, "eg": 0.01},
    parameters={
        "beta": 0.99,
        "delta": 0.025,
        "theta": 0.2,
        "A": 3,
        "g_share": 0.18,
        "habit": 0.3,
        "phi": 0.5,
        "rho_z": 0.99,
        "rho_v": 0,
        "rho_g": 0.95,
    },
    log=["y", "c", "i", "k", "n", "q", "mu"],
    steady_state=steady_state,
)
