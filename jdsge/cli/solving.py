"""Solve the model for a command that looks at one solution."""

import jdsge
from jdsge.cli import output
from jdsge.errors import SolveError


def solved(model: "jdsge.Model", method: str, order: int, as_json: bool) -> "jdsge.Solution":
    """A solution, or else the diagnosis and exit status 1."""
    from jdsge.arrays.threads import few_threads

    with few_threads(len(model.variables)):
        solution = model.solve(method=method, order=order)
        if not solution.ok:
            explanation = solution.explain()
            if as_json:
                output.emit_json(
                    {
                        "model": model.name,
                        "ok": False,
                        "status": solution.status.name.lower(),
                        "explanation": explanation,
                    }
                )
            raise SolveError(explanation)
    return solution
