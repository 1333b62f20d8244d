"""A user's own frequency response: when it is read, and how rough it may be."""

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest

import jdsge
from jdsge.language.parser import as_filter


def test_a_response_is_read_when_it_is_passed(pair, compilations, always_compiled):
    gain, solution = np.ones(1), pair.solve()

    def response(w):
        return gain[0] * np.exp(-1j * w)

    first = solution.moments(response, lags=0, variables="b")
    gain[0] = 2
    second = solution.moments(response, lags=0, variables="b")
    np.testing.assert_allclose([first.cov["b", "b"], second.cov["b", "b"]], [4 / 3, 16 / 3])
    assert first.autocov["b", "b"][0] == pytest.approx(4 / 3)  # worked out only now

    gain[0] = 1
    compilations.clear()
    assert solution.moments(response, lags=0, variables="b").std["b"] == first.std["b"]
    assert not compilations
    assert cloudpickle.loads(cloudpickle.dumps(first.filter)) == first.filter != second.filter
    assert as_filter(jdsge.hp) == jdsge.hp()


@pytest.mark.parametrize(
    "response",
    [
        lambda w: jnp.where((w > 0.3) & (w < 1), 1.0, 0.0),
        lambda w: abs(w - 1) + 1j * w**0.3,
        lambda w: 1 - np.exp(-(((w - 1) / 1e-3) ** 2)),
        lambda w: np.sin(2 * w) / np.sin(w / 2) / 4,  # 0/0 at zero
        lambda w: (1 - np.exp(-1j * w)) ** 2,
    ],
)
def test_the_table_is_the_function(response):
    w = np.concatenate([np.random.default_rng(0).uniform(0, np.pi, 5000), 10.0 ** -np.arange(2, 7)])
    np.testing.assert_allclose(as_filter(response).smooth_response(w), response(w), 1e-7, 1e-10)


def test_a_response_with_jumps_is_integrated_exactly(pair):
    def band(w):
        return (w > 0.3) & (w < 1)

    for root in (0.9, 1.0, -1.0):
        exact = pair.integral(lambda w, r=root: abs(pair.inverse(r, w)) ** 2, 0.3, 1)
        assert pair.solve(p1=root).evaluate("var(a)", band).values[0] == pytest.approx(exact, 1e-11)


@pytest.mark.slow
def test_a_response_with_a_pole_gives_no_wrong_number(pair):
    with pytest.warns(jdsge.Warning, match="moments of b are infinite"):
        summed = pair.solve().moments(lambda w: pair.inverse(1, w), variables=["b", "b - b[-1]"])
    np.testing.assert_allclose(summed.std.values**2, [np.inf, 4 / 3], 1e-8)
    with pytest.warns(jdsge.Warning, match=r"results for var\(b\) are NaN"):
        assert np.isnan(pair.solve().evaluate("var(b)", lambda w: 1 / (w - 1)).values[0])


@pytest.mark.parametrize(
    ("response", "words"),
    [(lambda w: np.sqrt(w - 1), "not finite at frequency"), (lambda w: w[:3], "as many fixed")],
)
def test_a_bad_response_is_refused(response, words):
    with pytest.raises(jdsge.InputError, match=words):
        as_filter(response)
