"""The commands check and model_diagnostics, which differ only in the table of roots."""

import numpy as np

from jdsge.dynare.commands.step import Step
from jdsge.errors import count
from jdsge.model.solution import Solution, all_roots, engine_of, point_of
from jdsge.results.roots import INFINITE, ZERO


def check(step: Step, solution: Solution) -> None:
    if engine_of(solution).structure.is_discretionary:  # it has no roots to count
        model_diagnostics(step, solution)
        return
    if not point_of(solution).found or len(solution.roots.values):
        step.results["roots"] = solution.roots
    model_diagnostics(step, solution)
    if point_of(solution).found:
        sizes = np.abs(all_roots(solution))
        left_out = {"zero": np.sum(sizes <= ZERO), "infinite": np.sum(sizes >= INFINITE)}
        if said := [
            count(int(number), f"{kind} root") for kind, number in left_out.items() if number
        ]:
            step.messages.append(
                f"The counts include {' and '.join(said)}, which the table leaves out."
            )


def model_diagnostics(step: Step, solution: Solution) -> None:
    step.messages.append(solution.explain())
    step.ok = bool(solution.ok)
