"""From a row of estimated_params to its prior."""

import math

from jdsge.dynare.state import Estimated
from jdsge.errors import InputError
from jdsge.estimate.search.priors import Prior, prior


def prior_of(row: Estimated) -> Prior:
    assert row.prior is not None
    family, *numbers = row.prior
    mean, std, low, high = (None if math.isnan(each) else each for each in numbers)
    if family == "uniform" and None in (low, high):
        low = high = None
    try:
        ends = {
            "low": low if family != "normal" else None,
            "high": high if family in ("beta", "uniform") else None,
        }
        return prior(family, mean, std, **ends)
    except InputError as error:
        raise row.statement.error(str(error)) from None
