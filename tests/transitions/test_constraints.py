"""Bounds, against a backward recursion in plain NumPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.signal import lfilter

import jdsge

MODES = [{"announced": a, "linear": b} for a in (True, False) for b in (False, True)]


def foreseen(shocks, start=0.0, low=0.0, high=np.inf):
    """y, i and whether a bound binds, over 400 periods. `start` is the natural rate's deviation."""
    natural = (
        1 + lfilter([1], [1, -0.8], np.pad(shocks, (0, 400 - len(shocks))), zi=[0.8 * start])[0]
    )
    y, pi, rows = 0.0, 0.0, []
    for r in natural[::-1]:
        wanted = 1 + 1.5 * (
            0.99 * pi + 0.05 * (y + pi + r - 1 - 1.5 * 0.99 * pi) / (1 + 1.5 * 0.05)
        )
        y = y + pi + r - (i := np.clip(wanted, low, high))
        pi = 0.99 * pi + 0.05 * y
        rows.append((y, i, i != wanted))
    return np.array(rows[::-1])


def expected(shocks, periods, announced, **bounds):
    shocks = np.pad(np.array(shocks, float), (0, periods - len(shocks)))
    if announced:
        return foreseen(shocks, **bounds)[:periods]
    return np.array([foreseen([each], **bounds)[0] for each in lfilter([1], [1, -0.8], shocks)])


def assert_is(path, name, rows):
    np.testing.assert_allclose(
        np.transpose([path.paths["y"], path.paths["i"]]), rows[:, :2], 1e-9, 1e-9
    )
    np.testing.assert_array_equal(path.binding[name], rows[:, 2] == 1)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shocks", [[0, -2, -0.5, 0, 0, 0, 0, 0, 0, -1.4], [-30], [0.1]])
def test_the_lower_bound(bounded, mode, shocks):
    path = bounded.transition(150, shocks={"e": shocks}, **mode)
    assert_is(path, "zlb", expected(shocks, 150, mode["announced"]))


@pytest.mark.parametrize("mode", MODES)
def test_two_bounds_under_random_shocks(keynesian, mode):
    model = keynesian.with_constraint(
        "corridor", variable="i", equation="taylor", low=0.5, high=lambda steady, p: 1.4 * steady.i
    )
    shocks, rates = 0.5 * np.random.default_rng(1).normal(size=15), []
    for sign in (1, -1):
        path = model.transition(150, shocks={"e": sign * shocks}, **mode)
        assert_is(
            path, "corridor", expected(sign * shocks, 150, mode["announced"], low=0.5, high=1.4)
        )
        rates += list(path.paths["i"])
    assert (min(rates), max(rates)) == pytest.approx((0.5, 1.4))


def test_a_linear_path_looks_beyond_its_last_period(bounded):
    assert_is(
        bounded.transition(2, shocks={"e": [-9]}, linear=True), "zlb", expected([-9], 2, True)
    )


def test_a_bound_that_is_a_parameter_can_change(bounded):
    path = bounded.transition(150, shocks={"e": [-3]}, change={"floor": -0.5})
    assert_is(path, "zlb", expected([-3], 150, True, low=-0.5))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("linear", [False, True])
def test_irreversible_investment_however_its_multiplier_is_written(sign, linear):
    def equations(x, shock, p):
        later = (0.33 * jnp.exp(shock.z[1]) * x.k[0] ** -0.67 + 0.92) / x.c[1] - 0.92 * x.mu[1]
        return {
            "euler": 1 / x.c[0] - x.mu[0] - 0.96 * later,
            "goods": x.c[0] + x.invest[0] - jnp.exp(shock.z[0]) * x.k[-1] ** 0.33,
            "capital": x.k[0] - 0.92 * x.k[-1] - x.invest[0],
            "slack": sign * x.mu[0],
        }

    model = jdsge.Model(equations, {"c": 1.2, "k": 4, "invest": 0.3, "mu": 0}, {"z": 0.01})
    model = model.with_constraint("irreversible", variable="invest", equation="slack", low=0)
    path = model.transition(150, state={"k": 25}, linear=linear)
    binds, paths = path.binding["irreversible"], path.paths
    assert binds[:3].all() and not binds[20:].any()
    np.testing.assert_allclose(paths["k"][binds], 25 * 0.92 ** np.arange(1, binds.sum() + 1))
    assert (paths["mu"][binds] > 0).all() and (paths["invest"][~binds] > 0).all()
    np.testing.assert_allclose(paths["mu"][~binds], 0, atol=1e-13)


@pytest.mark.parametrize("mode", MODES)
def test_any_number_of_constraints_on_a_vector_in_logs(mode):
    model = jdsge.Model(
        lambda x, shock, p: {"law": jnp.log(x.v[0]) - 0.5 * jnp.log(x.v[-1]) - shock.e[0]},
        {"v": np.ones(4)},
        {"e": 1},
        log=True,
    ).with_constraint("floor", variable="v", equation="law", low=[0.9, 0.5, 0.1, 0])
    path = model.transition(3, shocks={"e": [-1, -1]}, **mode)
    v, rows = np.ones(4), []
    for e in (-1, -1, 0):
        rows.append(v := np.maximum(np.sqrt(v) * np.exp(e), [0.9, 0.5, 0.1, 0]))
    np.testing.assert_allclose(path.paths["v"], rows)
    assert path.binding["floor"].sum(axis=0).tolist() == [2, 2, 0, 0]


def test_first_order_results_are_those_without_the_constraint(keynesian, bounded):
    np.testing.assert_array_equal(bounded.solve().P, keynesian.solve().P)
    assert bounded.constraints == ("zlb",) and not keynesian.constraints


def test_the_plot_shades_the_periods_that_bind(bounded, tmp_path):
    path = bounded.transition(60, shocks={"e": [0, 0, -3]}, announced=False)
    figure = path.plot(tmp_path / "path.png", variables=["i", "e"])
    first, last = 1 + np.flatnonzero(path.binding["zlb"])[[0, -1]]
    (shade,) = figure.axes[0].patches
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == (first - 0.5, last + 0.5)
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata()[:4], [0, 0, -3, 0])
    assert f"zlb binds in periods {first} to {last}." in path.explain()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_borrowing_limit_in_a_model_with_no_steady_state(sign):
    def equations(x, shock, p):
        euler = 1 / x.c[0] - 0.9 * 1.04 / x.c[1]
        return {"euler": sign * euler, "budget": x.c[0] + x.a[0] - 1 - 1.04 * x.a[-1]}

    model = jdsge.Model(equations, {"c": 1, "a": 1}).with_constraint(
        "limit", variable="a", equation="euler", low=0
    )
    with pytest.warns(jdsge.Warning, match="still binds"):
        path = model.transition(30, state={"a": 2}, terminal={"c": 1})
    c, free = path.paths["c"], ~path.binding["limit"]
    assert free[:3].all() and (c[~free][1:] == pytest.approx(1))
    np.testing.assert_allclose((c[1:] / c[:-1])[free[:-1]], 0.9 * 1.04)
