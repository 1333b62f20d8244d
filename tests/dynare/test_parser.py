"""The parser of single statements, and its words for mistakes."""

import random
import subprocess
import sys

import pytest

import jdsge
from jdsge.dynare.syntax.mistakes import first_mistake
from jdsge.dynare.syntax.parser import Parser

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


@pytest.mark.parametrize("rule", EXAMPLES)
def test_a_mistake_is_the_first_word_that_cannot_stand(rule):
    rng, parse, refused = random.Random(0), getattr(Parser, rule), 0
    assert not any(first_mistake(text, parse) for text in EXAMPLES[rule])
    for _ in range(500):
        text = edited(rng.choice(EXAMPLES[rule]), rng)
        if mistake := first_mistake(text, parse):
            before = first_mistake(text[: mistake.place], parse)
            assert before is None or before.at_end, text
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("rule", "text", "place", "message"),
    [
        ("equation", "y = a * * b", 8, "Unexpected '*'. Expected a number or a name."),
        ("equation", "y = f(a b)", 8, "Unexpected 'b'. Expected an operator or ')'."),
        ("equation", "y = a + ", 7, "Unexpected ';'. Expected a number or a name."),
        ("assignment", "a 1", 2, "Unexpected '1'. Expected '='."),
        ("command", "go(a=[1 2)", 9, "Unexpected ')'. Expected ']' or a number or a name."),
    ],
)
def test_a_mistake_says_what_could_have_stood_there(rule, text, place, message):
    assert first_mistake(text, getattr(Parser, rule))[:2] == (message, place)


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
        "print(*{'lark', 'pandas', 'jdsge.estimate.search'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
