"""Deterministic paths beside Dynare, and their growth with size."""

import re
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import jdsge
from benchmarks import dynare, models
from benchmarks.first import Installation, whole_runs
from benchmarks.measure import Timing, apart, duration, table, timed
from jdsge.arrays.threads import few_threads

_AGREEMENT = 1e-4  # Dynare's own tolerance is 1e-5
_BOOM = 0.05  # in one region's technology, for four periods
_EXPERIMENT = f"steady; shocks; var e1; periods 1:4; values {_BOOM}; end; simul(periods=1000);"


def beside_dynare(examples: Path, folder: Path, repeats: int) -> str:
    """`examples` is the folder of Dynare's own."""
    files = {}
    for name in ("ramst", "Occbin_example"):
        text = (examples / f"{name}.mod").read_text()
        files[name] = folder / f"{name}.mod"
        # Octave cannot draw without a display.
        files[name].write_text(re.sub(r"(?m)^(rplot|occbin_graph).*", "", text))
    ring = folder / "ring.mod"
    ring.write_text(models.regions_file(6) + _EXPERIMENT)
    for file in (*files.values(), ring):
        ours = [step for step in jdsge.run(file) if "path" in step.results][-1].results["path"]
        np.testing.assert_allclose(ours.paths.values, dynare.path(file), _AGREEMENT, _AGREEMENT)

    rows = []
    with tempfile.TemporaryDirectory() as site:
        installed = Installation(Path(site))
        for name, file in files.items():
            theirs, ours = map(median, whole_runs(installed, file, repeats))
            rows.append(_row(f"`jdsge run` on {name}", theirs, ours, 1))
    for name, file, periods, shock, sizes, target in (
        ("ramst", files["ramst"], 200, "x", [0.2], 50),
        ("42 variables over 1,000 periods", ring, 1000, "e1", [_BOOM] * 4, 20),
    ):
        warm = _timed(jdsge.load(file), periods, shock, sizes).warm
        rows.append(_row(f"{name}, once compiled", dynare.perfect_foresight(file), warm, target))
    return "\n\n".join(
        [
            f"The paths agreed to {_AGREEMENT:g} first. Neither program draws.",
            table(["", "Dynare", "jdsge", "Times faster", "Target"], rows),
            "Each of these has a fresh process:",
            table(["Variables", "Periods", "First call", "Once compiled", "Peak MB"], _growth()),
        ]
    )


def ring_path(regions: int, periods: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ring.mod").write_text(models.regions_file(regions))
        return _timed(jdsge.load(Path(folder, "ring.mod")), periods, "e1", [_BOOM] * 4)


def _growth() -> list[list[Any]]:
    rows = []
    for regions, periods in ((6, 1000), (6, 10_000), (29, 500)):
        seconds, memory = apart(ring_path, regions, periods)
        rows.append([7 * regions, f"{periods:,}", *map(duration, seconds), f"{memory:.0f}"])
    return rows


def _timed(model: jdsge.Model, periods: int, shock: str, sizes: list[float]) -> Timing:
    """The steady state, the path and the checks of the result, for a new experiment each time."""

    def solve(call: int) -> Any:
        return model.transition(
            periods, shocks={shock: np.multiply(sizes, 1 - 1e-6 * call)}
        ).paths.values

    with few_threads(len(model.variables)):
        return timed(solve)


def _row(label: str, theirs: float, ours: float, target: float) -> list[Any]:
    return [label, duration(theirs), duration(ours), f"{theirs / ours:.3g}", target]
