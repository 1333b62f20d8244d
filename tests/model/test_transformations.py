"""jit, vmap and derivatives through the steady state, the solve and the moments."""

import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge.model import engine

HP = jdsge.hp(1600)


@pytest.fixture(scope="module")
def hansen():
    return jdsge.load("hansen")


def growth(x, shock, p):
    return [
        1 / x.c[0] - p.alpha * 0.99 * jnp.exp(x.z[1]) * x.k[0] ** (p.alpha - 1) / x.c[1],
        x.k[0] + x.c[0] - jnp.exp(x.z[0]) * x.k[-1] ** p.alpha,
        x.z[0] - p.rho * x.z[-1] - shock.e[0],
    ]


@pytest.fixture(scope="module")
def brock_mirman():
    return jdsge.Model(growth, {"c": 1, "k": 1, "z": 0}, {"e": 1}, {"alpha": 0.36, "rho": 0.9})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["doubling", "qz", "eigen"])
def test_hessians_equal_those_of_the_closed_form(brock_mirman, method):
    def solved(at):
        solution = brock_mirman.solve({"alpha": at[0], "rho": at[1]}, method)
        return solution.evaluate("var(k)")["var(k)"]

    def exact(at):
        a, r = at
        return (0.99 * a) ** (2 / (1 - a)) * (1 + a * r) / ((1 - a * r) * (1 - a**2) * (1 - r**2))

    at = jnp.array([[0.3, 0.8], [0.5, 0.5]])  # the second has a repeated root
    found, expected = (
        jax.jit(jax.vmap(jax.jacfwd(jax.value_and_grad(f))))(at) for f in (solved, exact)
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.slow
def test_filtered_moments_match_finite_differences_in_both_modes(hansen):
    def volatility(at):
        params = dict(zip(["rho", "theta", "sigma", "sd_e"], at, strict=True))
        moments = hansen.solve(params).moments(filter=HP)
        return moments.std["y"] + moments.corr["y", "c"] + moments.autocorr["i"][1]

    at = np.array([0.9, 0.3, 1.5, 0.01])
    steps = 1e-6 * np.eye(4)
    expected = [(volatility(at + step) - volatility(at - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(jax.jit(jax.grad(volatility))(at), expected, rtol=1e-6)
    np.testing.assert_allclose(jax.jit(jax.jacfwd(volatility))(at), expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["doubling", "qz"])
def test_failed_points_spoil_no_other_value_or_gradient(hansen, method):
    def loss(shared, own):
        solution = hansen.solve(shared | own, method)
        std = solution.evaluate("std(y)", HP).values[0]
        miss = (std - 0.02) ** 2 + solution.steady_state["k"] * std
        return jnp.where(solution.ok, miss, 1.0), (solution.status, std)

    @jax.jit
    def total(shared, own):
        def summed(shared, own):
            losses, extras = jax.vmap(loss, (None, 0))(shared, own)
            return losses.sum(), extras

        return jax.grad(summed, (0, 1), has_aux=True)(shared, own)

    shared = {"sd_e": 0.01, "sigma": 1.2}
    own = {"rho": jnp.array([0.9, 1.1, 0.9, np.nan]), "beta": jnp.array([0.99, 0.99, -0.5, 0.99])}
    (slopes, own_slopes), (status, std) = total(shared, own)
    assert [jdsge.Status(code).name for code in status.tolist()] == [
        "OK", "EXPLOSIVE", "NO_STEADY_STATE", "BAD_PARAMETERS",
    ]  # fmt: skip
    (alone, own_alone), (_, std_alone) = total(shared, jax.tree.map(lambda v: v[:1].repeat(4), own))
    np.testing.assert_allclose(std, [std_alone[0], np.nan, np.nan, np.nan], rtol=1e-12)
    for name in shared:
        assert slopes[name] == pytest.approx(float(alone[name]) / 4, rel=1e-10)
    for name in own:
        np.testing.assert_allclose(own_slopes[name], [own_alone[name][0], 0, 0, 0], rtol=1e-10)


def test_a_batched_solution_gives_batched_results(hansen):
    batch = jax.vmap(hansen.solve)({"rho": jnp.array([0.95, 1.2])})
    assert batch.ok.tolist() == [True, False]
    np.testing.assert_allclose(batch.moments(HP).std["y"], [0.0180482052, np.nan], rtol=1e-8)
    np.testing.assert_allclose(batch.steady_state["k"], [12.7202335, np.nan], rtol=1e-8)
    assert batch.irf(7)["y", "e"].shape == (2, 7)
    assert batch.parameters["rho"].tolist() == [0.95, 1.2]


def test_new_values_and_new_names_trace_nothing_again(always_compiled, traces):
    calls = []

    def counted(x, shock, p):
        calls.append(1)
        return growth(x, shock, p)

    model = jdsge.Model(counted, {"c": 1, "k": 1, "z": 0}, {"e": 1}, {"alpha": 0.36, "rho": 0.9})
    model.solve()
    before = len(calls)
    with traces(engine, "shock_factor", 0):
        for params in ({"rho": 0.5}, {"alpha": 0.2, "sd_e": 2}, {"rho": 0}):
            assert model.solve(params).ok
        assert model.with_parameters({"alpha": 0.4}).solve().ok
        with pytest.raises(AssertionError, match="traced"):  # which shows that it is watched
            model.solve(method="qz")
    assert len(calls) == before


def test_the_default_path_has_no_callback_and_lowers_for_cuda(hansen):
    def volatility(params, method="auto"):
        solution = hansen.solve(params, method)
        return solution.moments(filter=HP).std["y"] + solution.moments().std["c"]

    params = {"rho": jnp.array([0.9, 0.8]), "theta": jnp.array([0.3, 0.4])}
    whole = jax.jit(jax.vmap(jax.value_and_grad(volatility)))
    module = jax.export.export(whole, platforms=["cuda"])(params).mlir_module()
    calls = set(re.findall(r"custom_call @(\w+)", module))
    assert calls and all(call.startswith("cu") for call in calls)
    assert not [call for call in calls if "callback" in call]
    on_host = jax.make_jaxpr(lambda rho: hansen.solve({"rho": rho}, "qz").P)(0.9)
    assert "callback" in str(on_host)


@pytest.mark.parametrize("order", ["jdsge, jax", "jax, jdsge"])
def test_importing_switches_to_float64_and_changes_nothing_else(order):
    script = (
        "import os, sys, warnings, numpy\n"
        "hooks = list(sys.meta_path)\n"
        f"import {order}\n"
        "assert jax.numpy.ones(1).dtype == 'float64'\n"
        "assert not [h for h in sys.meta_path if 'jdsge' in type(h).__module__]\n"
        "assert not [name for name in os.environ if name.startswith('JAX_ENABLE')]\n"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
