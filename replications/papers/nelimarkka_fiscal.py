"""Government spending under anticipation (Nelimarkka)."""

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
