"""Set a likelihood's data beside what the model expects of them, for `plausibility` to judge."""

from typing import NamedTuple

import numpy as np

from jdsge.arrays.types import Array
from jdsge.estimate import plausibility
from jdsge.model.model import Model
from jdsge.results.labels import LOG
from jdsge.results.observations import Observations, Plan
from jdsge.statespace.space import StateSpace


class Process(NamedTuple):
    """What a log density is computed from. The space has the rows that are observed."""

    space: StateSpace
    mean: Array
    noise: Array
    data: Array  # less any trend and drift
    prior: Array


def data_warnings(
    model: Model, given: Observations, columns: np.ndarray, start: Process, estimate: Process
) -> list[str]:
    """Where the mean or spread of the `columns`, as the user gave them, is implausible."""
    plan = given.plan
    if plan.trends or plan.sums:
        columns = columns + (estimate.data - given.values)
    gaps = _gaps(plan)
    weights = np.array([*np.eye(len(plan.names)), *gaps.values()])
    columns = np.column_stack(
        [columns[plan.presample :, each != 0] @ each[each != 0] for each in weights]
    )

    def expected(process: Process) -> list[plausibility.Expected]:
        rows, space = list(plan.rows), process.space
        space = space._replace(P=weights @ space.P[rows], Q=weights @ space.Q[rows])
        mean, noise = weights @ process.mean[rows], np.sqrt(weights**2 @ process.noise**2)
        return plausibility.expected(space, mean, range(len(weights)), noise, columns)

    def in_logs(name: str) -> bool:
        if plan.measurement and name in plan.measurement.columns:
            return plan.measurement.labels.units[plan.rows[plan.names.index(name)]] == LOG
        return plausibility.in_logs(model, name)

    rows = zip([*plan.names, *gaps], columns.T, expected(start), expected(estimate), strict=True)
    series = [
        plausibility.Series(name, column, in_logs(name), first, last)
        for name, column, first, last in rows
    ]
    own_start = plan.initial not in ("stationary", "diffuse")
    return plausibility.likelihood_warnings(series, demean=plan.demean, own_start=own_start)


def _gaps(plan: Plan) -> dict[str, np.ndarray]:
    """Weights on the columns under which a shared running sum cancels, so that there is a mean."""
    if not (plan.measurement and plan.sums):
        return {}
    places = np.array([plan.names.index(name) for name in plan.measurement.columns])
    on_sums, found = np.array(plan.measurement.on_sums), {}
    leading = places[(on_sums != 0).argmax(axis=0)]
    for place, row in zip(places, on_sums, strict=True):
        if row.any() and place not in leading:
            weights = np.eye(len(plan.names))[place]
            weights[leading] -= row
            terms = (
                f" {'-' if weight > 0 else '+'} {abs(weight):.4g}*{plan.names[other]}"
                for other, weight in zip(leading, row, strict=True)
                if weight
            )
            found[plan.names[place] + "".join(terms).replace(" 1*", " ")] = weights
    return found
