"""The matrix forms agree with each other, with Model, and with published figures for Hansen."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge import Status, linear

# Hansen's reduced form: k = a1 k(-1) + a2 lam + a3 z and lam = a5 lam' + a6 z', with lam = -c.
THETA, DELTA, RHO, R = 0.36, 0.025, 0.95, 1.01
YK = (R - 1 + DELTA) / THETA
A1, A2, A3 = YK + 1 - DELTA, YK / THETA - DELTA, YK / THETA
A5, A6 = 1 + YK * (1 - THETA) / R, YK / R
ON_K, ON_Z = [0.941968912, -0.531512249], [0.154969383, -0.469646347]
NAMES = {"variables": ["k", "lam", "z"], "shocks": ["e"], "Sigma": 0.00712**2}


def brute_force(rho=RHO, **options):
    F, G, H = np.diag([0, A5]), [[-1, A2], [0, -1]], np.diag([A1, 0])
    return linear.uhlig(F, G, H, [0, A6], [A3, 0], rho, **NAMES | options)


def klein(rho=RHO):
    A, D = [[A1, A2], [0, 1]], jnp.array([A3, -A6 * rho])
    return linear.klein(A, np.diag([1, A5]), D, 1, rho, **NAMES)


def christiano(tau=None):
    alphas = [np.diag([0, A5]), [[-1, A2], [0, -1]], np.diag([A1, 0])]
    return linear.christiano(alphas, [[0, A6], [A3, 0]], RHO, tau, **NAMES)


def expectational(a=(A1, A2, A3, 0, A5, A6), **options):
    """w = (k, lam, z), and the Euler equation is lagged, with the forecast error of lam."""
    a1, a2, a3, a4, a5, a6 = a
    G0 = [[1, -a2, -a3], [0, a5, 0], [0, 0, 1]]
    G1 = [[a1, 0, 0], [-a4, 1, -a6 * RHO], [0, 0, RHO]]
    return linear.expectational(G0, G1, [0, 0, 1], [0, a5, 0], **options)


@pytest.mark.parametrize("method", ["doubling", "qz", "eigen"])
def test_uhlig_brute_force(method):
    result = brute_force(method=method)
    np.testing.assert_allclose(result.P[:, 0], ON_K, 1e-8)
    np.testing.assert_allclose(result.Q[:, 0], ON_Z, 1e-8)


def test_uhlig_structured_with_as_many_and_with_more_static_rows():
    square = linear.uhlig_structured(-1, A1, A2, A3, 0, 0, 0, A5, -1, A6, 0, RHO)
    np.testing.assert_allclose([square.P[0, 0], square.R[0, 0]], ON_K, 1e-8)
    np.testing.assert_allclose([square.Q[0, 0], square.S[0, 0]], ON_Z, 1e-8)
    # A second state, the lag of k, adds a static row: l = 2 > n = 1.
    none = np.zeros((1, 2))
    A, B = -np.eye(2), [[A1, 0], [1, 0]]
    tall = linear.uhlig_structured(A, B, [[A2], [0]], [A3, 0], none, none, none, A5, -1, A6, 0, RHO)
    np.testing.assert_allclose(tall.P, [[ON_K[0], 0], [1, 0]], 1e-8, 1e-14)
    np.testing.assert_allclose([tall.R[0, 0], tall.S[0, 0]], [ON_K[1], ON_Z[1]], 1e-8)


def test_klein_blanchard_kahn_and_christiano():
    A, D = [[A1, A2], [0, 1 / A5]], [A3, -A6 * RHO / A5]
    for result in (klein(), linear.blanchard_kahn(A, D, 1, RHO)):
        np.testing.assert_allclose([result.P[0, 0], result.F[0, 0]], ON_K, 1e-8)
        np.testing.assert_allclose([result.L[0, 0], result.N[0, 0]], ON_Z, 1e-8)
    np.testing.assert_allclose(christiano().A[:, 0], ON_K, 1e-8)
    np.testing.assert_allclose(christiano().B[:, 0], ON_Z, 1e-8)


def test_every_form_gives_the_models_responses_and_moments():
    expected = jdsge.load("hansen").solve().irf(20)
    errors = expectational(**NAMES | {"variables": ["k", "lam", "z", "eta"]})
    for result in (brute_force(), klein(), christiano(), errors):
        np.testing.assert_allclose(result.irf(20)["lam", "e"], -expected["c", "e"], 1e-10)
        assert result.evaluate("std(lam)", jdsge.hp())["std(lam)"] == pytest.approx(
            0.00523391502, 1e-8
        )
    np.testing.assert_allclose(klein().irf(20)["k", "e"][1:], expected["k", "e"][:-1], 1e-10)
    assert A6 + A5 * errors.E[0, 0] == pytest.approx(-0.402319829, 1e-8)


def test_a_known_path_follows_blanchard_and_kahns_formula():
    A, D = np.array([[A1, A2], [0.01, 1 / A5]]), np.array([A3, -0.1])
    z = np.array([0, 0, 1, 2, 0.5])
    values, vectors = np.linalg.eig(A.T)
    root, row = values.max(), vectors[:, values.argmax()]
    u = [row @ D * z[-1] / (1 - root)] * 5
    for now in z[-2::-1]:
        u.insert(0, (u[0] - row @ D * now) / root)
    x, expected = 0.3, []
    for t in range(9):
        expected.append([x, (u[t] - row[0] * x) / row[1]])
        x = A[0] @ expected[-1] + D[0] * z[min(t, 4)]
    for Pi in (None, 0.5):
        path = linear.blanchard_kahn(A, D, 1, Pi).foresee(z, 9, state={"x": 0.3})
        np.testing.assert_allclose(path.values[:, :2], expected, 1e-10)


def test_farmers_sunspots():
    a = 0.684308405, -0.751728988, -0.726728988, -0.100940476, 0.799773810, -0.165476190
    assert expectational(a).status == Status.INDETERMINATE
    assert "0.919893 +- 0.0970824i" in expectational(a).explain()
    result = expectational(a, sunspots=[0], loadings=0.4)
    k, lam, z, _ = np.moveaxis(np.asarray(result.irf(10).values), 1, 0)
    np.testing.assert_allclose(lam[0], [0.4, 1])
    law = 0.0863674397 * k[:-2] + 1.15547684 * lam[1:-1] + 0.104837155 * z[1:-1]
    np.testing.assert_allclose(lam[2:], law, atol=2e-8)


def test_christiano_with_hours_set_before_the_shock():
    model = jdsge.load("hansen").linearise()
    order = ["n", "c", "y", "k", "r", "i"]
    rows = ["labour", "euler", "production", "capital", "return", "resources"]
    alphas = [m.to_pandas().loc[rows, order].to_numpy() for m in (model.A, model.B, model.C)]
    betas = [np.zeros(6), model.B.to_pandas().loc[rows, "z"].to_numpy()]
    B = linear.christiano(alphas, betas, RHO, [0, 1, 1, 1, 1, 1]).B
    expected = [
        [0, 1.39954436],
        [0.419948441, 0.0472130105],
        [1, 0.895708392],
        [0.0668926126, 0.0836729318],
    ]
    np.testing.assert_allclose(B[:4], expected, 1e-8)


def test_christiano_with_long_leads_stacked_lags_and_an_arma_shock():
    rho, impact = linear.arma([0.5, 0.2], [0.4])
    alphas = [[0.2, 0], [0.1, 0], [-1, 0], [0.3, 0.1]]  # on z = (q, q(-1)), from t + 2 to t - 1
    result = linear.christiano(
        [np.array([a]) for a in alphas], [[0, 0], [1, 0], [0, 0]], rho, impact=impact
    )
    irf = result.irf(30)
    q, u = np.pad(irf["z.0", "e"], (2, 0)), irf["theta.0", "e"]
    np.testing.assert_allclose(u[:3], [1, 0.9, 0.65])
    gap = 0.2 * q[4:] + 0.1 * q[3:-1] - q[2:-2] + 0.3 * q[1:-3] + 0.1 * q[:-4] + u[1:-1]
    np.testing.assert_allclose(gap, 0, atol=1e-12)
    z, theta = irf["z", "e"], irf["theta", "e"]
    np.testing.assert_allclose(z[1:], z[:-1] @ result.A.T + theta[1:] @ result.B.T, atol=1e-12)


def test_forms_differentiate_and_batch():
    def both(rho):
        return jnp.stack([brute_force(rho).Q[0, 0], klein(rho).L[0, 0]])

    rhos = jnp.array([0.5, 1.0, 1.5])
    slopes = jax.jit(jax.vmap(jax.jacrev(both)))(rhos)
    expected = (brute_force(0.5 + 1e-6).Q[0, 0] - brute_force(0.5 - 1e-6).Q[0, 0]) / 2e-6
    np.testing.assert_allclose(slopes[0], expected, 1e-7)
    assert slopes[1, 0] == pytest.approx(float(slopes[1, 1]), 1e-9) and not slopes[2].any()


@pytest.mark.parametrize("method", ["doubling", "qz", "eigen"])
def test_quadratics_with_complex_repeated_and_jordan_roots(method):
    def solve(Gamma, Theta):
        return linear.quadratic(np.eye(2), Gamma, Theta, method=method)

    spiral = solve(-np.eye(2), [[0.23, 0.64], [-0.64, 0.23]])
    np.testing.assert_allclose(spiral.P, [[0.3, 0.4], [-0.4, 0.3]], 1e-10)
    np.testing.assert_allclose(spiral.roots["real"], [0.3, 0.3, -1.3, -1.3])
    jordan = solve([[2.5, 1], [0, 2.5]], [[-1, -2], [0, -1]])
    np.testing.assert_allclose(jordan.P, [[0.5, 1], [0, 0.5]], atol=1e-10)
    many = solve(np.zeros((2, 2)), 0.25 * np.eye(2))
    assert many.status == Status.INDETERMINATE
    with pytest.raises(jdsge.SolveError, match=r"4 roots below 1\.000001 in modulus, for 2 states"):
        _ = many.P


def test_the_cutoff_and_a_choice_of_roots():
    def scalar(small, large, **options):
        return linear.quadratic(1, small + large, -small * large, **options)

    assert scalar(1, 2).P[0, 0] == pytest.approx(1)
    assert scalar(1, 2, cutoff=0.999).status == Status.EXPLOSIVE
    assert scalar(1.2, 2, cutoff=1.5).P[0, 0] == pytest.approx(1.2)
    with pytest.raises(jdsge.InputError, match="has no moments"):
        scalar(1.2, 2, cutoff=1.5).moments()
    assert scalar(0.3, 0.6, roots=[1], method="eigen").moments().std["x"] == pytest.approx(
        1 / 0.3 / 0.8
    )
    slopes = jax.grad(lambda a, b: scalar(a, b, roots=[1]).P[0, 0], (0, 1))(0.3, 0.6)
    np.testing.assert_allclose(slopes, [0, 1], atol=1e-12)
    split = linear.quadratic(np.eye(2), -np.eye(2), [[0.23, 0.64], [-0.64, 0.23]], roots=[0, 2])
    assert not split.ok


def test_the_bare_qz_step_has_its_adjoint():
    slope = jax.grad(lambda c: linear.qz_step(1, -2.5, c, 1)[0][0, 0])(1.0)
    assert slope == pytest.approx(1 / 1.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: linear.quadratic(np.eye(2), np.eye(3), np.eye(2)),
            "Gamma must be 2 by 2, not 3 by 3",
        ),
        (lambda: linear.quadratic(1, np.nan, 1), "Gamma must be finite"),
        (lambda: linear.quadratic(1, 1, 1, roots=[0, 1]), "Choose 1 different roots"),
        (
            lambda: linear.klein(np.eye(2), np.eye(2), [1, 1], 3),
            "states must be a whole number from 0 to 2",
        ),
        (lambda: brute_force(variables=["k"]), "needs 3 different names"),
        (lambda: brute_force(sigma=1), "Unknown option 'sigma'. Did you mean 'Sigma'"),
        (lambda: brute_force().R, "Unknown matrix 'R'"),
    ],
)
def test_bad_matrices_are_named(call, words):
    with pytest.raises(jdsge.InputError, match=words):
        call()
