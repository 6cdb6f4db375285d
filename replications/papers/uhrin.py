"""Uhrin (2017)."""

import numpy as np
import pandas as pd

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from replications.papers.uhlig import UHLIG
from tests import shared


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
