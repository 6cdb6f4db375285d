"""Published studies. Expected values come from a separate calculation on the same data."""

import pytest

import svarzoo as sz
from tests import shared

pytestmark = pytest.mark.slow

# By number of leads: the mean of df, and each median with its 16% and 84% quantiles.
FISCAL = {
    4: (
        4.21,
        {
            "spending on impact": (1.317, 1.230, 1.421),
            "gdp at -2": (0.131, 0.064, 0.203),
            "gdp at 0": (0.439, 0.328, 0.564),
            "multiplier to 5": (1.46, 1.02, 1.95),
            "multiplier to 40": (1.05, 0.31, 1.62),
            "share of spending to 20": (0.655, 0.522, 0.774),
            "share of gdp to 5": (0.120, 0.063, 0.187),
        },
    ),
    0: (
        4.34,
        {
            "spending on impact": (1.313, 1.232, 1.413),
            "gdp at -2": (0, 0, 0),
            "gdp at 0": (0.277, 0.218, 0.340),
            "multiplier to 5": (0.94, 0.73, 1.15),
            "multiplier to 40": (0.72, 0.19, 1.16),
            "share of spending to 20": (0.743, 0.648, 0.827),
            "share of gdp to 5": (0.106, 0.065, 0.155),
        },
    ),
}


@pytest.mark.parametrize("leads", FISCAL)
def test_fiscal_foresight(leads):
    data = shared.load("fiscal_foresight")
    model = sz.NoncausalVAR(data, lags=4, leads=leads, trend="ctt", no_leads=["spending"])
    fit = model.sample(random_seed=1, progressbar=False)  # R-hat above 1.01 would be an error
    svar = fit.identify(sz.Cholesky()).sel(shock="spending")
    irf, fevd = svar.irf(0, start=-10), svar.fevd(20, start=-10)
    multiplier = svar.multiplier(
        40, start=-10, shock="spending", policy="spending", response="gdp", ratio=4.845, rate=0.0028
    )
    found = {
        "spending on impact": irf.sel(response="spending", horizon=0),
        "gdp at -2": irf.sel(response="gdp", horizon=-2),
        "gdp at 0": irf.sel(response="gdp", horizon=0),
        "multiplier to 5": multiplier.sel(horizon=5),
        "multiplier to 40": multiplier.sel(horizon=40),
        "share of spending to 20": fevd.sel(response="spending", horizon=20),
        "share of gdp to 5": fevd.sel(response="gdp", horizon=5),
    }
    df, table = FISCAL[leads]
    assert fit.idata.posterior["df"].mean() == pytest.approx(df, abs=0.1)
    for name, expected in table.items():
        quantiles = found[name].quantile([0.5, 0.16, 0.84]).to_numpy().ravel()
        assert quantiles == pytest.approx(expected, abs=0.15 * (expected[2] - expected[1])), name
