"""`observe=` in the Kalman filter, against dense normal densities and explicit equations."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.stats
from numpy.testing import assert_allclose

import jdsge

VALUES = {"rho": 0.7, "phi": 0.4, "mu": 0.5, "m": 2.0}
SIZES = {"e": 1.0, "u": 0.3, "v": 0.6}


def equations(x, shock, p):
    return [
        x.g[0] - p.mu - p.phi * (x.g[-1] - p.mu) - shock.u[0],
        x.y[0] - p.m - p.rho * (x.y[-1] - p.m) - shock.e[0] + 0.5 * shock.u[0],
        x.c[0] - 0.5 * x.y[0] - shock.v[0],
    ]


def with_measurement(x, shock, p):
    return [
        *equations(x, shock, p),
        x.dy[0] - 100 * (x.y[0] - x.y[-1] + x.g[0]),
        x.dc[0] - (x.c[0] - x.c[-3] + 1),
    ]


GUESS = {"g": 0.5, "y": 2.0, "c": 1.0}
MODEL = jdsge.Model(equations, GUESS, SIZES, VALUES)
EXPLICIT = jdsge.Model(with_measurement, GUESS | {"dy": 50.0, "dc": 1.0}, SIZES, VALUES)
GROWTH = {"dy": "100*(diff(y) + g)", "dc": "diff(c, 3) + 1"}
LEVELS = {"gdp": "y + cumsum(g)", "cons": "c + cumsum(g)"}
PERIODS, PAST = 30, 60  # the latter stands for the infinite past
EACH_LEVEL = -np.log(2 * np.pi) / 2  # as in Durbin and Koopman's diffuse likelihood


def paths(periods=PERIODS, **changes):
    """g, y and c as rows of weights on a constant and on all the standardised shocks."""
    p, n = VALUES | changes, PAST + periods
    lags = np.subtract.outer(np.arange(n), np.arange(n))
    one, (e, u, v) = np.eye(1, 3 * n + 1), np.split(np.eye(3 * n + 1)[1:], 3)
    g = p["mu"] * one + np.tril(p["phi"] ** abs(lags)) @ (0.3 * u)
    y = p["m"] * one + np.tril(p["rho"] ** abs(lags)) @ (e - 0.15 * u)
    return g, y, 0.5 * y + 0.6 * v


def normal(rows, values):
    covariance = rows[:, 1:] @ rows[:, 1:].T
    return scipy.stats.multivariate_normal(rows[:, 0], covariance).logpdf(values)


def stacked(columns, data, noise=None):
    """The rows and values of what is seen."""
    rows = np.vstack([each[PAST:] for each in columns])
    sizes = np.repeat([(noise or {}).get(name, 0.0) for name in data], len(data))
    values = data.to_numpy().T.ravel()
    return np.hstack([rows, np.diag(sizes)])[~np.isnan(values)], values[~np.isnan(values)]


def contrasts(data, levels):
    """Each observation less the first one that reveals its level, of which there is one a row."""
    seen = ~np.isnan(data.to_numpy().T.ravel())
    X = np.repeat(np.array(levels, float).T, len(data), axis=0)[seen]
    first = (X != 0).argmax(axis=0)
    return np.delete(
        np.eye(len(X)) - X @ np.linalg.solve(X[first], np.eye(len(X))[first]), first, 0
    )


def without_levels(columns, data, levels, noise=None):
    """With a flat prior on the levels, the density is that of the contrasts."""
    (rows, values), D = stacked(columns, data, noise), contrasts(data, levels)
    return normal(D @ rows, D @ values) + len(levels) * EACH_LEVEL


def drawn(columns, names, level=0.0):
    shocks = np.random.default_rng(1).normal(size=columns[0].shape[1] - 1)
    values = [level + each[PAST:] @ np.append(1, shocks) for each in columns]
    return pd.DataFrame(dict(zip(names, values, strict=True)))


def growth(**changes):
    g, y, c = paths(**changes)
    one = np.eye(1, g.shape[1])
    return 100 * (y - np.roll(y, 1, 0) + g), c - np.roll(c, 3, 0) + one


def levels(**changes):
    g, y, c = paths(**changes)
    return y + g.cumsum(0), c + g.cumsum(0)


RATES, TRENDING = drawn(growth(), GROWTH), drawn(levels(), LEVELS, 700.0)
GAPPY = TRENDING.mask(np.random.default_rng(2).random(TRENDING.shape) < 0.2)
GAPPY.iloc[:4, 0] = np.nan


def test_lags_give_the_normal_density():
    expected = normal(*stacked(growth(), RATES))
    assert MODEL.solve().loglik(RATES, observe=GROWTH) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "options",
    [
        {"measurement_error": {"dy": 20.0}, "presample": 3},
        {"demean": True, "trends": {"dc": "mu"}},
        {"initial": 10},
    ],
)
def test_lags_are_as_explicit_equations(options):
    ours, theirs = MODEL.solve(), EXPLICIT.solve()
    expected = theirs.loglik(RATES, **options)
    assert ours.loglik(RATES, observe=GROWTH, **options) == pytest.approx(expected, rel=1e-11)
    ours, theirs = ours.smooth(RATES, observe=GROWTH, **options), theirs.smooth(RATES, **options)
    for part in (
        lambda each: each.variables,
        lambda each: each.decomposition,
        lambda each: each.forecast(3),
        lambda each: each.conditional_forecast(2, {"dy": [40, 60]}, "e").variables,
    ):
        assert part(ours).keys() == part(theirs).keys()
        assert_allclose(part(ours).values, part(theirs).values, atol=1e-6)


@pytest.mark.parametrize("initial", ["stationary", "diffuse"])
def test_a_running_sum_gives_the_density_of_the_differences(initial):
    data, solution = 100 * TRENDING[["gdp"]], MODEL.solve()
    found = solution.loglik(data, observe={"gdp": "100*(y + cumsum(g))"}, initial=initial)
    expected = EXPLICIT.solve().loglik({"dy": np.diff(data["gdp"])})
    assert found == pytest.approx(expected + EACH_LEVEL, rel=1e-10)


@pytest.mark.slow
def test_a_local_level_with_drift_is_as_in_statsmodels():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    values = GAPPY["cons"].to_numpy()
    theirs = UnobservedComponents(
        values - 0.5 * np.arange(PERIODS), "local level", use_exact_diffuse=True
    ).smooth([0.8**2, 0.3**2])
    options = {"observe": {"x": "cumsum(g)"}, "measurement_error": {"x": 0.8}}
    solution = MODEL.solve({"phi": 0.0})
    assert solution.loglik({"x": values}, **options) == pytest.approx(theirs.llf)
    level = solution.smooth({"x": values}, **options).variables["x"]
    assert_allclose(level, theirs.smoothed_state[0] + 0.5 * np.arange(PERIODS))


@pytest.mark.parametrize("data", [TRENDING, GAPPY], ids=["whole", "gaps"])
@pytest.mark.parametrize("demean", [False, True])
def test_columns_share_a_level_unless_they_are_demeaned(data, demean):
    noise = {"cons": 0.2}
    found = MODEL.solve().loglik(data, observe=LEVELS, measurement_error=noise, demean=demean)
    expected = without_levels(levels(), data, np.eye(2) if demean else [[1, 1]], noise)
    assert found == pytest.approx(expected, rel=1e-10)


def test_a_presample_is_conditioned_on():
    early = [each[: PAST + 5] for each in levels()]
    expected = without_levels(levels(), TRENDING, [[1, 1]])
    expected -= without_levels(early, TRENDING[:5], [[1, 1]])
    found = MODEL.solve().loglik(TRENDING, observe=LEVELS, presample=5)
    assert found == pytest.approx(expected, rel=1e-10)


def sums_in_other_forms():
    g, y, c = paths()
    one, total = np.eye(1, g.shape[1]), g.cumsum(0)
    time = np.arange(len(g))[:, None] * one
    return [
        ({"a": "cumsum(g)[-2]"}, [np.roll(total, 2, 0)], [[1]]),
        ({"a": "cumsum(c[-1])"}, [np.roll(c.cumsum(0), 1, 0)], [[1]]),
        ({"a": "y + cumsum(g - 0.2)"}, [y + total - 0.2 * time], [[1]]),
        ({"a": "diff(y + cumsum(g), 4)"}, [y + total - np.roll(y + total, 4, 0)], np.zeros((0, 1))),
        (
            {"y": "y + cumsum(g)", "b": "3*(c + cumsum(g[-1]))"},
            [y + total, 3 * (c + np.roll(total, 1, 0))],
            [[1, 3]],
        ),
        (
            {"a": "cumsum(g)", "b": "cumsum(y)", "d": "c + cumsum(2*g - y)"},
            [total, y.cumsum(0), c + 2 * total - y.cumsum(0)],
            [[1, 0, 2], [0, 1, -1]],
        ),
    ]


@pytest.mark.parametrize(("observe", "columns", "loadings"), sums_in_other_forms())
def test_sums_in_other_forms(observe, columns, loadings):
    data = drawn(columns, observe)
    expected = without_levels(columns, data, loadings)
    assert MODEL.solve().loglik(data, observe=observe) == pytest.approx(expected, rel=1e-9)


def test_smoothing_and_forecasts_are_conditional_expectations():
    g, y, c = paths(PERIODS + 3)
    gdp, cons = y + g.cumsum(0), c + g.cumsum(0)
    rows, values = stacked([gdp[:-3], cons[:-3]], GAPPY)
    rows, D = rows[:, : g.shape[1]], contrasts(GAPPY, [[1, 1]])
    known, errors = (D @ rows)[:, 1:], D @ (values - rows[:, 0])
    shocks, unknown = (
        np.append(1, np.linalg.lstsq(known, errors)[0]),
        scipy.linalg.null_space(known),
    )
    anchored = gdp[PAST:] - rows[0]  # which does not depend on the level

    smoothed = MODEL.solve().smooth(GAPPY, observe=LEVELS)
    assert_allclose(smoothed.variables["g"], (g @ shocks)[PAST:-3], atol=1e-9)
    assert_allclose(smoothed.variables["gdp"], values[0] + anchored[:-3] @ shocks, atol=1e-9)
    forecast = smoothed.forecast(3)
    assert_allclose(forecast["gdp", "mean"], values[0] + anchored[-3:] @ shocks, atol=1e-9)
    assert_allclose(forecast["gdp", "std"], np.linalg.norm(anchored[-3:, 1:] @ unknown, axis=1))
    parts = smoothed.decomposition
    assert_allclose(parts["gdp", "u"], parts["y", "u"] + np.cumsum(parts["g", "u"]), atol=1e-9)


def test_a_column_replaces_the_variable_of_its_name():
    data = TRENDING[["gdp"]].rename(columns={"gdp": "y"})
    smoothed = MODEL.solve().smooth(data, observe={"y": "y + cumsum(g)"})
    assert list(smoothed.variables.keys()) == ["g", "y", "c"]
    assert_allclose(smoothed.variables["y"], data["y"])


def test_a_unit_root_may_be_differenced_but_not_summed():
    walk = jdsge.Model(lambda x, shock, p: [x.z[0] - x.z[-1] - shock.e[0]], {"z": 0.0}, {"e": 2.0})
    changes = RATES["dc"].to_numpy()
    solution = walk.solve()
    found = solution.loglik({"dz": changes}, observe={"dz": "diff(z)"})
    assert found == pytest.approx(scipy.stats.norm(0, 2).logpdf(changes).sum())
    data, observe = {"s": changes.cumsum()}, {"s": "cumsum(z)[-1]"}
    with pytest.raises(jdsge.InputError, match="s has a unit root"):
        solution.loglik(data, observe=observe)
    found = solution.loglik(data, observe=observe, initial="diffuse", presample=2)
    assert found == pytest.approx(scipy.stats.norm(0, 2).logpdf(np.diff(data["s"], 2)).sum())


@pytest.mark.parametrize("series", ["cumsum(w)", "cumsum(w)[-1]", "cumsum(z)[-2]"])
def test_a_sum_of_what_is_known_in_advance(series):
    def delayed(x, shock, p):
        return [x.z[0] - shock.e[0], x.w[0] - x.z[-2]]

    solution = jdsge.Model(delayed, {"z": 0.0, "w": 0.0}, {"e": 2.0}).solve()
    found = solution.loglik(TRENDING[["gdp"]], observe={"gdp": series}, presample=1)
    assert found == pytest.approx(scipy.stats.norm(0, 2).logpdf(np.diff(TRENDING["gdp"])).sum())


def test_the_models_own_longer_lags_serve_in_logs():
    def second_order(x, shock, p):
        return [x.k[0] - 3 * (x.k[-2] / 3) ** 0.5 * (1 + shock.e[0])]

    solution = jdsge.Model(second_order, {"k": 3.0}, {"e": 0.1}, log=True).solve()
    values = RATES["dc"].to_numpy()
    found = solution.loglik({"x": values}, observe={"x": "k - 0.5*k[-2]"})
    assert found == pytest.approx(scipy.stats.norm(0.5 * np.log(3), 0.1).logpdf(values).sum())


@pytest.mark.parametrize(
    ("observe", "options", "message"),
    [
        ({"gdp": "y[1]"}, {}, "for gdp: it has a lead of y"),
        ({"gdp": "cumsum(g)[1]"}, {}, "lead of g"),
        ({"gdp": "hp(y, 1600)"}, {}, r"cannot take hp\(1600\)"),
        ({"gdp": "cumsum(cumsum(g))"}, {}, "running sum of a running sum"),
        ({"gdp": "cumsum(diff(y) + g)"}, {}, "sums a difference of y"),
        ({"gdp": "y - y + 1"}, {}, "variables cancel"),
        ({"gdp": "y", "cons": "c"}, {}, "In `observe`: Unknown data column 'cons'"),
        ({"gdp": "cumsum(g)"}, {"initial": 10}, "cannot describe: the running sum in gdp"),
        ({"gdp": "diff(c)"}, {"initial": np.eye(2)}, r"cannot describe: c\[-1\]"),
        ({"gdp": "y"}, {"measurement_error": {"y": 1}}, "Unknown data column 'y'"),
    ],
)
def test_what_is_refused(observe, options, message):
    with pytest.raises(jdsge.InputError, match=message):
        MODEL.solve().loglik(TRENDING[["gdp"]], observe=observe, **options)


def test_a_series_and_its_own_difference_are_singular():
    with pytest.raises(jdsge.InputError, match="Stochastic singularity: in this model cons"):
        MODEL.solve().loglik(TRENDING, observe={"gdp": "y + cumsum(g)", "cons": "diff(y) + g"})


def test_identification_counts_the_drift_and_the_ratio_but_not_the_level():
    free = ["rho", "mu", "m", "sd_u"]
    alone = jdsge.identification(MODEL, free=free, observe={"gdp": LEVELS["gdp"]})
    assert alone.groups["spectrum"] == [["m"]]
    explicit = jdsge.identification(EXPLICIT, "dy", free)
    assert_allclose(alone.strength.values[:, :3], explicit.strength.values[:, :3], rtol=1e-6)
    # The collinearity is a square root, which would magnify rounding near zero.
    assert_allclose(
        alone.strength.values[:, 3] ** 2, explicit.strength.values[:, 3] ** 2, atol=1e-12
    )
    assert jdsge.identification(MODEL, free=free, observe=LEVELS).ok


def test_identification_with_errors_in_levels_has_the_dense_information():
    """Whittle's is the limit of what one more period adds to the exact information."""

    def information(periods):
        data = pd.DataFrame(0.0, range(periods), list(LEVELS))

        def moments(rho, mu, first, second):
            columns, noise = levels(periods=periods, rho=rho, mu=mu), {"gdp": first, "cons": second}
            rows = contrasts(data, [[1, 1]]) @ stacked(columns, data, noise)[0]
            return rows[:, 0], rows[:, 1:] @ rows[:, 1:].T

        point = np.array([0.7, 0.5, 0.4, 0.3])
        inverse = np.linalg.inv(moments(*point)[1])
        sides = [(moments(*(point + h)), moments(*(point - h))) for h in 1e-5 * np.eye(4)]
        means, spreads = (np.array([(a[i] - b[i]) / 2e-5 for a, b in sides]) for i in (0, 1))
        spreads = inverse @ spreads
        return means @ inverse @ means.T + np.einsum("aij,bji->ab", spreads, spreads) / 2

    found = jdsge.identification(
        MODEL,
        free=["rho", "mu", "sd_error_gdp", "sd_error_cons"],
        observe=LEVELS,
        measurement_error={"gdp": 0.4, "cons": 0.3},
        periods=1,
    )
    expected = np.sqrt(np.diagonal(np.linalg.inv(information(41) - information(40))))
    assert_allclose(found.strength.values[:, 1], expected, rtol=2e-3)


# A last value that is missing keeps the filter to single steps, which compile sooner.
RAGGED = TRENDING.copy()
RAGGED.iloc[-1, 1] = np.nan


def dense(point):
    return without_levels(levels(rho=point[0], mu=point[1]), RAGGED, [[1, 1]])


@pytest.mark.slow
def test_under_jit_and_vmap_with_a_failed_point():
    solutions = (MODEL.solve({"rho": rho, "mu": 0.4}) for rho in (0.6, 1.5))
    both = jax.tree.map(lambda *leaves: np.stack(leaves), *solutions)
    values = jax.jit(jax.vmap(lambda solution: solution.loglik(RAGGED, observe=LEVELS)))(both)
    assert_allclose(values, [dense([0.6, 0.4]), np.nan], rtol=1e-10)


@pytest.mark.slow
def test_the_maximum_and_its_curvature_are_the_dense_ones_and_other_units_are_noticed():
    free = {"rho": (0, 0.95), "mu": None}
    fit = jdsge.maximum_likelihood(MODEL, RAGGED, free, observe=LEVELS)
    best = scipy.optimize.minimize(lambda x: -dense(x), [0.7, 0.5], bounds=[(0, 0.8), (0, 1)]).x
    assert_allclose(list(fit.params.values()), best, atol=1e-3)
    top, steps = np.array(list(fit.params.values())), 1e-4 * np.eye(2)
    hessian = [
        [sum(i * j * dense(top + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps]
        for b in steps
    ]
    assert_allclose(np.linalg.inv(fit.covariance.values), np.array(hessian) / -4e-8, atol=1e-2)
    assert "gdp, cons share one" in " ".join(fit.notes)
    with pytest.warns(jdsge.Warning) as caught:
        jdsge.maximum_likelihood(MODEL, RAGGED + np.array([0, 20]), free, observe=LEVELS)
    assert any("differ in mean: cons - gdp averages" in str(each.message) for each in caught)
