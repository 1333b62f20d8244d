"""The stochastic Solow model, in levels."""

from typing import Any

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "production": x.y[0] - x.z[0] * x.k[-1] ** p.alpha,
        "capital": p.gamma * x.k[0] - (1 - p.delta) * x.k[-1] - x.y[0] + x.c[0],
        "saving": x.c[0] - (1 - p.s) * x.y[0],
        "technology": x.z[0] - (1 - p.rho) - p.rho * x.z[-1] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"c": 2, "k": 20, "y": 3, "z": 1},
    shocks={"e": 0.01},
    parameters={"alpha": 0.36, "delta": 0.025, "gamma": 1.005, "s": 0.2, "rho": 0.95},
)
