"""MATLAB code ends soon, in bounded memory, and changes nothing outside itself."""

import random
import re
import sys
from pathlib import Path

import pytest

from jdsge.errors import InputError
from jdsge.matlab import limits
from jdsge.matlab.faults import LimitError, ThrownError, UnknownValueError
from jdsge.matlab.library import LIBRARY

CASES = Path(__file__).with_name("cases.txt").read_text().splitlines()[1:]
ENDINGS = (InputError, LimitError, ThrownError)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("while true, end", "steps"),
        ("while true, try, x = 1; catch, end, end", "steps"),
        ("s = 'eval(s)'; eval(s)", "nested"),
        ("f = @(f) f(f); f(f)", "nested"),
        ("again", "nested"),
        ("c = {}; for k = 1:99, c = {c, c}; end, x = isequal(c, c);", "steps"),
        ("c = {}; for k = 1:99, c = {c, c}; end, save kept c", "steps"),
    ],
)
def test_code_that_never_ends_is_stopped(matlab, text, words):
    with pytest.raises(LimitError, match=words):
        matlab(text, steps=20_000, again="again")


def test_memory_is_counted_while_it_is_held(matlab, monkeypatch):
    monkeypatch.setattr(limits, "MOST_HELD", 100_000)
    assert matlab("for k = 1:50, x = zeros(100); end").read("k").item() == 50
    with pytest.raises(LimitError, match="numbers at once"):
        matlab("for k = 1:50, x{k} = zeros(100); end")


@pytest.mark.parametrize(
    "text",
    [
        "r = zeros(1e5);",
        "r = 1:1e15;",
        "r(1e9) = 1;",
        "r = (1:1e4)' * (1:1e4);",
        "r = (1:1e4)' + (1:1e4);",
        "r = 1; r = r(ones(1, 1e4), ones(1, 1e4));",
        "r = 'ab'; for k = 1:40, r = [r r]; end",
        "r = repmat({1}, 1e4, 1e4);",
        "r = kron(ones(99), ones(99));",
        "r = sprintf(['%999d' blanks(1e6)], 1:99);",
        "r = eig(ones(2000));",
        "r = " + "(" * 500 + "1" + ")" * 500 + ";",
        "r = " + "-" * 5000 + "1;",
    ],
    ids=lambda text: text[:30],
)
def test_what_is_too_large_is_not_made(matlab, text):
    found = matlab(text).read("r")
    assert isinstance(found, UnknownValueError) and re.search("at most|too large|deep", str(found))


@pytest.fixture
def outside():
    """What the process does beyond reading. A hook cannot be removed, so it is switched off."""
    events, on = [], [True]

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & 0o3 and "__pycache__" not in str(arguments[0])
        acts = re.match(r"subprocess|socket|os\.(system|exec|spawn|remove|mkdir|chdir)", event)
        if on and (writes or acts) and "pyc" not in str(arguments):
            events.append((event, arguments))

    yield lambda: sys.addaudithook(hook) or events
    on.clear()


def test_nothing_is_written_or_started(matlab, tmp_path, outside):
    (kept := tmp_path / "kept.txt").write_text("1")
    events = outside()
    machine = matlab("""x = 1; save out x; save('out.txt', 'x', '-ascii'); csvwrite('out.csv', x);
    f = fopen('out.log', 'w'); fprintf(f, 'x'); fclose(f); mkdir made; delete kept.txt; diary on
    print('-dpdf', 'figure'); cd ..
    system('touch ran'); eval('unix(''touch ran'')'); feval('py.os.getcwd');
    !touch ran""")
    assert not events and list(tmp_path.iterdir()) == [kept] and len(machine.host.obstacles) == 4


def test_damaged_code_ends_in_values_or_an_error(matlab):
    rng, endings = random.Random(0), set()
    lines = [re.findall(r"\w+|\s+|.", each) for each in CASES if "fsolve" not in each]
    pool = [token for line in lines for token in line] + ["\n", "1e308", "-1", "{}", "NaN"]
    for _ in range(4000):
        tokens = list(rng.choice(lines))
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(tokens))
            tokens[place : place + rng.randint(0, 2)] = rng.sample(pool, rng.randint(0, 2))
            tokens = tokens or ["r"]
        try:
            endings.add(type(matlab("".join(tokens), steps=3000).read("r")).__name__)
        except ENDINGS as error:
            endings.add(type(error).__name__)
    assert {"ndarray", "UnknownValueError", "InputError"} <= endings


ARGUMENTS = """1 0 -2 2.5 NaN Inf 1e18 1i [] zeros(0,3) 1:3 [1;2] [1,2;3,4] ones(2,2,2) true '' 'ab' ['a';'b']
    {} {1,'a'} {'a','b'} struct('a',1) struct('a',{1,2}) @sin mystery p [p,1;2,p]""".split()  # noqa: SIM905


def test_every_function_takes_any_arguments_or_declines(matlab, traced):
    rng, given = random.Random(1), 0
    for name in sorted(LIBRARY):
        for _ in range(25):
            call = f"{name}({', '.join(rng.choices(ARGUMENTS, k=rng.randint(0, 3)))})"
            text = rng.choice(["r = {};", "[q, r] = {};", "{};"]).format(call)
            try:
                found = matlab(
                    f"{text}\nx = [r, r]; y = r(1); z = r + p;", steps=3000, **traced(p=0.5)
                )
                given += not isinstance(found.read("r"), UnknownValueError | None)
            except ENDINGS:
                pass
    assert given > 300
