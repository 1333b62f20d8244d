"""Read files. `save` writes nothing: it keeps its variables for a later `load`."""

import fnmatch
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jdsge.errors import InputError
from jdsge.files import load_mat
from jdsge.matlab.context import Call
from jdsge.matlab.faults import CatchableError, MatlabError, ThrownError, UnknownValueError
from jdsge.matlab.folder import MOST_FOLDERS
from jdsge.matlab.library.strings import padded
from jdsge.matlab.library.table import builtin
from jdsge.matlab.limits import require_size
from jdsge.matlab.tokens import table_of
from jdsge.matlab.tracing import nodes_in
from jdsge.matlab.values import (
    Cell,
    Struct,
    Structs,
    Value,
    as_count,
    as_text,
    boxed,
    first_unknown,
    is_text,
    matrix,
    require_known,
)
from jdsge.source import read_lines


def _chosen(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    return [n for n in names if not patterns or any(fnmatch.fnmatchcase(n, p) for p in patterns)]


def _with_suffix(call: Call, name: str) -> Path:
    return call.machine.folder.resolve(name if Path(name).suffix else f"{name}.mat")


def existing(call: Call, name: str, suffixes: tuple[str, ...]) -> Path:
    """A file to read. One that the code means to write is refused: what lies there may be stale."""
    folder = call.machine.folder
    if writer := folder.written.get(Path(name).stem.lower()):
        raise MatlabError(f"This reads what an earlier line would write ({writer.brief()}).")
    if (path := folder.find(name, suffixes)) is None:
        raise CatchableError(
            f"This loads something that is missing (no {name} in {folder.current})."
        )
    call.machine.budget.spend(path.stat().st_size / 1000)
    return path


@builtin("load", "anything", with_call=True)
def _load(call: Call, *given: Value) -> Value | None:
    machine = call.machine
    try:
        require_known(*given)
        words = [as_text(each) for each in given] or ["matlab"]
        if {"-regexp", "-struct"} & {*words}:
            raise MatlabError("jdsge does not load variables by such a pattern.")
        name, *patterns = (word for word in words if not word.startswith("-"))
        content = _content(call, name)
    except (MatlabError, InputError) as error:
        if isinstance(error, CatchableError) and machine.trying:
            raise ThrownError(str(error), call.passage) from None
        unknown = error if isinstance(error, UnknownValueError) else machine.unknown(str(error))
        if call.wanted:
            return unknown
        machine.host.obstruct(unknown)
        return None
    if isinstance(content, np.ndarray):
        if call.wanted:
            return content
        content = {re.sub(r"\W", "_", Path(name).stem): content}
    content = {each: content[each] for each in _chosen(content, patterns)}
    if call.wanted:
        return Struct(content)
    for each, value in content.items():
        machine.write(each, call.frame.doubt or value)
    return None


def _content(call: Call, name: str) -> dict[str, Value] | np.ndarray:
    if (saved := call.machine.folder.saved.get(_with_suffix(call, name))) is not None:
        if isinstance(saved, UnknownValueError):
            raise saved
        return saved
    if (path := existing(call, name, (".mat", ""))).suffix.lower() == ".mat":
        return {each: _converted(call, value) for each, value in load_mat(path).items()}
    if (table := table_of("\n".join(line.text for line in read_lines(path)))) is None:
        raise MatlabError("This loads something other than a .mat file or a table of numbers.")
    return table


def _converted(call: Call, stored: Any) -> Value:
    """From what SciPy makes of a variable."""
    call.machine.budget.spend()
    if type(stored) is not np.ndarray:
        return call.machine.unknown("jdsge cannot read a variable of this kind from a .mat file.")
    require_size(*stored.shape)
    if stored.dtype.names:
        names, records = stored.dtype.names, stored.ravel("F")
        structs = [Struct({n: _converted(call, each[n]) for n in names}) for each in records]
        return structs[0] if len(structs) == 1 else Structs(boxed(structs, stored.shape))
    if stored.dtype.kind == "O":
        return Cell(boxed((_converted(call, each) for each in stored.ravel("F")), stored.shape))
    if stored.dtype.kind == "U":
        return padded(stored.ravel().tolist())
    call.machine.budget.handle(array := matrix(stored.astype(np.result_type(stored, float))))
    return array.astype(bool) if stored.dtype.kind == "b" else array


@builtin("save", "anything", with_call=True)
def _save(call: Call, *given: Value) -> None:
    machine, folder = call.machine, call.machine.folder
    machine.host.passed_over(call.passage)
    if not given or not all(map(is_text, given)):
        _write(call, *given)
        return
    words = [as_text(each) for each in given]
    name, *patterns = (word for word in words if not word.startswith("-"))
    _write(call, given[words.index(name)])
    path, flags = _with_suffix(call, name), {word for word in words if word.startswith("-")}
    folder.saved.pop(path, None)
    if not any(re.fullmatch(r"-(mat|v[\d.]+|nocompression)", flag) is None for flag in flags):
        names = _chosen([*call.frame.variables, *call.frame.shared], patterns)
        values = {each: value for each in names if (value := machine.read(each)) is not None}
        kept = {
            each: call.tracer.frozen(value, nodes_in([value])) for each, value in values.items()
        }
        folder.saved[path] = call.frame.doubt or kept


@builtin(
    "csvwrite dlmwrite xlswrite writetable writematrix datatomfile", "anything", with_call=True
)
def _write(call: Call, *given: Value) -> None:
    names = [as_text(each) for each in given[:2] if is_text(each)]
    call.machine.folder.written[Path(names[0]).stem.lower() if names else ""] = call.passage
    call.machine.host.passed_over(call.passage)


@builtin("csvread", with_call=True)
def _csvread(
    call: Call, name: Value, row: Value | None = None, column: Value | None = None
) -> np.ndarray:
    """An empty cell is zero."""
    top, left = (0 if each is None else as_count(each) for each in (row, column))
    lines = [each.text for each in read_lines(existing(call, as_text(name), ("",)))[top:]]
    rows = [line.rstrip(", ").split(",")[left:] for line in lines if line.strip()]
    require_size(len(rows), width := max(map(len, rows)))
    return np.array(
        [[float(c.strip() or 0) for c in row] + [0.0] * (width - len(row)) for row in rows]
    )


@builtin("cd", "anything", with_call=True)
def _cd(call: Call, name: Value | None = None) -> str | None:
    folder = call.machine.folder
    before = str(folder.resolve(".")) if call.wanted else None
    if name is not None:
        if unknown := call.frame.doubt or first_unknown([name]):
            folder.current = unknown
        elif (target := folder.resolve(as_text(name))).is_dir():
            folder.current = target
        else:  # such as one on the author's own computer
            call.machine.host.passed_over(call.passage)
    return before


builtin("pwd", with_call=True)(lambda call: str(call.machine.folder.resolve(".")))


@builtin("addpath", "anything", with_call=True)
def _addpath(call: Call, *names: Value) -> None:
    folder = call.machine.folder
    try:
        require_known(call.frame.doubt, *names)
        for name in reversed(names):
            folder.add(as_text(name))
    except (MatlabError, UnknownValueError) as error:
        folder.unsearched = call.machine.unknown(
            f"jdsge cannot follow this addpath. {getattr(error, 'problem', error)}"
        )
        call.machine.host.passed_over(call.passage)


@builtin("genpath", with_call=True)
def _genpath(call: Call, name: Value) -> str:
    found: list[str] = []
    for path, folders, _ in os.walk(call.machine.folder.resolve(as_text(name))):
        folders[:] = sorted(each for each in folders if each != "private" and each[0] not in "@+.")
        if len(found := [*found, path]) > MOST_FOLDERS:
            raise MatlabError(f"The search path may have at most {MOST_FOLDERS} folders.")
    call.machine.budget.spend(100 * len(found))
    return ";".join(found)


@builtin("mfilename", with_call=True)
def _mfilename(call: Call, form: Value | None = None) -> str:
    path = call.passage.line.path
    return path.stem if form is None else str(path.absolute().with_suffix(""))


@builtin("fileparts")
def _fileparts(name: Value) -> tuple[str, str, str]:
    folder, file = os.path.split(as_text(name))
    return folder, *os.path.splitext(file)


@builtin("fopen", "anything", with_call=True)
def _fopen(call: Call, *given: Value) -> Value:
    if len(given) > 1 and not (is_text(given[1]) and as_text(given[1]) in ("r", "rt")):
        _write(call, given[0])
    return call.machine.unknown("jdsge's MATLAB opens no files.")


@builtin("delete", "anything", with_call=True)
def _delete(call: Call, *names: Value) -> None:
    call.machine.host.passed_over(call.passage)
    for name in filter(is_text, names):
        gone = call.machine.unknown("This would delete the file, which jdsge never does.")
        call.machine.folder.saved[call.machine.folder.resolve(as_text(name))] = gone
