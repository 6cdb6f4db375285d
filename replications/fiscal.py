"""Studies of fiscal policy."""

import warnings

import numpy as np

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, bracket, study
from tests import shared


def _foresight(leads: int, df: float, expected: list[tuple[float, ...]]) -> Figures:
    data = shared.load("fiscal_foresight")
    model = sz.NoncausalVAR(data, lags=4, leads=leads, trend="ctt", no_leads=["spending"])
    fit = model.sample(**SEEDED)
    svar = fit.identify(sz.Cholesky()).sel(shock="spending")
    irf, fevd = svar.irf(0, start=-10), svar.fevd(20, start=-10)
    multiplier = svar.multiplier(
        40, start=-10, shock="spending", policy="spending", response="gdp", ratio=4.845, rate=0.0028
    )
    rows = [
        ("spending on impact", "about 1", irf.sel(response="spending", horizon=0), 1),
        ("GDP at -2", "positive", irf.sel(response="gdp", horizon=-2), 1),
        ("GDP at 0", "peak of 0.4", irf.sel(response="gdp", horizon=0), 1),
        ("multiplier to 5", "above 1", multiplier.sel(horizon=5), 1),
        ("multiplier to 40", "1.4; near 1 in 2017", multiplier.sel(horizon=40), 1),
        ("share of spending to 20, %", "49.2", fevd.sel(response="spending", horizon=20), 100),
        ("share of GDP to 5, %", "17.1", fevd.sel(response="gdp", horizon=5), 100),
    ]
    yield Figure("mean of `df`", "4.2" * bool(leads), fit.idata.posterior["df"].mean(), df, 0.1)
    for (name, published, draws, times), values in zip(rows, expected, strict=True):
        yield bracket(name, published * bool(leads), draws, values, times)


@study
def fiscal_foresight() -> Figures:
    """Government spending under anticipation (Nelimarkka 2017, and his dissertation)

    `fiscal_foresight` with `NoncausalVAR(lags=4, leads=4, trend="ctt", no_leads=["spending"])` and
    `Cholesky()`. Sums start at horizon -10, with `ratio=4.845` and `rate=0.0028`. The papers state
    a sample from 1945Q1 and use the non-farm wage; these data start in 1947Q1 and have the wage of
    the whole business sector. The variance shares are far from the published ones.
    """
    responses = [(1.317, 1.230, 1.421), (0.131, 0.064, 0.203), (0.439, 0.328, 0.564)]
    multipliers, shares = (
        [(1.46, 1.02, 1.95), (1.05, 0.31, 1.62)],
        [(65.5, 52.2, 77.4), (12.0, 6.3, 18.7)],
    )
    yield from _foresight(4, 4.21, responses + multipliers + shares)


@study
def fiscal_without_leads() -> Figures:
    """The same without leads

    The papers find lower multipliers than with leads.
    """
    responses = [(1.313, 1.232, 1.413), (0, 0, 0), (0.277, 0.218, 0.340)]
    multipliers, shares = (
        [(0.94, 0.73, 1.15), (0.72, 0.19, 1.16)],
        [(74.3, 64.8, 82.7), (10.6, 6.5, 15.5)],
    )
    yield from _foresight(0, 4.34, responses + multipliers + shares)


@study
def mertens_ravn() -> Figures:
    """Personal and corporate taxes (Mertens and Ravn 2013)

    `mertens_ravn` with `BVAR(lags=4)` and `ExternalInstrument` on both narrative proxies. Output
    responds, in percent, to a cut of one point in the personal tax rate. The corporate proxy is
    weak, and `identify` warns of that. So does `irf` of the tax rate's impact, which is near zero
    in some draws.
    """
    data = shared.load("mertens_ravn")
    model = sz.BVAR(data.loc[:, :"debt"], 4)
    fits = model.estimate(), model.sample(**SEEDED)
    for place, order in (("first", ["apitr", "acitr"]), ("second", ["acitr", "apitr"])):
        scheme = sz.ExternalInstrument(data[["m_pi", "m_ci"]], variable=order)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The first-stage F for 'acitr'|scale: the impact")
            svars = [fit.identify(scheme).sel(shock="apitr") for fit in fits]
            point, draws = (x.irf(4, scale={"apitr": -1}).sel(response="rgdp") for x in svars)
        yield Figure(f"personal tax {place}: least squares at 0 to 4", "", point.median())
        yield bracket("posterior on impact", "", draws.sel(horizon=0))
        yield Figure(
            "output rises", "yes", min(point.median().min(), draws.median().min()) > 0, True
        )
    yield Figure("first-stage F of the corporate rate", "", svars[0].diagnostics["first_stage_f"])


@study
def blanchard_perotti() -> Figures:
    """Taxes and spending (Blanchard and Perotti 2002)

    `blanchard_perotti` with 4 lags, `trend="ctt"`, an elasticity of 2.08 and taxes first, by least
    squares. The original data, with all government and net taxes, are not at hand: these have
    federal receipts, and run from 1950 to 2006.
    """
    data = shared.load("blanchard_perotti")
    scheme = sz.BlanchardPerotti(taxes="tax", spending="g", output="gdp")
    svar = sz.BVAR(data, 4, trend="ctt").estimate().identify(scheme)
    effects = svar.diagnostics["coefficients"].sel(coefficient=["c1", "c2"]).median().values
    ratios = np.exp(data[["tax", "g"]].rsub(data.gdp, axis=0)).mean().to_numpy()
    yield Figure("c1 and c2 as elasticities", "", effects, [-0.072, 0.215], 5e-4, "{:.3f}")
    yield Figure("in dollars", "-0.87, 0.96", effects * ratios, [-0.40, 1.06], 0.01)


@study
def uhrin_comovement() -> Figures:
    """Spending and productivity (Uhrin 2017, chapter 2)

    `spending_productivity` with 4 lags and `trend="ctt"`, by least squares. Over four quarters,
    output moves with hours and against productivity, and spending rises with the deficit. These
    data have the whole business sector, gross taxes and the federal deficit.
    """
    comove, year = sz.restrictions.Comovement, range(4)
    extra = [
        comove("fiscal", "output", "hours", horizons=year),
        comove("fiscal", "output", {"output": 1, "hours": -1}, horizons=year, opposite=True),
        comove("fiscal", "spending", "deficit", horizons=year),
    ]
    scheme = sz.SignRestrictions({"fiscal": {"spending": "+"}}, extra=extra, **SEEDED)
    svar = sz.BVAR(shared.load("spending_productivity"), 4, trend="ctt").estimate().identify(scheme)
    output = {"response": "output", "horizon": [0, 4, 8]}
    target = svar.median_target(20).irf(8).sel(**output).median()
    yield Figure("median-target output at 0, 4 and 8", "negative", target)
    negative = (svar.irf(8).sel(**output).draws < 0).mean(["chain", "draw"])
    yield Figure("share of the set in which it is negative", "", negative)


@study
def ramey_zubairy() -> Figures:
    """Multipliers from defence news (Ramey and Zubairy 2018)

    `ramey_zubairy` with `LocalProjection(lags=4, shock="news")`, on the original data. The news is
    a weak instrument for spending in the first quarters, and `multiplier` warns of that.
    """
    fit = sz.LocalProjection(
        shared.load("ramey_zubairy").dropna(), 4, shock="news", horizon=15
    ).estimate()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The first-stage F")
        values = fit.multiplier(policy="spending", response="gdp").sel(horizon=[7, 15]).median()
    yield Figure(
        "multiplier at 2 and 4 years", "0.66, 0.71", values, [0.6637, 0.7134], 5e-5, "{:.4f}"
    )
    yield Figure("first-stage F there", "", fit.first_stage("spending").f[[7, 15]], form="{:.1f}")
