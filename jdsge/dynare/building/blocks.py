"""Read declarations and blocks into the file's state."""

import re
from collections.abc import Callable

from jdsge.dynare.building import constraints, estimated_params, observing, planning, shocks
from jdsge.dynare.state import SHOCKS, Growth, State, constant
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.scanner import KEYWORDS
from jdsge.dynare.syntax.statement import Body, Statement
from jdsge.dynare.syntax.trees import Call, Equation, Local, Name, Tree
from jdsge.source import find_file, read_lines

# Declarations within the model block: `c|e` in an equation, or the tag [endogenous='c'].
_KINDS = {"e": "var", "x": "varexo", "p": "parameters"}
_TAGS = {"endogenous": "var", "exogenous": "varexo", "parameter": "parameters"}
_ON_THE_FLY = re.compile(r"""'[^'\n]*'|"[^"\n]*"|\b(\w+)\s*(\|[exp])\b""")
_COMPLEMENTS = re.compile(r"(?:⟂|_\|_)(?![^\]]*\])")  # newer Dynare's way to write the tag mcp
_QUOTED = r"""'[^'\n]*'|"[^"\n]*" """.strip()
_LABELS = re.compile(rf"\s*(?:\$(?P<tex>[^$]*)\$)?\s*(?P<attributes>\((?:{_QUOTED}|[^)])*\))?")
_LONG_NAME = re.compile(rf"(?<!\w)long_name\s*=\s*({_QUOTED})")
_KNOWN_OPTIONS = {
    "model": """linear block bytecode use_dll no_static cutoff mfs static_mfs parallel_local_files
        differentiate_forward_vars balanced_growth_test_tol""",
    "shocks": "overwrite learnt_in surprise",
    "mshocks": "overwrite learnt_in relative_to_initval",
    "initval": "all_values_required",
    "endval": "all_values_required learnt_in",
    "histval": "all_values_required",
    "homotopy_setup": "from_initval_to_endval",
    "estimated_params": "overwrite",
    "estimated_params_init": "use_calibration",
    "shock_groups": "name",
    "ramsey_model": "instruments planner_discount planner_discount_latex_name",
    "var": "log deflator log_deflator",
    "trend_var": "growth_factor",
    "log_trend_var": "log_growth_factor",
}


def check_options(state: State, head: Statement, word: str) -> None:
    """Warn of each option of a block or declaration that is not known here."""
    for name in head.parse(Parser.command).options:
        if name not in _KNOWN_OPTIONS.get(word, "").split():
            state.warn(head, f"THE OPTION {name} IS NOT PERFORMED, and may change the answer.")


def check_semicolon(state: State, statement: Statement, symbols: list[Name]) -> None:
    """A keyword that starts a line within a list of names is the next statement."""
    for name in symbols:
        starts_line = not statement.text[: name.offset].rpartition("\n")[2].strip()
        if (
            name.text.lower() in KEYWORDS - {"periods", "sigma_e"}
            and name.text not in state.kinds
            and starts_line
        ):
            raise statement.missing_semicolon(name.offset)


def declare(state: State, statement: Statement) -> None:
    word = statement.word
    if cut := re.search(
        r"\n\s*(\w+\s*=|model\s*\(\s*linear\s*\))(?![^()]*\))",
        re.sub(r"\$[^$]*\$|'[^'\n]*'", lambda m: " " * len(m[0]), statement.text),
    ):
        raise statement.missing_semicolon(cut.start())
    options, symbols = statement.parse(Parser.command)
    check_semicolon(state, statement, symbols)
    check_options(state, statement, word)
    for name in symbols:
        if word == "predetermined_variables":
            state.predetermined.add(state.require(statement, name, "variable", "var"))
        elif word == "varobs":
            state.observed.append(state.require(statement, name, "variable", "var"))
        elif word == "model_local_variable":
            _labels(state, statement, name)
        else:
            if state.kinds.setdefault(name.text, word) != word:
                raise statement.error(
                    f"{name.text} is declared already, by {state.kinds[name.text]}.", name
                )
            _declare(state, statement, name, word)
            _labels(state, statement, name)
            if word == "var" and options.get("log"):
                state.logs[name.text] = f"LOG_{name.text}"
                _declare(state, statement, name._replace(text=state.logs[name.text]), word)
            for option in ("deflator", "log_deflator", "growth_factor", "log_growth_factor"):
                if isinstance(tree := options.get(option), Tree):
                    state.trends[name.text] = Growth(
                        statement, tree, in_logs=option.startswith("log")
                    )
            if word.endswith("trend_var") and name.text not in state.trends:
                raise statement.error("A trend needs its growth_factor.")


def _declare(state: State, statement: Statement, name: Name, kind: str) -> None:
    state.kinds[name.text] = kind
    state.declared_at.setdefault(name.text, (statement, name))
    if kind == "parameters" and name.text in state.given:
        state.assign(name.text, constant(state.given[name.text]), copy=True)


def _labels(state: State, statement: Statement, name: Name) -> None:
    """The TeX name and the long name that follow it."""
    found = _LABELS.match(statement.text, name.offset + len(name.text))
    if found and found["tex"]:
        state.tex_names[name.text] = found["tex"]
    if found and (long := _LONG_NAME.search(found["attributes"] or "")):
        state.long_names[name.text] = long[1][1:-1]


def model_options(state: State, head: Statement) -> None:
    check_options(state, head, "model")
    if "linear" in head.parse(Parser.command).options:
        state.options["linear"] = True


def model(state: State, head: Statement, body: Body) -> None:
    state.model_head = state.model_head or head
    model_options(state, head)
    equations(state, head, body)


def equations(state: State, head: Statement, body: Body) -> None:
    for statement in body:
        if (
            statement.word in KEYWORDS
            and statement.word not in {n.lower() for n in state.kinds}
            and "=" not in statement.text.partition("(")[0] + statement.text.rpartition(")")[2]
        ):
            raise head.error("This model block is never closed by 'end;'.")
        state.equations.append(_equation(state, statement))


def _equation(state: State, statement: Statement) -> tuple[Statement, Equation | Local]:
    """Parse an equation, and make the declarations that stand in it."""
    text = statement.text
    for found in _ON_THE_FLY.finditer(text) if "|" in text else ():
        if found[1]:
            _declare(state, statement, Name(found[1], found.start()), _KINDS[found[2][1]])
            text = f"{text[: found.start(2)]}  {text[found.end(2) :]}"
    text, *bound = _COMPLEMENTS.split(text, 1)
    statement = statement._replace(text=text)
    parsed = statement.parse(Parser.equation)
    if bound and isinstance(parsed, Equation):
        parsed.tags["mcp"] = bound[0].strip()
    for tag, name in parsed.tags.items() if isinstance(parsed, Equation) else ():
        if tag in _TAGS and isinstance(name, str):
            _declare(state, statement, Name(name, text.find(name)), _TAGS[tag])
    return statement, parsed


def steady_state_model(state: State, head: Statement, body: Body) -> None:
    state.closed_forms = [
        *(state.closed_forms or []),
        *((each, each.parse(Parser.assignment)) for each in body),
    ]


def initval(state: State, head: Statement, body: Body) -> None:
    if state.experiment.start:
        state.warnings_to["paths"].append(
            f"{head.brief()}: THE SIMULATION STILL STARTS FROM THE VALUES BEFORE THE LAST "
            "endval, as in Dynare 5."
        )
    _set_levels(state, body)


def _set_levels(state: State, body: Body) -> None:
    for statement in body:
        name, tree = statement.parse(Parser.assignment)
        if isinstance(name, Name) and state.kinds.get(name.text) == "parameters":
            state.skipped.append(f"{statement.brief()} (a parameter cannot be set here)")
        else:
            target = state.require(statement, name, "variable", "var", *SHOCKS)
            state.set_level(target, state.evaluate(statement, tree))


def endval(state: State, head: Statement, body: Body) -> None:
    """Its values are also what later commands start from."""
    if state.experiment.start:
        state.warnings_to["paths"].append(
            f"{head.brief()}: THE SIMULATION STARTS FROM THE endval BEFORE THIS ONE, as in Dynare 5."
        )
    state.experiment.start = state.frozen()
    _set_levels(state, body)


def histval(state: State, head: Statement, body: Body) -> None:
    state.histval = {}
    for statement in body:
        target, tree = statement.parse(Parser.assignment)
        if (
            not isinstance(target, Call)
            or not isinstance(date := target.arguments[0], float)
            or date % 1
        ):
            raise statement.error("A line of histval gives a date, as in k(0) = 10.")
        name = state.require(statement, target.name, "variable", "var", *SHOCKS)
        state.histval[name, int(date)] = state.number(statement, tree)


def homotopy_setup(state: State, head: Statement, body: Body) -> None:
    state.homotopy = {}
    for statement in body:
        name, *cells = statement.parse(Parser.row).cells
        trees = [each for each in cells if isinstance(each, Tree)]
        if len(cells) not in (1, 2) or len(trees) < len(cells):
            raise statement.error("A line of homotopy_setup is: name, [first value,] last value.")
        target = state.require(statement, name, "parameter", "parameters", *SHOCKS)
        *first, last = (state.evaluate(statement, each) for each in trees)
        state.homotopy[target] = first[0] if first else None, last


def matched_moments(state: State, head: Statement, body: Body) -> None:
    state.matched = [(statement, statement.parse(Parser.expression)) for statement in body]


def load_values(state: State, statement: Statement) -> None:
    """`load_params_and_steady_state`: a text file with a name and a value on each line."""
    name = statement.text.partition("(")[2].strip().strip(")'\" ")
    if (path := find_file(state.path.parent, name)) is None:
        raise statement.error(f"There is no file {name} beside the model.")
    for line in read_lines(path):
        if not (words := line.text.split()) or words[0] not in state.kinds:
            continue
        try:
            (value,) = map(float, words[1:])
        except ValueError:
            raise line.error("A name and one number are needed.") from None
        if state.kinds[words[0]] == "parameters":
            state.assign(words[0], constant(value))
        else:
            state.set_level(words[0], constant(value))


READERS: dict[str, Callable[[State, Statement, Body], None]] = {
    "model": model,
    "steady_state_model": steady_state_model,
    "initval": initval,
    "endval": endval,
    "occbin_constraints": constraints.occbin_constraints,
    "histval": histval,
    "homotopy_setup": homotopy_setup,
    "shocks": shocks.shocks,
    "mshocks": shocks.shocks,
    "estimated_params": estimated_params.estimated_params,
    "estimated_params_init": estimated_params.companion,
    "estimated_params_bounds": estimated_params.companion,
    "estimated_params_remove": estimated_params.companion,
    "matched_moments": matched_moments,
    "ramsey_constraints": planning.ramsey_constraints,
    "optim_weights": planning.optim_weights,
    "osr_params_bounds": planning.osr_params_bounds,
    "observation_trends": observing.observation_trends,
    "shock_groups": observing.shock_groups,
    "conditional_forecast_paths": observing.conditional_forecast_paths,
}
