"""Ireland's (2004) maximum-likelihood estimates, from a start that knows nothing of them."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import jdsge
from benchmarks.measure import duration, table

STARTS = 6
PLAIN_START = {
    **dict.fromkeys(["omega", "alpha_x", "alpha_pi", "rho_x"], 0.1),
    **dict.fromkeys(["rho_pi", "rho_g"], 0.3),
    **dict.fromkeys(["rho_a", "rho_e"], 0.8),
    **dict.fromkeys(["sd_eps_a", "sd_eps_e", "sd_eps_z", "sd_eps_r"], 0.01),
}
_COLUMNS = "gobs", "piobs", "robs"  # of gpr.dat


def estimates(path: Path) -> str:
    """`path` is Ireland_2004.mod of the DSGE_mod collection, whose calibration is his estimates."""
    with warnings.catch_warnings(action="ignore", category=jdsge.Warning):
        model = jdsge.load(path, defines={"full_sample": 1, "post_1980": 0})
        values = np.loadtxt(Path(path).with_name("gpr.dat"))
        data = dict(zip(_COLUMNS, (values - values.mean(axis=0)).T, strict=True))
        free, fits, times = dict.fromkeys(PLAIN_START, (0, 1)), [], []
        for starts in (1, STARTS):
            began = time.process_time()
            fits.append(
                jdsge.maximum_likelihood(model, data, free, start=PLAIN_START, starts=starts)
            )
            times.append(duration(time.process_time() - began))

    published = model.solve()
    columns: list[Any] = [PLAIN_START, *(fit.params for fit in fits), published.parameters]
    rows = [[f"`{name}`", *(f"{column[name]:.4f}" for column in columns)] for name in PLAIN_START]
    logs = [model.solve(PLAIN_START).loglik(data), *(fit.log_likelihood for fit in fits)]
    rows.append(["Log likelihood", *(f"{each:.2f}" for each in [*logs, published.loglik(data)])])
    header = ["", "Start", "`starts=1`", f"`starts={STARTS}`", "Ireland (2004)"]
    return (
        f"The full sample of {len(values)} quarters, with every parameter between 0 and 1. The first "
        f"fit took {times[0]} of CPU time, nearly all to compile, and the second {times[1]}."
        f"\n\n{table(header, rows)}"
    )
