"""A linear New Keynesian model with capital, a price level and a Taylor rule.

The wage w, rent r and marginal cost mc are nominal, so they share the unit root of the price level.
"""

from typing import Any

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "labour supply": p.sigma * x.c[0] + p.phi * x.n[0] - x.w[0] + x.p[0],
        "euler": p.sigma / p.beta * (x.c[1] - x.c[0]) - p.rent * (x.r[1] - x.p[1]),
        "capital": x.k[0] - (1 - p.delta) * x.k[-1] - p.delta * x.i[0],
        "production": x.y[0] - x.z[0] - p.alpha * x.k[-1] - (1 - p.alpha) * x.n[0],
        "capital demand": x.k[-1] - x.y[0] - x.mc[0] + x.r[0],
        "labour demand": x.n[0] - x.y[0] - x.mc[0] + x.w[0],
        "bonds": p.sigma * (x.c[1] - x.c[0]) - p.f * x.pi[0] + x.pi[1],
        "phillips": x.pi[0] - p.beta * x.pi[1] - p.kappa * (x.mc[0] - x.p[0]),
        "inflation": x.pi[0] - x.p[0] + x.p[-1],
        "resources": x.y[0] - (1 - p.i_share) * x.c[0] - p.i_share * x.i[0],
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


def derived(p: Any) -> dict[str, Any]:
    rent = 1 / p.beta - 1 + p.delta
    return {
        "rent": rent,
        "kappa": (1 - p.theta) * (1 - p.beta * p.theta) / p.theta,
        "i_share": p.delta * p.alpha * (p.psi - 1) / (p.psi * rent),
    }


ZEROS = dict.fromkeys(["c", "k", "y", "n", "i", "w", "r", "mc", "p", "pi", "z"], 0)
PARAMETERS = {
    "sigma": 2,
    "phi": 1.5,
    "alpha": 0.35,
    "beta": 0.985,
    "delta": 0.025,
    "rho": 0.95,
    "theta": 0.75,
    "psi": 8,
}

model = jdsge.Model(
    equations,
    ZEROS,
    {"e": 0.01},
    PARAMETERS | {"f": 1.5},
    derived=derived,
    steady_state=lambda p: ZEROS,
)
