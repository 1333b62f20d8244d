"""Lines of MATLAB. None is ever run: each is understood, known to be harmless, or an obstacle."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from jdsge.dynare.scanner import MATLAB_STRING, Scanner
from jdsge.dynare.source import Source, find_file, read_lines
from jdsge.dynare.state import Held, State, UnknownValueError, Value, constant
from jdsge.dynare.syntax import Statement, first_word
from jdsge.errors import InputError
from jdsge.files import read_mat

_HARMLESS = re.compile(
    """close|clc|clf|cla|home|format|more|warning|diary|echo|tic|toc|pause|beep|drawnow|global
    |disp|display|fprintf|printf|puts|sprintf|fopen|fclose|fflush|error|assert|skipline|who|whos
    |figure|subplot|plot3?|plotyy|bar[h3]?|area|line|fill|patch|surf|mesh|contourf?|hist|histogram
    |scatter|stem|stairs|semilog[xy]|loglog|hold|grid|box|axis|axes|title|sgtitle|suptitle|legend
    |[xyz]label|[xyz]lim|[xy]ticks|[xy]ticklabels|[xy]line|text|annotation|colorbar|colormap|view
    |set|orient|print|saveas|savefig|save|csvwrite|dlmwrite|xlswrite|writetable|writematrix|mkdir
    |addpath|rmpath|delete|pkg|rng|randn?|set_dynare_seed|dyntable|dyn_latex_table|dynare_version
    |generate_trace_plots|trace_plot|mh_autocorrelation_function|send_\\w+_to_workspace""",
    re.VERBOSE,
)
_RUNS_TEXT = re.compile(
    r"\b(eval|evalc|evalin|feval|assignin|run|source|set_param_value|set_all_parameters)\s*\("
)
_READS_BY_NAME = re.compile(r"eval\(\[?'\w[\w.]*'[\w\s,(){}:]*\]?\)")  # it only builds a name
_CHANGES_MODEL = re.compile(
    r"\bM_\.(params|Sigma_e|H)\b[^=\n;]*=(?!=)|\bset_param_value\b|\bassignin\b"
)
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_LASTING_OPTIONS = (
    "loglinear",
    "hp_filter",
    "one_sided_hp_filter",
    "ar",
    "irf",
    "periods",
    "order",
    "drop",
    "qz_criterium",
    "nobs",
    "first_obs",
    "presample",
    "prefilter",
    "lik_init",
    "mh_replic",
    "mode_compute",
)
_TOKENS = re.compile(rf"{MATLAB_STRING}|[][(){{}};,]|(?<![=~<>!])=(?!=)")
# The usual loop that copies every parameter from MATLAB's workspace.
_COPY_NAME = re.compile(r"(\w+)=(?:deblank\(|char\()*M_\.param_names[({](\w+)(?:,:)?[)}]+")
_COPY_VALUE = re.compile(r"eval\(\['M_\.params\((\w+)\)=',?(\w+),?';?'\]\)")
_COPY_LOOP = re.compile(r"for(\w+)=1:(?:length\(M_\.params\)|M_\.param_nbr|numel\(M_\.params\))")
_MOST_SCRIPTS = 100


class MatlabReader:
    def __init__(self, state: State, skip_lines: Collection[int]) -> None:
        self._state, self._skip_lines = state, skip_lines
        self._scripts, self._recent = 0, ["", "", ""]
        self._folder: Path | None = state.path.parent  # MATLAB's current one, while it is known
        self._folders: dict[str, Path | None] = {}  # those kept in variables
        self.open_blocks: list[Statement] = []  # the ifs and loops around the present line

    def read(self, line: Statement) -> None:
        origin = line.source.line(line.place)
        if origin.number in self._skip_lines and origin.path == self._state.path:
            self._state.skipped.append(line.brief())
            return
        for statement, equals in _split(line):
            self._recent = [*self._recent[-2:], "".join(statement.text.split())]
            if not self._understood(statement, equals):
                self._state.skipped.append(statement.brief())

    def unless_conditional(self, statement: Statement, value: Held) -> Held:
        """Inside an if or a loop, an assignment may happen any number of times."""
        if not self.open_blocks:
            return value
        where = self.open_blocks[-1].brief()
        return UnknownValueError(
            str(
                statement.error(
                    f"This depends on MATLAB's control flow ({where}), which jdsge never runs."
                )
            )
        )

    def obstruct(self, statement: Statement, why: str = "could change the answer") -> None:
        number = statement.source.line(statement.place).number
        self._state.obstacles.append(
            statement.error(
                f"This MATLAB line {why}, and jdsge never runs MATLAB. If it does not matter, pass "
                f"skip_lines=[{number}] (--skip-line {number}), with any values that it sets as "
                "parameters (--set)."
            )
        )

    def _understood(self, statement: Statement, equals: int | None) -> bool:
        word = first_word(statement.text)
        if word in _OPENERS:
            self.open_blocks.append(statement)
            # `if (a) b = 1` needs no comma, so whatever is assigned on this line is unknown.
            for name in re.findall(r"([\w.]+)(?:\([^()]*\))?\s*=(?!=)", statement.text):
                self._store(statement, name, self.unless_conditional(statement, constant(0)))
            if _RUNS_TEXT.search(statement.text):
                self.obstruct(statement)
        elif re.fullmatch(r"end(if|for|while|switch|function|_try_catch)?", word):
            del self.open_blocks[-1:]
        elif word in ("else", "otherwise", "elseif", "case", "catch"):
            if word in ("else", "otherwise") and (rest := _after(statement, len(word))).text:
                self.read(rest)
        elif word == "load" or re.match(r"\w+\s*=\s*load\s*\(", statement.text):
            return self._load(statement, word if equals else "")
        elif equals is not None:
            return self._assign(statement, equals)
        else:
            return self._command(statement, word)
        return False

    def _command(self, statement: Statement, word: str) -> bool:
        state = self._state
        if found := re.fullmatch(
            r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)\s*""", statement.text, re.DOTALL
        ):
            if state.kinds.get(found[1]) != "parameters":
                raise statement.error(f"{found[1]} is not a parameter.", found.start(1))
            value = self._value(
                Statement(statement.source, statement.place + found.start(2), found[2])
            )
            own = state.workspace.get(found[1])
            state.assign(found[1], self.unless_conditional(statement, value))
            state.workspace |= (
                {} if own is None else {found[1]: own}
            )  # MATLAB's copy is not updated
            return True
        if self._copies_parameters():
            for name in state.names("parameters"):
                if isinstance(held := state.workspace.get(name), Value | UnknownValueError):
                    state.assign(name, held)
            return True
        if _RUNS_TEXT.search(_bare(statement.text)):
            self.obstruct(statement)
        elif word == "cd":
            place = statement.text[2:].strip("( )")
            literal = place.startswith("'") or "(" not in statement.text
            self._folder = (
                self._folder / place.strip("'")
                if literal and self._folder
                else self._folders.get(place)
            )
        elif word in ("clear", "clearvars") or _HARMLESS.fullmatch(word) or not word:
            pass
        elif word in state.workspace or word in state.kinds or word in ("M_", "oo_", "options_"):
            pass  # it only prints a value
        elif (
            script := find_file(state.path.parent, word, (".m",))
        ) and statement.text.strip() == word:
            return self._script(statement, script)
        else:
            self.obstruct(statement)
        return False

    def _copies_parameters(self) -> bool:
        found = [
            p.fullmatch(text)
            for p, text in zip((_COPY_LOOP, _COPY_NAME, _COPY_VALUE), self._recent, strict=True)
        ]
        loop, name, value = found
        return bool(
            loop
            and name
            and value
            and len(self.open_blocks) == 1
            and loop[1] == name[2] == value[1]
            and name[1] == value[2]
        )

    def _script(self, statement: Statement, path: Path) -> bool:
        """A script beside the model is read as if its lines stood here."""
        source, self._scripts = Source(read_lines(path)), self._scripts + 1
        lines = list(Scanner(source, ()).matlab(len(source.text)))
        if self._scripts > _MOST_SCRIPTS or (lines and lines[0].statement.word == "function"):
            if self._scripts > _MOST_SCRIPTS or _CHANGES_MODEL.search(source.text):
                self.obstruct(statement)
            return False
        for line in lines:
            self.read(line.statement)
        return True

    def _assign(self, statement: Statement, equals: int) -> bool:
        state, target, right = (
            self._state,
            statement.text[:equals].strip(),
            _after(statement, equals + 1),
        )
        if self._has_effects(right.text):
            self.obstruct(statement)
        if right.text in ("cd", "pwd", "pwd()"):
            self._folders[target] = self._folder
        if (
            isinstance(array := state.workspace.get(right.text.rstrip("'")), np.ndarray)
            and target.isidentifier()
            and not self.open_blocks
        ):
            return self._store(statement, target, array.T if right.text.endswith("'") else array)
        value = self.unless_conditional(statement, self._value(right))
        place = re.fullmatch(r"M_\.params\(\s*(\d+)\s*\)", target)
        if place and 0 < int(place[1]) <= len(state.names("parameters")):
            state.assign(state.names("parameters")[int(place[1]) - 1], value)
        elif re.fullmatch(r"[A-Za-z][\w.]*", target):
            listed = re.fullmatch(r"\[([-+\d.eE\s,]+|[-+\d.eE\s;]+)\]'?", right.text.strip())
            return self._store(
                statement,
                target,
                _vector(listed[1], value) if listed and not self.open_blocks else value,
            )
        else:  # a part of something, or several results: none of them is known any more
            lost = UnknownValueError(
                str(statement.error("This value needs MATLAB, which jdsge never runs."))
            )
            outer = re.sub(r"\(.*\)|\{.*\}", "", target) if not target.startswith("[") else target
            for name in re.findall(r"[A-Za-z][\w.]*", outer):
                self._store(statement, name, lost)
            return False
        return isinstance(value, Value)

    def _has_effects(self, expression: str) -> bool:
        """Whether it runs text, or calls a function beside the model that sets parameters."""
        bare = _bare(expression)
        if _RUNS_TEXT.search(bare):
            return not _READS_BY_NAME.fullmatch(expression)
        names = set(re.findall(r"[A-Za-z]\w*", bare)) - self._state.workspace.keys()
        files = (find_file(self._state.path.parent, name, (".m",)) for name in names)
        return any(path and _CHANGES_MODEL.search(Source(read_lines(path)).text) for path in files)

    def _store(self, statement: Statement, name: str, value: Held | np.ndarray) -> bool:
        state, (root, _, field) = self._state, name.partition(".")
        if root == "options_" and field in _LASTING_OPTIONS:
            if isinstance(value, Value):
                state.options[field] = value.number
                return True
            self.obstruct(statement, "sets an option")
        elif (
            root == "M_"
            and field.partition(".")[0] in ("", "params", "Sigma_e", "H", "Correlation_matrix")
        ) or (root == "oo_" and field in ("steady_state", "exo_steady_state")):
            self.obstruct(statement, "changes the model")
        elif root not in ("M_", "oo_", "options_"):
            for stale in [key for key in state.workspace if key.startswith(f"{name}.")]:
                del state.workspace[stale]
            state.workspace[name] = value
            if state.kinds.get(name) == "parameters":
                state.skipped.append(
                    f"{statement.brief()} (as in Dynare, a MATLAB line does not change the parameter)"
                )
                return True
            return not isinstance(value, UnknownValueError)
        return False

    def _value(self, statement: Statement) -> Held:
        try:
            tree = statement.parse("expression")
        except InputError:
            return UnknownValueError(
                str(statement.error("This value needs MATLAB, which jdsge never runs."))
            )
        return self._state.evaluate(statement, tree, in_matlab=True)

    def _load(self, statement: Statement, into: str) -> bool:
        arguments = statement.text.partition("load")[2].strip()
        words = (
            re.findall(r"""['"]([^'"]*)['"]""", arguments)
            if arguments.startswith("(")
            else arguments.replace("'", "").split()
        )
        words = [word for word in words if not word.startswith("-")]
        plain = re.fullmatch(r"""[^(].*|\(\s*(['"][^'"]*['"]\s*,?\s*)+\)""", arguments)
        path = (
            find_file(self._folder, words[0], (".mat", ""))
            if words and plain and self._folder
            else None
        )
        if path is None or (arrays := _arrays(path)) is None:
            self.obstruct(statement, "loads something other than a .mat file or a table of numbers")
            return False
        if into and path.suffix.lower() != ".mat":
            arrays, into = {into: arrays[path.stem]}, ""
        for name, array in arrays.items():
            if len(words) == 1 or name.partition(".")[0] in words[1:]:
                value = constant(array.item()) if array.size == 1 else array
                stored = (
                    self.unless_conditional(statement, constant(0)) if self.open_blocks else value
                )
                if name.partition(".")[0] in ("M_", "options_") and not into:
                    self.obstruct(statement, "replaces Dynare's own structures")
                    return False
                self._state.workspace[f"{into}.{name}" if into else name] = stored
        return True


def _arrays(path: Path) -> dict[str, np.ndarray] | None:
    if path.suffix.lower() == ".mat":
        return read_mat(path)
    rows = (line.text.partition("%")[0].replace(",", " ").split() for line in read_lines(path))
    try:
        return {path.stem: np.array([row for row in rows if row], float)}
    except ValueError:
        return None


def _vector(text: str, otherwise: Held) -> Held | np.ndarray:
    try:
        array = np.array(re.split(r"[\s,;]+", text.strip(" ,;\n")), float)
    except ValueError:
        return otherwise
    return constant(array.item()) if array.size == 1 else array


def _bare(text: str) -> str:
    return re.sub(MATLAB_STRING, "''", text)


def _after(statement: Statement, offset: int, end: int | None = None) -> Statement:
    text = statement.text[offset:end]
    return Statement(
        statement.source, statement.place + offset + len(text) - len(text.lstrip()), text.strip()
    )


def _split(line: Statement) -> Iterator[tuple[Statement, int | None]]:
    """A line's statements, each with the place of its own '=' if it has one."""
    start, depth, equals = 0, 0, None
    for token in _TOKENS.finditer(f"{line.text};"):
        last = token.start() == len(line.text)
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
        if token[0] == "=" and depth <= 0 and equals is None:
            equals = line.place + token.start()
        elif last or (token[0] in (";", ",") and depth <= 0):
            if (statement := _after(line, start, token.start())).text:
                yield statement, None if equals is None else equals - statement.place
            start, equals = token.end(), None
