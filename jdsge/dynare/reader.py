"""Go through a file in order, keep its state, and hand over each command that computes."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from jdsge.dynare import blocks
from jdsge.dynare.closed_forms import apply_closed_forms
from jdsge.dynare.macros import expand
from jdsge.dynare.matlab import MatlabReader
from jdsge.dynare.scanner import DECLARATIONS, Block, Matlab, Scanner
from jdsge.dynare.state import State, UnknownValueError
from jdsge.dynare.syntax import Command, Name, Statement, Tree
from jdsge.errors import InputError

ESTIMATORS = ("estimation", "method_of_moments")
_PERFORMED = (
    "steady",
    "resid",
    "check",
    "model_diagnostics",
    "stoch_simul",
    "forecast",
    *ESTIMATORS,
)
_OPTIMAL = (
    "Optimal policy (Ramsey or discretion) is not supported: jdsge solves the equations as "
    "written. Write out the planner's first-order conditions, or add a policy rule."
)
_OCCBIN = (
    "OccBin's occasionally binding constraints are not supported: jdsge's solutions are linear."
)
_CHANGES = "jdsge does not perform this, and it would change the answer."
_REFUSED = {
    **dict.fromkeys(
        ("ramsey_model", "ramsey_policy", "discretionary_policy", "ramsey_constraints"), _OPTIMAL
    ),
    **dict.fromkeys(("occbin_constraints", "occbin_setup", "occbin_solver"), _OCCBIN),
    **dict.fromkeys(
        ("change_type", "var_remove", "model_remove", "model_replace", "initval_file"), _CHANGES
    ),
    **dict.fromkeys(("var_expectation_model", "pac_model"), _CHANGES),
}
_CHANGES_LATER = ("osr", "histval_file", "smoother2histval")
_CHANGES_ESTIMATION = (
    "observation_trends",
    "filter_initial_state",
    "heteroskedastic_shocks",
    "dsample",
)


class Reader:
    def __init__(
        self,
        path: Path,
        defines: Mapping[str, Any],
        given: Mapping[str, float],
        skip_lines: Collection[int],
    ) -> None:
        self.source, self.echoes = expand(path, defines)
        self.state = State(path, given)
        self._matlab = MatlabReader(self.state, skip_lines)
        self._before_estimation: list[InputError] = []

    @property
    def in_matlab_block(self) -> bool:
        return bool(self._matlab.open_blocks)

    def commands(self) -> Iterator[tuple[Statement, Command]]:
        """Each command that jdsge performs, with the state as of that point."""
        state = self.state
        for item in Scanner(self.source, _Parameters(state)):
            if isinstance(item, Matlab):
                self._matlab.read(item.statement)
                continue
            statement = item.head if isinstance(item, Block) else item
            word = statement.word
            if (
                not isinstance(item, Block)
                and (name := re.match(r"(\w+)\s*=", statement.text))
                and state.kinds.get(name[1]) == "parameters"
            ):
                self._assign(statement, name[1])
            elif word in _REFUSED:
                raise statement.error(_REFUSED[word])
            elif isinstance(item, Block) and word in blocks.READERS:
                self._block(item)
            elif word in DECLARATIONS:
                blocks.declare(state, statement)
            elif word in _PERFORMED:
                yield from self._command(statement)
            else:
                self._other(statement)

    def _assign(self, statement: Statement, name: str) -> None:
        try:
            value = self.state.evaluate(statement, statement.parse("assignment")[1])
        except InputError as error:
            if not re.search(r"['\[{:]|\(\s*\)", statement.text) or "lacks its closing" in str(
                error
            ):
                raise
            value = UnknownValueError(
                str(statement.error("This value needs MATLAB, which jdsge never runs."))
            )
        self.state.assign(name, self._matlab.unless_conditional(statement, value))

    def _block(self, block: Block) -> None:
        if symbols := block.head.parse("command").symbols:
            raise block.head.missing_semicolon(symbols[0].offset)
        if self.in_matlab_block and block.head.word not in ("model", "steady_state_model"):
            self._matlab.obstruct(
                self._matlab.open_blocks[-1], f"decides whether a {block.head.word} block applies"
            )
        blocks.READERS[block.head.word](self.state, block.head, block.body)

    def _command(self, statement: Statement) -> Iterator[tuple[Statement, Command]]:
        state, word = self.state, statement.word
        if word in ("resid", "model_diagnostics"):  # once MATLAB functions, with any arguments
            if cut := re.match(r"\w+(\([^()]*\))?\s*\n\s*(?=\w)", statement.text):
                raise statement.missing_semicolon(cut.end())
            command = Command({}, [])
        else:
            options, symbols = statement.parse("command")
            blocks.check_semicolon(state, statement, symbols)
            for name in symbols:
                state.require(statement, name, "variable", "var")
            command = Command(
                {key: self._option(statement, value) for key, value in options.items()}, symbols
            )
        if word == "steady":
            for name, value in state.homotopy.items():
                if state.kinds[name] == "parameters":
                    state.assign(name, value)
                else:
                    state.initial[name] = value
        state.obstacles += self._before_estimation if word in ESTIMATORS else []
        state.options |= {
            key: value
            for key, value in command.options.items()
            if word in ("stoch_simul", *ESTIMATORS) or key in ("nocheck", "qz_criterium")
        }
        yield statement, command
        if word != "resid":
            state.solved_at = statement
        apply_closed_forms(state)

    def _option(self, statement: Statement, value: Any) -> Any:
        if isinstance(value, Name):
            return {"true": True, "false": False}.get(value.text.lower(), value.text)
        if isinstance(value, Tree):
            return getattr(self.state.evaluate(statement, value), "number", str(value))
        return value

    def _other(self, statement: Statement) -> None:
        state, word = self.state, statement.word
        if word == "sigma_e":
            blocks.covariance_matrix(state, statement)
        elif word == "load_params_and_steady_state":
            blocks.load_values(state, statement)
        elif word == "periods" and (found := re.fullmatch(r"\w+\s*=?\s*(\d+)\s*", statement.text)):
            state.options["periods"] = float(found[1])
        else:
            if cut := re.match(
                r"\w+\s*(\([^;]*?\))?\s*\n\s*(?=(stoch_simul|steady|check|shocks|estimation)\b)",
                statement.text,
            ):
                raise statement.missing_semicolon(cut.end())
            if word in _CHANGES_LATER:
                state.obstacles.append(
                    statement.error(
                        "jdsge does not perform this, and it would change what follows."
                    )
                )
            self._before_estimation += (
                [statement.error(_CHANGES)] if word in _CHANGES_ESTIMATION else []
            )
            state.skipped.append(statement.brief())


class _Parameters:
    """The parameters declared so far."""

    def __init__(self, state: State) -> None:
        self._kinds = state.kinds

    def __contains__(self, name: object) -> bool:
        return name in self._kinds and self._kinds[name] == "parameters"
