"""A formula that was traced at one value must give, at another, what a plain run gives there."""

import numpy as np
import pytest

from jdsge.matlab import values
from jdsge.matlab.tracing import Opaque

FOLLOWED = [
    "r = [p^2, 2^p, -p, 1/p, p\\3, exp(p), sqrt(p), abs(p - 1), normcdf(p), nthroot(-p, 3), log2(p)];",
    "r = [p > 1, ~(p > 1), p > 1 && p < 2, p < 1 || p > 2, any([p 0] > 1), all([p 3] > 1)] + 0;",
    "r = inv([p 1; 2 3*p + 7]) * [1; p];",
    "r = [[0 p; 1 2] \\ [1; 1]; det([0 p; 1 2]); trace([p 1; 1 p]^3)];",
    "r = [sum([p 1; 2 p]), prod([p 2 p]), mean([p 3]), cumsum([p p]), diff([1 p]), dot([p 1], [p 2])];",
    "r = [max(p, 1), min([2 p 1.5]), max([p 1; 0.7 p]), norm([p 2]), norm([p -1], Inf), "
    "polyval([1 p 2], p)];",
    "r = [kron([p 1], [1; 2]), diag([p 1]), triu([p p; p p]), repmat(p, 2, 1), blkdiag(p, 1)];",
    "s.a = p; c = {s}; f = @(x) x * c{1}.a; r = arrayfun(f, 1:2); r(4) = p;",
    "r = 1; for k = 1:5, r = r*p + k; end",
    "if p == 0.5, r = log(2); else, r = (2^(0.5 - p) - 1)/(0.5 - p); end",
    "r = 0; if p > 2, r = 1; elseif p > 1, if p > 1.1, r = p; end, end",
    "s.v = [1 2]; if p > 1, s.v(2) = p; end, r = s.v;",
    "switch p, case 0.5, r = 1; case {3, 4}, r = 2; otherwise, r = p; end",
    "r = pick(p);",
]
PICK = "function y = pick(x)\nif x < 1\n  y = x;\nelse\n  y = 1/x;\nend"


def at(machine, nodes, p):
    return machine.tracer.graph.substitute(nodes, {"p": p}.get)


@pytest.mark.parametrize("text", FOLLOWED)
def test_formulas_hold_at_other_values(matlab, traced, text):
    machine = matlab(text, pick=PICK, **traced(p=0.5))
    nodes = [values.node_of(each) for each in machine.read("r").flat]
    for p in (0.5, 0.8, 1.05, 1.3, 3.0):
        expected = matlab(f"p = {p}; {text}").read("r").ravel()
        np.testing.assert_allclose(at(machine, nodes, p), expected, 1e-12)
        assert all(at(machine, [guard.flag for guard in machine.tracer.guards], p))


@pytest.mark.parametrize(
    "text",
    [
        "if p > 1, error('too large'), end, r = 1;",
        "if p > 1, r = [1 2]; else, r = 1; end",
        "if p > 1, name = 'a'; else, name = 'b'; end, r = 1;",
        "if p > 1, r = fzero(@(x) x - p, 1); else, r = 1; end",
        "v = [p 2]; r = sum(v(v > 1));",
        "r = numel(find([p 2] > 1));",
        "assert(p < 1); r = 1;",
        "if p > 0.1, if p > 1, return, end, end, r = 1;",
    ],
)
def test_a_branch_that_cannot_be_joined_becomes_a_condition(matlab, traced, text):
    machine = matlab(text, **traced(p=0.5))
    flags = [guard.flag for guard in machine.tracer.guards]
    assert all(at(machine, flags, 0.7)) and not all(at(machine, flags, 1.3))


@pytest.mark.parametrize(
    "text",
    [
        "a = 0; r = 1; for k = 1:50, m = (a + r)/2; if m^2 > p, r = m; else, a = m; end, end",
        "r = 1; while abs(r^2 - p) > 1e-9, r = (r + p/r)/2; end",
        "r = 1; for k = 2:3, if k*p > 9, r = k; end, end",
        "r = max(eig([p 1; 1 2]));",
        "g = 0:0.1:1; [~, r] = min(abs(g - p));",
        "r = round(10*p);",
    ],
)
def test_what_has_no_formula_is_marked(matlab, traced, text):
    machine = matlab(text, **traced(p=0.5))
    keys = machine.tracer.graph.inputs([values.node_of(machine.read("r").item())])
    assert any(isinstance(key, Opaque) for key in keys)


def test_a_number_that_passes_through_text_is_noted(matlab, traced):
    assert matlab("eval(['r = ' num2str(p) ';']);", **traced(p=0.5)).tracer.lost
    assert not matlab("s = num2str(p); eval('r = 2;');", **traced(p=0.5)).tracer.lost
