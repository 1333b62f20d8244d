"""Optimal simple rules and frontiers, against closed forms."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge

LOSS = "var(pi) + 0.25*var(y)"


def variances(phi_pi, phi_y=0.0):
    """Of inflation and the gap, by undetermined coefficients."""
    slope = (phi_pi - 0.6) / (0.4 + phi_y)
    inflation = 0.04 / 0.64 / (1 - 0.99 * 0.6 + 0.1 * slope) ** 2
    return inflation, slope**2 * inflation


def best_slope(weight):
    """The fall in the gap for each unit of inflation."""
    return 0.1 / (weight * (1 - 0.99 * 0.6))


def test_an_interior_optimum(keynesian):
    rule = jdsge.optimal_rule(keynesian, "var(pi) + 0.05*var(y)", {"phi_pi": (1, 5)})
    best = 0.6 + 0.4 * best_slope(0.05)
    assert (
        rule.params["phi_pi"] == pytest.approx(best, rel=1e-6)
        and rule.converged
        and not rule.warnings
    )
    assert_allclose(
        [rule.objective, rule.initial_objective],
        np.transpose([variances(best), variances(1.5)]).T @ [1, 0.05],
    )
    assert rule.model.parameters["phi_pi"] == rule.params["phi_pi"] and "phi_pi" in repr(rule)
    assert json.loads(json.dumps(rule.to_dict()))["params"] == rule.params


def test_an_optimum_on_a_bound(keynesian):
    with pytest.warns(jdsge.Warning, match="phi_pi is on its upper bound, 2"):
        rule = jdsge.optimal_rule(keynesian, "var(pi) + 0.05*var(y)", {"phi_pi": (1, 2)})
    assert (rule.params, rule.on_bound, rule.converged) == ({"phi_pi": 2}, ("phi_pi",), True)


def test_an_optimum_on_a_ridge(keynesian):
    with pytest.warns(jdsge.Warning, match="on a ridge"):
        rule = jdsge.optimal_rule(keynesian, "var(pi) + 0.05*var(y)", ["phi_pi", "phi_y"])
    assert rule.on_ridge == ("phi_pi", "phi_y") and not rule.at_infinity
    assert (rule.params["phi_pi"] - 0.6) / (0.4 + rule.params["phi_y"]) == pytest.approx(
        best_slope(0.05), rel=1e-5
    )


@pytest.mark.parametrize("free", [["phi_pi"], ["phi_pi", "phi_y"]])
def test_an_optimum_at_infinity(keynesian, free):
    model = keynesian.with_parameters({"sd_d": 1})
    with pytest.warns(jdsge.Warning, match="at infinity"):
        rule = jdsge.optimal_rule(model, LOSS if len(free) > 1 else "var(pi)", free)
    assert rule.at_infinity == tuple(free) and rule.converged
    limit = np.dot(variances(0.6 + 0.4 * best_slope(0.25)), [1, 0.25]) if len(free) > 1 else 0
    assert rule.objective == pytest.approx(limit, rel=1e-5, abs=1e-9)


def test_an_optimum_at_the_edge_of_determinacy(keynesian):
    with pytest.warns(jdsge.Warning, match="at the edge"):
        rule = jdsge.optimal_rule(keynesian, "var(y)", "phi_pi")
    assert (
        rule.at_edge
        and rule.params["phi_pi"] == pytest.approx(1, abs=1e-5)
        and rule.model.solve().ok
    )


@pytest.mark.parametrize("start", [{"phi_pi": 1.5, "phi_y": 0}, {"phi_pi": 4, "phi_y": 3}])
def test_the_search_goes_on_along_that_edge(start):
    def equations(x, shock, p):
        return [
            x.pi[0] - x.pi[1] / (p.phi_pi + p.phi_y) - x.y[0],
            x.y[0] - p.phi_pi * shock.e[0] - p.phi_y * shock.d[0],
        ]

    model = jdsge.Model(equations, {"pi": 0, "y": 0}, {"e": 1, "d": 2}, start)
    with pytest.warns(jdsge.Warning, match="at the edge"):
        rule = jdsge.optimal_rule(model, "var(pi)", list(start))
    assert_allclose([*rule.params.values(), rule.objective], [0.8, 0.2, 0.8], 1e-4)


@pytest.mark.parametrize("conditional", [True, False])
def test_the_golden_rule_maximises_welfare_from_its_own_steady_state(saver, conditional):
    rule = jdsge.optimal_rule(
        saver(),
        lambda x, p: jnp.log(x.c[0]),
        {"s": (0, 1)},
        discount="beta",
        conditional=conditional,
    )
    assert (
        rule.params["s"] == pytest.approx(0.36, rel=1e-6)
        and rule.objective > rule.initial_objective
    )


def test_welfare_that_is_nearly_all_a_constant(keynesian):
    rule = jdsge.optimal_rule(
        keynesian,
        lambda x, p: 1e3 - 1e-2 * (x.pi[0] ** 2 + 0.05 * x.y[0] ** 2),
        "phi_pi",
        discount="beta",
    )
    assert (
        rule.params["phi_pi"] == pytest.approx(0.6 + 0.4 * best_slope(0.05), rel=1e-3)
        and rule.converged
    )


def test_the_best_weight_for_a_banker_with_discretion(planned):
    rule = jdsge.optimal_rule(planned(commitment=False), LOSS, {"lam": (0, None)})
    assert rule.params["lam"] == pytest.approx(0.25 * (1 - 0.99 * 0.6), rel=1e-6)


def test_a_start_with_no_solution(keynesian):
    options = {"free": {"phi_pi": (0, 5)}, "start": {"phi_pi": 0.5}}
    with pytest.raises(jdsge.SolveError, match=r"(?s)cannot start at phi_pi = 0.5.*Indeterminate"):
        jdsge.optimal_rule(keynesian, LOSS, **options)
    rule = jdsge.optimal_rule(keynesian, "var(pi) + 0.05*var(y)", **options, starts=4)
    assert rule.params["phi_pi"] == pytest.approx(0.6 + 0.4 * best_slope(0.05), rel=1e-6)


def test_too_few_steps(keynesian):
    with pytest.warns(jdsge.Warning, match="did not converge in 1 step"):
        assert not jdsge.optimal_rule(
            keynesian, "var(pi) + 0.05*var(y)", "phi_pi", max_steps=1
        ).converged


@pytest.mark.slow
def test_the_frontier_of_a_sweep(keynesian, tmp_path):
    points = jdsge.grid(phi_pi=[0.5, 1.5, 2, 3], sd_e=[0.4, 0.2])
    frontier = jdsge.sweep(keynesian, points, ["var(pi)", "var(y)"]).frontier("var(pi)", "var(y)")
    assert_allclose(frontier["phi_pi"], [3, 2, 1.5])
    assert_allclose([frontier["var(pi)"], frontier["var(y)"]], variances(frontier["phi_pi"]))
    figure = frontier.plot(tmp_path / "frontier.png", others={"again": frontier})
    assert [len(line.get_xdata()) for line in figure.axes[0].lines] == [3, 3]
    assert frontier.to_pandas().shape == (3, 4) and frontier.to_dict()["sd_e"] == [0.2] * 3


def test_a_rule_that_tends_to_a_difference_rule_is_at_infinity():
    def equations(x, shock, p):
        return [
            x.pi[0] - 0.99 * x.pi[1] - 0.1 * x.y[0] - shock.e[0],
            x.y[0] - x.y[1] + x.i[0] - x.pi[1] - shock.d[0],
            x.i[0] - p.rho * x.i[-1] - (1 - p.rho) * p.phi * x.pi[0],
        ]

    model = jdsge.Model(
        equations, {"pi": 0, "y": 0, "i": 0}, {"e": 1, "d": 1}, {"rho": 0.7, "phi": 1.5}
    )
    with pytest.warns(jdsge.Warning, match="at infinity"):
        rule = jdsge.optimal_rule(model, "var(pi) + var(i)", {"phi": None, "rho": (0, 1)})
    assert rule.at_infinity == ("phi",) and not rule.on_ridge and rule.params["rho"] > 0.999
