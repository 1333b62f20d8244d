"""Whole projects: the fields that `results` saves must be those that Dynare 5.3 left."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jdsge

PROJECTS = Path(__file__).with_name("projects")
RECORDER = runpy.run_path(str(PROJECTS / "record.py"))
NAMES = [path.stem for path in sorted(PROJECTS.glob("*.mod")) if "Compare:" in path.read_text()]
SAMPLING_ERROR = 0.04  # of Dynare's simulated means and quantiles, as a share of the largest


def recorded(name):
    return json.loads((PROJECTS / f"{name}.json").read_text())


@pytest.mark.parametrize("name", NAMES)
def test_the_saved_fields_are_dynares(name, tmp_path):
    file = PROJECTS / f"{name}.mod"
    steps = jdsge.run(file, results=tmp_path / "out.mat")
    assert all(step.ok or step.expected for step in steps)
    rough = tuple(RECORDER["compared"](file, " roughly"))
    answers = {path: each for path, each in recorded(name).items() if "AUX_" not in path}
    found = RECORDER["fields"](tmp_path / "out.mat", answers)
    for path, theirs in answers.items():
        if np.array(theirs).dtype.kind == "U":
            assert [re.sub(r"\\", "", n) for n in found[path]] == [
                re.sub(r"\\", "", n) for n in theirs
            ]
            continue
        assert np.shape(found[path]) == np.shape(theirs), path
        size = np.nanmax(np.abs(theirs))
        error = SAMPLING_ERROR * max(size, 1) if path.startswith(rough) else 1e-7 * size + 1e-12
        assert_allclose(found[path], theirs, 0, error, err_msg=path)


def test_identification_names_what_dynare_names():
    (step,) = jdsge.run(PROJECTS / "identified.mod")
    groups = step.results["identification"].groups
    assert groups == {"spectrum": [["a", "b"], ["c"]], "moments": [["a", "b"], ["c"]]}


def residuals(tex):
    """Of each displayed equation, with every dated symbol at a value of its own."""
    numbers = {}

    def value(found):
        name = re.sub(r"\W|mathit", "", found[1]) + (found[2] or "")
        return repr(numbers.setdefault(name, 0.2 + sum(map(ord, name)) % 17 / 20))

    for left, right in re.findall(r"(?s)begin\{dmath\}\n(.*?)=(.*?)\n\\end", tex):
        text = f"({left}) - ({right})".replace(r"\bar{y}", "{ybar}").replace(
            r"\overline{{y}}", "{ybar}"
        )
        text = re.sub(
            r"\{(\{\\hat k\}|\\mathit\{z\\_gap\}|z\\_gap|\\?[a-z]+)\}(_\{t[-+]?\d?\})?", value, text
        )
        text = (
            re.sub(r"\\left\|(.*?)\\right\|", r"abs(\1)", text)
            .replace(r"\left", "")
            .replace(r"\right", "")
        )
        text = (
            re.sub(r"\\(,|cdot)", "*", text)
            .replace("^", "**")
            .replace("}{", ")/(")
            .replace(r"\frac", "")
        )
        yield eval(
            text.replace("{", "(").replace("}", ")").replace("\\", ""), vars(np) | {"max": max}
        )


@pytest.mark.parametrize("part", ["original", "dynamic"])
def test_the_latex_says_what_dynares_says(part):
    step = next(each for each in jdsge.run(PROJECTS / "typeset.mod") if part in each.command)
    ours = step.results["latex"]
    assert ours == jdsge.load(PROJECTS / "typeset.mod").to_latex(part=part, tags=part == "original")
    assert list(residuals(ours)) == pytest.approx(
        list(residuals(recorded("typeset")["original_content"]))
    )
    assert (r"Output \& capital" in ours) == (part == "original")


def test_the_static_latex_says_what_dynares_says():
    ours = jdsge.load(PROJECTS / "typeset.mod").to_latex(part="static")
    theirs = recorded("typeset")[
        "static_content"
    ]  # it writes out w, which is in the first equation
    assert list(residuals(ours))[1:] == pytest.approx(list(residuals(theirs))[1:])
