"""A file's model as LaTeX: its equations, names, parameters and priors."""

import math
from collections.abc import Iterator, Mapping, Sequence

from jdsge.dynare.state import State
from jdsge.dynare.syntax.trees import Call, Chain, Local, Name, Tree
from jdsge.errors import InputError, unknown_name
from jdsge.report.table import latex_number, latex_text, show
from jdsge.report.tex import is_plain_mathematics

PARTS = ("original", "dynamic", "static", "steady_state", "definitions", "parameters", "priors")

_RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_SIGNS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq", "~=": r"\neq"}
_OPERATORS = {"exp", "log", "ln", "min", "max", "sin", "cos", "tan", "sinh", "cosh", "tanh"}
_DIGITS = 15
_KINDS = {
    "var": "Variables",
    "varexo": "Shocks",
    "varexo_det": "Deterministic shocks",
    "parameters": "Parameters",
}

Piece = tuple[str, int]  # and how tightly it holds together


def typeset(state: State, part: str, values: Mapping[str, float], *, tags: bool = False) -> str:
    """One of `PARTS`. It needs amsmath, breqn and longtable."""
    if part not in PARTS:
        raise unknown_name("part", part, PARTS)
    if part in ("original", "dynamic", "static"):
        return "".join(_equations(state, part, tags))
    if part == "steady_state":
        return "".join(_closed_forms(state))
    if part == "priors":
        return _priors(state)

    def about(name: str) -> list[str]:
        return [f"${_symbol(state, name)}$", latex_text(state.long_names.get(name, ""))]

    if part == "parameters":
        rows = [[about(n)[0], _cell(values[n]), about(n)[1]] for n in state.names("parameters")]
        return _table("Parameter values", ["Parameter", "Value", "Description"], rows)
    return "".join(
        _table(
            title, ["Name", "Symbol", "Description"], [[latex_text(n), *about(n)] for n in names]
        )
        for kind, title in _KINDS.items()
        if (names := state.names(kind))
    )


def document(parts: Sequence[str]) -> str:
    packages = r"\usepackage[T1]{fontenc}", r"\usepackage{amsmath,amssymb,breqn,longtable}"
    return "\n".join(
        [r"\documentclass{article}", *packages, r"\begin{document}", *parts, "\\end{document}\n"]
    )


def _symbol(state: State, name: str) -> str:
    """A declared TeX name is used only if it is nothing but mathematics."""
    if is_plain_mathematics(declared := state.tex_names.get(name, "")):
        return f"{{{declared}}}"
    return (
        f"{{{name}}}" if len(name) == 1 and name != "_" else rf"{{\mathit{{{latex_text(name)}}}}}"
    )


def _display(left: str, right: str, numbered: bool = True) -> str:
    kind = "dmath" if numbered else "dmath*"
    return f"\\begin{{{kind}}}\n{left} = {right}\n\\end{{{kind}}}\n"


def _equations(state: State, part: str, tags: bool) -> Iterator[str]:
    writer = _Writer(state, part)
    for _, each in state.equations:
        if isinstance(each, Local):
            yield _display(_symbol(state, each.name.text), writer(each.value), numbered=False)
        elif {"static": "dynamic", "dynamic": "static"}.get(part) not in each.tags:
            said = [
                tag if value is True else f"{tag} = {value}" for tag, value in each.tags.items()
            ]
            if tags and said:
                yield f"\\noindent {latex_text(show(', '.join(said)))}\n"
            yield _display(writer(each.left), writer(each.right))


def _closed_forms(state: State) -> Iterator[str]:
    if state.closed_forms is None:
        raise InputError("The file has no steady_state_model block.")
    writer = _Writer(state, "static")
    for _, (target, tree) in state.closed_forms:
        yield _display(
            ", ".join(map(writer, target if isinstance(target, list) else [target])), writer(tree)
        )


class _Writer:
    """As in Dynare, predetermined variables are dated as the others are."""

    def __init__(self, state: State, part: str) -> None:
        self._state, self._part = state, part

    def __call__(self, tree: Tree, least: int = _RELATION) -> str:
        return _within(self._piece(tree), least)

    def _piece(self, tree: Tree) -> Piece:
        if isinstance(tree, Name):
            return self._dated(tree.text, 0), _ATOM
        if isinstance(tree, Call):
            return self._call(tree)
        if isinstance(tree, Chain):
            return self._chain(tree)
        text = latex_number(f"{tree:.{_DIGITS}g}")
        return text, _SUM if tree < 0 else _PRODUCT if "times" in text else _ATOM

    def _dated(self, name: str, shift: int) -> str:
        symbol = _symbol(self._state, name)
        if self._part == "static" or (
            not shift and self._state.kinds.get(name, "parameters") == "parameters"
        ):
            return symbol
        shift -= name in self._state.predetermined
        return f"{symbol}_{{t{shift:+d}}}" if shift else f"{symbol}_{{t}}"

    def _call(self, call: Call) -> Piece:
        name, word, first = call.name.text, call.name.text.lower(), call.arguments[0]
        if name in self._state.kinds and isinstance(first, float):
            is_parameter = self._state.kinds[name] == "parameters"
            return self._dated(name, 0 if is_parameter else int(first)), _ATOM
        if word in ("steady_state", "expectation") and self._part == "static":
            return self._piece(call.arguments[-1])
        if word == "steady_state":
            return rf"\overline{{{_Writer(self._state, 'static')(first)}}}", _ATOM
        if word == "expectation":
            date = f"{int(first):+d}" if isinstance(first, float) and first else ""
            return rf"\mathbb{{E}}_{{t{date}}}\left[{self(call.arguments[1])}\right]", _POWER
        inside = ", ".join(map(self, call.arguments))
        if word in ("sqrt", "abs"):
            return (
                (rf"\sqrt{{{inside}}}", _POWER)
                if word == "sqrt"
                else (rf"\left|{inside}\right|", _ATOM)
            )
        operator = f"\\{word}" if word in _OPERATORS else rf"\operatorname{{{latex_text(name)}}}"
        return rf"{operator}\left({inside}\right)", _POWER

    def _chain(self, chain: Chain) -> Piece:
        if chain.first == -1.0 and chain.rest[0][0] == "*" and len(chain.rest) == 1:
            return f"-{self(chain.rest[0][1], _PRODUCT)}", _SUM
        piece = self._piece(chain.first)
        for symbol, operand in chain.rest:
            if symbol == "^":
                piece = f"{_within(piece, _ATOM)}^{{{self(operand)}}}", _POWER
            elif symbol == "/":
                piece = rf"\frac{{{piece[0]}}}{{{self(operand)}}}", _PRODUCT
            elif symbol == "*":
                right = self(operand, _PRODUCT)
                between = (
                    r" \cdot " if right[0].isdigit() or right.startswith(r"\frac") else r" \, "
                )
                piece = f"{_within(piece, _PRODUCT)}{between}{right}", _PRODUCT
            elif symbol in ("+", "-"):
                piece = f"{_within(piece, _SUM)} {symbol} {self(operand, _PRODUCT)}", _SUM
            else:
                piece = (
                    f"{_within(piece, _SUM)} {_SIGNS.get(symbol, symbol)} {self(operand, _SUM)}",
                    _RELATION,
                )
        return _within(piece, _SUM), _ATOM if piece[1] == _RELATION else piece[1]


def _within(piece: Piece, least: int) -> str:
    return piece[0] if piece[1] >= least else rf"\left({piece[0]}\right)"


def _cell(number: float) -> str:
    return "" if math.isnan(number) else f"${latex_number(show(float(number)))}$"


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [rf"{' & '.join(row)} \\" for row in (header, *rows)]
    start = rf"\begin{{longtable}}{{{'l' * len(header)}}}", rf"\caption{{{title}}} \\", r"\hline"
    return "\n".join(
        [*start, lines[0], r"\hline\endhead", *lines[1:], r"\hline", r"\end{longtable}", ""]
    )


def _priors(state: State) -> str:
    if not (estimated := [row for row in state.estimated.values() if row.prior]):
        raise InputError("The file has no priors, in estimated_params.")
    from jdsge.dynare.building.priors import prior_of

    rows = []
    for row in estimated:
        symbols = ", ".join(_symbol(state, name) for name in row.names)
        name = {"stderr": rf"\sigma_{{{symbols}}}", "corr": rf"\rho_{{{symbols}}}"}.get(
            row.kind, symbols
        )
        prior = prior_of(row)
        numbers = prior.mean, prior.std, max(prior.low, row.low), min(prior.high, row.high)
        rows.append([f"${name}$", latex_text(prior.family), *map(_cell, numbers)])
    return _table("Priors", ["Parameter", "Distribution", "Mean", "Std", "Low", "High"], rows)
