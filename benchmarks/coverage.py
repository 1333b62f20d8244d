"""A Monte Carlo of how often 95% intervals cover, and how often J rejects a true model at 5%."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import jdsge
from benchmarks.measure import hot, table
from jdsge.cli.commands import demo

SAMPLES = 1000
LENGTHS = 120, 200, 400
_BURN_IN = 1000
_COVERS, _REJECTS = (0.93, 0.97), (0.03, 0.08)  # the targets
METHODS: dict[str, dict[str, Any]] = {
    "model": {"covariance": "model", "finite_sample": True},
    "HAC": {},
}

Fits = list[dict[str, Any]]


class Design(NamedTuple):
    title: str
    model: str
    truth: dict[str, float]
    free: dict[str, Any]
    moments: Sequence[str]
    lengths: Sequence[int] = LENGTHS
    student: float | None = None  # degrees of freedom, if the shocks are not normal
    also_in_logs: bool = False


_ONE_SHOCK = Design(
    "One shock: `brock_mirman` at `rho` = 0.6, on the standard deviation and two autocorrelations "
    "of output.",
    "brock_mirman",
    {"sd_e": 0.01, "rho": 0.6},
    {"sd_e": (0, None), "rho": (-1, 1)},
    ["std(y)", "corr(y, y[-1])", "corr(y, y[-2])"],
)
DESIGNS = (
    _ONE_SHOCK,
    Design(
        "Three shocks: `us_rbc` near its US estimates, on the nine moments of `jdsge demo`.",
        "us_rbc",
        {"sd_ez": 0.012, "sd_ev": 0.024, "sd_eg": 0.02, "habit": 0.5, "phi": 0.5, "theta": 0.14},
        demo.FREE,
        demo.MOMENTS,
        also_in_logs=True,
    ),
    _ONE_SHOCK._replace(
        title="Fat tails, where the model's covariance is not valid: the first design, with shocks "
        "from Student's t with 5 degrees of freedom.",
        lengths=(200,),
        student=5,
    ),
)


def monte_carlo(fits_of: Callable[[Design, int, str], Fits] | None = None) -> str:
    """`fits_of` may stand in for `fits`, so that rows can come from several processes."""
    parts = [
        f'{SAMPLES:,} HP-filtered samples for each length, the same for each method. "model" is '
        '`covariance="model"` with `finite_sample=True`, and "HAC" is the default. A parameter\'s '
        "column is the percentage of samples in which the estimate is within 1.96 standard errors of "
        'the truth; one with no standard error counts as a miss. "In logs" judges the same fits by the '
        "log of the estimate, whose standard error is the estimate's over the estimate. Bold figures "
        "are outside 93 to 97, or 3 to 8 for J. Sampling error is about 0.7."
    ]
    for design in DESIGNS:
        rows = []
        for periods, method in itertools.product(design.lengths, METHODS):
            found = (fits_of or fits)(design, periods, method)
            rows.append(row(design, periods, method, found))
            if method == "model" and design.also_in_logs:
                rows.append(row(design, periods, "model, in logs", found, in_logs=True))
        header = ["Periods", "Method", "Converged", *(f"`{n}`" for n in design.free), "J rejects"]
        parts += [design.title, table(header, rows)]
    return "\n\n".join(parts)


def fits(design: Design, periods: int, method: str) -> Fits:
    model = jdsge.load(design.model).with_parameters(design.truth)
    solution, found = model.solve(), []
    sizes = np.array([design.truth[f"sd_{name}"] for name in model.shocks])
    for number in range(SAMPLES):
        rng, shape = np.random.default_rng([periods, number]), (_BURN_IN + periods, len(sizes))
        if (freedom := design.student) is None:
            draws = rng.normal(size=shape)
        else:
            draws = rng.standard_t(freedom, shape) * np.sqrt(1 - 2 / freedom)
        shocks = dict(zip(model.shocks, (sizes * draws).T, strict=True))
        paths = solution.respond(len(draws), shocks=shocks)
        data = dict(zip(model.variables, np.asarray(paths.values)[_BURN_IN:].T, strict=True))
        with warnings.catch_warnings(action="ignore"), hot():
            fit = jdsge.gmm(model, data, design.moments, design.free, "hp", **METHODS[method])
        found.append(fit.to_dict())
    return found


def row(
    design: Design, periods: int, method: str, found: Fits, *, in_logs: bool = False
) -> list[Any]:
    def shown(share: float, target: tuple[float, float]) -> str:
        misses = method != "HAC" and not target[0] <= round(share, 6) <= target[1]
        return f"**{100 * share:.1f}**" if misses else f"{100 * share:.1f}"

    def covers(fit: dict[str, Any], name: str) -> bool:
        estimate, truth = fit["params"][name], design.truth[name]
        miss = estimate * np.log(estimate / truth) if in_logs else estimate - truth
        return abs(miss) < 1.96 * (fit["std_errors"][name] or 0)

    covered = (np.mean([covers(fit, name) for fit in found]) for name in design.free)
    return [
        periods,
        method,
        sum(fit["converged"] for fit in found),
        *(shown(float(each), _COVERS) for each in covered),
        shown(float(np.mean([fit["j_pvalue"] < 0.05 for fit in found])), _REJECTS),
    ]
