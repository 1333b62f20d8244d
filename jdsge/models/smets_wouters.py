"""Smets and Wouters (2007): the medium-scale US model, at its posterior mode.

It is the authors' estimated version, in percent deviations, and keeps their names. Unlike in the
printed paper, the risk premium b and the investment shock qs enter consumption and investment with
weight one. A final f marks the economy with flexible prices and wages, which defines the output gap.
"""

from collections.abc import Callable
from typing import Any

import jdsge


def real_economy(x: Any, p: Any, v: Callable[[str], Any], real_rate: Any) -> dict[str, Any]:
    """What both economies share. `v` finds a variable of one of them by name."""
    y, c, i, n, w = v("y"), v("c"), v("inve"), v("lab"), v("w")
    k, stock, q, rent, use = v("k"), v("kp"), v("pk"), v("rk"), v("zcap")
    habit, inertia = p.chabb / p.gamma, p.gamma**2 * p.csadjcost
    substitution = (1 - habit) / (p.csigma * (1 + habit))
    smoothed = (habit * c[-1] + c[1] + (1 - 1 / p.csigma) * p.wage_share * (n[0] - n[1])) / (
        1 + habit
    )
    payoff = (p.rent * rent[1] + (1 - p.ctou) * q[1]) / (p.rent + 1 - p.ctou)
    return {
        "production": y[0] - p.cfc * (p.calfa * k[0] + (1 - p.calfa) * n[0] + x.a[0]),
        "resources": y[0] - p.c_y * c[0] - p.i_y * i[0] - p.rent * p.k_y * use[0] - x.g[0],
        "consumption": c[0] - smoothed + substitution * real_rate - x.b[0],
        "investment": i[0]
        - (i[-1] + p.discount * i[1] + q[0] / inertia) / (1 + p.discount)
        - x.qs[0],
        "value of capital": q[0] - payoff + real_rate - x.b[0] / substitution,
        "accumulation": stock[0] - (1 - p.i_k) * stock[-1] - p.i_k * (i[0] + inertia * x.qs[0]),
        "capital in use": k[0] - stock[-1] - use[0],
        "utilisation": use[0] - (1 - p.czcap) / p.czcap * rent[0],
        "factor mix": rent[0] - w[0] - n[0] + k[0],
    }


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    def wage_markup(w: Any, c: Any, n: Any) -> Any:
        habit = p.chabb / p.gamma
        return w[0] - p.csigl * n[0] - (c[0] - habit * c[-1]) / (1 - habit)

    def marginal_cost(rent: Any, w: Any) -> Any:
        return p.calfa * rent[0] + (1 - p.calfa) * w[0] - x.a[0]

    def slope(stickiness: Any, markup: Any, curvature: Any) -> Any:
        return (
            (1 - stickiness)
            * (1 - p.discount * stickiness)
            / (stickiness * (1 + (markup - 1) * curvature))
        )

    pi, w, d = x.pinf, x.w, p.discount
    price_pressure = p.cindp * pi[-1] + d * pi[1] + slope(p.cprobp, p.cfc, p.curvp) * x.mc[0]
    indexation = p.cindw * pi[-1] - (1 + d * p.cindw) * pi[0] + d * pi[1]
    wage_pressure = indexation - slope(p.cprobw, p.clandaw, p.curvw) * wage_markup(w, x.c, x.lab)
    gap, last_gap = x.y[0] - x.yf[0], x.y[-1] - x.yf[-1]
    target = p.crpi * pi[0] + p.cry * gap
    flexible = real_economy(x, p, lambda name: x[f"{name}f"], x.rrf[0])
    return {
        **real_economy(x, p, lambda name: x[name], x.r[0] - pi[1]),
        "marginal cost": x.mc[0] - marginal_cost(x.rk, w),
        "prices": pi[0] - price_pressure / (1 + d * p.cindp) - x.spinf[0],
        "wages": w[0] - (w[-1] + d * w[1] + wage_pressure) / (1 + d) - x.sw[0],
        "policy": x.r[0]
        - p.crr * x.r[-1]
        - (1 - p.crr) * target
        - p.crdy * (gap - last_gap)
        - x.ms[0],
        **{f"flexible {name}": residual for name, residual in flexible.items()},
        "flexible prices": marginal_cost(x.rkf, x.wf),
        "flexible wages": wage_markup(x.wf, x.cf, x.labf),
        "technology": x.a[0] - p.crhoa * x.a[-1] - shock.ea[0],
        "risk premium": x.b[0] - p.crhob * x.b[-1] - shock.eb[0],
        "spending": x.g[0] - p.crhog * x.g[-1] - shock.eg[0] - p.cgy * shock.ea[0],
        "investment shock": x.qs[0] - p.crhoqs * x.qs[-1] - shock.eqs[0],
        "policy shock": x.ms[0] - p.crhoms * x.ms[-1] - shock.em[0],
        "price markup": x.spinf[0]
        - p.crhopinf * x.spinf[-1]
        - shock.epinf[0]
        + p.cmap * shock.epinf[-1],
        "wage markup": x.sw[0] - p.crhow * x.sw[-1] - shock.ew[0] + p.cmaw * shock.ew[-1],
        **{f"observed d{n}": x[f"d{n}"][0] - x[n][0] + x[n][-1] - p.ctrend for n in GROWING},
        "observed hours": x.labobs[0] - x.lab[0] - p.constelab,
        "observed inflation": x.pinfobs[0] - pi[0] - p.constepinf,
        "observed interest": x.robs[0] - x.r[0] - p.mean_rate,
    }


def derived(p: Any) -> dict[str, Any]:
    """Ratios along the balanced growth path."""
    gamma = 1 + p.ctrend / 100
    real_rate = (1 + p.constebeta / 100) * gamma**p.csigma
    rent, i_k = real_rate - 1 + p.ctou, 1 - (1 - p.ctou) / gamma
    k_y = p.calfa / rent  # the fixed cost takes up the markup, so factors earn their shares
    c_y = 1 - p.cg - i_k * gamma * k_y
    return {
        "gamma": gamma,
        "discount": gamma / real_rate,
        "rent": rent,
        "i_k": i_k,
        "k_y": k_y,
        "i_y": i_k * gamma * k_y,
        "c_y": c_y,
        "wage_share": (1 - p.calfa) / (p.clandaw * c_y),  # of consumption
        "mean_rate": 100 * ((1 + p.constepinf / 100) * real_rate - 1),
    }


def steady_state(p: Any) -> dict[str, Any]:
    means = {"labobs": p.constelab, "pinfobs": p.constepinf, "robs": p.mean_rate}
    return ZEROS | {f"d{name}": p.ctrend for name in GROWING} | means


GROWING = ["y", "c", "inve", "w"]
REAL = [*GROWING, "lab", "k", "kp", "pk", "rk", "zcap"]
OBSERVED = ["dy", "dc", "dinve", "labobs", "pinfobs", "dw", "robs"]
FORCING = ["a", "b", "g", "qs", "ms", "spinf", "sw"]
ZEROS = dict.fromkeys(
    [*OBSERVED, *REAL, "mc", "pinf", "r", *(f"{n}f" for n in REAL), "rrf", *FORCING], 0
)

model = jdsge.Model(
    equations,
    ZEROS,
    shocks={
        "ea": 0.451788281662,
        "eb": 0.242460701014,
        "eg": 0.520010319208,
        "eqs": 0.450106906081,
        "em": 0.239839325484,
        "epinf": 0.141123850779,
        "ew": 0.244391601233,
    },
    parameters={
        "crhoa": 0.958774095336,
        "crhob": 0.182439345126,
        "crhog": 0.976161415046,
        "crhoqs": 0.709569323874,
        "crhoms": 0.127131476313,
        "crhopinf": 0.903807340558,
        "crhow": 0.971853774024,
        "cmap": 0.744871846683,
        "cmaw": 0.888145926618,
        "csadjcost": 5.48819700906,
        "csigma": 1.39519289795,
        "chabb": 0.712400635179,
        "cprobw": 0.737541323772,
        "csigl": 1.91988384169,
        "cprobp": 0.656266260298,
        "cindw": 0.591998309497,
        "cindp": 0.228354019115,
        "czcap": 0.547213129239,
        "cfc": 1.61497958798,
        "crpi": 2.02946740344,
        "crr": 0.815324872021,
        "cry": 0.0846869053286,
        "crdy": 0.222925708064,
        "constepinf": 0.817982220538,
        "constebeta": 0.160654114713,
        "constelab": -0.103065166986,
        "ctrend": 0.432026374811,
        "cgy": 0.526121219471,
        "calfa": 0.192800456418,
        "ctou": 0.025,
        "clandaw": 1.5,
        "cg": 0.18,
        "curvp": 10,
        "curvw": 10,
    },
    derived=derived,
    steady_state=steady_state,
)
