"""Labelled results, tables and figures."""

import dataclasses
import json

import matplotlib as mpl
import numpy as np
import pytest
from statsmodels.api import tsa

import jdsge
from jdsge.files import write_text
from jdsge.report.labelled import Axis, Labelled

NASTY = ("=1+1", r"$\bad{_&%", "<script>")
PATHS = Labelled(
    np.arange(12.0).reshape(4, 3),
    (Axis("period", (0, 1, 2, 3), named=False), Axis("variable", NASTY)),
    "<b>$title",
    "paths",
)


@pytest.fixture(scope="module")
def solution():
    return jdsge.load("government_rbc").solve()


def test_indexing_and_exports():
    np.testing.assert_array_equal(PATHS["<script>"], [2, 5, 8, 11])
    assert PATHS.to_pandas().loc[1, "=1+1"] == 3
    assert PATHS.only(["<script>", "=1+1"]).values[0].tolist() == [2, 0]
    assert (
        json.dumps(dataclasses.replace(PATHS, values=PATHS.values * np.nan).to_dict()["=1+1"])
        == "[null, null, null, null]"
    )
    with pytest.raises(jdsge.Error, match="Did you mean '<script>'"):
        PATHS["script"]


def test_users_text_stays_text(tmp_path):
    assert "<script>" not in PATHS._repr_html_() and "&lt;b&gt;" in PATHS._repr_html_()
    assert PATHS.to_csv().startswith("period,'=1+1,")
    assert r"\$\textbackslash{}bad\{\_\&\%" in PATHS.to_latex()
    before = dict(mpl.rcParams)
    assert [panel.get_title() for panel in PATHS.plot(tmp_path / "paths.png").axes] == list(NASTY)
    assert dict(mpl.rcParams) | {"backend": None} == before | {"backend": None}


def test_a_wide_table_folds_to_a_narrow_terminal(solution, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    text = repr(solution.irf(3))
    assert max(map(len, text.splitlines())) <= 40
    assert "log deviation" in " ".join(text.split()) and "1 sd = 0.01" in " ".join(text.split())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_text("old", tmp_path / "table.csv")
    with pytest.raises(UnicodeError):
        write_text("new \ud800", tmp_path / "table.csv")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
    with pytest.raises(jdsge.InputError, match="Cannot write"):
        PATHS.to_csv(tmp_path / "nowhere" / "table.csv")


def test_responses_are_drawn_in_percent_with_their_shocks_size(solution):
    irf = solution.irf(8, variables=["y", "z"])
    panel = irf.plot().axes[1]
    assert (panel.get_title(), panel.get_ylabel()) == ("y to eg (1 sd = 0.01)", "% deviation")
    np.testing.assert_allclose(panel.lines[0].get_ydata(), 100 * irf["y", "eg"])
    other = jdsge.load("government_rbc").solve({"rho": 0.5}).irf(8, variables=["y", "z"])
    figure = jdsge.compare({"base": irf, "brief": other})
    assert [text.get_text() for text in figure.legends[0].texts] == ["base", "brief"]
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata(), 100 * other["y", "e"])


def test_every_kind_of_result_draws_with_labels(solution):
    moments = solution.moments(variables=["y", "c"])
    results = [
        solution.simulate(0, 30).only("y"),
        solution.spectrum(16, variables="y"),
        solution.forecast(6).only("y"),
        solution.variance_decomposition(),
        solution.variance_decomposition([1, 4], variables="y"),
        solution.roots,
        moments.cross_corr["y"],
        moments.corr,
    ]
    for result in results:
        figure = result.plot()
        assert figure.get_suptitle() and figure.axes[0].get_xlabel()
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_business_cycle_table():
    data = jdsge.us_data({"y": "log(realgdp/pop)", "i": "log(realinv/pop)"})
    table = jdsge.business_cycle_table(jdsge.load("hansen").solve(), data)
    y, i = (tsa.filters.hpfilter(data[name], 1600)[0] for name in "yi")
    found = [
        table["i", side, column]
        for side in ("data", "model")
        for column in ("std %", "relative", "t")
    ]
    np.testing.assert_allclose(
        found,
        [7.176711, 7.176711 / 1.553114, y.corr(i), 5.75372951, 5.75372951 / 1.80482052, 0.99150732],
        1e-6,
    )
    assert table["i", "data", "t+1"] == pytest.approx(y.corr(i.shift(-1)))
    assert [text.get_text() for text in table.plot().legends[0].texts] == ["data", "model"]


def test_linearised_equations_print_and_give_matrices():
    linear = jdsge.load("brock_mirman").linearise()
    y = 0.559712432
    assert linear.coefficients["production", "k[-1]"] == pytest.approx(-0.36 * y, 1e-8)
    assert linear.C["technology", "z"] == -0.95 and linear.D["technology", "e"] == -1
    assert "technology  0 = - 0.95 z[-1] + z[0] - e[0]" in repr(linear)
    assert r"E_t \hat{c}_{t+1}" in linear.to_latex()
