"""Small models whose paths are known."""

import jax.numpy as jnp
import pytest

import jdsge


def growth_equations(x, shock, p):
    """Brock and Mirman's, with a tax on output's return. `unit` counts c and k in other units."""
    k, earlier, c = x.k[0] / p.unit, x.k[-1] / p.unit, x.c[0] / p.unit
    gain = p.beta * (1 - p.tau) * p.alpha * jnp.exp(x.z[1]) * k ** (p.alpha - 1)
    return {
        "euler": 1 / x.c[0] - gain / x.c[1],
        "resources": c + k - jnp.exp(x.z[0]) * earlier**p.alpha,
        "technology": x.z[0] - p.rho * x.z[-1] - shock.e[0],
    }


@pytest.fixture(scope="session")
def growth_in():
    def make(unit=1.0, **options):
        parameters = {"tau": 0.0, "alpha": 0.36, "beta": 0.99, "rho": 0.8, "unit": unit}
        variables = {"k": 0.2 * unit, "c": 0.4 * unit, "z": 0}
        return jdsge.Model(growth_equations, variables, {"e": 0.01}, parameters, **options)

    return make


@pytest.fixture(scope="session")
def growth(growth_in):
    return growth_in()


@pytest.fixture(scope="session")
def keynesian():
    """With no state but the natural rate, so that its path can be worked out backward."""

    def equations(x, shock, p):
        return {
            "demand": x.y[0] - x.y[1] + x.i[0] - x.pi[1] - x.r[0],
            "prices": x.pi[0] - 0.99 * x.pi[1] - p.kappa * x.y[0],
            "taylor": 1 + p.phi * x.pi[0] - x.i[0],
            "natural": x.r[0] - 1 - 0.8 * (x.r[-1] - 1) - shock.e[0],
        }

    parameters = {"phi": 1.5, "kappa": 0.05, "floor": 0.0}
    return jdsge.Model(equations, {"y": 0, "pi": 0, "i": 1, "r": 1}, {"e": 0.4}, parameters)


@pytest.fixture(scope="session")
def bounded(keynesian):
    return keynesian.with_constraint("zlb", variable="i", equation="taylor", low="floor")
