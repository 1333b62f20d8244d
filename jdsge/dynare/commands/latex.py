"""The commands write_latex_*. Their text is in the result, since a .mod file never writes a file."""

from jdsge.dynare.building.typesetting import typeset
from jdsge.dynare.commands.step import Step
from jdsge.dynare.options import LATEX, Options
from jdsge.dynare.state import State
from jdsge.errors import InputError


def write_latex(step: Step, state: State, own: Options) -> None:
    values = {
        name: getattr(state.parameter(name), "number", float("nan"))
        for name in state.names("parameters")
    }
    try:
        step.results["latex"] = typeset(
            state, LATEX[step.command], values, tags="write_equation_tags" in own
        )
        step.messages.append("The LaTeX is in the result: see --latex.")
    except InputError as error:  # it is no reason to keep the file's other answers back
        step.messages.append(str(error))
