"""A file that cannot be read is refused, at the right place."""

import random
import re
import shutil
from pathlib import Path

import pytest

import jdsge

FILES = Path(__file__).with_name("files")
GOOD = """var y c;
varexo e;
parameters rho beta;
rho = 0.5;
beta = 0.9;
model;
y = rho*y(-1) + e;
c = beta*c(+1) + y;
end;
shocks;
var e; stderr 0.1;
end;
steady;
stoch_simul(order=1);
"""


def refusal(tmp_path, text):
    (tmp_path / "m.mod").write_text(text)
    with pytest.raises(jdsge.InputError) as caught:
        jdsge.load(tmp_path / "m.mod")
    return str(caught.value).replace(f"{tmp_path}/", "")


def test_the_whole_message(tmp_path):
    assert refusal(tmp_path, GOOD.replace("beta*c", "bet*c")) == (
        "m.mod, line 8, column 5: Unknown name 'bet'. Did you mean 'beta'? Choose from: y, c, e, rho, beta.\n"
        "    c = bet*c(+1) + y;\n"
        "        ^"
    )


@pytest.mark.parametrize("line", range(1, 15))
def test_a_missing_semicolon_is_blamed_on_its_own_statement(tmp_path, line):
    lines = GOOD.splitlines()
    lines[line - 1] = lines[line - 1].removesuffix(";")
    column = len(lines[line - 1]) + 1
    assert refusal(tmp_path, "\n".join(lines)).startswith(
        f"m.mod, line {line}, column {column}: This statement lacks its closing ';'"
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rho*y", "rho**y", r"line 7, column 9: Unexpected '\*'"),
        ("rho*y(-1)", "rho*(y(-1)", r"line 7.*'\(' is still open"),
        ("y(-1)", "y(-0.5)", "line 7.*whole number"),
        ("rho*y(-1)", "f(y)", "line 7.*Unknown variable or function 'f'"),
        ("c = beta*c(+1) + y;\n", "", "line 6.*1 equation for 2 variables. No equation uses c"),
        ("rho = 0.5;", "", "line 3, column 12: The parameter rho is never given a value"),
        ("var e;", "var u;", "line 11.*Unknown shock 'u'"),
        ("varexo e", "varexo e y", "line 2.*y is declared already"),
        ("y;\nend;", "y;", "line 6.*never closed by 'end;'"),
        ("steady;", "/* note", "line 13.*comment is never closed"),
        ("steady;", "ramsey_model;", "line 13.*needs a planner_objective"),
        ("steady;", "system('touch ran');", "line 13.*cannot perform it.*skip_lines=\\[13\\]"),
        ("steady;", "eval(mystery);", "line 13.*could change the answer"),
        ("steady;", "M_.H = 2;", "line 13.*changes the model"),
        ("steady;", "load missing.mat", "line 13(.|\n)*loads something"),
        ("steady;", "for i = 1:randi(3)\nrho = rho/2;\nend", "line 13(.|\n)*control flow"),
        (
            "steady;",
            "x = fminsearch(@f, 1);\nrho = x;",
            "line 13.*needs MATLAB(.|\n)*parameter rho depends on that",
        ),
        ("rho = 0.5", "rho = " + "(" * 5000 + "1" + ")" * 5000, "nested more than 100 deep"),
        (
            "steady;",
            "@#for i in 1:2\nrho = @{i} +* 1;\n@#endfor",
            r"line 14(.|\n)*@\{i\}(.|\n)*expands to",
        ),
        ("steady;", "rho = @{missing};", "line 13, column 7: Unknown macro variable 'missing'"),
        ("steady;", "@#if 1", "line 13.*never closed by @#endif"),
        ("steady;", '@#error "no such case"', "line 13.*no such case"),
        ("steady;", '@#include "m.mod"', "includes itself without end"),
        ("steady;", "@#for i in 1:1e12\n@#endfor", "more than 1,000,000 elements"),
        ("steady;", "@#for i in 1:9000\n@#for j in 1:9000\n@#endfor\n@#endfor", "run away"),
        (
            "steady;",
            '@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor',
            "more than 1,000,000",
        ),
        ("steady;", "@#define f(x) = f(x)\n@{f(1)}", "calls itself for ever"),
        ("steady;", "@#if 1\n" * 200, "nested more than 50 deep"),
    ],
    ids=lambda text: text[:25],
)
def test_faults_are_named_by_place(tmp_path, old, new, words):
    assert re.search(words, refusal(tmp_path, GOOD.replace(old, new)))


def test_harmless_matlab_is_listed_and_other_lines_can_be_skipped(tmp_path):
    (tmp_path / "m.mod").write_text(
        "clear all; close all\nfprintf('100%% done; rho = 1\\n')\nmystery(3)\n" + GOOD
    )
    assert jdsge.load(tmp_path / "m.mod", skip_lines=[3]).skipped == (
        "m.mod, line 1: clear all",
        "m.mod, line 1: close all",
        "m.mod, line 2: fprintf('100%% done; rho = 1\\n')",
        "m.mod, line 3: mystery(3)",
    )


def test_damaged_files_end_in_a_model_or_an_error(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    rng, outcomes = random.Random(0), set()
    files = [re.findall(r"\w+|\s+|.", path.read_text()) for path in sorted(FILES.glob("*.mod"))]
    for _ in range(1500):
        tokens = list(rng.choice(files))
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(tokens))
            tokens[place : place + rng.randint(0, 2)] = rng.sample(
                rng.choice(files), rng.randint(0, 2)
            )
        (tmp_path / "fuzz.mod").write_text("".join(tokens))
        try:
            outcomes.add(type(jdsge.load(tmp_path / "fuzz.mod")))
        except jdsge.Error as error:
            outcomes.add(type(error))
        except jdsge.Warning:
            pass
    assert jdsge.InputError in outcomes and any(issubclass(kind, jdsge.Model) for kind in outcomes)
