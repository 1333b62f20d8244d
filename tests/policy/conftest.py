"""Small economies whose best policies are known."""

import jax.numpy as jnp
import pytest

import jdsge


def _keynesian(x, shock, p):
    change = x.pi[0] - p.gamma * x.pi[-1]
    return {
        "phillips": change - p.beta * (x.pi[1] - p.gamma * x.pi[0]) - p.kappa * x.y[0] - x.u[0],
        "demand": x.y[0] - x.y[1] + x.i[0] - x.pi[1] - shock.d[0],
        "taylor": x.i[0] - p.phi_pi * x.pi[0] - p.phi_y * x.y[0],
        "cost": x.u[0] - p.rho * x.u[-1] - shock.e[0],
    }


@pytest.fixture(scope="session")
def keynesian():
    """With `gamma`, past inflation is a state."""
    parameters = {"beta": 0.99, "kappa": 0.1, "gamma": 0.0, "rho": 0.6, "phi_pi": 1.5, "phi_y": 0.0}
    parameters |= {"lam": 0.25, "nu": 0.0, "target": 0.0}
    variables = dict.fromkeys(["pi", "y", "i", "u"], 0.0)
    return jdsge.Model(_keynesian, variables, {"e": 0.2, "d": 0.0}, parameters, name="keynesian")


@pytest.fixture(scope="session")
def loss():
    return lambda x, p: x.pi[0] ** 2 + p.lam * (x.y[0] - p.target) ** 2 + p.nu * x.i[0] ** 2


@pytest.fixture(scope="session")
def planned(keynesian, loss):
    """`planned(commitment=False)` is that model under discretion."""

    def planned(objective=loss, model=keynesian, **options):
        usual = {"discount": "beta", "instruments": "i", "replaces": "taylor", "minimise": True}
        return model.with_optimal_policy(objective, **usual | options)

    return planned


@pytest.fixture(scope="session")
def saver():
    """Brock and Mirman's economy with a fixed saving rate, whose best value is alpha * beta."""

    def saver(unit=1.0, guesses=None, **options):
        def equations(x, shock, p):
            output = unit * jnp.exp(x.z[0]) * (x.k[-1] / unit) ** p.alpha
            return {
                "resources": x.c[0] + x.k[0] - output,
                "saving": x.k[0] - p.s * output,
                "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
            }

        variables = guesses or {"c": unit, "k": unit, "z": 0.0}
        parameters = {"alpha": 0.36, "beta": 0.95, "rho": 0.8, "s": 0.2}
        return jdsge.Model(equations, variables, {"e": 0.1}, parameters, **options)

    return saver


@pytest.fixture(scope="session")
def rotemberg():
    """Sticky prices, and a steady state that monopoly distorts."""

    def equations(x, shock, p):
        c, h, pi = x.c, x.h, x.pi
        gap = p.theta * (p.chi * h[0] * c[0] / jnp.exp(x.z[0]) - 1) + 1
        return {
            "euler": 1 / x.R[0] - p.beta * c[0] / (c[1] * pi[1]),
            "pricing": gap + x.u[0] - p.phi * ((pi[0] - 1) * pi[0] - p.beta * (pi[1] - 1) * pi[1]),
            "resources": c[0] * (1 + p.phi / 2 * (pi[0] - 1) ** 2) - jnp.exp(x.z[0]) * h[0],
            "taylor": x.R[0] - p.pi_star / p.beta * (pi[0] / p.pi_star) ** p.phi_pi,
            "technology": x.z[0] - 0.9 * x.z[-1] - shock.e[0],
            "markup": x.u[0] - 0.5 * x.u[-1] - shock.m[0],
        }

    def rotemberg(**options):
        variables = {"c": 1, "h": 1, "pi": 1, "R": 1.01, "z": 0, "u": 0}
        parameters = {
            "beta": 0.99,
            "theta": 5,
            "phi": 100,
            "chi": 1,
            "phi_pi": 1.5,
            "pi_star": 1.005,
        }
        return jdsge.Model(equations, variables, {"e": 0.01, "m": 0.1}, parameters, **options)

    return rotemberg


@pytest.fixture(scope="session")
def utility():
    return lambda x, p: jnp.log(x.c[0]) - p.chi * x.h[0] ** 2 / 2
