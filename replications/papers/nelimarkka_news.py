"""News about productivity (Nelimarkka)."""

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from tests import shared


@study
def tfp_news() -> Figures:
    """News about productivity (Nelimarkka's dissertation, chapter 4)

    `tfp_news` with `NoncausalVAR(lags=4, leads=4, own_leads=["tfp"])` and
    `MaxShare("tfp", horizons=(-20, 40), cumulate=True)`. Responses are medians at horizons -4, -1,
    0, 8 and 40, with differenced series cumulated. The sample ends a quarter earlier.
    """
    fit = sz.NoncausalVAR(shared.load("tfp_news"), 4, 4, own_leads=["tfp"]).sample(**SEEDED)
    svar = fit.identify(sz.MaxShare("tfp", horizons=(-20, 40), cumulate=True))
    window = {"start": -20, "cumulate": ["tfp", "investment", "consumption", "output"]}
    share = svar.fevd(40, **window).sel(response="tfp", horizon=40).median()
    yield Figure("mean of `df`", "below 5", fit.idata.posterior["df"].mean(), 4.5, 0.15)
    yield Figure("share of TFP to 40", "most", share, 0.94, 0.02)
    medians = svar.irf(40, **window).sel(horizon=[-4, -1, 0, 8, 40]).median()
    for name, published, expected, tolerance in (
        ("tfp", "", [-0.01, 0.06, 0.73, 0.89, 1.06], 0.06),
        ("investment", "", [0.15, 0.57, 1.66, 1.76, 1.37], 0.15),
        ("inflation", "falls ahead of TFP", [-0.25, -0.38, -0.46, -0.03, 0.00], 0.06),
    ):
        yield Figure(name, published, medians.sel(response=name), expected, tolerance)
