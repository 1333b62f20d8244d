"""What a command asks for."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jdsge.dynare import options
from jdsge.dynare.building import blocks
from jdsge.dynare.state import SHOCKS, State
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Name, Tree, WrittenOption
from jdsge.errors import InputError, SolveError


class Request(NamedTuple):
    """What a command asks for: its own options, evaluated, and the variables that it lists."""

    options: options.Options
    variables: list[str]
    may_fail: bool = False  # MATLAB around it takes care of a model with no solution
    quiet: bool = False  # it has noprint, and is one of MATLAB's many calls
    doubted: bool = False  # it is not known how often MATLAB reaches it


def request_of(state: State, statement: Statement) -> Request:
    if statement.word in ("resid", "model_diagnostics"):  # once functions, with any arguments
        if cut := re.match(r"\w+(\([^()]*\))?\s*\n\s*(?=\w)", statement.text):
            raise statement.missing_semicolon(cut.end())
        return Request({}, [])
    own, symbols = statement.parse(Parser.command)
    blocks.check_semicolon(state, statement, symbols)
    for name in symbols:
        kinds = ("var", *SHOCKS) if statement.word in ("rplot", "occbin_graph") else ("var",)
        state.require(statement, name, "variable", *kinds)
    values = {key: option_value(state, statement, value) for key, value in own.items()}
    return Request(values, list(dict.fromkeys(name.text for name in symbols)))


def option_value(state: State, statement: Statement, value: WrittenOption) -> options.OptionValue:
    if isinstance(value, Name):
        return {"true": True, "false": False}.get(value.text.lower(), value.text)
    if isinstance(value, Tree):
        return getattr(state.evaluate(statement, value), "number", str(value))
    return value[0] if isinstance(value, list) and len(value) == 1 else value


@contextlib.contextmanager
def placed_at(command: Statement | None, path: Path) -> Iterator[None]:
    """An error within it names the command's place, unless it has one of its own."""
    if command is None:
        yield
        return
    try:
        yield
    except SolveError as error:
        raise SolveError(f"{command.line}, {command.word}: {error}") from None
    except InputError as error:
        placed = str(error).startswith(str(path)) or ", column " in str(error)
        raise (error if placed else command.error(str(error))) from None
