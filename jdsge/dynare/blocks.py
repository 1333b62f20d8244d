"""Read declarations and blocks into the file's state."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from jdsge.dynare.scanner import KEYWORDS
from jdsge.dynare.source import find_file, read_lines
from jdsge.dynare.state import Estimated, Held, State, UnknownValueError, Value, constant, known
from jdsge.dynare.syntax import Call, Name, Statement, Tree
from jdsge.errors import unknown_name

Body = Iterable[Statement]

SHAPES = {
    "normal_pdf": "normal",
    "beta_pdf": "beta",
    "gamma_pdf": "gamma",
    "inv_gamma_pdf": "inv_gamma",
    "inv_gamma1_pdf": "inv_gamma",
    "inv_gamma2_pdf": "inv_gamma2",
    "uniform_pdf": "uniform",
    "weibull_pdf": "weibull",
}
_SHOCKS = ("varexo", "varexo_det")
_MOST_PERIODS = 100_000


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
    options, symbols = statement.parse("command")
    check_semicolon(state, statement, symbols)
    for name in symbols:
        if word == "predetermined_variables":
            state.predetermined.add(state.require(statement, name, "variable", "var"))
        elif word == "varobs":
            state.observed.append(state.require(statement, name, "variable", "var"))
        elif word != "model_local_variable":
            if state.kinds.setdefault(name.text, word) != word:
                raise statement.error(
                    f"{name.text} is declared already, by {state.kinds[name.text]}.", name
                )
            state.declared_at.setdefault(name.text, (statement, name))
            if word == "parameters" and name.text in state.given:
                state.assign(name.text, constant(state.given[name.text]))
            for option in ("deflator", "log_deflator", "growth_factor", "log_growth_factor"):
                if isinstance(options.get(option), Tree):
                    state.trends[name.text] = statement, options[option], option.startswith("log")
            if word.endswith("trend_var") and name.text not in state.trends:
                raise statement.error("A trend needs its growth_factor.")


def model(state: State, head: Statement, body: Body) -> None:
    state.model_head = state.model_head or head
    state.options["linear"] = "linear" in head.parse("command").options
    for statement in body:
        if (
            statement.word in KEYWORDS
            and statement.word not in {n.lower() for n in state.kinds}
            and "=" not in statement.text.partition("(")[0] + statement.text.rpartition(")")[2]
        ):
            raise head.error("This model block is never closed by 'end;'.")
        state.equations.append((statement, statement.parse("equation")))


def steady_state_model(state: State, head: Statement, body: Body) -> None:
    state.closed_forms = [
        *(state.closed_forms or []),
        *((each, each.parse("assignment")) for each in body),
    ]


def _target(statement: Statement, target: Any) -> Name:
    if not isinstance(target, Name):
        raise statement.error("One name is needed before the '='.")
    return target


def initval(state: State, head: Statement, body: Body) -> None:
    state.solved_at = None
    for statement in body:
        target, tree = statement.parse("assignment")
        name, value = _target(statement, target), state.evaluate(statement, tree)
        if state.kinds.get(name.text) == "parameters":
            state.skipped.append(f"{statement.brief()} (a parameter cannot be set here)")
        else:
            state.initial[state.require(statement, name, "variable", "var", *_SHOCKS)] = value


def histval(state: State, head: Statement, body: Body) -> None:
    state.histval = {}
    for statement in body:
        target, tree = statement.parse("assignment")
        if (
            not isinstance(target, Call)
            or not isinstance(date := target.arguments[0], float)
            or date % 1
        ):
            raise statement.error("A line of histval gives a date, as in k(0) = 10.")
        name = state.require(statement, target.name, "variable", "var", *_SHOCKS)
        state.histval[name, int(date)] = state.number(statement, tree)


def homotopy_setup(state: State, head: Statement, body: Body) -> None:
    for statement in body:
        name, *values, _ = statement.parse("row")
        if not values or not isinstance(values[-1], Tree):
            raise statement.error("A line of homotopy_setup is: name, [first value,] last value.")
        target = state.require(
            statement, _target(statement, name), "parameter", "parameters", *_SHOCKS
        )
        state.homotopy[target] = state.evaluate(statement, values[-1])


def _root(state: State, statement: Statement, variance: Held) -> Held:
    if isinstance(variance, UnknownValueError):
        return variance
    if variance.number < 0:
        raise statement.error(f"A variance cannot be negative, and this is {variance.number:g}.")
    return Value(math.sqrt(variance.number), state.graph("pow", variance.formula, 0.5))


def _rest(statement: Statement) -> Statement:
    """A statement with its first word blanked."""
    return statement._replace(
        text=" " * len(statement.word) + statement.text[len(statement.word) :]
    )


def shocks(state: State, head: Statement, body: Body) -> None:
    options = head.parse("command").options
    if options.get("overwrite"):
        state.sizes, state.comovements, state.paths = {}, {}, {}
    current, periods = "", []
    for statement in body:
        word, rest = statement.word, _rest(statement)
        if word in ("var", "corr"):
            *names, tree = rest.parse("row")
            named = [
                state.require(statement, _target(statement, n), "shock", *_SHOCKS, "var")
                for n in names
            ]
            if (
                len(named) > 2
                or (word == "corr" and len(named) < 2)
                or (len(named) == 2 and (tree is None or named[0] == named[1]))
            ):
                raise statement.error(f"Write {word} a, b = value; for two different shocks.")
            current = named[0]
            if len(named) == 2:
                state.comovements[state.pair(*named)] = word, state.evaluate(statement, tree)
            elif tree is not None:
                state.sizes[current] = _root(state, statement, state.evaluate(statement, tree))
        elif word == "stderr" and current:
            size = state.evaluate(statement, rest.parse("expression"))
            if isinstance(size, Value) and size.number < 0:  # Dynare squares it
                size = Value(-size.number, state.graph("abs", size.formula))
            state.sizes[current] = size
        elif word == "periods" and current:
            periods = [
                (int(a), int(b or a))
                for a, b in re.findall(r"(\d{1,9})(?:\s*:\s*(\d{1,9}))?", rest.text)
            ]
        elif word == "values" and current:
            _deterministic(state, rest, current, periods)
        else:
            raise statement.error(
                "A line of shocks starts with var or corr; stderr, periods and values follow a var."
            )


def _deterministic(
    state: State, statement: Statement, shock: str, periods: list[tuple[int, int]]
) -> None:
    """Only `forecast` uses these, and only those of varexo_det."""
    if state.kinds[shock] != "varexo_det":
        state.skipped.append(
            f"{statement.brief()} (a path of {shock}, for perfect-foresight simulation)"
        )
        return
    pieces = [*re.finditer(r"-?\((?:[^()]|\([^()]*\))*\)|[^\s,]+", statement.text)]
    if len(pieces) != len(periods) or max((last for _, last in periods), default=0) > _MOST_PERIODS:
        raise statement.error(
            f"One value is needed for each of the {len(periods)} entries in periods, up to {_MOST_PERIODS:,}."
        )
    for piece, (first, last) in zip(pieces, periods, strict=True):
        part = Statement(statement.source, statement.place + piece.start(), piece[0])
        value = state.number(part, part.parse("expression"))
        state.paths.setdefault(shock, {}).update(dict.fromkeys(range(first, last + 1), value))


def covariance_matrix(state: State, statement: Statement) -> None:
    """The old `Sigma_e = [...]`: a triangle of the shocks' covariance."""
    names, start = state.names("varexo"), statement.text.index("[") + 1
    rows = [
        [
            Statement(
                statement.source, statement.place + start + row.start() + cell.start(), cell[0]
            )
            for cell in re.finditer(r"-?\((?:[^()]|\([^()]*\))*\)|[^\s,]+", row[0])
        ]
        for row in re.finditer(r"[^;\]]*[^;\]\s][^;\]]*", statement.text[start:])
    ]
    lengths = [len(row) for row in rows]
    if lengths not in ([*range(1, len(names) + 1)], [*range(len(names), 0, -1)]):
        raise statement.error(
            f"Sigma_e must be the upper or lower triangle for {len(names)} shocks."
        )
    for number, row in enumerate(rows):
        for other, cell in zip(names[number if lengths[0] > 1 else 0 :], row, strict=False):
            value = state.evaluate(cell, cell.parse("expression"))
            if other == names[number]:
                state.sizes[other] = _root(state, cell, value)
            elif not isinstance(value, Value) or value.number:
                state.comovements[state.pair(names[number], other)] = "var", value


def _estimated_row(state: State, statement: Statement) -> tuple[Estimated, list[Any]]:
    """What a row of estimated_params or a companion is about, and its other cells."""
    first, *cells, _ = statement.parse("row")
    if not isinstance(first, list):
        name = state.require(statement, _target(statement, first), "parameter", "parameters")
        return Estimated(statement, "parameter", (name,)), cells
    kind, names = first[0].text.lower(), [first[1]]
    if kind not in ("stderr", "corr") or (kind == "corr" and not cells):
        raise statement.error(
            "Write a parameter's name, or stderr and a shock, or corr and two shocks."
        )
    names += [_target(statement, cells.pop(0))] if kind == "corr" else []
    found = tuple(state.require(statement, name, "shock", "varexo", "var") for name in names)
    return Estimated(statement, kind, state.pair(*found) if kind == "corr" else found), cells


def _numbers(state: State, statement: Statement, cells: list[Any], count: int) -> list[float]:
    if len(cells) > count or any(isinstance(cell, list) for cell in cells):
        raise statement.error("This row has too many entries, or lacks a comma.")
    return [
        math.nan if cell is None else state.number(statement, cell)
        for cell in cells + [None] * (count - len(cells))
    ]


def _bounded(row: Estimated, low: float, high: float) -> Estimated:
    return row._replace(
        low=-math.inf if math.isnan(low) else low, high=math.inf if math.isnan(high) else high
    )


def estimated_params(state: State, head: Statement, body: Body) -> None:
    if head.parse("command").options.get("overwrite"):
        state.estimated = {}
    for statement in body:
        row, cells = _estimated_row(state, statement)
        shapes = [
            n
            for n, cell in enumerate(cells)
            if isinstance(cell, Name) and cell.text.lower().endswith("_pdf")
        ]
        cut = shapes[0] if shapes else len(cells)
        start, low, high = _numbers(state, statement, cells[:cut], 3)
        row = _bounded(row, low, high)._replace(start=start)
        if shapes:
            if (shape := cells[cut].text.lower()) not in SHAPES:
                raise statement.error(str(unknown_name("prior shape", shape, SHAPES)), cells[cut])
            row = row._replace(
                prior=(SHAPES[shape], *_numbers(state, statement, cells[cut + 1 :], 5)[:4])
            )
        state.estimated[row.names] = row


def estimated_params_companion(state: State, head: Statement, body: Body) -> None:
    if head.parse("command").options.get("use_calibration"):
        for key, row in state.estimated.items():
            held = state.parameter(key[0]) if row.kind == "parameter" else state.sizes.get(key[0])
            if row.kind != "corr" and held is not None and not math.isnan(known(held).number):
                state.estimated[key] = row._replace(start=known(held).number)
    for statement in body:
        row, cells = _estimated_row(state, statement)
        if (old := state.estimated.get(row.names)) is None:
            state.skipped.append(f"{statement.brief()} (it is not estimated)")
        elif head.word.endswith("remove"):
            del state.estimated[row.names]
        elif head.word.endswith("init"):
            state.estimated[row.names] = old._replace(start=_numbers(state, statement, cells, 1)[0])
        else:
            state.estimated[row.names] = _bounded(old, *_numbers(state, statement, cells, 2))


def matched_moments(state: State, head: Statement, body: Body) -> None:
    state.matched += [(statement, statement.parse("expression")) for statement in body]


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
            state.initial[words[0]] = constant(value)


READERS: dict[str, Callable[[State, Statement, Body], None]] = {
    "model": model,
    "steady_state_model": steady_state_model,
    "initval": initval,
    "endval": initval,  # its values are what later commands start from
    "histval": histval,
    "homotopy_setup": homotopy_setup,
    "shocks": shocks,
    "estimated_params": estimated_params,
    "estimated_params_init": estimated_params_companion,
    "estimated_params_bounds": estimated_params_companion,
    "estimated_params_remove": estimated_params_companion,
    "matched_moments": matched_moments,
}
