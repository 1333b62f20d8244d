"""A linear New Keynesian model with lagged inflation and a money supply rule."""

from typing import Any

import jdsge


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    expected, inflation, past = x.p[1] - x.p[0], x.p[0] - x.p[-1], x.p[-1] - x.p[-2]
    indexed = inflation - p.gamma * past - p.beta * (expected - p.gamma * inflation)
    return {
        "demand": x.y[0] - x.y[1] + (x.i[0] - expected) / p.sigma,
        "money demand": x.m[0] - p.sigma * x.y[0] + p.beta * x.i[0] - x.p[0],
        "money supply": x.m[0] - p.psi * x.m[-1] - shock.e[0],
        "phillips": indexed - p.kappa * x.y[0],
    }


model = jdsge.Model(
    equations,
    variables={"y": 0, "p": 0, "i": 0, "m": 0},
    shocks={"e": 0.01},
    parameters={"sigma": 1, "beta": 0.99, "psi": 0.7, "gamma": 0.5, "kappa": 0.1},
    steady_state=lambda p: {"y": 0, "p": 0, "i": 0, "m": 0},
)
