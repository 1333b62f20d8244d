"""Smets and Wouters' posterior on their own sample, as a whole fresh process."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import jdsge
from benchmarks.measure import duration, process, table

_FIRST_ROW = 70  # 1965Q1 in the authors' data. The file's presample then leaves 1966Q1 to 2004Q4.
_MOST_SECONDS, _LEAST_ESS = 120, 400
# The posterior means in the first five rows of their Table 1A.
_PUBLISHED = {"csadjcost": 5.74, "csigma": 1.38, "chabb": 0.71, "cprobw": 0.70, "csigl": 1.83}


def smets_wouters(file: Path) -> str:
    """`file` is the authors' own. The search for the mode starts from their mode file."""
    with tempfile.TemporaryDirectory() as empty:
        command = [sys.executable, "-m", "benchmarks.posterior", file.resolve()]
        done = process(command, JAX_COMPILATION_CACHE_DIR=empty)
    found = json.loads(done.output.splitlines()[-1])
    summary = found["summary"]
    rows = [
        [name, f"{mean:.2f}", f"{summary[name]['mean']:.2f}", f"{_error(summary[name]):.3f}"]
        for name, mean in _PUBLISHED.items()
    ]
    ess = {name: row["ess"] for name, row in summary.items()}
    worst = min(ess, key=ess.__getitem__)
    return (
        f"From reading the file to the default two chains of 1,000 draws of all {len(ess)} parameters, on "
        f"1966Q1 to 2004Q4, with nothing compiled beforehand: {duration(done.seconds)} (target: "
        f"{_MOST_SECONDS}), which is {duration(found['cpu'])} of CPU time. "
        f"The smallest effective sample size is {ess[worst]:.0f}, of "
        f"`{worst}` (target: {_LEAST_ESS}), and the median {np.median(list(ess.values())):.0f}. The "
        f"largest R-hat is {max(row['r_hat'] for row in summary.values()):.3f}, and "
        f"{found['divergences']} trajectories diverged.\n\n"
        f"{table(['Posterior mean', 'Published', 'jdsge', 'Its sampling error'], rows)}"
    )


def _error(row: dict[str, float]) -> float:
    return row["std"] / row["ess"] ** 0.5


def _sampled(file: str) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        model = jdsge.load(file)
        data = model.data.iloc[_FIRST_ROW:]
    posterior = jdsge.sample_posterior(model, data)
    return posterior.to_dict() | {"cpu": time.process_time()}


if __name__ == "__main__":
    print(json.dumps(_sampled(sys.argv[1])))
