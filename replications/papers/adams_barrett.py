"""Adams and Barrett (2023)."""

import svarzoo as sz
from replications.figures import SEEDED, Figures, bracket, study
from tests import shared


@study
def adams_barrett() -> Figures:
    """News from forecasts (Adams and Barrett 2023)

    Their six baseline series, 1968Q4 to 2016Q3, cleaned with the raw forecasts alone and 4 lags, in
    `NewsVAR(lags=4, prior=Minnesota(tightness=1, cross=1))`. Output stands a quarter early in the
    source, and is moved. The data are those of a later version of the paper, without the wide panel
    of its cleaning. Figures are the shares of news in the variance at 24 quarters, in percent.
    """
    raw = shared.tidy("adams_barrett_baseline", "Q").loc[:"2016Q3"].interpolate()
    raw["y_dt"] = raw.y_dt.shift(1)
    data, survey = (
        raw[1:].filter(regex=end).rename(columns=lambda x: x.split("_")[0])
        for end in ("_dt$", "_f$")
    )
    cleaned = sz.clean_forecasts(data, survey, lags=4)
    model = sz.NewsVAR(data.loc[cleaned.index], 4, forecasts=cleaned, prior=sz.Minnesota(1, 1))
    shares = model.sample(**SEEDED).identify().news_fevd(24).sel(shock="news", horizon=24)
    for name in data:
        yield bracket(
            name, "68" if name == "infl" else "21 to 37", shares.sel(response=name), times=100
        )
