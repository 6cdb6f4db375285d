"""The table of models and schemes that the suite in ``test_zoo.py`` runs every output on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import svarzoo as sz
from svarzoo import restrictions, volatility
from tests.simulated import (
    ANTICIPATION,
    ARRIVAL,
    LAGS,
    NAMES,
    anticipated,
    economy,
    foreseen,
    mixed,
    noisy,
    outlays,
    panel_of,
    steps,
)

DUMMIES = sz.ConjugateMinnesota(sum_of_coefs=None, unit_root=5.0)


MIXED, SHOCKS = mixed(rows=400, df=4.0)
PROXIES = noisy(SHOCKS)
PROXY = 0.5 + mixed(rows=400, seed=9, df=4.0)[1].m0


@dataclass(frozen=True)
class Case:
    model: Callable  # from the data
    scheme: object = None
    data: Callable = economy
    names_follow_columns: bool = False
    slow: bool = False  # it compiles a PyMC model
    has_estimate: bool = True


def like(series, data, name):
    """Other series in the units of a variable, so that they are rescaled when the data are."""
    return series * data[name].std()


def regressor(data):
    return like(outlays(data), data, "spending")


MODELS = {
    "conjugate": lambda data: sz.BVAR(data, 2, trend="ct", exog=regressor(data)),
    "dummies": lambda data: sz.BVAR(data, 1, prior=DUMMIES, errors="t"),
    "minnesota": lambda data: sz.BVAR(data, 2, prior=sz.Minnesota(), trend="n"),
    "minnesota-t": lambda data: sz.BVAR(data, 2, errors="t"),
    "flat": lambda data: sz.BVAR(data, 2, prior=sz.Flat()),
    "noncausal": lambda data: sz.NoncausalVAR(
        data, 2, 2, no_leads=["spending"], own_leads=["rate"], trend="ct", exog=regressor(data)
    ),
    "no-leads": lambda data: sz.NoncausalVAR(data, 2, 0),
    "no-lags": lambda data: sz.NoncausalVAR(data, 0, 1),
}
CASES = {f"{name}, cholesky": Case(model, sz.Cholesky(NAMES)) for name, model in MODELS.items()}
SCHEMES = {
    "long run": sz.LongRun(NAMES),
    "max share": sz.MaxShare("gdp", (-2, 8), cumulate=True),
    "barsky-sims": sz.BarskySims("spending", 8),
    "blanchard-perotti": sz.BlanchardPerotti(
        taxes="rate", spending="spending", output="gdp", tax_elasticity=0
    ),
    "signs": sz.SignRestrictions(
        {"demand": {"spending": "+", "gdp": "+", "rate": "+"}, "money": {"rate": "+", "gdp": "-"}},
        horizons=(0, 1),
    ),
    "zeros": sz.SignRestrictions(
        {"demand": {"rate": "0", "gdp": "+"}, "money": {"rate": "+"}},
        extra=[restrictions.LongRunSign("money", "gdp", "0")],
        standardize=True,
    ),
    "narrative": sz.SignRestrictions(
        {"demand": {"gdp": "+"}},
        extra=[
            restrictions.Dominance("demand", "gdp", "1970Q1", end="1970Q2"),
            restrictions.ShockSign("demand", "1980Q1", "+"),
        ],
    ),
    "population": sz.SignRestrictions(
        {"demand": {"gdp": "+"}},
        extra=[restrictions.Share("demand", "gdp", 4, low=0.5)],
        search="population",
    ),
    "instrument": sz.ExternalInstrument(
        noisy(economy().diff().rate, size=0.1)[30:], variable="rate"
    ),
}
CASES |= {
    f"{model}, {name}": Case(MODELS[model], scheme)
    for name, scheme in SCHEMES.items()
    for model in ("conjugate", "noncausal")
}


def two_proxies(data):
    return pd.DataFrame(
        {"m0": like(PROXIES.m0, data, "spending"), "m2": like(PROXIES.m2[30:], data, "gdp")}
    )


IDENTIFIED = {
    "student": lambda data: sz.StudentSVAR(data, 2, trend="ct", exog=regressor(data)),
    "student with a proxy": lambda data: sz.StudentSVAR(
        data, 2, proxies=like(PROXY, data, "gdp"), remainder="free"
    ),
    "one proxy": lambda data: sz.ProxySVAR(
        data, 2, proxies=like(PROXIES.m0[40:].drop(data.index[90]), data, "spending")
    ),
    "two proxies": lambda data: sz.ProxySVAR(
        data, 1, proxies=two_proxies(data), variable=["spending", "rate"], prior=sz.Flat()
    ),
    "surplus proxies": lambda data: sz.ProxySVAR(
        data, 1, proxies=two_proxies(data), variable="spending"
    ),
}
CASES |= {
    name: Case(model, None, MIXED.copy, "student" in name) for name, model in IDENTIFIED.items()
}

OUTCOMES, FORECASTS = anticipated()
PANEL = panel_of(economy())[0]
ONE_FACTOR = panel_of(economy(seed=5)[["gdp"]] - 200, series=60)[0].filter(like="fast")


def news(data, **options):
    return sz.NewsVAR(data, 3, forecasts=FORECASTS * (data.std() / OUTCOMES.std()), **options)


FAR = foreseen(
    401,
    lags=LAGS,
    effects=np.array([ARRIVAL, ANTICIPATION, -ANTICIPATION / 2]),
    shares=np.array([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]]),
)


def far_news(data):
    units = (data.std() / FAR[0].std())[NAMES]
    forecasts = [(each - FAR[0]) * units + data for each in FAR[1]]
    return sz.NewsVAR(data, 4, forecasts=forecasts)


def favar(data, **options):
    others = ONE_FACTOR.set_axis(data.index)
    others *= np.resize(data[NAMES].std(), others.shape[1])
    return sz.FAVAR(data.join(others), 1, observed=NAMES, factors=1, slow=None, **options)


def own_priors(data):
    rows = [[1, 0, 0], [None, 1, 0], [0, None, 1]]
    return sz.StructuralVAR(
        data, 2, structure=sz.structures.Pattern(pd.DataFrame(rows, NAMES, NAMES))
    )


CASES |= {
    "news": Case(news, None, OUTCOMES.copy, names_follow_columns=True),
    "news at two horizons": Case(far_news, None, lambda: FAR[0] + [5, 195, -2], True),
    "favar": Case(favar, sz.Cholesky([*NAMES, "factor_1"])),
    "own priors": Case(own_priors, slow=True),
}
PANDEMIC, BREAK = volatility.Pandemic("1970Q1", 2), volatility.Regimes(["1985Q1"])
MARKOV, STOCHASTIC = volatility.MarkovSwitching(), volatility.Stochastic()
# The last third of the dates has other scales.
CHANGING = mixed(rows=400, df=4.0, scales=steps(400, 1, [5, 1.3, 0.3]))[0]
LOUDER = mixed(rows=400, df=4.0, scales=steps(400, 1, 2.5))[0]
LATE = volatility.Regimes(["2026Q4"])
CASES |= {
    "pandemic, narrative": Case(
        lambda data: sz.BVAR(data, 2, exog=regressor(data), volatility=PANDEMIC),
        SCHEMES["narrative"],
    ),
    "stochastic, instrument": Case(
        lambda data: sz.BVAR(data, 2, errors="t", volatility=STOCHASTIC),
        SCHEMES["instrument"],
        has_estimate=False,
    ),
    "noncausal regimes, cholesky": Case(
        lambda data: sz.NoncausalVAR(data, 1, 1, no_leads=["spending"], volatility=BREAK),
        sz.Cholesky(NAMES),
    ),
    "favar with regimes": Case(
        lambda data: favar(data, volatility=BREAK), sz.Cholesky([*NAMES, "factor_1"])
    ),
    "a proxy with switching": Case(
        lambda data: sz.ProxySVAR(
            data, 2, proxies=like(PROXIES.m0[40:], data, "spending"), volatility=MARKOV
        ),
        data=LOUDER.copy,
        has_estimate=False,
    ),
    "shocks with regimes": Case(
        lambda data: sz.VolatilitySVAR(data, 2, volatility=LATE), None, CHANGING.copy, True
    ),
}
FOREIGN = {"block_exogenous": ["spending"], "omit": {"rate": ["gdp"]}}
CASES |= {
    "foreign block, signs": Case(
        lambda data: sz.BVAR(data, 2, errors="t", **FOREIGN),
        sz.SignRestrictions(
            {"world": {"spending": "+"}, "home": {"gdp": "+"}}, block_shocks="world"
        ),
    ),
    "noncausal foreign block, cholesky": Case(
        lambda data: sz.NoncausalVAR(data, 1, 1, **FOREIGN), sz.Cholesky(NAMES)
    ),
}
PROJECTIONS = {
    "projection": lambda data: sz.LocalProjection(data, 2, shock="spending", horizon=4),
    "projection with an instrument and a state": lambda data: sz.LocalProjection(
        data, 1, shock="spending", horizon=1, instrument=PROXIES.m0, state=SHOCKS.m1.shift(1) > 0
    ),
}
