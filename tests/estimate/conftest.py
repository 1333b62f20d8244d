import numpy as np
import pytest
from scipy.signal import lfilter

import jdsge


def autoregression(x, shock, p):
    return [x.y[0] - p.mu - p.rho * (x.y[-1] - p.mu) - p.scale * shock.e[0] + 0 * p.idle]


@pytest.fixture(scope="session")
def ar():
    parameters = {"mu": 0.0, "rho": 0.5, "scale": 1.0, "idle": 1.0}
    return jdsge.Model(
        autoregression, {"y": 0}, {"e": 1.0}, parameters, steady_state=lambda p: {"y": p.mu}
    )


@pytest.fixture(scope="session")
def draw():
    """A sample from the autoregression with rho = 0.8 and sd_e = 2, made without jdsge."""

    def draw(seed, periods=400):
        shocks = 2 * np.random.default_rng(seed).normal(size=periods + 200)
        return {"y": lfilter([1], [1, -0.8], shocks)[200:]}

    return draw
