"""What a line of MATLAB that is not understood could do, as far as its text tells."""

import re
from collections.abc import Container
from pathlib import Path

from jdsge.dynare import options
from jdsge.dynare.syntax.scanner import MATLAB_STRING, blank_matlab_comments
from jdsge.dynare.syntax.source import Source, find_file, read_lines

WRITES = frozenset({"save", "csvwrite", "dlmwrite", "xlswrite", "writetable", "writematrix"})
_HARMLESS = """
    close clc clf cla home format more warning diary echo tic toc pause beep drawnow global
    disp display fprintf printf puts sprintf fopen fclose fflush error assert skipline who whos
    figure subplot plot plot3 plotyy bar barh bar3 area line fill patch surf mesh contour contourf
    hist histogram scatter stem stairs semilogx semilogy loglog hold grid box axis axes title sgtitle
    suptitle legend xlabel ylabel zlabel xlim ylim zlim xticks yticks xticklabels yticklabels xline
    yline text annotation colorbar colormap view set orient print saveas savefig mkdir clear clearvars
    addpath rmpath delete pkg rng rand randn set_dynare_seed dyntable dyn_latex_table dynare_version
    generate_trace_plots trace_plot mh_autocorrelation_function"""
RUNS_TEXT = re.compile(
    r"\b(eval|evalc|evalin|feval|assignin|run|source|set_param_value|set_all_parameters"
    r"|set_parameters|set_shock_stderr_value)\s*\("
)
# An assignment's target, or that of Octave's `x += 1` and `x++`.
ASSIGNED = re.compile(
    r"([A-Za-z][\w.]*)(?:\((?:[^()]|\([^()]*\))*\))?\s*(?:(?:\.?[-+*/^])?=(?!=)|(?:\+\+|--)(?=\s*(?:$|[;,)\n]|end\b)))"
)
_SETS_ANYWHERE = re.compile(
    r"\b(set_param_value|set_parameters|set_shock_stderr_value|assignin|evalin)\b"
)
_GLOBAL = re.compile(r"\bglobal[ \t]+([\w \t]+)")
_NAMES_IN_M = re.compile(r"[df]name|\w*names?(_tex|_long)?|equations_tags")
_MOST_FILES = 200


def is_harmless(function: str) -> bool:
    listed = function in WRITES or function in _HARMLESS.split()
    return listed or bool(re.fullmatch(r"send_\w+_to_workspace", function))


def bare(text: str) -> str:
    return re.sub(MATLAB_STRING, "''", text)


def globals_in(code: str) -> set[str]:
    return {name for names in _GLOBAL.findall(code) for name in names.split()}


def changes_model(target: str) -> bool:
    """Whether this is a part of Dynare's structures that its commands read, but for one option."""
    root, field, *_ = *target.split("."), ""
    if root == "M_":
        return not _NAMES_IN_M.fullmatch(field)
    if root == "oo_":
        return not field or field.endswith("steady_state")
    return target == "options_"


def has_effects(folder: Path, text: str, variables: Container[str], shared: Container[str]) -> bool:
    """Whether it calls a file beside the model that could change the answer, even at one remove.

    `variables` hide files of their names, and the `shared` ones are global.
    """
    pending = [name for name in _names(text) if name not in variables]
    seen, files = set(pending), 0
    while pending:
        if (path := find_file(folder, pending.pop(), (".m",))) is None:
            continue
        code = blank_matlab_comments(Source(read_lines(path)).text)
        if (files := files + 1) > _MOST_FILES or _sets(code, shared):
            return True
        pending += _names(code) - seen
        seen.update(pending)
    return False


def _names(code: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[A-Za-z]\w*", bare(code)))


def _sets(code: str, shared: Container[str]) -> bool:
    """A function reaches only what it declares global. Strings count, since eval may run them."""
    reached = globals_in(code)
    listed = (
        name for names in re.findall(r"\[([\w\s,.~]+)\]\s*=(?!=)", code) for name in _words(names)
    )
    for target in (*ASSIGNED.findall(code), *listed):
        root, _, field = target.partition(".")
        option = root == "options_" and not options.is_harmless_field(field)
        if root in reached and (changes_model(target) or option or root in shared):
            return True
    return bool(_SETS_ANYWHERE.search(code))


def _words(text: str) -> list[str]:
    return re.findall(r"[\w.]+", text)
