"""The model block, as residuals in a graph whose inputs are `Term`s and parameters' positions."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from jdsge.dynare.building import constraints, planner
from jdsge.dynare.building.constraints import WrittenBound
from jdsge.dynare.building.planner import Planned
from jdsge.dynare.plans import DISCOUNT
from jdsge.dynare.state import State
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Call, Local, Name, Tree, WrittenOption
from jdsge.dynare.translate import Translator, is_function
from jdsge.errors import InputError, count, listing, unknown_name
from jdsge.expressions import MOST_LAGS
from jdsge.graph.functions import FUNCTIONS
from jdsge.graph.graph import Node
from jdsge.model.structure import Term

_MOST_NODES = 5_000_000


class Trend(NamedTuple):
    """A graph input: a trend variable at a date. All are divided out in the end."""

    name: str
    shift: int


class Translated(NamedTuple):
    dynamic: dict[str, Node]
    static: dict[str, Node]
    expectations: list[Node]  # what each hidden variable equals
    regimes: dict[str, Node]  # `dynamic`, with a further parameter for each of OccBin's constraints
    tests: dict[str, Node]
    bounds: list[WrittenBound]
    unread: str  # what is wrong with a tag mcp
    planned: Planned | None = None


def translate_model(
    state: State, parameters: Mapping[str, int], levels: Mapping[str, float]
) -> Translated:
    """`levels` are the shocks' steady-state values, about which they become innovations."""
    if state.model_head is None:
        raise InputError(f"{state.path} has no model block before its first command.")
    builder, g = _Builder(state, parameters, levels), state.graph
    dynamic, static = _Rows(state), _Rows(state)
    bounds: list[WrittenBound] = []
    unread = ""
    for statement, parsed in state.equations:
        if isinstance(parsed, Local):
            builder.define(statement, parsed.name, parsed.value)
            continue
        tags, left, right = parsed
        applies = constraints.applies(state, statement, tags, builder.flags)
        residual = g("keep", applies, builder.residual(statement, left, right))
        if "dynamic" not in tags:
            static.add(statement, tags, residual)
        if "static" in tags:
            continue
        row = dynamic.add(statement, tags, residual)
        try:
            if "mcp" in tags:
                bounds += _more_bounds(state, statement, str(tags["mcp"]), row, builder, bounds)
        except InputError as error:  # only a transition needs it
            unread = unread or str(error)

    for name, log in state.logs.items():
        dynamic[log] = static[log] = builder.log_residual(name)

    objective = None
    if state.plans.command is None:
        _check_count(state, state.model_head, dynamic, "equation")
        _check_count(state, state.model_head, static, "static equation")
    else:
        objective = builder.as_reported(
            *planner.checked_objective(state, len(dynamic), len(static))
        )
    tests = constraints.tests(state, builder.as_reported)
    for number, node in enumerate(builder.expectations):
        hidden = g.input(Term("variable", len(state.names("var")) + number))
        name = f"expectation {number + 1}"
        dynamic[name] = static[name] = g("sub", hidden, node)

    if objective is not None:
        discount = g.input(parameters[DISCOUNT])
        planned = planner.plan(
            state, objective, discount, dynamic, static, len(builder.expectations)
        )
        if bounds:
            unread = f"{state.path}: a planner would not foresee a tag mcp. Use ramsey_constraints."
        return Translated(
            dynamic=planned.dynamic,
            static=planned.static,
            expectations=builder.expectations
            + [0.0] * len(builder.expectations) * state.plans.commits,
            regimes={},
            tests={},
            bounds=planner.bounds(state, planned, builder.as_reported),
            unread=unread,
            planned=planned,
        )

    def slack(rows: dict[str, Node]) -> dict[str, Node]:
        if not builder.flags:
            return dict(rows)
        off = dict.fromkeys(g.inputs(builder.flags.values()), 0.0)
        return dict(zip(rows, g.substitute(list(rows.values()), off.get), strict=True))

    return Translated(
        dynamic=slack(dynamic),
        static=slack(static),
        expectations=builder.expectations,
        regimes=dict(dynamic),
        tests=tests,
        bounds=bounds,
        unread=unread,
    )


class _Rows(dict[str, Node]):
    """Residuals by name. The regimes of one equation share its name, and so its row."""

    def __init__(self, state: State) -> None:
        self._state, self._graph = state, state.graph
        self._regimes: dict[str, list[tuple[set[str], set[str]]]] = {}  # that bind, and that do not

    def add(self, statement: Statement, tags: Mapping[str, WrittenOption], residual: Node) -> int:
        tag, switched = tags.get("name"), bool({"bind", "relax"} & tags.keys())
        if switched and not isinstance(tag, str):
            raise statement.error(
                "An equation with the tag bind or relax needs a name, which its other regimes share."
            )
        name = tag if isinstance(tag, str) else f"equation {len(self) + 1}"
        on, off = (set(constraints.named_by(tags, each)) for each in ("bind", "relax"))
        if switched and name in self._regimes:
            if any(
                on.isdisjoint(relaxed) and off.isdisjoint(bound)
                for bound, relaxed in self._regimes[name]
            ):
                self._state.warn(
                    statement,
                    "TWO EQUATIONS OF THIS NAME HOLD IN ONE REGIME. As in Dynare 5, they are added.",
                )
            self._regimes[name].append((on, off))
            self[name] = self._graph("add", self[name], residual)
            return list(self).index(name)
        self[name := name if name not in self else f"{name} ({len(self) + 1})"] = residual
        self._regimes |= {name: [(on, off)]} if switched else {}
        return len(self) - 1


def _more_bounds(
    state: State,
    statement: Statement,
    text: str,
    row: int,
    builder: "_Builder",
    others: list[WrittenBound],
) -> list[WrittenBound]:
    found = constraints.bounds(state, statement, text, row, builder.as_reported)
    if any(each.variable == found[0].variable or each.equation == row for each in others):
        raise statement.error(
            "A variable or an equation can have only one complementarity condition."
        )
    return found


def _check_count(state: State, head: Statement, residuals: Mapping[str, Node], noun: str) -> None:
    """There must be one equation for each variable."""
    variables = state.names("var")
    if variables and len(residuals) == len(variables):
        return
    read = {
        key.position
        for key in state.graph.inputs(residuals.values())
        if isinstance(key, Term) and key.kind == "variable"
    }
    unused = [name for place, name in enumerate(variables) if place not in read]
    hint = f" No equation uses {listing(unused)}." if unused else ""
    if state.plans.objective and len(residuals) < len(variables):
        hint += " For its planner to choose, add ramsey_model or discretionary_policy."
    raise head.error(
        f"The model has {count(len(residuals), noun)} for {count(len(variables), 'variable')}.{hint}"
    )


class _Builder:
    def __init__(
        self, state: State, parameters: Mapping[str, int], levels: Mapping[str, float]
    ) -> None:
        self._state, self._graph = state, state.graph
        self._parameters, self._levels = parameters, levels
        self._places = {
            name: place
            for names in (state.names("var"), state.shocks)
            for place, name in enumerate(names)
        }
        self._locals: dict[str, Node] = {}
        self._trends: dict[str, Node | None] = {}
        self._predetermined = state.predetermined
        self.expectations: list[Node] = []
        self.flags: dict[str, Node] = {
            name: self._graph.input(len(parameters) + number)
            for number, name in enumerate(state.experiment.regimes)
        }

    def define(self, statement: Statement, name: Name, tree: Tree) -> None:
        if (
            name.text in self._locals
            or self._state.kinds.get(name.text, "parameters") != "parameters"
        ):
            raise statement.error(f"{name.text} is defined already.", name)
        self._locals[name.text] = self._translate(statement, tree)

    def residual(self, statement: Statement, left: Tree, right: Tree) -> Node:
        return self._detrend(
            self._graph("sub", self._translate(statement, left), self._translate(statement, right))
        )

    def as_reported(self, statement: Statement, tree: Tree) -> Node:
        """In a constraint, a predetermined variable is its value at the end of the period."""
        self._predetermined = set()
        try:
            return self._detrend(self._translate(statement, tree))
        finally:
            self._predetermined = self._state.predetermined

    def log_residual(self, name: str) -> Node:
        """That of x = exp(LOG_x), for a var(log) x."""
        log = self._term(self._state.logs[name], 0)
        return self._graph("sub", self._term(name, 0), self._graph("exp", log))

    def _term(self, name: str, shift: int) -> Node:
        return self._graph.input(Term("variable", self._places[name], shift))

    def _translate(self, statement: Statement, tree: Tree) -> Node:
        def call(tree: Call, translate: Translator) -> Node | None:
            if len(self._graph.nodes) > _MOST_NODES:
                raise statement.error(f"The model has more than {_MOST_NODES:,} operations.")
            return self._call(statement, tree, translate)

        return Translator(self._graph, lambda name: self._symbol(statement, name, 0), call)(tree)

    def _symbol(self, statement: Statement, name: Name, shift: int) -> Node:
        state, g, text = self._state, self._graph, name.text
        if text in self._locals:
            return self._shifted(self._locals[text], shift)
        match state.kinds.get(text):
            case "parameters":
                return g.input(self._parameters[text])
            case "varexo" | "varexo_det":
                return g(
                    "add",
                    g.input(Term("shock", self._places[text], shift)),
                    self._levels.get(text, 0.0),
                )
            case "trend_var" | "log_trend_var":
                return g.input(Trend(text, shift))
            case "var":
                node = self._term(text, shift - (text in self._predetermined))
                if text not in state.trends:
                    return node
                return g(
                    "add" if state.trends[text].in_logs else "mul",
                    node,
                    self._shifted(self._trend(text), shift),
                )
        if (flag := re.fullmatch(r"occbin_(.+)_bind", text)) and flag[1] in self.flags:
            return self.flags[flag[1]]
        if text.lower() in ("inf", "nan"):
            return float(text)
        hint = (
            " A value that is only assigned must also be declared in `parameters`."
            if text in state.workspace
            else ""
        )
        raise statement.error(
            f"{unknown_name('name', text, [*state.kinds, *self._locals])}{hint}", name
        )

    def _call(self, statement: Statement, call: Call, translate: Translator) -> Node | None:
        name, arguments, word = call.name, call.arguments, call.name.text.lower()
        declared = name.text in self._state.kinds or name.text in self._locals
        if (
            declared
            and len(arguments) == 1
            and (isinstance(arguments[0], float) or not is_function(call))
        ):
            return self._symbol(statement, name, _date(statement, name, translate(arguments[0])))
        if word == "expectation" and len(arguments) == 2:
            return self._expectation(
                _date(statement, name, translate(arguments[0])), translate(arguments[1])
            )
        if word == "steady_state" and len(arguments) == 1:
            stationary = self._detrend(translate(arguments[0]))
            return self._graph.substitute([stationary], self._at_rest)[0]
        if word == "diff" and len(arguments) == 1:
            return self._graph("sub", now := translate(arguments[0]), self._shifted(now, -1))
        if is_function(call):
            return None
        if word in FUNCTIONS:
            raise statement.error(
                f"{word} takes {' or '.join(map(str, FUNCTIONS[word][1]))} arguments.", name
            )
        known = unknown_name("variable or function", name.text, [*self._state.kinds, *FUNCTIONS])
        raise statement.error(f"{known} The model block cannot call MATLAB functions.", name)

    def _at_rest(self, key: Hashable) -> Node | None:
        if not isinstance(key, Term):
            return None
        return 0.0 if key.kind == "shock" else self._graph.input(Term("steady", key.position))

    def _shifted(self, node: Node, shift: int) -> Node:
        def move(key: Hashable) -> Node | None:
            if isinstance(key, Trend) or (isinstance(key, Term) and key.kind != "steady"):
                return self._graph.input(key._replace(shift=key.shift + shift))
            return None

        return self._graph.substitute([node], move)[0] if shift else node

    def _expectation(self, date: int, node: Node) -> Node:
        """E_{t+date} of a node: a hidden variable holds its forecast, and is read at that date.

        Above first order that matters at any date, since f(E x) is not E f(x).
        """
        forecast = self._shifted(self._detrend(node), -date)
        terms = [key for key in self._graph.inputs([forecast]) if isinstance(key, Term)]
        if not terms or (date >= 0 and all(term.shift <= 0 for term in terms)):
            return node
        if forecast not in self.expectations:
            self.expectations.append(forecast)
        position = len(self._state.names("var")) + self.expectations.index(forecast)
        return self._graph.input(Term("variable", position, date))

    def _trend(self, name: str) -> Node:
        """A variable's deflator, or a trend's growth factor."""
        statement, tree, _ = self._state.trends[name]
        if name not in self._trends:
            self._trends[name] = None
            self._trends[name] = self._translate(statement, tree)
        if (found := self._trends[name]) is None:
            raise statement.error(f"The trend of {name} refers to itself.")
        return found

    def _detrend(self, node: Node) -> Node:
        """Set today's trends to one (in logs, zero), and other dates' to the growth in between."""

        def relative(key: Hashable) -> Node | None:
            if not isinstance(key, Trend):
                return None
            log, growth = self._state.trends[key.name].in_logs, self._trend(key.name)
            kind = ("add" if log else "mul") if key.shift > 0 else ("sub" if log else "div")
            total: Node = 0.0 if log else 1.0
            for shift in range(1, key.shift + 1) if key.shift > 0 else range(key.shift + 1, 1):
                total = self._graph(kind, total, self._shifted(growth, shift))
            if any(isinstance(each, Trend) for each in self._graph.inputs([growth])):
                raise self._state.trends[key.name].statement.error(
                    "A growth factor must be stationary."
                )
            return total

        return self._graph.substitute([node], relative)[0] if self._state.trends else node


def _date(statement: Statement, name: Name, date: Node) -> int:
    if not isinstance(date, float) or not abs(date) <= MOST_LAGS or date % 1:
        raise statement.error(
            f"The lead or lag of {name.text} must be a whole number, of at most {MOST_LAGS}. Is a "
            "'*' missing?",
            name,
        )
    return int(date)
