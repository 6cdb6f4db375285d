"""Adams and Barrett (2023)."""

import warnings

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, bracket, study
from tests import shared

PUBLISHED = {"infl": 37.8, "y": 26.3, "ir03": 25.9, "hs": 19.0, "gov": 24.3, "tax": 19.4}


def _model(lags: int, cleaning: int) -> sz.NewsVAR:
    """With ``cleaning`` lags in the cleaning, and for 0 with the raw forecasts."""
    raw = shared.tidy("adams_barrett_baseline", "Q").loc[:"2016Q3"].interpolate()
    raw["y_dt"] = raw.y_dt.shift(1)
    data, survey = (
        raw[1:].filter(regex=end).rename(columns=lambda x: x.split("_")[0])
        for end in ("_dt$", "_f$")
    )
    cleaned = sz.clean_forecasts(data, survey, lags=cleaning) if cleaning else survey
    return sz.NewsVAR(data.loc[cleaned.index], lags, forecasts=cleaned, prior=sz.Minnesota(1, 1))


def _shares(fit: sz.Fit) -> sz.Draws:
    return fit.identify().news_fevd(24).sel(shock="news", horizon=24)


@study
def adams_barrett() -> Figures:
    """News from forecasts (Adams and Barrett 2023)

    Their six baseline series, 1968Q4 to 2016Q3, belong to the journal version, which has one lag.
    They are cleaned with the raw forecasts alone, without its wide panel. Output stands a quarter
    early in the source, and is moved. Figures are the shares of news in the variance at 24
    quarters, in percent, under `Minnesota(tightness=1, cross=1)`. The fit warns that single shocks
    are weakly identified, which leaves these totals alone. With raw forecasts it warns that their
    errors are predictable.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The news share of shock_", sz.IdentificationWarning)
        shares = _shares(_model(1, 1).sample(**SEEDED))
    for name, published in PUBLISHED.items():
        yield bracket(f"`{name}`", str(published), shares.sel(response=name), times=100)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The forecast errors of", sz.ModelWarning)
        others = [_model(lags, more).estimate() for lags in (1, 2, 4) for more in {0, lags, 4}]
    found = [100 * _shares(fit).sel(response="infl").median().item() for fit in others]
    name = "`infl` with 1, 2 or 4 lags, and raw forecasts or up to 4 lags in the cleaning"
    yield Figure(name, "", (min(found), max(found)), form="{:.0f} to {:.0f}")
