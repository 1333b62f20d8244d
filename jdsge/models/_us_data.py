"""The US data that ship with jdsge."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

PATH = Path(__file__).with_name("_data") / "us_macro.csv"


def us_data(observe: Mapping[str, str] | None = None, *, start: Any = None, end: Any = None) -> Any:
    """US quarterly data from 1959Q1 to 2009Q3, with the arguments of `read_data`.

    The columns are realgdp, realcons, realinv, realgovt, cpi, tbilrate and pop. They are in the
    public domain, and come from FRED (Federal Reserve Bank of St. Louis) by way of statsmodels'
    `macrodata`.
    """
    from jdsge.data.reading import read_data

    return read_data(PATH, observe, start=start, end=end)
