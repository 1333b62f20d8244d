"""Cut a file into Dynare's statements and blocks, and lines of MATLAB, as Dynare itself does."""

import re
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from jdsge.dynare.syntax.statement import Statement, first_word
from jdsge.matlab.comments import STRING, blank_comments
from jdsge.source import Source


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words(
    "var varexo varexo_det parameters predetermined_variables trend_var log_trend_var "
    "model_local_variable varobs"
)
BLOCKS = _words(
    """model steady_state_model initval endval histval shocks mshocks estimated_params
    estimated_params_init estimated_params_bounds estimated_params_remove matched_moments
    homotopy_setup observation_trends deterministic_trends optim_weights osr_params_bounds
    conditional_forecast_paths svar_identification moment_calibration irf_calibration
    ramsey_constraints shock_groups init2shocks generate_irfs epilogue filter_initial_state
    occbin_constraints heteroskedastic_shocks model_replace matched_irfs matched_irfs_weights
    pac_target_info perfect_foresight_controlled_paths shock_paths"""
)
COMMANDS = _words(
    """steady resid check model_diagnostics model_info stoch_simul forecast estimation
    method_of_moments simul perfect_foresight_setup perfect_foresight_solver extended_path rplot
    periods dsample unit_root_vars sigma_e change_type var_remove model_remove model_options
    planner_objective ramsey_model ramsey_policy discretionary_policy evaluate_planner_objective
    osr osr_params occbin_setup occbin_solver occbin_write_regimes occbin_graph external_function
    load_params_and_steady_state save_params_and_steady_state initval_file histval_file
    identification sensitivity dynare_sensitivity calib_smoother smoother2histval shock_decomposition
    realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
    squeeze_shock_decomposition conditional_forecast plot_conditional_forecast bvar_density
    bvar_forecast model_comparison dynasave dynatype prior_function posterior_function set_time
    varexobs var_model trend_component_model var_expectation_model pac_model collect_latex_files
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model write_latex_definitions write_latex_parameter_table
    write_latex_prior_table print_bytecode_dynamic_model print_bytecode_static_model compilation_setup
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver
    bvar_irf sbvar svar svar_global_identification_check markov_switching ms_estimation
    ms_simulation ms_compute_mdd ms_compute_probabilities ms_forecast ms_irf
    ms_variance_decomposition"""
)
KEYWORDS = DECLARATIONS | BLOCKS | COMMANDS | {"verbatim"}

_COMMENT = r"//[^\n]*|%[^\n]*|/\*.*?\*/"
_BLANK = re.compile(rf"(?:[\s;]+|{_COMMENT})*+", re.DOTALL)
_INSIDE = re.compile(
    rf"""(?P<comment>{_COMMENT})|'[^'\n]*'|"[^"\n]*"|\$[^$]*\$|(?P<stop>;|/\*)""", re.DOTALL
)
_IN_MATLAB = re.compile(
    rf"(?P<comment>{_COMMENT}|\.\.\.[^\n]*\n)|{STRING}|(?P<stop>\n)|(?P<bracket>[][{{}}])",
    re.DOTALL,
)
_DATA_COMMAND = re.compile(r"data\s*\(\s*\w+\s*=(?!=)")  # `data` is also a common MATLAB name
# The long way to give a prior: alpha.prior(...), std(e).options(...), [a, b].prior(...).
DOTTED = re.compile(
    r"(?:(?:std|corr)\s*\([\w\s,]*\)|\[[\w\s,]*\]|\w+)(?:\.\w+)?\.(?:prior|options|subsamples)\s*\(\s*\w+\s*=(?!=)"
)
_UPDATE = re.compile(r"[ \t]*([-+*/^]=|\+\+|--)")
_INDEXED = re.compile(r"[.{]|\([^()\n;]*\)\s*=(?!=)")  # after a MATLAB variable, whatever its name
_VERBATIM_END = re.compile(r"(?<![^\s;])end\s*;", re.IGNORECASE)


class Matlab(NamedTuple):
    statement: Statement


class Block(NamedTuple):
    head: Statement
    body: Iterable[Statement]


class Scanner:
    """It is lazy, since a line is Dynare's if it starts with a name that is declared by then."""

    def __init__(self, source: Source, declared: Container[str], place: int = 0) -> None:
        self._source, self._text, self._declared, self._place = source, source.text, declared, place

    def __iter__(self) -> Iterator[Statement | Block | Matlab]:
        while self._skip():
            word = first_word(self._text, self._place)
            is_indexed = _INDEXED.match(self._text, self._place + len(word))
            assigned = re.match(
                r"\s*=", self._text[self._place + len(word) : self._place + len(word) + 80]
            )
            keyword = (
                word.lower() in KEYWORDS
                and not is_indexed
                and (not assigned or word.lower() in ("sigma_e", "periods"))
            )
            if word in self._declared and _UPDATE.match(self._text, self._place + len(word)):
                raise self._source.error(
                    f"Dynare sets a parameter only by '=', as in {word} = {word} + 1.", self._place
                )
            is_dynares = any(
                each.match(self._text, self._place) for each in (_DATA_COMMAND, DOTTED)
            )
            if (word in self._declared and assigned) or is_dynares:
                yield self._statement()
            elif not keyword or (word.lower() == "sigma_e" and not self._is_matrix(len(word))):
                yield Matlab(self._until(_IN_MATLAB))
            elif word.lower() == "sigma_e":
                yield self._matrix()
            elif word.lower() == "verbatim":
                yield from self._verbatim(self._statement())
            elif word.lower() in BLOCKS:
                head = self._statement()
                yield Block(head, body := self._body(head))
                for _ in body:  # whatever the reader had no use for
                    pass
            else:
                yield self._statement()

    def matlab(self, end: int) -> Iterator[Matlab]:
        """Lines that reach MATLAB as they are. In others, Dynare takes `%{` for a comment's whole."""
        plain = blank_comments(self._text[self._place : end])
        self._text = self._text[: self._place] + plain + self._text[end:]
        while self._skip() and self._place < end:
            yield Matlab(self._until(_IN_MATLAB, end))

    def _skip(self) -> bool:
        if blank := _BLANK.match(self._text, self._place):
            self._place = blank.end()
        if self._text.startswith("/*", self._place):
            raise self._source.error("This comment is never closed by */.", self._place)
        return self._place < len(self._text)

    def _until(self, pattern: re.Pattern[str], end: int | None = None) -> Statement:
        """The text up to a pattern's stop, outside square brackets and with comments blanked."""
        start, pieces, depth = self._place, [], 0
        stop = end = len(self._text) if end is None else end
        for match in pattern.finditer(self._text, start, end):
            if match.lastgroup == "bracket":
                depth += 1 if match[0] in "[{" else -1
            elif match.lastgroup == "comment":
                pieces += [
                    self._text[self._place : match.start()],
                    re.sub(r"[^\n]" if pattern is _INSIDE else r"[\s\S]", " ", match[0]),
                ]
                self._place = match.end()
            elif match.lastgroup == "stop" and depth <= 0:
                stop = match.start()
                break
        pieces.append(self._text[self._place : stop])
        self._place = stop
        return Statement(self._source, start, "".join(pieces))

    def _statement(self) -> Statement:
        statement = self._until(_INSIDE)
        if not self._text.startswith(";", self._place):
            self._skip()
            # MATLAB's own functions among the commands need no semicolon.
            if statement.text.strip().lower() not in ("resid", "model_diagnostics"):
                raise statement.missing_semicolon(len(statement.text.strip().partition("\n\n")[0]))
        return statement

    def _body(self, head: Statement) -> Iterator[Statement]:
        while self._skip():
            statement = self._statement()
            if statement.text.strip().lower() == "end":
                return
            if statement.word == "end":
                raise statement.missing_semicolon(3)
            if (
                statement.text.strip().lower() in BLOCKS
                and statement.text.strip() not in self._declared
            ):
                break
            yield statement
        raise head.error(f"This {head.word} block is never closed by 'end;'.")

    def _verbatim(self, head: Statement) -> Iterator[Matlab]:
        """Dynare lets the file's end close it. That is no mistake unless it swallows a command."""
        if not (end := _VERBATIM_END.search(self._text, self._place)):
            if KEYWORDS.intersection(
                re.findall(r"(?m)^\s*(\w+)\s*[(;]", self._text[self._place :])
            ):
                raise head.error("This verbatim block is never closed by 'end;'.")
            yield from self.matlab(len(self._text))
            return
        yield from self.matlab(end.start())
        self._place = max(self._place, end.end())

    def _is_matrix(self, offset: int) -> bool:
        return bool(re.compile(r"\s*=\s*\[").match(self._text, self._place + offset))

    def _matrix(self) -> Statement:
        """The old `Sigma_e = [...];`, whose rows end in semicolons."""
        start, text = self._place, self._statement().text
        while "]" not in text:
            self._place += 1
            text += ";" + self._statement().text
        return Statement(self._source, start, text)
