"""Derivatives of moments at a unit root, at perfect correlation and at zero variance."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge

MODES = [jax.jacfwd, pytest.param(jax.jacrev, marks=pytest.mark.slow)]
NAMES = "p1", "sd_ea", "sd_eb", "corr_ea_eb"
LOW = "bandpass(diff(a), 32, inf)"
MOMENTS = [
    "var(diff(a))",
    "var(growth)",
    "cov(diff(a), diff(a)[-2])",
    "cov(diff(a), w)",
    "var(diff(a) + w)",
    "var(a + a[-1])",
    "var(y)",
    "std(b)",
    "var(hp(y))",
    "std(hp(b))",
    f"var({LOW})",
    f"cov({LOW}, w[-1])",
]


@pytest.fixture(scope="module", params=MODES)
def slopes(request, pair):
    def moments(at):
        return pair.solve(**dict(zip(NAMES, at, strict=True))).evaluate(MOMENTS).values

    jacobian = jax.jit(request.param(moments))
    return lambda *at: dict(zip(MOMENTS, np.asarray(jacobian(np.array(at, float))), strict=True))


@pytest.mark.slow
def test_at_a_unit_root_the_slope_is_that_from_inside(pair, slopes):
    found = slopes(1, 1, 1, 0)
    # cov(diff(a), diff(a)[-k]) is -(1 - rho) rho^(k-1) / (1 + rho), and the responses to w are
    # 1, -(1 - rho), -(1 - rho) rho, ... The low-pass weights sum to one.
    expected = {
        "var(diff(a))": -0.5,
        "var(growth)": -0.5,
        "cov(diff(a), diff(a)[-2])": 0.5,
        "cov(diff(a), w)": 0,
        "var(diff(a) + w)": -0.5,
        f"var({LOW})": 0.5 - 1 / 16,
        f"cov({LOW}, w[-1])": 0.5 + 1 / 32,
    }
    np.testing.assert_allclose([found[m][0] for m in expected], list(expected.values()), atol=1e-8)
    np.testing.assert_allclose(found["var(diff(a))"][1:], [2, 0, 0], atol=1e-12)
    assert slopes(-1, 1, 1, 0)["var(a + a[-1])"][0] == pytest.approx(0.5, 1e-10)
    rho = 1 - 1e-7
    assert slopes(rho, 1, 1, 0)["var(diff(a))"][0] == pytest.approx(-2 / (1 + rho) ** 2, 1e-8)


@pytest.mark.parametrize(
    ("sa", "sb", "corr"), [(1, 2, 1), (1, 2, -1), (0, 2, 0.4), (1, 0, 0), (1, 0, 0.4)]
)
def test_at_perfect_correlation_and_zero_variance(pair, slopes, sa, sb, corr):
    found = slopes(0.9, sa, sb, corr)
    for gain, y, b in ((lambda w: 1, "var(y)", "std(b)"), (pair.hp, "var(hp(y))", "std(hp(b))")):
        aa, ab, bb = (
            pair.integral(
                lambda w, r=r, s=s, g=gain: pair.inverse(r, w) * pair.inverse(s, -w) * g(w) ** 2
            )
            for r, s in ((0.9, 0.9), (0.9, 0.5), (0.5, 0.5))
        )
        expected = 2 * np.array([sa * aa + corr * sb * ab, sb * bb + corr * sa * ab, sa * sb * ab])
        np.testing.assert_allclose(found[y][1:], expected, 1e-9, 1e-12)
        np.testing.assert_allclose(found[b], [0, 0, bb**0.5, 0], 1e-9, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_slopes_in_a_singular_covariance_matrix(pair, mode):
    """x = diag(0.9, 0.5) x[-1] + e, so each second moment of x.0 + x.1 is linear in Sigma."""
    roots, total = np.array([0.9, 0.5]), ["x.0 + x.1"]

    def results(entries):
        Sigma = entries[np.array([[0, 1], [1, 2]])]
        solution = jdsge.linear.quadratic(np.zeros((2, 2)), -np.eye(2), np.diag(roots), Sigma=Sigma)
        found = (
            solution.moments(variables=total).cov,
            solution.spectrum([1.0], variables=total),
            solution.conditional_variance(2, total),
            solution.variance_decomposition(2, variables=total),
        )
        forecast = solution.forecast(2).values[1, 1, 3:] ** 2
        return jnp.concatenate([*(each.values.ravel()[-1:] for each in found), forecast])

    jacobian = jax.jit(mode(results))
    transfer, squares = pair.inverse(roots, 1.0), 1 + np.outer(roots, roots)
    forms = 1 / (2 - squares), np.outer(transfer, transfer.conj()).real / (2 * np.pi), squares
    expected = [[form[0, 0], 2 * form[0, 1], form[1, 1]] for form in forms]
    for entries in ([1.0, 0, 0], [0.0, 0, 1], [1.0, 1, 1]):
        np.testing.assert_allclose(jacobian(np.array(entries))[:3], expected, 1e-10)
    # At the last, the second shock's own variance is Sigma_11 - Sigma_01^2 / Sigma_00.
    found = jacobian(np.ones(3))
    np.testing.assert_allclose(found[3], np.array([1, -2, 1]) * 1.25 / squares.sum(), 1e-10)
    np.testing.assert_allclose(found[4], [0, 0, 1.25], atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_a_constant_series_spoils_no_slope_and_has_its_own(pair, mode):
    def results(size):
        solution = pair.solve(sd_eb=size)
        moments = solution.moments(lags=1)
        found = moments.std["b"], moments.autocorr["a"][0], solution.forecast(2)["b", "std"][1]
        return jnp.stack([*found, solution.variance_decomposition()["y", "eb"]])

    expected = [(4 / 3) ** 0.5, 0, 1.25**0.5, 0]
    np.testing.assert_allclose(jax.jit(mode(results))(0.0), expected, 1e-12, 1e-12)


@pytest.mark.slow
def test_hamiltons_regression_follows_a_unit_root(pair):
    def variance(rho):  # the sum of rho^2j for j below 8
        return pair.solve(p1=rho).evaluate("var(hamilton(a))").values[0]

    assert jax.jit(jax.grad(variance))(1.0) == pytest.approx(56, 1e-9)
