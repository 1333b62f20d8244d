"""Each failure has a status, eager and compiled, and an explanation in the model's own names."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge import Status


def linear(equations, names, parameters=None):
    zeros = dict.fromkeys(names.split(), 0.0)
    return jdsge.Model(equations, zeros, {"e": 0.01}, parameters, steady_state=lambda p: zeros)


def taylor(x, shock, p):
    return {
        "phillips": x.pi[0] - p.beta * x.pi[1] - p.kappa * x.gap[0],
        "demand": x.gap[0] - x.gap[1] + x.i[0] - x.pi[1] - x.u[0],
        "rule": x.i[0] - p.phi * x.pi[0],
        "process": x.u[0] - p.rho * x.u[-1] - shock.e[0],
    }


def misdated(x, shock, p):
    return {
        "euler": x.c[1] - x.c[0] + 0.02 * x.k[1],
        "accumulation": x.k[1] - 0.975 * x.k[0] - 0.025 * x.i[0],
        "resources": 0.36 * x.k[0] + shock.e[0] - 0.75 * x.c[0] - 0.25 * x.i[0],
    }


def walras(x, shock, p):
    return {
        "budget": x.c[0] + x.b[0] - x.y[0] - 1.01 * x.b[-1] - x.r[0],
        "goods": x.c[0] - x.y[0],
        "bonds": x.b[0] - 1.01 * x.b[-1] - x.r[0],
        "endowment": x.y[0] - 0.9 * x.y[-1] - shock.e[0],
    }


def solow(x, shock, p):
    return {
        "production": x.y[0] - x.k[-1] ** p.alpha,
        "capital": x.k[0] - 0.9 * x.k[-1] - p.s * x.y[0],
    }


def solow_model(guess=1.0, **options):
    return jdsge.Model(solow, {"k": guess, "y": 1}, parameters={"alpha": 0.5, "s": 0.2}, **options)


NK = linear(taylor, "pi gap i u", {"beta": 0.99, "kappa": 0.1, "phi": 1.5, "rho": 0.5})

# The model, its parameters, the status, and words that the explanation must and must not have.
CASES = {
    "passive rule": (
        NK,
        {"phi": 0.8},
        Status.INDETERMINATE,
        ["1 stable root too many", "2 stable roots for 1 state (u[-1])", "phillips", "raise phi"],
        ["stock"],
    ),
    "explosive process": (
        NK,
        {"rho": 1.2},
        Status.EXPLOSIVE,
        ["1 stable root too few", "1.2, unstable: variables u; equations process", "lower rho"],
        [],
    ),
    "stock with a lead": (
        linear(misdated, "c k i"),
        {},
        Status.INDETERMINATE,
        ["timing of k", "a lead but no lag", "accumulation", "write k[-1] for k[0]"],
        ["timing of c"],
    ),
    "rank failure": (
        linear(
            lambda x, shock, p: [x.debt[0] - 2 * x.debt[-1] - shock.e[0], x.q[1] - x.q[0] / 2],
            "debt q",
        ),
        {},
        Status.RANK_FAILURE,
        ["the state debt[-1] cannot be stabilised", "leaves q undetermined"],
        [],
    ),
    "Walras's law": (
        linear(walras, "c b y r"),
        {},
        Status.SINGULAR,
        ["the equations budget, goods, bonds are dependent", "Walras"],
        ["endowment"],
    ),
    "unit root": (
        NK,
        {"rho": 1.0},
        Status.OK,
        [
            "unique stable solution",
            "1 unit root, which is harmless",
            "variables u; equations process",
        ],
        ["Walras"],
    ),
    "flat equation": (
        linear(lambda x, shock, p: {"ar": x.a[0] - shock.e[0], "square": x.b[0] ** 2}, "a b"),
        {},
        Status.SINGULAR,
        ["the equation square says nothing to first order", "leaves b undetermined"],
        [],
    ),
    "infinite slope": (
        linear(
            lambda x, shock, p: {"ar": x.a[0] - shock.e[0], "root": x.b[0] - x.a[0] ** 0.5}, "a b"
        ),
        {},
        Status.SINGULAR,
        ["no finite derivative", "root: in a[0]"],
        ["  ar: "],
    ),
    "variable that appears nowhere": (
        linear(lambda x, shock, p: [x.a[0] - shock.e[0], x.a[0] - 1], "a spare"),
        {},
        Status.SINGULAR,
        ["the variable spare appears in no equation"],
        [],
    ),
    "no solution": (
        jdsge.Model(
            lambda x, shock, p: {"fine": x.a[0] - 2, "never": x.b[0] ** 2 + 1}, {"a": 1, "b": 1}
        ),
        {},
        Status.NO_STEADY_STATE,
        ["left unsolved", "never: residual 1"],
        ["fine", "drifts"],
    ),
    "drift": (
        jdsge.Model(
            lambda x, shock, p: {"prices": x.p[0] - x.p[-1] - x.pi[0], "rule": x.pi[0] - 0.02},
            {"p": 0, "pi": 0},
        ),
        {},
        Status.NO_STEADY_STATE,
        ["the equation prices drifts", "makes p change by 0.02 every period", "Detrend"],
        [],
    ),
    "growth": (
        jdsge.Model(lambda x, shock, p: {"trend": x.A[0] - 1.005 * x.A[-1]}, {"A": 1}, log=True),
        {},
        Status.NO_STEADY_STATE,
        ["the equation trend drifts", "makes A change by 0.5000% every period"],
        [],
    ),
    "guess that gives NaN": (
        solow_model(guess=-3.0),
        {},
        Status.NO_STEADY_STATE,
        ["production is NaN at k = -3, y = 1, with alpha = 0.5"],
        ["capital", "s = "],
    ),
    "wrong closed form": (
        solow_model(steady_state=lambda p: {"k": 5.0}),
        {},
        Status.NO_STEADY_STATE,
        ["the closed form is wrong for k", "it gives 5, but the equations give 4", "residual"],
        [],
    ),
    "closed form that is NaN": (
        solow_model(
            steady_state=lambda p: {"k": (10 * p.s) ** 2, "y": jnp.sqrt(100 * p.s**3 / 0.2)}
        ),
        {"s": -0.2},
        Status.NO_STEADY_STATE,
        ["the closed form gives y = NaN"],
        [],
    ),
    "log of a negative number": (
        jdsge.Model(lambda x, shock, p: [x.nx[0] - p.level], {"nx": 1}, {}, {"level": 1}, log=True),
        {"level": -0.5},
        Status.NO_STEADY_STATE,
        ["nx = -0.5, which is not positive", "out of `log`"],
        [],
    ),
    "log of zero": (
        jdsge.Model(lambda x, shock, p: [x.z[0] - 0.9 * x.z[-1]], {"z": 1}, log=["z"]),
        {},
        Status.NO_STEADY_STATE,
        ["z = 0, which is not positive"],
        ["drifts"],
    ),
    "impossible correlations": (
        jdsge.Model(
            lambda x, shock, p: [x.y[0] - shock.a[0] - shock.b[0] - shock.c[0]],
            {"y": 0},
            {"a": 1, "b": 1, "c": 1},
            steady_state=lambda p: {"y": 0},
            correlations={("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): 0.9},
        ),
        {"corr_b_c": -0.9},
        Status.BAD_PARAMETERS,
        ["corr_b_c = -0.9", "not positive semidefinite"],
        [],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_status_and_words(case):
    model, params, status, present, absent = CASES[case]
    solution = model.solve(params)
    assert solution.status is status
    text = solution.explain()
    assert [words for words in present if words not in text] == []
    assert [words for words in absent if words in text] == []
    compiled, Q = jax.jit(
        lambda params: ((s := model.solve(params)).status, s.Q.sum() + s.P.sum())
    )(params)
    assert compiled == status
    assert np.isfinite(Q) == (status == Status.OK) or not model.shocks


def test_a_failed_solution_refuses_results_with_its_diagnosis():
    solution = NK.solve({"phi": 0.8})
    requests = [
        lambda: solution.P,
        lambda: solution.policy,
        solution.irf,
        solution.moments,
        solution.spectrum,
        solution.forecast,
        solution.variance_decomposition,
        lambda: solution.simulate(0),
        lambda: solution.evaluate("std(pi)"),
    ]
    for request in requests:
        with pytest.raises(jdsge.SolveError, match="Indeterminate"):
            request()
    assert solution.steady_state["pi"] == 0


def test_roots_are_those_of_the_characteristic_polynomial():
    beta, kappa, phi = 0.99, 0.1, 0.8
    expected = sorted([0.5, *np.roots([beta, -(1 + beta + kappa), 1 + kappa * phi])])
    np.testing.assert_allclose(NK.solve({"phi": phi}).roots["modulus"], expected, rtol=1e-12)


def test_a_batch_is_explained_by_its_counts_and_first_failure():
    text = jax.vmap(NK.solve)({"phi": jnp.array([1.5, 0.5, 2.0])}).explain()
    assert text.startswith("3 solutions: 2 OK, 1 INDETERMINATE. The first failure is at [1].")
    assert "raise phi" in text
