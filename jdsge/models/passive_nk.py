"""A New Keynesian model whose interest rate ignores inflation. It is indeterminate."""

from typing import Any

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    return {
        "phillips": x.pi[0] - p.kappa * x.x[0] - p.beta * x.pi[1],
        "demand": x.x[0] - x.x[1] + (x.i[0] - x.pi[1]) / p.gamma - shock.ex[0],
        "rule": x.i[0] - p.rho * x.i[-1] - p.phi_pi * x.pi[0] - p.phi_x * x.x[0] - shock.e[0],
    }


model = jdsge.Model(
    equations,
    variables={"pi": 0, "x": 0, "i": 0},
    shocks={"e": 0.01, "ex": 0.01},
    parameters={"beta": 0.99, "kappa": 0.1, "gamma": 1, "rho": 0.7, "phi_pi": 0, "phi_x": 0},
    steady_state=lambda p: {"pi": 0, "x": 0, "i": 0},
)
