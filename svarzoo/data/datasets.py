"""Data sets, by name."""

import numpy as np
import pandas as pd

from svarzoo.errors import position

__all__ = ["load"]


def _us_macro() -> pd.DataFrame:
    from statsmodels.datasets import macrodata

    raw = macrodata.load_pandas().data
    names = {
        "realgovt": "spending",
        "realgdp": "gdp",
        "realcons": "consumption",
        "realinv": "investment",
    }
    per_head = raw[list(names)].rename(columns=names).div(raw["pop"], axis=0)
    dates = pd.PeriodIndex.from_fields(
        year=raw["year"].astype(int), quarter=raw["quarter"].astype(int), freq="Q"
    )
    return pd.DataFrame(100 * np.log(per_head)).set_axis(dates.rename("date"))


_BUILDERS = {"us_macro": _us_macro}


def load(name: str) -> pd.DataFrame:
    """Load a data set as a DataFrame with a PeriodIndex.

    ``"us_macro"`` has real federal spending, GDP, consumption and investment per head as
    100 times their logs, 1959Q1 to 2009Q3. These are public-domain series that ship with
    statsmodels, so no network is needed.
    """
    position(name, list(_BUILDERS), "data set")
    return _BUILDERS[name]()
