"""The parser that reads statements and the grammar that explains mistakes know one language."""

import random
import subprocess
import sys

import pytest

import jdsge
from jdsge.dynare.syntax.grammar import RULES, first_mistake
from jdsge.dynare.syntax.parser import Parser
from jdsge.dynare.syntax.source import Source
from jdsge.dynare.syntax.statement import Statement

EXAMPLES = {
    "equation": [
        "[ name = 'a' , static b = 1 ] [ c ] y = - a ^ - 2 ^ b * f ( x ( + 1 ) , 1d3 ) .^ 2",
        "# a = EXPECTATION ( - 1 ) ( x ) ./ ( b <= .5 ) != 1",
    ],
    "assignment": ["[ a , b c ] = f ( 1 )", "k ( - 1 ) = M_.x - - 2"],
    "row": ["stderr e , , 1 , beta_pdf , - a", "e , u = 2 * a"],
    "command": [
        "var ( log , , a = 1 : 3 ) x $x$ ( long_name = 'x' b , c ) , y z ,",
        "go ( a = [ 1 , - 2 : 2 : 6 b ] , b = { 'a' } , c = ( 'a' , 1 , b ) , d = 1990Q1 )",
        "go ( a = ( 1 ) , b = ( - 1 , 2 ) , c = ( a , b ) , d = ( 1 : 2 , 3 ) , e = ( - a ) : b )",
    ],
    "expression": ["a + b * ( c > 1 ) == 2 ^ + 3"],
}
WORDS = [
    *sorted({word for texts in EXAMPLES.values() for text in texts for word in text.split()}),
    *["'", "$", ".", "~=", "?", "\n", "é"],
]


def edited(text, rng):
    """With up to two words put in, taken out or replaced."""
    words = text.split()
    for _ in range(rng.randrange(3)):
        place = rng.randrange(len(words) + 1)
        words[place : place + rng.randrange(2)] = rng.sample(WORDS, rng.randrange(2))
    return rng.choice([" ", " ", ""]).join(words)


@pytest.mark.parametrize("rule", RULES)
def test_the_parser_accepts_what_the_grammar_does(rule):
    rng, verdicts = random.Random(0), set()
    for _ in range(1500):
        text = edited(rng.choice(EXAMPLES[rule]), rng)
        accepted = Statement(Source([]), 0, text).try_parse(getattr(Parser, rule)) is not None
        assert accepted == (first_mistake(text, rule) is None), text
        verdicts.add(accepted)
    assert verdicts == {True, False}


def test_the_deepest_brackets_are_read_and_an_endless_tower_is_refused(tmp_path):
    path = tmp_path / "deep.mod"
    text = "var y; varexo e; parameters a; a = {}; model; y = a*y(-1) + e; end;"
    path.write_text(text.format("0 + 1*(" * 100 + "0.5" + ")" * 100))
    assert jdsge.load(path).parameters["a"] == 0.5
    path.write_text(text.format("1" + "^-1" * 5000))
    with pytest.raises(jdsge.InputError, match="nested too deeply"):
        jdsge.load(path)


def test_a_plain_file_is_read_without_heavy_imports(tmp_path):
    path = tmp_path / "plain.mod"
    path.write_text(
        "var y; varexo e; model; y = 0.5*y(-1) + e; end;\nwrite_latex_prior_table;\nx = a{1}';\n"
    )
    script = (
        "import sys, jdsge; jdsge.run(sys.argv[1]); "
        "print(*{'lark', 'pandas', 'jdsge.estimate'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
