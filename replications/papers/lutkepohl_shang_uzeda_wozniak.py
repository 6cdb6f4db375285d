"""Fiscal shocks by stochastic volatility (Lütkepohl, Shang, Uzeda and Woźniak)."""

import warnings

import pandas as pd

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from tests import shared


@study
def fiscal_by_volatility() -> Figures:
    """Fiscal shocks by stochastic volatility (Lütkepohl, Shang, Uzeda and Woźniak)

    Taxes, spending and GDP from 1948 to 2026, in a `VolatilitySVAR` with 4 lags, `trend="ctt"`, a
    dummy for 1975Q2 and `Stochastic()`. The priors are ours, and `min_ess` is 400.
    """
    data = shared.tidy("lutkepohl_shang_uzeda_wozniak_fiscal", "Q")
    dummy = pd.Series(1.0 * (data.index == "1975Q2"), data.index, name="rebate")
    model = sz.VolatilitySVAR(
        data, 4, trend="ctt", exog=dummy, volatility=sz.volatility.Stochastic()
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data do not identify")
        fit = model.sample(min_ess=400, **SEEDED)
    levels = {check.name: check.level for check in fit.diagnose().checks}
    for shock, name in zip(fit.identify().shock_names, ("tax", "spending", "GDP"), strict=True):
        yield Figure(f"the {name} shock is identified", "", levels[shock] == "ok")
    medians = fit.idata.posterior.median(["chain", "draw"])
    yield Figure("persistence of the log scales", "", medians["volatility_persistence"])
    yield Figure("size of their innovations", "", medians["volatility_sd"])
