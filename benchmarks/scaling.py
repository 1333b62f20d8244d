"""Size, memory, and a busy machine. Each measurement has a process of its own."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jdsge
from benchmarks import models
from benchmarks.measure import apart, duration, table, timed
from jdsge.arrays.threads import few_threads

HP = jdsge.hp(1600)
SEVEN = [f"std({name})" for name in "ckynriz"]


def sweep_hansen(points: int) -> float:
    """The built-in model, whose steady state is searched for at every point."""
    drawn = jdsge.grid(rho=np.linspace(0, 0.99, 1000), theta=np.linspace(0.2, 0.5, points // 1000))
    start = time.perf_counter()
    result = jdsge.sweep(jdsge.load("hansen"), drawn, SEVEN, HP)
    assert result.ok.all()
    return time.perf_counter() - start


def simulate_and_filter(periods: int) -> Any:
    solution = jdsge.load("hansen").solve()
    with few_threads():
        return timed(lambda call: solution.loglik({"y": solution.simulate(call, periods)["y"]}))


def solve_regions(count: int, language: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "regions.mod").write_text(models.regions_file(count))
        start = time.perf_counter()
        model = (
            models.regions_in_python(count)
            if language == "Python"
            else jdsge.load(Path(folder, "regions.mod"))
        )
        reading = time.perf_counter() - start
    with few_threads(len(model.variables)):
        found = timed(
            lambda call: model.solve({"rho": 0.9 - 1e-6 * call}).moments(HP).std.values, 0
        )
    return found.first + reading, found.warm


def growth() -> str:
    rows = []
    for points in (100_000, 1_000_000):
        seconds, memory = apart(sweep_hansen, points)
        rows.append(
            [
                f"A sweep of {points:,} `hansen` points, with seven HP moments",
                duration(seconds),
                "",
                f"{memory:.0f}",
            ]
        )
    for periods in (10_000, 100_000):
        times, memory = apart(simulate_and_filter, periods)
        rows.append(
            [
                f"Simulating {periods:,} periods of `hansen`, and their likelihood",
                *map(duration, times),
                f"{memory:.0f}",
            ]
        )
    for count, language in ((10, "a `.mod` file"), (100, "a `.mod` file"), (43, "Python")):
        times, memory = apart(solve_regions, count, language)
        rows.append(
            [
                f"{7 * count} scalar equations from {language}, solved with all HP moments",
                *map(duration, times),
                f"{memory:.0f}",
            ]
        )
    return table(["", "First call", "Once compiled", "Peak MB"], rows)


def busy_core() -> str:
    model = jdsge.load("smets_wouters")
    data = model.solve().simulate(0, 200, levels=True).only(["dy", "dc", "robs"])
    points, free = (
        {"crhoa": np.linspace(0.5, 0.99, 4000)},
        {"sd_ea": (0, None), "crhoa": (0, 1), "crpi": (1, 3)},
    )
    moments = ["std(dy)", "std(dc)", "std(robs)", "corr(dy, dc)"]
    tasks = {
        "A sweep of `smets_wouters`": lambda _: (
            jdsge.sweep(model, points, ["std(dy)"], HP, progress=False).ok
        ),
        "GMM on `smets_wouters`": lambda _: (
            jdsge.gmm(model, data, moments, free, HP, progress=False).objective
        ),
    }
    quiet = [timed(task).warm for task in tasks.values()]
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            "import time\nend = time.time() + 120\nwhile time.time() < end: pass",
        ]
    ) as rival:
        busy = [timed(task).warm for task in tasks.values()]
        rival.kill()
    jax.clear_caches()
    rows = [
        [name, duration(a), duration(b), f"{b / a:.1f}"]
        for name, a, b in zip(tasks, quiet, busy, strict=True)
    ]
    return table(["", "Quiet", "One core busy", "Ratio"], rows)
