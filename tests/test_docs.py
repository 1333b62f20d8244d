"""Every code block in the README and the manual runs, and every link and name there is real."""

import re
import shlex
from pathlib import Path

import pytest

import jdsge
from jdsge.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SLOW = (
    "command-line",
    "estimation",
    "likelihood",
    "optimal-policy",
    "posterior",
    "solutions",
    "transitions",
)
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in SLOW))
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
def test_code_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line)
            assert program == "jdsge" and main(arguments) == 0
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(
        r"\]\(([^)#]+)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        assert (page.parent / target).exists()
        if heading:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert heading in [each.lower().replace(" ", "-") for each in headings]


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text("utf-8")))
    for module in (jdsge, jdsge.linear):
        assert set(module.__all__) <= listed
        assert all(getattr(module, name).__doc__ for name in module.__all__)
