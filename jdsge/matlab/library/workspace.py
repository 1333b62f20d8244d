"""Functions that reach variables by name, or run text as code of this same interpreter."""

import fnmatch
import re
from typing import Any

from jdsge.matlab.context import Call, Frame
from jdsge.matlab.faults import MatlabError, UnknownValueError
from jdsge.matlab.library.harmless import is_harmless
from jdsge.matlab.library.table import builtin
from jdsge.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Value,
    as_text,
    as_texts,
    first_unknown,
    require_known,
    text,
)

_OPTIMISERS = re.compile(
    r"fmin\w+|lsq\w+|\w+prog|patternsearch"
)  # which files ask for by name alone


def _frame(call: Call, name: Value) -> Frame:
    frames = call.machine.frames
    callers = [each for each in frames if each is not call.frame]
    return {"base": frames[0], "caller": (callers or frames)[-1]}[as_text(name)]


@builtin("eval", "anything", with_call=True, acts=True)
def _eval(call: Call, code: Value, fallback: Value | None = None) -> list[Value]:
    require_known(code)
    if isinstance(code, Cell) and len(code.items) == 1:  # as [M_.param_names(k, :) ' = 1'] now is
        code = text("".join(as_texts(code)))
    if fallback is not None:
        if call.wanted:
            raise TypeError
        return call.machine.run_text(
            f"try\n{as_text(code)}\ncatch\n{as_text(fallback)}\nend", 0, call.frame
        )
    return call.machine.run_text(as_text(code), call.wanted, call.frame)


@builtin("evalc", "anything", with_call=True, acts=True)
def _evalc(call: Call, code: Value) -> Value:
    if unknown := first_unknown([code]):
        call.machine.host.obstruct(unknown)
    _eval(call._replace(wanted=0), code)
    return call.machine.unknown("jdsge does not keep what evalc prints.")


@builtin("evalin", "anything", with_call=True, acts=True)
def _evalin(call: Call, where: Value, code: Value) -> list[Value]:
    require_known(where, code)
    return call.machine.run_text(as_text(code), call.wanted, _frame(call, where))


@builtin("assignin", "anything", with_call=True, acts=True)
def _assignin(call: Call, where: Value, name: Value, value: Value) -> None:
    require_known(where, name)
    call.machine.write(as_text(name), call.frame.doubt or value, _frame(call, where))


@builtin("str2num", with_call=True)
def _str2num(call: Call, code: Value) -> list[Value]:
    return call.machine.run_text(f"[{';'.join(as_texts(code))}]", 1, Frame())


@builtin("str2func", with_call=True)
def _str2func(call: Call, code: Value) -> list[Value]:
    return call.machine.run_text(
        f"@{as_text(code).lstrip('@ ')}", 1, Frame(functions=call.frame.functions)
    )


@builtin("feval", "anything", with_call=True, acts=True)
def _feval(call: Call, function: Value, *arguments: Value) -> list[Value]:
    require_known(function)
    return call.machine.handle_of(function).call(list(arguments), call.wanted)


@builtin("run source", "anything", with_call=True, acts=True)
def _run(call: Call, name: Value) -> None:
    require_known(name)
    call.machine.run_file(as_text(name))


builtin("nargin", with_call=True)(lambda call: call.frame.counts[0])
builtin("nargout", with_call=True)(lambda call: call.frame.counts[1])
builtin("is_function_handle", "shapes")(lambda value: isinstance(value, Handle))


@builtin("exist", with_call=True)
def _exist(call: Call, given: Value, kind: Value | None = None) -> Any:
    machine, name, wanted = call.machine, as_text(given), "" if kind is None else as_text(kind)
    call.tracer.ask_whether_set(name)
    if wanted in ("", "var") and (value := machine.read(name)) is not None:
        return value if isinstance(value, UnknownValueError) else 1
    if wanted == "var" or name == "OCTAVE_VERSION":
        return 0
    path = machine.folder.resolve(name)
    require_known(machine.folder.saved.get(path))
    if path not in machine.folder.saved and path.stem.lower() in machine.folder.written:
        raise MatlabError(f"An earlier line would write {name}, and jdsge writes no files.")
    if path in machine.folder.saved or machine.folder.find(name, ("", ".m")):
        return 2
    if path.is_dir():
        return 7
    if machine.is_function(name) or is_harmless(name):
        return 2
    if (wanted or _OPTIMISERS.fullmatch(name)) and name.isidentifier() and wanted != "dir":
        raise MatlabError(f"jdsge cannot tell whether MATLAB has {name}.")
    return 0


@builtin("clear clearvars", "anything", with_call=True, acts=True)
def _clear(call: Call, *given: Value) -> None:
    """In a model's own workspace, only named variables go: Dynare could not go on without the rest."""
    require_known(*given)
    words, frame = [as_text(each) for each in given], call.frame
    cut = words.index("-except") if "-except" in words else len(words)
    chosen = [
        each for each in words[:cut] if each.lstrip("-") not in ("all", "variables", "global")
    ]
    if any(each.startswith("-") for each in chosen):
        raise MatlabError("jdsge's clear does not take this option.")
    if not chosen and cut == len(words) and frame is call.machine.frames[0] and frame.shared:
        call.machine.host.passed_over(call.passage)
        return
    call.machine.budget.spend(len(frame.variables) * len(words) / 10)

    def matches(name: str, patterns: list[str]) -> bool:
        return any(fnmatch.fnmatchcase(name, each) for each in patterns)

    for name in [
        n for n in frame.variables if matches(n, chosen or ["*"]) and not matches(n, words[cut:])
    ]:
        if doubt := frame.doubt:
            frame.variables[name] = doubt
        else:
            del frame.variables[name]
    for name in [each for each in frame.shared if each in chosen and not each.endswith("_")]:
        if frame.doubt or {"global", "-global"} & {*words}:
            call.machine.write(name, frame.doubt or EMPTY)
        if not frame.doubt:
            del frame.shared[name]


builtin("user_has_matlab_license")(lambda toolbox: True)
builtin("matlab_ver_less_than octave_ver_less_than verLessThan")(lambda *version: False)
