"""The commands check and model_diagnostics, which differ only in the table of roots."""

from jdsge.dynare.commands.step import Step
from jdsge.model.solution import Solution, point_of


def check(step: Step, solution: Solution) -> None:
    if not point_of(solution).found or len(solution.roots.values):
        step.results["roots"] = solution.roots
    model_diagnostics(step, solution)


def model_diagnostics(step: Step, solution: Solution) -> None:
    step.messages.append(solution.explain())
    step.ok = bool(solution.ok)
