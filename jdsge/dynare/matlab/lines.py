"""Lines of MATLAB. None is ever run: each is understood, known to be harmless, or an obstacle."""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from jdsge.dynare import options
from jdsge.dynare.matlab import effects, literals
from jdsge.dynare.state import Held, State, UnknownValueError, Value, constant
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.scanner import MATLAB_STRING, Scanner
from jdsge.dynare.syntax.source import Source, find_file, read_lines
from jdsge.dynare.syntax.statement import Statement, first_word
from jdsge.dynare.syntax.trees import Chain, Tree
from jdsge.errors import InputError

_READS_BY_NAME = re.compile(r"eval\(\[?'\w[\w.]*'[\w\s,(){}:]*\]?\)")  # it only builds a name
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_STRUCTURES = ("M_", "oo_", "options_", "estim_params_")
# Octave's ++x and x--.
_STEP = re.compile(r"(?P<before>\+\+|--)\s*(?P<x>\w.*)|(?P<y>\w.*?)\s*(?P<after>\+\+|--)")
# MATLAB reads a^-b^c as (a^-b)^c, and Dynare's grammar as a^(-(b^c)).
_TOWER = re.compile(r"\^\s*[-+][-+\s]*[\w.]*(\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))?\s*\.?\^")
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
        self._shared: set[str] = set()  # global variables, which any function may set
        self._saved_options: dict[str, options.Options] = {}  # by `old = options_`
        self.open_blocks: list[Statement] = []  # the ifs and loops around the present line

    @property
    def _here(self) -> Path:
        """Where scripts and functions are looked for."""
        return self._folder or self._state.path.parent

    def read(self, line: Statement) -> None:
        origin = line.source.line(line.place)
        if origin.number in self._skip_lines and origin.path == self._state.path:
            self._state.skipped.append(line.brief())
            return
        for statement, equals in _split(line):
            self._recent = [*self._recent[-2:], "".join(statement.text.split())]
            if not self._understood(statement, equals):
                self._state.skipped.append(statement.brief())
                self._guard_setup(statement)

    def _guard_setup(self, statement: Statement) -> None:
        """A function beside the model may change what perfect_foresight_setup has laid out."""
        state = self._state
        if state.experiment.setup and effects.has_effects(
            self._here, statement.text, state.workspace, {"oo_"}
        ):
            state.obstacles_to["solver"].append(
                self.refusal(statement, "could change the simulation")
            )

    def unless_conditional(self, statement: Statement, value: Held) -> Held:
        """Inside an if or a loop, an assignment may happen any number of times."""
        if not self.open_blocks:
            return value
        where = self.open_blocks[-1].brief()
        problem = f"This depends on MATLAB's control flow ({where}), which jdsge never runs."
        return UnknownValueError.at(statement, problem)

    def obstruct(self, statement: Statement, why: str = "could change the answer") -> None:
        self._state.obstacles.append(self.refusal(statement, why))

    def refusal(self, statement: Statement, why: str) -> InputError:
        number = statement.source.line(statement.place).number
        return statement.error(
            f"This MATLAB line {why}, and jdsge never runs MATLAB. If it does not matter, pass "
            f"skip_lines=[{number}] (--skip-line {number}), with any values that it sets as "
            "parameters (--set)."
        )

    def _understood(self, statement: Statement, equals: int | None) -> bool:
        word = first_word(statement.text)
        if word in (*_OPENERS, "elseif", "case", "catch"):
            self.open_blocks += [statement] * (word in _OPENERS)
            self._header(statement)
        elif re.fullmatch(r"end(if|for|while|switch|function|_try_catch)?", word):
            del self.open_blocks[-1:]
        elif word in ("else", "otherwise"):
            if (rest := statement.part(len(word))).text:
                self.read(rest)
        elif word == "load" or re.match(r"\w+\s*=\s*load\s*\(", statement.text):
            return self._load(statement, word if equals else "")
        elif equals is not None:
            return self._assign(statement, equals)
        elif step := _STEP.fullmatch(statement.text):
            sign = (step["before"] or step["after"])[0]
            return self._update(
                statement, statement.part(*step.span("x" if step["x"] else "y")), sign, 1.0
            )
        else:
            return self._command(statement, word)
        return False

    def _header(self, statement: Statement) -> None:
        """`if (a) b = 1` needs no comma, so the line may go on to do anything."""
        code = effects.bare(statement.text)
        for name in effects.ASSIGNED.findall(code):
            self._store(statement, name, self.unless_conditional(statement, constant(0)))
        words = set(re.findall(r"\w+", code)) - self._state.workspace.keys()
        files = (find_file(self._here, word, (".m",)) for word in words)
        runs = "load" in words or any(path and _script_lines(path) for path in files)
        if statement.word != "function" and (runs or self._has_effects(statement.text)):
            self.obstruct(statement)

    def _command(self, statement: Statement, word: str) -> bool:
        state = self._state
        if found := re.fullmatch(
            r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)\s*""", statement.text, re.DOTALL
        ):
            if state.kinds.get(found[1]) != "parameters":
                raise statement.error(f"{found[1]} is not a parameter.", found.start(1))
            value = self._value(statement.part(*found.span(2)))
            state.assign(found[1], self.unless_conditional(statement, value), copy=True)
            return True
        if self._copies_parameters():
            for name in state.names("parameters"):
                if isinstance(held := state.workspace.get(name), Value | UnknownValueError):
                    state.assign(name, held)
            return True
        path = None if word in state.workspace else find_file(self._here, word, (".m",))
        if path and statement.text == word and (lines := _script_lines(path)) is not None:
            return self._script(statement, lines)
        if word in effects.WRITES:
            named = re.search(r"""['"]([^'"]+)['"]|^\w+\s+(?:-\S+\s+)*([^\s(]+)""", statement.text)
            state.unwritten[Path(named[1] or named[2]).stem.lower() if named else ""] = statement
        if word == "global":
            self._shared |= effects.globals_in(statement.text) - {*_STRUCTURES}
        elif self._has_effects(statement.text):
            self.obstruct(statement)
        elif word == "cd":
            place = statement.text[2:].strip("( )")
            literal = place.startswith("'") or "(" not in statement.text
            self._folder = (
                self._folder / place.strip("'")
                if literal and self._folder
                else self._folders.get(place)
            )
        elif effects.is_harmless(word) or not word or (path and statement.text == word):
            pass
        elif word in state.workspace or word in state.kinds or word in _STRUCTURES:
            pass  # it only prints a value
        else:
            self.obstruct(statement)
        return False

    def _copies_parameters(self) -> bool:
        loop, name, value = map(re.fullmatch, (_COPY_LOOP, _COPY_NAME, _COPY_VALUE), self._recent)
        return bool(
            loop
            and name
            and value
            and len(self.open_blocks) == 1
            and loop[1] == name[2] == value[1]
            and name[1] == value[2]
        )

    def _script(self, statement: Statement, lines: list[Statement]) -> bool:
        """A script beside the model is read as if its lines stood here."""
        self._scripts += 1
        if self._scripts > _MOST_SCRIPTS:
            self.obstruct(statement)
            return False
        for line in lines:
            self.read(line)
        return True

    def _assign(self, statement: Statement, equals: int) -> bool:
        state, left, right = self._state, statement.part(0, equals), statement.part(equals + 1)
        if self._has_effects(right.text):
            self.obstruct(statement)
        for name in effects.ASSIGNED.findall(effects.bare(right.text)):  # Octave's a = b = 1
            self._store(statement, name, needs_matlab(statement))
        if operator := re.search(r"\.?([-+*/^])$", left.text):
            return self._update(statement, left.part(0, operator.start()), operator[1], right)
        if right.text in ("cd", "pwd", "pwd()"):
            self._folders[left.text] = self._folder
        if not self.open_blocks and self._copies_options(statement, left.text, right.text):
            return True
        if left.text.startswith("options_.") and not self.open_blocks:
            written = literals.option_value(right.text)
            if written is not None and re.fullmatch(r"[\w.]+", left.text):
                return self._set_option(statement, left.text.partition(".")[2], written)
        array = literals.matrix(right.text)
        if isinstance(copied := state.workspace.get(right.text.removesuffix("'")), np.ndarray):
            array = copied.T if right.text.endswith("'") else copied
        if array is None or self.open_blocks:
            return self._set(statement, left.text, self._value(right))
        if array.size != 1 and re.fullmatch(r"[A-Za-z][\w.]*", left.text):
            return self._store(statement, left.text, array)
        return self._set(statement, left.text, _one(array, statement))

    def _copies_options(self, statement: Statement, left: str, right: str) -> bool:
        """`old = options_`, and later `options_ = old`."""
        if right == "options_" and left.isidentifier():
            self._store(statement, left, needs_matlab(statement))
            self._saved_options[left] = dict(self._state.options)
        elif left == "options_" and right in self._saved_options:
            self._state.options = dict(self._saved_options[right])
        else:
            return False
        return True

    def _update(
        self, statement: Statement, left: Statement, operator: str, right: Statement | float
    ) -> bool:
        """Octave's `x += 2`, and so on."""
        old, operand = _parsed(statement, left), _parsed(statement, right)
        if old is None or operand is None:
            return self._set(statement, left.text, needs_matlab(statement))
        value = self._state.evaluate(statement, Chain(old, ((operator, operand),)), in_matlab=True)
        return self._set(statement, left.text, value)

    def _set(self, statement: Statement, target: str, value: Held) -> bool:
        state, value = self._state, self.unless_conditional(statement, value)
        place = re.fullmatch(r"M_\.params\(\s*(\d+)\s*\)", target)
        if place and 0 < int(place[1]) <= len(state.names("parameters")):
            state.assign(state.names("parameters")[int(place[1]) - 1], value)
        elif re.fullmatch(r"[A-Za-z][\w.]*", target):
            return self._store(statement, target, value)
        else:  # a part of something, or several results: none of them is known any more
            lost = needs_matlab(statement)
            outer = re.sub(r"\(.*\)|\{.*\}", "", target) if not target.startswith("[") else target
            for name in re.findall(r"[A-Za-z][\w.]*", outer):
                self._store(statement, name, lost)
            return False
        return isinstance(value, Value)

    def _has_effects(self, text: str) -> bool:
        """Whether it runs text, or calls a function beside the model that sets something."""
        if effects.RUNS_TEXT.search(effects.bare(text)):
            return not _READS_BY_NAME.fullmatch(text)
        return effects.has_effects(self._here, text, self._state.workspace, self._shared)

    def _store(self, statement: Statement, name: str, value: Held | np.ndarray) -> bool:
        state, name = self._state, name.rstrip(".")  # the dot of a field chosen by s.(name)
        root, _, field = name.partition(".")
        self._saved_options.pop(root, None)
        if effects.changes_model(name):
            self.obstruct(statement, "changes the model")
        elif root == "options_":
            given = value.ravel("F").tolist() if isinstance(value, np.ndarray) else value
            return self._set_option(
                statement, field, given.number if isinstance(given, Value) else given
            )
        elif root == "oo_" and field.partition(".")[0] == "dr":
            state.obstacles_to["forecast"].append(self.refusal(statement, "changes the solution"))
        elif root == "oo_" and field.endswith("_simul"):
            state.obstacles_to["solver"].append(self.refusal(statement, "changes the simulation"))
        elif root in ("ys0_", "ex0_") or field.startswith("pfwee"):
            state.obstacles_to["paths"].append(self.refusal(statement, "changes the simulation"))
        elif root == "estim_params_":
            state.obstacles_to["estimation"].append(
                self.refusal(statement, "changes what is estimated")
            )
        elif root not in _STRUCTURES:
            self._forget(name)
            state.workspace[name] = value
            if state.kinds.get(name) == "parameters":
                state.skipped.append(
                    f"{statement.brief()} (as in Dynare, a MATLAB line does not change the parameter)"
                )
                return True
            return not isinstance(value, UnknownValueError)
        return False

    def _forget(self, name: str) -> None:
        """The fields of a struct that is replaced."""
        for stale in [key for key in self._state.workspace if key.startswith(f"{name}.")]:
            del self._state.workspace[stale]

    def _set_option(
        self, statement: Statement, field: str, value: options.OptionValue | UnknownValueError
    ) -> bool:
        state, name = self._state, options.FIELDS.get(field)
        if name is None:
            if part := options.FIELDS_OF_PATHS.get(field):
                state.obstacles_to[part].append(self.refusal(statement, "changes the simulation"))
            elif not options.is_harmless_field(field):
                state.warn(statement, "THIS OPTION IS NOT PERFORMED, and may change the answer.")
            return False
        if isinstance(value, UnknownValueError):
            if field not in options.FIELDS_OF_OUTPUT:
                self.obstruct(statement, "sets an option")
            return False
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        if value == [] or (isinstance(value, float) and math.isnan(value)):
            state.options.pop(name, None)
        else:
            state.options[name] = value
        return True

    def _value(self, statement: Statement) -> Held:
        if (tree := _parsed(statement, statement)) is None:
            return needs_matlab(statement)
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
        folder = self._folder if words and plain else None
        path = find_file(folder, words[0], (".mat", "")) if folder else None
        if words and (writer := self._state.unwritten.get(Path(words[0]).stem.lower())):
            self.obstruct(statement, f"loads what an earlier one would write ({writer.brief()})")
            return False
        if folder and path is None:
            self.obstruct(statement, f"loads something that is missing (no {words[0]} in {folder})")
            return False
        if path is None or (arrays := literals.arrays_in(path)) is None:
            self.obstruct(statement, "loads something other than a .mat file or a table of numbers")
            return False
        if any(re.search(r"[*^$]", word) for word in words[1:]):
            self.obstruct(statement, "loads variables by a pattern")
        self._forget(into)
        if into and path.suffix.lower() != ".mat":
            arrays, into = {into: arrays[path.stem]}, ""
        for name, array in arrays.items():
            if len(words) == 1 or name.partition(".")[0] in words[1:]:
                value = constant(array.item()) if array.size == 1 else array
                stored = (
                    self.unless_conditional(statement, constant(0)) if self.open_blocks else value
                )
                if name.partition(".")[0] in _STRUCTURES and not into:
                    self.obstruct(statement, "replaces Dynare's own structures")
                    return False
                self._state.workspace[f"{into}.{name}" if into else name] = stored
        return True


def _script_lines(path: Path) -> list[Statement] | None:
    """None for a function's file."""
    source = Source(read_lines(path))
    lines = [each.statement for each in Scanner(source, ()).matlab(len(source.text))]
    return None if lines and lines[0].word == "function" else lines


def needs_matlab(statement: Statement) -> UnknownValueError:
    return UnknownValueError.at(statement, "This value needs MATLAB, which jdsge never runs.")


def _one(array: np.ndarray, statement: Statement) -> Held:
    return constant(array.item()) if array.size == 1 else needs_matlab(statement)


def _parsed(whole: Statement, part: Statement | float) -> Tree | None:
    """A part's expression, with its places counted in the whole statement. None if it has none."""
    if isinstance(part, float):
        return part
    if _TOWER.search(part.text):
        return None
    padded = " " * (part.place - whole.place) + part.text
    return whole._replace(text=padded).try_parse(Parser.expression)


def _split(line: Statement) -> Iterator[tuple[Statement, int | None]]:
    """A line's statements, each with the place of its own '=' if it has one."""
    start, depth, equals = 0, 0, None
    for token in _TOKENS.finditer(f"{line.text};"):
        last = token.start() == len(line.text)
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
        if token[0] == "=" and depth <= 0 and equals is None:
            equals = line.place + token.start()
        elif last or (token[0] in (";", ",") and depth <= 0):
            if (statement := line.part(start, token.start())).text:
                yield statement, None if equals is None else equals - statement.place
            start, equals = token.end(), None
