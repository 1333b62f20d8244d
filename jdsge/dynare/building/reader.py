"""Go through a file in order, keep its state, and hand over each command that computes."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from jdsge.dynare import options
from jdsge.dynare.building import blocks, paths, shocks
from jdsge.dynare.building.closed_forms import apply_closed_forms
from jdsge.dynare.matlab.lines import MatlabReader, needs_matlab
from jdsge.dynare.state import SHOCKS, State
from jdsge.dynare.syntax.macros import expand
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.scanner import DECLARATIONS, Block, Matlab, Scanner
from jdsge.dynare.syntax.statement import Statement
from jdsge.dynare.syntax.trees import Name, Tree, WrittenOption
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
_CHANGES = "jdsge does not perform this, and it would change the answer."
_REFUSED = {
    **dict.fromkeys(
        ("ramsey_model", "ramsey_policy", "discretionary_policy", "ramsey_constraints"), _OPTIMAL
    ),
    **dict.fromkeys(("change_type", "var_remove", "model_remove", "model_replace"), _CHANGES),
    **dict.fromkeys(("var_expectation_model", "pac_model", "pac_target_info"), _CHANGES),
}
_CHANGES_LATER = ("osr", "smoother2histval")
_CHANGES_ESTIMATION = (
    "observation_trends",
    "filter_initial_state",
    "heteroskedastic_shocks",
    "deterministic_trends",
    "irf_calibration",
    "moment_calibration",
    "data",
)
# With estimated_params, these leave the parameters at the priors' means or at some draw.
_MOVES_PARAMETERS = ("identification", "dynare_sensitivity")
_TAKES_PARAMETER_SET = ("calib_smoother", "conditional_forecast")
# Dynare compiles these with the model, so they hold for every command, wherever they stand.
_TIMELESS = ("steady_state_model", "occbin_constraints", "predetermined_variables")


class Request(NamedTuple):
    """What a command asks for: its own options, evaluated, and the variables that it lists."""

    options: options.Options
    variables: list[str]


class Reader:
    def __init__(
        self,
        path: Path,
        defines: Mapping[str, object],
        given: Mapping[str, float],
        skip_lines: Collection[int],
        *,
        simulates: bool,
    ) -> None:
        """Unless it `simulates`, the commands for deterministic paths are passed over."""
        self._performed = (*_PERFORMED, *(options.SIMULATING if simulates else ()))
        self.source, self.echoes, warnings = expand(path, defines)
        self.state = State(path, given, warnings=warnings)
        self._matlab = MatlabReader(self.state, skip_lines)
        self._read_ahead: set[int] | None = None  # the places of statements that were read early

    @property
    def in_matlab_block(self) -> bool:
        return bool(self._matlab.open_blocks)

    def commands(self) -> Iterator[tuple[Statement, Request]]:
        """Each command that jdsge performs, with the state as of that point."""
        state = self.state
        for item in Scanner(self.source, _Parameters(state)):
            if isinstance(item, Matlab):
                self._matlab.read(item.statement)
                continue
            statement = item.head if isinstance(item, Block) else item
            word = statement.word
            if statement.place in (self._read_ahead or ()):
                continue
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
            elif word in self._performed and not _calls_matlab(statement):
                yield from self._command(statement)
            else:
                self._other(statement)

    def _assign(self, statement: Statement, name: str) -> None:
        try:
            value = self.state.evaluate(statement, statement.parse(Parser.assignment).value)
        except InputError as error:
            looks_like_matlab = re.search(r"['\[{:]|\(\s*\)", statement.text)
            if not looks_like_matlab or "lacks its closing" in str(error):
                raise
            value = needs_matlab(statement)
        self.state.assign(name, self._matlab.unless_conditional(statement, value), copy=True)

    def _block(self, block: Block) -> None:
        head, word = block.head, block.head.word
        own, symbols = head.parse(Parser.command)
        if symbols:
            raise head.missing_semicolon(symbols[0].offset)
        if own.get("surprise") or own.get("learnt_in", 1) != 1:
            paths.unforeseen(self.state, head, block.body)
            if self.in_matlab_block:
                refusal = self._matlab.refusal(
                    self._matlab.open_blocks[-1], f"decides whether a {word} block applies"
                )
                self.state.obstacles_to["surprises" if own.get("surprise") else "news"].append(
                    refusal
                )
            return
        blocks.check_options(self.state, head, word)
        if word not in ("model", *_TIMELESS):
            self._unless_conditional(f"a {word} block")
        blocks.READERS[word](self.state, head, block.body)

    def _unless_conditional(self, what: str) -> None:
        if self.in_matlab_block:
            self._matlab.obstruct(self._matlab.open_blocks[-1], f"decides whether {what} applies")

    def _read_timeless(self, command: Statement) -> None:
        """Read what follows the first command, but that Dynare compiles with the model."""
        self._read_ahead = set()
        if not re.search("|".join(_TIMELESS), self.source.text[command.place :], re.IGNORECASE):
            return
        with contextlib.suppress(InputError):  # it is raised again when its line's turn comes
            for item in Scanner(self.source, _Parameters(self.state), command.place):
                if isinstance(item, Block) and item.head.word in _TIMELESS:
                    self._block(item)
                    self._read_ahead.add(item.head.place)
                elif isinstance(item, Statement) and item.word in _TIMELESS:
                    blocks.declare(self.state, item)

    def _command(self, statement: Statement) -> Iterator[tuple[Statement, Request]]:
        state, word, command = self.state, statement.word, self._parse_command(statement)
        if self._read_ahead is None:
            self._read_timeless(statement)
        before = state.options
        try:
            state.options = options.in_force(word, command.options, before)
            options.refuse_unsupported("stoch_simul", state.options)  # these change the model
        except InputError as error:
            raise statement.error(str(error)) from None
        yield statement, command

        if word == "method_of_moments":
            state.options = before
        if self.in_matlab_block and (word in ESTIMATORS or _changes_answers(before, state.options)):
            state.warn(
                statement,
                "This command is inside a MATLAB loop or condition, and WHAT IT SETS STILL HOLDS "
                "here, as if it had been performed once.",
            )
        if word in ("steady", "resid", "stoch_simul", *ESTIMATORS):
            apply_closed_forms(state, variables=word in ("steady", *ESTIMATORS))
        if word in ("stoch_simul", *ESTIMATORS):
            state.rule = statement, state.conditions()
        if word == "stoch_simul" and state.options.get("loglinear"):
            state.logged = set(state.names("var"))

    def _parse_command(self, statement: Statement) -> Request:
        if statement.word in ("resid", "model_diagnostics"):  # once functions, with any arguments
            if cut := re.match(r"\w+(\([^()]*\))?\s*\n\s*(?=\w)", statement.text):
                raise statement.missing_semicolon(cut.end())
            return Request({}, [])
        own, symbols = statement.parse(Parser.command)
        blocks.check_semicolon(self.state, statement, symbols)
        for name in symbols:
            kinds = ("var", *SHOCKS) if statement.word in ("rplot", "occbin_graph") else ("var",)
            self.state.require(statement, name, "variable", *kinds)
        values = {key: self._option(statement, value) for key, value in own.items()}
        return Request(values, list(dict.fromkeys(name.text for name in symbols)))

    def _option(self, statement: Statement, value: WrittenOption) -> options.OptionValue:
        if isinstance(value, Name):
            return {"true": True, "false": False}.get(value.text.lower(), value.text)
        if isinstance(value, Tree):
            return getattr(self.state.evaluate(statement, value), "number", str(value))
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    def _other(self, statement: Statement) -> None:
        state, word = self.state, statement.word
        if word in ("sigma_e", "load_params_and_steady_state", "periods", "unit_root_vars"):
            self._unless_conditional(word)
        if word == "sigma_e":
            shocks.covariance_matrix(state, statement)
        elif word == "load_params_and_steady_state":
            blocks.load_values(state, statement)
        elif word == "model_options":
            blocks.model_options(state, statement)
        elif word == "unit_root_vars":
            state.options["diffuse_filter"] = True
        elif word == "periods" and (found := re.fullmatch(r"\w+\s*=?\s*(\d+)\s*", statement.text)):
            state.options["periods"] = float(found[1])
        else:
            self._skip(statement)

    def _skip(self, statement: Statement) -> None:
        """Pass over a command or block, but not over what it means for later ones."""
        state, word = self.state, statement.word
        if cut := re.match(
            r"\w+\s*(\([^;]*?\))?\s*\n\s*(?=(stoch_simul|steady|check|shocks|estimation)\b)",
            statement.text,
        ):
            raise statement.missing_semicolon(cut.end())
        state.skipped.append(statement.brief())
        if word == "perfect_foresight_controlled_paths":
            state.obstacles_to["paths"].append(statement.error(_CHANGES))
        if word in _CHANGES_LATER:
            state.obstacles.append(
                statement.error("jdsge does not perform this, and it would change what follows.")
            )
        if word in _CHANGES_ESTIMATION:
            advice = " Give estimation the option datafile." if word == "data" else ""
            state.obstacles_to["estimation"].append(statement.error(_CHANGES + advice))
        head = statement.part(0, statement.text.rfind(")") + 1).try_parse(Parser.command)
        own = head.options if head else {}  # many have a syntax of their own
        for name in own.keys() & options.LEFT_BY.get(word, ()):
            state.options[name] = self._option(statement, own[name])
        written = own.get("parameter_set")
        chosen = None if written is None else self._option(statement, written)
        moves = word in _MOVES_PARAMETERS or (
            word in _TAKES_PARAMETER_SET and self._is_other(chosen)
        )
        if state.estimated and moves:
            state.warn(
                statement,
                "THIS IS NOT PERFORMED, and in Dynare it leaves the estimated parameters at other "
                "values, which later commands use.",
            )

    def _is_other(self, parameter_set: options.OptionValue | None) -> bool:
        """Whether a parameter_set has other values than the present ones."""
        sampled = self.state.options.get("mh_replic") != 0
        return parameter_set not in (
            None,
            "calibration",
            "mle_mode",
            "posterior_mean" if sampled else "posterior_mode",
        )


def _calls_matlab(statement: Statement) -> bool:
    """rplot was once a function, as in rplot('y')."""
    return statement.word == "rplot" and statement.try_parse(Parser.command) is None


def _changes_answers(before: options.Options, after: options.Options) -> bool:
    lasting = ("loglinear", "hp_filter", "one_sided_hp_filter", "bandpass_filter", "relative_irf")
    return any(
        before.get(name) != after.get(name) for name in (*lasting, "periods", "homotopy_mode")
    )


class _Parameters:
    """The parameters declared so far."""

    def __init__(self, state: State) -> None:
        self._kinds = state.kinds

    def __contains__(self, name: object) -> bool:
        return name in self._kinds and self._kinds[name] == "parameters"
