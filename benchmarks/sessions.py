"""First calls from Python. `python sessions.py NAME` runs one, and prints its seconds as JSON.

It is run as a script against an installed jdsge, so it imports nothing from this repository. Each
session yields a label after every timed step, and imports jdsge while the clock runs.
"""

import contextlib
import io
import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

UNIT = "`import jax.numpy`"
LOOK = 'From `load("hansen")` to printed responses, moments, HP moments and decomposition'
FIRST_FIT = "The first `gmm` of Hansen's model on US data"
NEXT_FIT = "The next, with one more moment"
_UNTIMED = ""
_SERIES = {"y": "log(realgdp/pop)", "c": "log(realcons/pop)", "i": "log(realinv/pop)"}
_SOLVES = 10_000


def look() -> Iterator[str]:
    import jdsge

    solution = jdsge.load("hansen").solve()
    print(solution.irf(), solution.moments(), solution.moments(jdsge.hp(1600)))
    print(solution.variance_decomposition())
    yield LOOK


def fit() -> Iterator[str]:
    import jdsge

    model, data = jdsge.load("hansen"), jdsge.us_data(_SERIES)
    free = {"sd_e": (0, None), "theta": (0, 1)}
    for label, names in ((FIRST_FIT, "yi"), (NEXT_FIT, "yci")):
        found = jdsge.gmm(model, data, [f"std({name})" for name in names], free, jdsge.hp(1600))
        print(found)
        assert found.converged
        yield label


def explain() -> Iterator[str]:
    import jdsge

    solution = jdsge.load("taylor_nk").solve({"phi_pi": 0.8})
    print(solution.explain())
    assert not solution.ok
    yield "From `load` to `explain()` of an indeterminate model"


def kalman() -> Iterator[str]:
    import jdsge

    solution = jdsge.load("hansen").solve()
    data = jdsge.us_data({"y": "diff(log(realgdp/pop), 4)"})
    print(solution.loglik(data, demean=True))
    yield "From `load` to `loglik` on US data"
    smoothed = solution.smooth(data, demean=True)
    print(smoothed.variables)
    yield "Then `smooth`"
    print(smoothed.forecast(8))
    yield "Then `forecast`"


def edit() -> Iterator[str]:
    import jdsge
    from jdsge.models import hansen

    def edited(x: Any, shock: Any, p: Any) -> dict[str, Any]:
        technology = x.z[0] - p.rho * x.z[-1] + 0.1 * x.z[-2] - shock.e[0]
        return hansen.equations(x, shock, p) | {"technology": technology}

    for equations, label in (
        (hansen.equations, _UNTIMED),
        (edited, "A Python model made again with an edited equation, to its responses"),
    ):
        model = jdsge.Model(
            equations,
            variables={"c": 1, "k": 10, "y": 1, "n": 0.3, "r": 1, "i": 0.3, "z": 0},
            shocks={"e": 0.00712},
            parameters={
                "sigma": 1,
                "beta": 0.99,
                "theta": 0.36,
                "delta": 0.025,
                "rho": 0.95,
                "A": 2.5,
            },
        )
        print(model.solve().irf())
        yield label


def loop() -> Iterator[str]:
    import jdsge

    model = jdsge.load("hansen")
    for number in range(_SOLVES):
        assert model.solve({"rho": 0.95 * number / _SOLVES}).ok
    yield f"A plain Python loop of {_SOLVES:,} solves of Hansen's model"


SESSIONS = {each.__name__: each for each in (look, fit, explain, kalman, edit, loop)}


def seconds_by_step(session: Callable[[], Iterator[str]]) -> dict[str, float]:
    start = time.perf_counter()
    import jax.numpy  # noqa: F401

    seconds = {UNIT: time.perf_counter() - start}
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.perf_counter()
        for label in session():
            if label != _UNTIMED:
                seconds[label] = time.perf_counter() - start
            start = time.perf_counter()
    return seconds


if __name__ == "__main__":
    print(json.dumps(seconds_by_step(SESSIONS[sys.argv[1]])))
