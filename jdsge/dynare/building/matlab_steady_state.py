"""A steady state that MATLAB would compute is solved for instead, but only if it is not in doubt."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from jdsge.dynare.building.closed_forms import External, closed_forms
from jdsge.dynare.state import State
from jdsge.dynare.syntax.scanner import blank_matlab_comments
from jdsge.dynare.syntax.source import Line, Source, find_file, read_lines
from jdsge.dynare.syntax.statement import first_word
from jdsge.errors import InputError, listing, warn
from jdsge.graph.graph import Node
from jdsge.model.model import Model, baseline_of
from jdsge.model.solution import point_of

_ADVICE = "Give guesses with steady_state={...}"
_SETS = re.compile(
    r"""(?<![\w.])(?:
        (\w+) \s*=(?!=) (?!\s*(?:M_\.)?params\((?:[^()]|\([^()]*\))*\)\s*[;\n])  # but not a copy
        | (?:M_\.)?params\( (?: (?P<place>\d+) | [^=\n']*'(\w+)'[^=\n]* ) \)\s*=(?!=)
        | set_param_value\('(\w+)'
        | \[([\w\s,~]+)\]\s*=(?!=)
    )""",
    re.VERBOSE,
)
_CALLS = re.compile(r"(?:^|[;,])[ \t]*(\w+)[ \t]*(?=$|[;,])", re.MULTILINE)


def _file(state: State) -> Path | None:
    return find_file(state.path.parent, f"{state.path.stem}_steadystate.m")


def _with_scripts(path: Path) -> list[Line]:
    """A function's lines, and those of the scripts that it runs, which share its variables."""
    lines, files = [], [path]
    for each in files:
        own = read_lines(each)
        code = blank_matlab_comments(Source(own).text)
        if each == path or first_word(code.lstrip()) != "function":
            lines += own
            called = (find_file(path.parent, name, (".m",)) for name in _CALLS.findall(code))
            files += dict.fromkeys(found for found in called if found and found not in files)
    return lines


def is_needed(state: State) -> bool:
    """Whether Dynare would get some of the steady state from MATLAB."""
    forms = closed_forms(state, state.graph.input, lambda _, node: node)
    return bool(_file(state) or _externals(state, forms))


def _externals(state: State, forms: Mapping[str, Node]) -> list[External]:
    return [key for key in state.graph.inputs(forms.values()) if isinstance(key, External)]


def check_parameters(state: State, needed: Sequence[str], supplied: bool) -> None:
    """Refuse if the MATLAB file sets a parameter that the model needs and the user has not given."""
    if (path := _file(state)) is None:
        return
    source = Source(_with_scripts(path))
    code = blank_matlab_comments(source.text)
    declared = state.names("parameters")
    found: dict[str, int] = {}
    for match in _SETS.finditer(code):
        by_place = declared[int(match["place"]) - 1 : int(match["place"])] if match["place"] else []
        for name in by_place or re.findall(r"\w+", "".join(filter(None, match.groups()))):
            if name in needed and name not in state.given:
                found.setdefault(name, match.start())
    # With neither a name nor a place to go by, only the user can say what such a file does.
    blind = re.search(r"M_\.params\s*=(?!=)", code) if not (found or supplied) else None
    if found or blind:
        raise source.error(
            f"This MATLAB steady-state file sets the parameters {listing(found) or 'at large'}, "
            f"and jdsge never runs it. {_ADVICE}, and their values with parameters={{...}}.",
            blind.start() if blind else min(found.values()),
        )


def check_found(state: State, model: Model, forms: Mapping[str, Node]) -> None:
    external = _externals(state, forms)
    if not ((path := _file(state)) or external):
        return
    cause = (
        f"{path} holds the steady state, and jdsge never runs MATLAB."
        if path
        else str(external[0].refusal())
    )
    if not point_of(model.solve()).found or baseline_of(model).anchor.start.held.any():
        raise InputError(
            f"{cause}\nWithout it, no single steady state is found from the file's initial values. {_ADVICE}."
        )
    warn(
        f"{cause.splitlines()[0]} The steady state was solved for numerically instead, from initval. "
        "If the model has several, this may be another one."
    )
