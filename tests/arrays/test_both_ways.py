"""NumPy and JAX run one source, so they give the same results, statuses and types."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge

pytestmark = pytest.mark.slow


def vectors():
    """Its equations stay a JAX function."""
    mixing = np.random.default_rng(0).uniform(0, 0.1, (12, 12))
    return jdsge.Model(
        lambda x, shock, p: [
            jnp.log(x.k[0]) - p.rho * mixing @ jnp.log(x.k[-1]) - shock.e[0],
            x.y[0] - 0.5 * x.y[1] - p.a * jax.nn.softplus(x.k[0]).mean(),
        ],
        {"k": np.full(12, 2.0), "y": 1},
        {"e": 0.01},
        {"rho": 0.9, "a": 1.0},
        targets={"a": lambda steady, p: steady.y - 2},
    )


CASES = {  # the model, an observable, a parameter, and values of it at which the solve fails
    "hansen": (lambda: jdsge.load("hansen"), "y", "rho", [1.1, 2.0]),
    "smets_wouters": (lambda: jdsge.load("smets_wouters"), "dy", "crpi", [0.5]),
    "vectors": (vectors, "y", "rho", [3.0]),
}


def everything(model, observed, parameter, bad_values):
    solution = model.solve({parameter: 0.97 * model.parameters[parameter]})
    data = {observed: solution.simulate(4, 50)[observed]}
    moments = [f"std({observed})", f"corr({observed}, {observed}[-1])"]
    return {
        "solution": (solution.policy, solution.steady_state, solution.parameters),
        "failures": [jnp.asarray(model.solve({parameter: each}).status) for each in bad_values],
        "paths": (solution.irf(), solution.forecast(), data),
        "moments": (solution.moments().cov, solution.moments("hp(1600)").autocov),
        "shares": solution.variance_decomposition(variables=observed),
        "kalman": (solution.loglik(data, demean=True), solution.smooth(data, demean=True).shocks),
        "slopes": jdsge.identify(model, moments, [parameter], "hp(1600)").jacobian,
    }


@pytest.mark.parametrize("name", CASES)
def test_results_agree(name, monkeypatch):
    make, *settings = CASES[name]
    found = {}
    for way in ("never", "always"):
        monkeypatch.setenv("JDSGE_COMPILE", way)
        found[way] = jax.tree.leaves(everything(make(), *settings))
    chex.assert_trees_all_equal_shapes_and_dtypes(*found.values())
    for on_numpy, on_jax in zip(*found.values(), strict=True):
        assert type(on_numpy) is type(on_jax)
        np.testing.assert_allclose(on_numpy, on_jax, 1e-10, 1e-10 * np.abs(on_jax).max())
