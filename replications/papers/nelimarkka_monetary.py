"""Monetary shocks from proxies and fat tails (Nelimarkka)."""

import warnings

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from tests import shared


@study
def monetary_proxies() -> Figures:
    """Monetary shocks from proxies and fat tails (Nelimarkka's dissertation, chapter 2)

    `monetary_proxies` with `StudentSVAR(lags=12, prior=Minnesota(tightness=2, cross=1))`. Shares
    are medians, in percent, of the variances of `ff1`, `ff3`, `ed6`, `ed9` and `ed12`. The proxies
    are the original ones, and the other series of other vintages. The fit warns that `ff1` and
    `ff3` are often zero, and that the long-run shock may share its tails with a fourth.
    """
    data, prior = shared.load("monetary_proxies"), sz.Minnesota(tightness=2, cross=1)
    model = sz.StudentSVAR(data.loc[:, "rate_1y":], 12, proxies=data.loc[:, :"ed12"], prior=prior)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* often exactly zero: 'ff1'", sz.ModelWarning)
        warnings.filterwarnings("ignore", "The data do not identify", sz.IdentificationWarning)
        fit = model.sample(**SEEDED)
    shares, df = 100 * fit.identify().proxy_shares().median(), fit.idata.posterior["df"]
    rows = [
        ("conventional", "79.5, 87.9, 50.6, 39.0, 28.9", [82, 94, 61, 49, 37], "2.13", 2.09),
        ("long-run", "0.5, 3.3, 42.1, 46.7, 51.5", [0.1, 2, 34, 40, 46], "2.54", 2.52),
        ("information", "19.7, 8.4, 5.9, 11.1, 12.5", [18, 3, 2, 6, 7], "2.22", 2.21),
    ]
    for i, (name, published, expected, their_df, expected_df) in enumerate(rows):
        yield Figure(f"{name} shock: shares", published, shares[:, i], expected, 5, "{:.1f}")
        yield Figure("its `df`", their_df, df[..., i].median(), expected_df, 0.15)
    conventional = fit.identify().sel(shock="shock_1")
    low, median, high = conventional.impact.sel(response="ff1").quantile([0.16, 0.5, 0.84]).values
    yield Figure(
        "conventional shock on `ff1`", "0.047", median, 0.053, 0.15 * (high - low), "{:.3f}"
    )
    correlation = conventional.correlate(shared.tidy("ramey_2016_monetary", "M").rrshock).median()
    yield Figure("its correlation with Romer and Romer's", "0.26", correlation, 0.26, 0.01)
