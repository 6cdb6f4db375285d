"""What a release saves for later ones to open. Only the API of releases may appear here."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import svarzoo as sz

HERE = Path(__file__).parent
SERIES = pd.read_csv(HERE / "simulated.csv").round(2)
SERIES.index = pd.period_range("1990Q1", periods=len(SERIES), freq="Q")
DATA = SERIES[["gdp", "rate"]][:-4]
OPTIONS = {"draws": 4, "tune": 30, "chains": 2, "progressbar": False}


def models():
    forecasts = SERIES[["gdp_ahead", "rate_ahead"]].set_axis(DATA.columns, axis=1)[:-4]
    prior = sz.ConjugateMinnesota(sum_of_coefs=None, own_mean={"rate": 0.5})
    return {
        "BVAR": sz.BVAR(DATA, 2, prior=prior, exog=SERIES["outlays"]),
        "NoncausalVAR": sz.NoncausalVAR(DATA, 1, 1, no_leads=["rate"], trend="ct"),
        "StudentSVAR": sz.StudentSVAR(DATA, 1, proxies=SERIES["proxy"]),
        "ProxySVAR": sz.ProxySVAR(DATA, 1, proxies=SERIES["proxy"][10:], variable="rate"),
        "NewsVAR": sz.NewsVAR(DATA, 1, forecasts=forecasts),
        "StructuralVAR": sz.StructuralVAR(
            DATA, 1, structure=sz.structures.Pattern([[1, 0], [None, 1]])
        ),
        "FAVAR": sz.FAVAR(
            SERIES.filter(regex="^x|rate$"),
            1,
            observed="rate",
            factors=1,
            slow=["x0", "x1", "x2"],
            differences={"x3": 1},
        ),
        "LocalProjection": sz.LocalProjection(
            DATA, 1, shock="rate", horizon=3, instrument=SERIES["proxy"]
        ),
    }


def second_models():
    """What 0.2.0 added to the files."""
    data = sz.annotate(DATA, names={"gdp": "Real GDP"}, units="percent")
    kinds, holes = sz.volatility, data.drop(data.index[20]).reindex(data.index)
    yearly = sz.transforms.aggregate(SERIES["outlays"][:40], "Y").round(4)
    beliefs = {"prior": sz.Minnesota(None), "df": sz.Prior("Gamma", mu=9, sigma=2)}
    return {
        "pandemic": sz.BVAR(data, 1, volatility=kinds.Pandemic("1998Q1")),
        "stochastic": sz.BVAR(data, 1, errors="t", volatility=kinds.Stochastic(), **beliefs),
        "switching": sz.StudentSVAR(data, 1, volatility=kinds.MarkovSwitching()),
        "VolatilitySVAR": sz.VolatilitySVAR(data, 1, volatility=kinds.Regimes(["1998Q1"])),
        "gaps": sz.BVAR(holes, 1, low_frequency=yearly, aggregation="mean", block_exogenous="gdp"),
        "TimeVaryingVAR": sz.TimeVaryingVAR(data, 1, training=20),
    }


def second_outputs(fit):
    """The last draw of those outputs that need no random numbers."""
    reduced = isinstance(fit.model, sz.BVAR | sz.TimeVaryingVAR)
    svar = fit.at("1998Q2").identify(sz.Cholesky() if reduced else None)
    found = {
        "irf": svar.irf(2).draws,
        "history": svar.history().draws[:, :, -1],
        "log_likelihood": fit.log_likelihood()[:, :, -2:],
    }
    return {name: np.ravel(values[-1, -1]).tolist() for name, values in found.items()}


def two_proxies():
    """The first release took these on the union of their dates."""
    proxies = SERIES[["proxy", "outlays"]].assign(proxy=SERIES["proxy"][20:])
    return sz.ProxySVAR(DATA, 1, proxies=proxies, variable="rate")


def outputs(fit):
    """The last draw of each output."""
    roles = {"policy": "rate", "response": "x3" if isinstance(fit.model, sz.FAVAR) else "gdp"}
    if isinstance(fit.model, sz.LocalProjection):
        found = {"irf": fit.irf().draws, "multiplier": fit.multiplier(**roles).draws}
    else:
        reduced = isinstance(fit.model, sz.BVAR | sz.NoncausalVAR | sz.FAVAR)
        svar = fit.identify(sz.Cholesky() if reduced else None)
        exog = SERIES["outlays"] if isinstance(fit.model, sz.BVAR) else None
        found = {
            "irf": svar.irf(2, start=-1).draws,
            "fevd": svar.fevd(2).draws,
            "shocks": svar.shocks().draws[:, :, -2:],
            "history": svar.history().draws[:, :, -1],
            "multiplier": svar.multiplier(2, shock=svar.shock_names[-1], **roles).draws,
            "forecast": fit.forecast(2, exog=exog, given={"rate": [0.5]}, draws=3).draws,
            "simulation": fit.simulate(2).draws[:, :, -1],
            "log_likelihood": fit.log_likelihood()[:, :, -2:],
        }
    return {name: np.ravel(values[-1, -1]).tolist() for name, values in found.items()}


def table(seed):
    return pd.DataFrame({"seed": [seed % 1000, 1], "x": [1 / 3, np.nan], "name": ["a", "b"]})


def window(seed, lags, size=40):
    return sz.BVAR(DATA[:size], lags).estimate()


def jobs():
    """Models by a plain and by a NumPy key, and then functions."""
    named = models()
    sweep = {name: named[name] for name in ("BVAR", "LocalProjection")}
    sweep[np.int64(4)] = sz.BVAR(DATA, 1, prior=sz.Minnesota(0.3))
    return sweep, {"table": table, "window": partial(window, lags=1)}
