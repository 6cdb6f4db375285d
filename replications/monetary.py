"""Studies of monetary policy."""

import numpy as np
import pandas as pd

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, bracket, study
from tests import shared


@study
def monetary_proxies() -> Figures:
    """Monetary shocks from proxies and fat tails (Nelimarkka's dissertation, chapter 2)

    `monetary_proxies` with `StudentSVAR(lags=12, prior=Minnesota(tightness=2, cross=1))`. Shares
    are medians, in percent, of the variances of `ff1`, `ff3`, `ed6`, `ed9` and `ed12`. The proxies
    are the original ones, and the other series of other vintages.
    """
    data, prior = shared.load("monetary_proxies"), sz.Minnesota(tightness=2, cross=1)
    model = sz.StudentSVAR(data.loc[:, "rate_1y":], 12, proxies=data.loc[:, :"ed12"], prior=prior)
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


@study
def gertler_karadi() -> Figures:
    """High-frequency surprises (Gertler and Karadi 2015)

    `gertler_karadi` with 12 lags and `Flat()`. Responses are those of `gs1`, `logip`, `logcpi` and
    `ebp` to a unit rise in `gs1`. The data are the original ones.
    """
    data = shared.load("gertler_karadi")
    instrument = data.pop("ff4_tc")
    routes = {
        "`ExternalInstrument`": (
            sz.BVAR(data, 12, prior=sz.Flat()),
            sz.ExternalInstrument(instrument, variable="gs1"),
        ),
        "`ProxySVAR`": (sz.ProxySVAR(data, 12, proxies=instrument, prior=sz.Flat()), None),
    }
    expected = np.array([[1, 0.148, -0.168, 0.578], [-0.429, -2.126, -0.474, 0.067]])

    def responses(svar: sz.Structural, q: float | list[float]) -> np.ndarray:
        return svar.irf(24, scale={"gs1": 1}).sel(horizon=[0, 24]).quantile(q).values[..., 0]

    for name, (model, scheme) in routes.items():
        point = model.estimate().identify(scheme)
        stage = [point.diagnostics[key] for key in ("first_stage_f", "robust_first_stage_f")]
        yield Figure(
            f"{name}: first-stage F, robust",
            "21.55, about 17.5",
            stage,
            [21.55, 17.5],
            [0.005, 0.05],
        )
        for when, found, values in zip((0, 24), responses(point, 0.5), expected, strict=True):
            yield Figure(f"estimate at {when}", "", found, values, 5e-4, "{:.3f}")
        low, high = responses(model.sample(**SEEDED).identify(scheme), [0.05, 0.95])
        inside = (low - 1e-12 <= expected) & (expected <= high + 1e-12)
        yield Figure("the 90% bands contain it", "", inside.all(), True)


UHLIG = {"monetary": {"pi": "-", "comm": "-", "nbres": "-", "ff": "+"}}


@study
def uhlig() -> Figures:
    """An agnostic procedure (Uhlig 2005)

    `uhlig` with 12 lags, `trend="n"` and `Flat()`. Prices, commodity prices and non-borrowed
    reserves fall and the funds rate rises at horizons 0 to 5. The data are of a later vintage.
    """
    fit = sz.BVAR(shared.load("uhlig"), 12, prior=sz.Flat(), trend="n").sample(**SEEDED)
    output = fit.identify(sz.SignRestrictions(UHLIG, horizons=range(6))).irf(48).sel(response="y")
    for horizon in (0, 12, 24, 48):
        yield bracket(f"output at {horizon}", "no clear sign", output.sel(horizon=horizon))


@study
def uhrin_benchmark() -> Figures:
    """Admissible shocks against a benchmark (Uhrin 2017, chapter 4)

    `uhlig` with the real S&P 500, 12 lags and `trend="n"`, by least squares. Scheme I has Uhlig's
    signs at 0 to 4. In scheme II the funds rate rises with output and prices, and ignores reserves.
    The benchmark is `romer_romer`. The published sample is 1959 to 2007, and this one 1965 to 2003.
    """
    data = shared.load("uhlig")
    data["stocks"] = 100 * np.log(shared.load("fred_md").sp_500) - data.pi
    fit, benchmark = sz.BVAR(data, 12, trend="n").estimate(), shared.load("romer_romer").resid
    rule = sz.restrictions.Rule("monetary", "ff", {"y": "+", "pi": "+", "res": "0", "nbres": "0"})
    schemes = {
        "I": (
            sz.SignRestrictions(UHLIG, horizons=range(5), draws=10_000, **SEEDED),
            "0.186",
            0.164,
        ),
        "II": (sz.SignRestrictions({}, extra=[rule], draws=10_000, **SEEDED), "", None),
    }
    for name, (scheme, published, expected) in schemes.items():
        svar = fit.identify(scheme)
        mean = svar.correlate(benchmark).draws.mean()
        yield Figure(f"scheme {name}: mean correlation", published, mean, expected, 0.01, "{:.3f}")
        best = svar.most_correlated(benchmark, 100)
        yield Figure(
            "that of the best 100 of 10,000",
            "",
            best.correlate(benchmark).draws.mean(),
            form="{:.3f}",
        )
        yield Figure(
            "their median response of stocks at 0", "", best.impact.sel(response="stocks").median()
        )


@study
def uhrin_reserves() -> Figures:
    """The market for reserves (Uhrin 2017, chapter 3)

    `fred_md` from 1989:1 to 2007:11 with 12 lags and `BernankeMihov`, by maximum likelihood.
    Figures are correlations of a tightening with Romer and Romer's shock, as extended to 2007.
    Commodity prices are Ramey's, and the other series of a later vintage. September 2001 has a
    dummy. Without it that month dominates the reserves, the just-identified variant has no maximum,
    and the funds-rate variant gives 0.23.
    """
    panel, ramey = shared.load("fred_md"), shared.tidy("ramey_2016_monetary", "M")
    data = (100 * np.log(panel[["indpro", "cpiaucsl"]])).assign(
        commodities=100 * ramey.lpcom,
        tr=panel.totresns,
        nbr=panel.nonborres / 1000,
        ff=panel.fedfunds,
    )
    data = data.loc["1989-01":"2007-11"]
    attack = pd.Series(data.index == "2001-09", data.index, name="september_2001")
    published = {
        "just_identified": "0.12",
        "borrowed_reserves": "0.04",
        "funds_rate": "0.30",
        "nonborrowed_reserves": "0.02",
        "strongin": "0.07",
    }
    for variant, theirs in published.items():
        structure = sz.structures.BernankeMihov(
            variant, total="tr", nonborrowed="nbr", rate="ff", signed=False
        )
        fit = sz.StructuralVAR(data, 12, structure=structure, exog=attack).estimate()
        tightening = fit.identify().sel(shock="policy").flip("policy")
        yield Figure(f"`{variant}`", theirs, tightening.correlate(ramey.rrshock).median())


@study
def bernanke_boivin_eliasz() -> Figures:
    """The factor-augmented VAR (Bernanke, Boivin and Eliasz 2005)

    `bernanke_boivin_eliasz` with 3 factors, the funds rate and 13 lags, by least squares. Real
    activity, prices and wages are slow. The price puzzle is the highest response of the CPI, in
    percent, to a rise of 0.25 points in the funds rate.
    """
    panel = shared.load("bernanke_boivin_eliasz")
    slow = [*panel.loc[:, "ipp":"gmcanq"], *panel.loc[:, "pwfsa":"lehm"]]
    model = sz.FAVAR(panel, 13, observed="fyff", factors=3, slow=slow, differences={"punew": 1})
    published = {"ip": 0.707, "punew": 0.870, "fygm3": 0.975, "lhur": 0.817, "fm2": 0.052}
    for name, value in published.items():
        yield Figure(
            f"R-squared of `{name}`", f"{value:.3f}", model.r_squared()[name], value, 0.04, "{:.3f}"
        )
    peaks = []
    for each in (model, sz.BVAR(panel[["ip", "punew", "fyff"]], 13)):
        svar = each.estimate().identify(sz.Cholesky()).sel(shock="fyff", response="punew")
        peaks.append(100 * svar.irf(48, cumulate="punew", scale={"fyff": 0.25}).draws.max())
    yield Figure("price puzzle: FAVAR, three-variable VAR", "smaller", peaks, form="{:.3f}")
    yield Figure("it is smaller", "yes", peaks[0] < peaks[1], True)
