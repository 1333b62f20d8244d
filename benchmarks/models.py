"""The models that are timed, as .mod files and in Python."""

from typing import Any

import jax.numpy as jnp
import numpy as np

import jdsge

HANSEN = """
var c k y n r i z;
varexo e;
parameters sigma beta theta delta rho A;
sigma = 1; beta = 1/1.01; theta = 0.36; delta = 0.025; rho = 0.95; A = 2.584615384615385;
model;
A = exp(-sigma*c)*(1 - theta)*exp(y - n);
exp(-sigma*c) = beta*exp(-sigma*c(+1) + r(+1));
exp(r) = theta*exp(y - k(-1)) + 1 - delta;
exp(y) = exp(z)*exp(k(-1))^theta*exp(n)^(1 - theta);
exp(k) = exp(i) + (1 - delta)*exp(k(-1));
exp(y) = exp(c) + exp(i);
z = rho*z(-1) + e;
end;
steady_state_model;
yk = (1/beta - 1 + delta)/theta;
r = -log(beta);
c = log((1 - theta)*yk^(theta/(theta - 1))/A)/sigma;
y = c - log(1 - delta/yk);
k = y - log(yk);
n = k + log(yk)/(1 - theta);
i = k + log(delta);
z = 0;
end;
shocks; var e; stderr 0.00712; end;
"""

# A ring of economies with adjustment costs, each with seven variables, whose technology spills over.
_REGIONS = """
@#define regions = 1:%d
@#for r in regions
var c@{r} k@{r} y@{r} n@{r} i@{r} q@{r} z@{r};
varexo e@{r};
parameters theta@{r};
theta@{r} = @{0.3 + 0.1*r/length(regions)};
@#endfor
parameters beta delta rho phi;
beta = 0.99; delta = 0.025; rho = 0.9; phi = 2;
model;
@#for r in regions
2.5*c@{r} = (1 - theta@{r})*y@{r}/n@{r};
q@{r} = beta*c@{r}/c@{r}(+1)*(theta@{r}*y@{r}(+1)/k@{r} + (1 - delta)*q@{r}(+1));
q@{r} = 1 + phi*(i@{r}/k@{r}(-1) - delta);
y@{r} = exp(z@{r})*k@{r}(-1)^theta@{r}*n@{r}^(1 - theta@{r});
k@{r} = i@{r} + (1 - delta)*k@{r}(-1);
y@{r} = c@{r} + i@{r};
@#define other = mod(r, length(regions)) + 1
z@{r} = rho*z@{r}(-1) + 0.02*log(y@{other}/STEADY_STATE(y@{other})) + e@{r};
@#endfor
end;
initval;
@#for r in regions
c@{r} = 0.9; k@{r} = 12; y@{r} = 1.2; n@{r} = 0.33; i@{r} = 0.3; q@{r} = 1;
@#endfor
end;
shocks;
@#for r in regions
var e@{r}; stderr 0.007;
@#endfor
end;
"""


def regions_file(count: int) -> str:
    return _REGIONS % count


def regions_in_python(count: int) -> Any:
    """The same ring, as one scalar equation after another."""

    def equations(x: Any, shock: Any, p: Any) -> list[Any]:
        found = []
        for r, theta in enumerate(0.3 + 0.1 * np.arange(1, count + 1) / count):
            c, k, y, n, i, q, z = (x[f"{name}{r}"] for name in "ckyniqz")
            other = x[f"y{(r + 1) % count}"]
            found += [
                2.5 * c[0] - (1 - theta) * y[0] / n[0],
                q[0] - p.beta * c[0] / c[1] * (theta * y[1] / k[0] + (1 - p.delta) * q[1]),
                q[0] - 1 - p.phi * (i[0] / k[-1] - p.delta),
                y[0] - jnp.exp(z[0]) * k[-1] ** theta * n[0] ** (1 - theta),
                k[0] - i[0] - (1 - p.delta) * k[-1],
                y[0] - c[0] - i[0],
                z[0] - p.rho * z[-1] - 0.02 * jnp.log(other[0] / other.steady) - shock[f"e{r}"][0],
            ]
        return found

    guess = dict(zip("ckyniqz", (0.9, 12, 1.2, 0.33, 0.3, 1, 0), strict=True))
    variables = {f"{name}{r}": value for r in range(count) for name, value in guess.items()}
    shocks = {f"e{r}": 0.007 for r in range(count)}
    return jdsge.Model(
        equations, variables, shocks, {"beta": 0.99, "delta": 0.025, "rho": 0.9, "phi": 2}
    )
