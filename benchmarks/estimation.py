"""The choice of optimiser."""

import contextlib
import time
import warnings

import numpy as np
import optax

import jdsge
from benchmarks.measure import duration, hot, table

HP = jdsge.hp(1600)
TRUTH = {"sd_e": 0.01, "rho": 0.6, "alpha": 0.36}


def optimisers() -> str:
    """Each from the same rough starts, on a problem whose answer is known."""
    model, targets = jdsge.load("brock_mirman"), ["std(y)", "std(z)", "corr(y, y[-1])"]
    exact = dict(model.solve(TRUTH).evaluate(targets, HP))
    free, rng = {"sd_e": (0, None), "rho": (0, 1), "alpha": (0, 1)}, np.random.default_rng(0)
    starts = {
        "sd_e": 10 ** rng.uniform(-3, -1, 10),
        "rho": rng.uniform(0.1, 0.95, 10),
        "alpha": rng.uniform(0.1, 0.7, 10),
    }
    rows = []
    for name, optimizer in {
        "Damped Gauss-Newton (the default)": None,
        "`optax.lbfgs()`": optax.lbfgs(),
        "`optax.adam(0.05)`": optax.adam(0.05),
    }.items():
        found, steps, times = 0, [], []
        for row in range(10):
            own = {key: values[row] for key, values in starts.items()}
            start = time.perf_counter()
            with (
                warnings.catch_warnings(action="ignore"),
                hot() if row else contextlib.nullcontext(),
            ):
                fit = jdsge.calibrate(model, exact, free, HP, optimizer, start=own, max_steps=2000)
            times.append(time.perf_counter() - start)
            found += np.allclose(list(fit.params.values()), list(TRUTH.values()), rtol=1e-3)
            steps.append(fit.steps)
        rows.append(
            [
                name,
                f"{found} of 10",
                f"{np.median(steps):.0f}",
                duration(float(np.median(times))),
                duration(times[0]),
            ]
        )
    return table(
        ["", "Found the answer", "Median steps", "Median time, once compiled", "First fit"], rows
    )
