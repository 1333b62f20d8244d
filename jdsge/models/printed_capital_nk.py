"""capital_nk as de Sousa Rodrigues (2025) prints it: technology never moves prices.

Its factor demands lack marginal cost, and it has no policy rule.
"""

from typing import Any

import jdsge
from jdsge.models import capital_nk


def equations(x: Any, shock: Any, p: Any) -> dict[str, Any]:
    shared = capital_nk.equations(x, shock, p)
    del shared["bonds"]
    return shared | {
        "capital demand": x.k[-1] - x.y[0] + x.r[0],
        "labour demand": x.n[0] - x.y[0] + x.w[0],
        "marginal cost": x.mc[0] - (1 - p.alpha) * x.w[0] - p.alpha * x.r[0] + x.z[0],
    }


parameters = capital_nk.model.parameters
sizes, zeros = {"e": parameters.pop("sd_e")}, dict.fromkeys(capital_nk.model.variables, 0)
model = jdsge.Model(
    equations, zeros, sizes, parameters, derived=capital_nk.derived, steady_state=lambda p: zeros
)
