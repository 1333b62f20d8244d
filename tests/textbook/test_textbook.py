"""The built-in economies against figures from QZ and from Dynare 5.3, to nine digits."""

import functools

import numpy as np
import pytest

import jdsge
from jdsge import Status
from jdsge.models import capital_nk, printed_capital_nk

close = functools.partial(np.testing.assert_allclose, rtol=1e-8, atol=1e-13)

HANSEN = {"k": 12.7202335, "y": 1.23668937, "c": 0.918683530, "i": 0.318005837}
REBELO = {"y": 0.541293708, "c": 0.425965525, "i": 0.115328183}
ON_CAPITAL = {
    "k": 0.930245917,
    "c": 0.525859208,
    "y": 0.112353187,
    "n": -0.330804816,
    "i": -1.41493446,
}

# For each model: its steady state, its roots other than the shocks', and its rule. The rule's
# columns are k[-1], then the shocks.
# fmt: off
ECONOMIES = {
    "hansen": (HANSEN, [0.941968912, 1.07222222], {
        "k": (0.941968912, 0.154969383), "c": (0.531512249, 0.469646347),
        "y": (0.0550893358, 1.94285094), "n": (-0.476422913, 1.47320459),
        "r": (-0.0327444290, 0.0673265177), "i": (-1.32124352, 6.19877532), "z": (0, 1)}),
    "nakajima": (HANSEN, [0.941968912, 1.07222222], {
        "k": (0.941968912, 0.129518959), "c": (0.311684435, 0.336306184),
        "y": (-0.108211325, 1.58202246), "n": (-0.731580196, 0.909410090)}),
    "brock_mirman": ({"k": 0.199481511, "c": 0.360230922, "y": 0.559712432}, [0.36, 2.80583614], {
        "k": (0.36, 1), "c": (0.36, 1), "y": (0.36, 1)}),
    "solow": ({"k": 19.3801622, "y": 2.90702433, "c": 2.32561947}, [0.980895522], {
        "k": (0.980895522, 0.578512305), "y": (0.054, 2.90702433), "c": (0.0432, 2.32561947)}),
    "optimal_growth": ({"k": 37.9892535, "c": 2.75432747}, [0.976540420, 1.03436682], {
        "k": (0.976540420, 2.73409090), "c": (0.0335605902, 0.969967915)}),
    "king_rebelo": (REBELO | {"k": 3.97683390}, [0.930245917, 1.09246399], {
        "k": (0.930245917, 0.134629501), "c": (0.525859208, 0.596065499),
        "y": (0.112353187, 1.46213433), "n": (-0.330804816, 0.692855063),
        "i": (-1.41493446, 4.66096616), "w": (0.443158004, 0.769279264)}),
    "random_walk_rbc": (REBELO | {"k": 3.99274123}, [0.930245917, 1.09246399], {
        name: (slope, -slope) for name, slope in ON_CAPITAL.items()}),
    "baseline_rbc": (
        {"k": 10.2695922, "y": 1.03010265, "c": 0.793902032, "h": 0.331892119, "r": 0.0331010101},
        [0.951445532, 1.06164880], {
        "k": (0.951445532, 0.0785467422), "c": (0.538990784, 0.271894429),
        "y": (0.160636336, 0.992620055), "h": (-0.252781589, 0.481522470)}),
    "crra_rbc": (
        {"r": 0.0402284264, "w": 2.08361185, "y": 2.33762519, "k": 20.3380765, "c": 1.82917327,
         "n": 0.729241568}, [0.961400284, 1.05598931], {
        "k": (0.961400284, 0.0935531696, 0), "c": (0.398126079, 0.361844290, 0),
        "y": (0.193208701, 1.09708239, 0), "n": (-0.241217383, 0.149357524, 0)}),
    "government_rbc": (
        {"y": 2.76710896, "k": 24.0747208, "c": 1.61181914, "n": 0.863222593},
        [0.963877531, 1.05327533], {
        "k": (0.963877531, 0.0904279250, -0.0129382890), "c": (0.443311752, 0.439310734, -0.0680307790),
        "y": (0.161456606, 1.04264651, 0.0478054123), "n": (-0.290066759, 0.0656100178, 0.0735467881)}),
    "printed_capital_nk": ({}, [0.75, 0.960591452, 1.06485217, 1.35363790], {
        "k": (0.960591452, 0.0994473792), "c": (0.385260813, 0.392943195),
        "y": (0.202249159, 1.07522911)}),
    "capital_nk": ({}, [0.958312890, 1, 1.06443723, *[abs(1.36082358 + 0.816193283j)] * 2], {
        "k": (0.958312890, 0.105801787), "c": (0.387803231, 0.389033624),
        "y": (0.186961519, 1.12043828), "pi": (-0.0596890559, 0.0669854150)}),
    "early_hours": (HANSEN, [0.941968912, 1.07222222], {
        "n": (-0.476422913, 0), "y": (0.0550893358, 1), "c": (0.531512249, 0.419948441),
        "k": (0.941968912, 0.0668926126)}),
}
# k, c, y, n, r, i, z: HP sd in percent, HP correlation with y, HP autocorrelation, raw sd in percent.
HP_TABLE = [
    (0.501125169, 0.354156806, 0.958068067, 4.46888821), (0.523391502, 0.868957839, 0.819913853, 3.22859266),
    (1.80482052, 1, 0.714885890, 4.60926592), (1.37463902, 0.982087187, 0.703025603, 2.36572210),
    (0.0637045552, 0.962324574, 0.703729750, 0.113479020), (5.75372951, 0.991507320, 0.704769677, 10.7416642),
    (0.928049278, 0.999883377, 0.713269201, 2.28022491),
]
# fmt: on
BY_EVERY_SOLVER = ["hansen", "nakajima", "brock_mirman", "solow", "optimal_growth"]


def own_roots(solution):
    persistences = [value for name, value in solution.parameters.items() if name.startswith("rho")]
    return [root for root in solution.roots["modulus"] if not np.isclose(root, persistences).any()]


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (name, method)
        for name in ECONOMIES
        for method in ("doubling", "qz", "eigen")[: 3 if name in BY_EVERY_SOLVER else 1]
    ],
)
def test_steady_state_roots_and_rule(name, method):
    steady, roots, rule = ECONOMIES[name]
    solution = jdsge.load(name).solve(method=method)
    close([solution.steady_state[each] for each in steady], list(steady.values()))
    close(
        [[solution.policy[each, on] for on in ("k[-1]", *solution.shocks)] for each in rule],
        list(rule.values()),
    )
    close(own_roots(solution), roots)


@pytest.mark.parametrize("method", ["doubling", "qz", "eigen"])
def test_hansens_table(method):
    solution, names = jdsge.load("hansen").solve(method=method), list("kcynriz")
    hp, raw = solution.moments(jdsge.hp(1600)), solution.moments()
    close(
        [[100 * hp.std[n], hp.corr[n, "y"], hp.autocorr[n][0], 100 * raw.std[n]] for n in names],
        HP_TABLE,
    )
    close(solution.policy["c", "z[-1]"], 0.95 * 0.469646347)


def test_parameters_from_targets():
    close(jdsge.load("hansen").parameters["A"], 2.58461538)
    close(jdsge.load("nakajima").parameters["A"], 2.81339036)
    close(jdsge.load("king_rebelo").parameters["theta"], 3.39034858)
    close(jdsge.load("farmer").parameters["A"], 2.51139981)
    close(jdsge.load("capital_nk").solve().parameters["i_share"], 0.190319401)


def test_farmer_is_indeterminate_and_has_sunspots():
    solution = jdsge.load("farmer").solve()
    assert solution.status == Status.INDETERMINATE
    close([solution.steady_state[each] for each in "kyc"], [2.50314403, 0.382012538, 0.319433938])
    close(solution.roots.values[0], [0.925001311, 0.919892625, 0.0970823532])
    irf = jdsge.load("farmer").with_sunspots("c").solve({"load_c_e": 0.3}).irf(12, size=1.0)
    k, lam, z = irf["k"].values, -irf["c"].values, irf["z"].values
    close(lam[0], [-0.3, -1])
    known = np.stack([np.pad(k, ((1, 0), (0, 0)))[:-2], lam[:-1], z[:-1]], axis=2).reshape(-1, 3)
    close(np.linalg.lstsq(known, lam[1:].ravel())[0], [0.0863674397, 1.15547684, 0.104837155])


def test_growth_rates_and_forecast_errors_under_a_random_walk():
    solution = jdsge.load("random_walk_rbc").solve()
    series = ["diff(y) + g", "diff(c) + g", "diff(i) + g", "n"]
    moments = solution.moments(variables=series)
    close(100 * moments.std.values, [0.887903731, 0.484564229, 2.42986768, 0.901531044])
    close(moments.autocorr.values[:, 0], [0.00936222081, 0.113660741, -0.0289699406, 0.930245917])
    close(moments.corr.values[0], [1, 0.983168353, 0.990903981, 0.389207202])
    errors = solution.conditional_variance([1, 4, 40], "y + cumsum(g)").values[:, 0]
    close(100 * np.sqrt(errors), [0.887646813, 1.79780485, 6.08692765])


def test_the_share_of_government_spending_in_hours():
    shares = jdsge.load("government_rbc").solve().variance_decomposition([1, 4, np.inf])
    close(shares["n", "eg"], [0.556849796, 0.759468856, 0.0319541697])


def test_a_passive_rule_is_indeterminate_and_has_sunspots():
    solution = jdsge.load("passive_nk").solve()
    assert solution.status == Status.INDETERMINATE and jdsge.load("taylor_nk").solve().ok
    close(solution.roots["modulus"], [0.7, 0.732915631, 1.37819548])
    rule = jdsge.load("passive_nk").with_sunspots("pi").solve().policy
    on = ["i[-1]", "sunspot_pi", "e", "ex"]
    close([rule["x", each] for each in on], [-1.03215079, 2.74413525, -1.47450113, 0.725586475])


def test_the_price_level_in_the_models_with_capital():
    printed = jdsge.load("printed_capital_nk").solve().policy
    close(
        [printed[each, "p[-1]"] for each in "kcyp"],
        [-0.0353473585, 0.00368822488, -0.266105239, 0.75],
    )
    model = jdsge.load("capital_nk")
    solution = model.solve()
    nominal = np.isin(model.variables, ["p", "w", "r", "mc"])
    np.testing.assert_allclose(
        [solution.policy[each, "p[-1]"] for each in model.variables], nominal, atol=1e-12
    )
    assert np.isinf(solution.moments().std.values).tolist() == nominal.tolist()
    assert model.solve({"f": 0.8}).status == Status.INDETERMINATE

    def redundant(x, shock, p):
        proper = capital_nk.equations(x, shock, p)
        demands = {name: proper[name] for name in ("capital demand", "labour demand")}
        return printed_capital_nk.equations(x, shock, p) | demands

    zeros = capital_nk.ZEROS
    parameters = capital_nk.PARAMETERS | {"f": 1.5}
    singular = jdsge.Model(
        redundant,
        zeros,
        {"e": 1},
        parameters,
        derived=capital_nk.derived,
        steady_state=lambda p: zeros,
    ).solve()
    assert singular.status == Status.SINGULAR
    assert (
        "production, capital demand, labour demand, marginal cost are dependent"
        in singular.explain()
    )


@pytest.mark.parametrize(
    ("gamma", "kappa", "a", "b", "cp", "cy"),
    [
        (0.5, 0.1, 1.13086395, 0.341193362, 0.0998142698, 0.671195753),
        (0.66, 0.2575 / 3, 1.27027036, 0.448471424, 0.0849894411, 0.686020582),
        (0.66, 0.515 / 3, 1.14433829, 0.392349946, 0.133805600, 0.637204424),
    ],
)
def test_lagged_inflation_and_money(gamma, kappa, a, b, cp, cy):
    rule = jdsge.load("money_nk").solve({"gamma": gamma, "kappa": kappa}).policy
    found = [[rule[name, on] for on in ("p[-1]", "p[-2]", "e")] for name in "pyi"]
    close(found, [[a, -b, cp], [-a, b, cy], [0, 0, -0.231303007]])


def test_hours_set_before_the_shock():
    irf = jdsge.load("early_hours").solve().irf(2, size=1.0)
    impact, later = np.asarray(irf.values)[:, :, 0]
    rule = jdsge.load("early_hours").solve().policy
    on_lag = {name: rule[name, "z[-1]"] - 0.95 * rule[name, "e"] for name in "nyck"}
    close(list(on_lag.values()), [1.39954436, 0.895708392, 0.0472130105, 0.0836729318])
    gap = np.array([1, 0, -1, 1, 0, 0, 0])  # n - y + c
    close([gap @ impact, gap @ later], [-0.580051559, 0])
