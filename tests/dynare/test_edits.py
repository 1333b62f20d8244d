"""Edits to a file's model, in the file and from Python, and the model as LaTeX."""

import pickle

import pytest
from numpy.testing import assert_allclose

import jdsge

MODEL = """var y $y$ (long_name='Output & income, 100%') x z w;
varexo e; parameters a $\\alpha$ b; a = 0.5; b = 2;
model;
[name='output'] y = a*y(-1) + x + e;
[name='rule', kind='policy'] x = -0.2*y;
[group='extra'] exp(z) = 1 + b*y;
[name='spare', endogenous='w'] w*2 - y = 0;
end;
shocks; var e = 1; end;
"""


def persistence(model):
    return model.solve().policy["y", "y[-1]"]


@pytest.mark.parametrize(
    ("edit", "variables", "shocks", "expected"),
    [
        ("model_remove('spare', group='extra');", ("y", "x"), ("e",), 0.5 / 1.2),
        ("model_remove([name='rule', kind='policy']);", ("y", "z", "w"), ("x", "e"), 0.5),
        ("model_replace('rule'); x = -y; end;", ("y", "x", "z", "w"), ("e",), 0.25),
        ("var q; var_remove q;", ("y", "x", "z", "w"), ("e",), 0.5 / 1.2),
        ("model_replace('rule'); end; change_type(varexo) x;", ("y", "z", "w"), ("x", "e"), 0.5),
    ],
)
@pytest.mark.parametrize("between", ["", "stoch_simul(order=1, irf=0);\n", "if 0\n{}\nend\n"])
def test_an_edit_holds_wherever_it_stands(write, edit, variables, shocks, expected, between):
    model = jdsge.load(write(MODEL + (between.format(edit) if "{" in between else between + edit)))
    assert (model.variables, model.shocks) == (variables, shocks)
    assert persistence(model) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("model_remove('nothing');", "No equation has the tag name='nothing'"),
        ("model_remove(rule);", "Name equations as in"),
        ("var_remove x;", "an equation uses it"),
        ("change_type(shock) x;", "one of var, varexo"),
        ("model; [name='two'] y + x = 0; end; model_remove('two');", "needs the tag endogenous"),
    ],
)
def test_a_bad_edit_is_named_by_its_line(write, edit, words):
    with pytest.raises(jdsge.InputError, match=f"line 10.*{words}"):
        jdsge.load(write(MODEL + edit))


def test_edits_from_python_add_up_and_keep_given_values(write):
    model = pickle.loads(pickle.dumps(jdsge.load(write(MODEL)).with_parameters({"a": 0.8})))
    edited = model.with_equations({"rule": "x = -y"}).without_equations("spare")
    assert edited.variables == ("y", "x", "z") and persistence(edited) == pytest.approx(0.4)
    assert persistence(edited.without_equations("rule")) == pytest.approx(0.8)
    retyped = model.with_parameters({"b": 5}).with_types({"b": "shock"})
    assert "b" in retyped.shocks and retyped.solve().policy["z", "e"] == pytest.approx(5 / 1.2)
    with pytest.raises(jdsge.InputError, match="straight after `load`"):
        model.with_cutoff(2).without_equations("spare")
    with pytest.raises(jdsge.InputError, match=r"the edit, line \d.*Unknown name 'v'"):
        model.with_equations({"rule": "x = v"})


def test_a_cutoff_decides_which_roots_are_stable(write):
    model = jdsge.load(write(MODEL)).with_parameters({"a": 1.32})
    assert model.solve().status == jdsge.Status.EXPLOSIVE
    admitted = model.with_cutoff(1.2).solve()
    assert_allclose(admitted.irf(3)["y", "e"], [1 / 1.2, 1.1 / 1.2, 1.21 / 1.2])
    assert "below 1.2 count as stable" in admitted.explain()
    with pytest.raises(jdsge.InputError, match="no moments"):
        admitted.moments()
    assert model.with_cutoff(0.3).solve({"a": 0.5}).status == jdsge.Status.EXPLOSIVE


def test_tables_keep_users_text_as_text(write):
    priors = "estimated_params; a, beta_pdf, 0.5, 0.2; stderr e, inv_gamma_pdf, 1, inf; end;"
    model = jdsge.load(write(MODEL + priors))
    assert r"y & ${y}$ & Output \& income, 100\% \\" in model.to_latex(part="definitions")
    assert r"${\alpha}$ & $0.5$ &" in model.to_latex(part="parameters")
    assert r"$\sigma_{{e}}$ & inv\_gamma & $1$ & $\infty$ & $0$" in model.to_latex(part="priors")


@pytest.mark.parametrize("name", [r"\input{/etc/passwd}", r"x}\write18{ls}{", "^^5cinput", "x%"])
def test_a_tex_name_that_is_not_mathematics_is_not_used(write, name):
    text = jdsge.load(write(MODEL.replace(r"\alpha", name))).to_latex()
    assert name not in text and r"{a} \, {y}_{t-1}" in text
