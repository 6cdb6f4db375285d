"""Uhrin (2017)."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from replications.papers.uhlig import UHLIG
from tests import shared

VARIANTS = [
    "just_identified",
    "borrowed_reserves",
    "funds_rate",
    "nonborrowed_reserves",
    "strongin",
]
OBSERVED = {
    "funds rate": ["fedfunds"],
    "reserves too": ["nonborres", "totresns", "fedfunds"],
    "output and prices too": ["indpro", "cpiaucsl", "fedfunds"],
}
MONTHS = slice("1989-01", "2007-11")


@study
def uhrin_comovement() -> Figures:
    """Spending and productivity (Uhrin 2017, chapter 2)

    `spending_productivity` with 4 lags and `trend="ctt"`, by least squares. Over four quarters,
    output moves with hours and against productivity, and spending rises with the deficit. With
    utilisation (section 2.3.4), productivity moves with utilisation per hour instead. The last
    variant adds TFP, with no impact on it. Bands are 90% ones from `bands_around`. These data have
    the whole business sector, gross taxes and the federal deficit.
    """
    comove = partial(sz.restrictions.Comovement, "fiscal", horizons=range(4))
    technology, productivity = (
        100 * shared.tidy("ramey_2016_technology", "Q"),
        {"output": 1, "hours": -1},
    )
    base = shared.load("spending_productivity")
    wider = base.assign(utilisation=technology.ltfp - technology.ltfp_util)
    variable = comove(productivity, {"utilisation": 1, "hours": -1})
    variants = {
        "baseline": (base, comove("output", productivity, opposite=True), {}),
        "with utilisation": (wider, variable, {}),
        "with TFP too": (wider.assign(tfp=technology.ltfp_util), variable, {"tfp": "0"}),
    }
    for name, (data, own, zeros) in variants.items():
        model, extra = (
            sz.BVAR(data, 4, trend="ctt"),
            [comove("output", "hours"), own, comove("spending", "deficit")],
        )
        scheme = sz.SignRestrictions({"fiscal": {"spending": "+", **zeros}}, extra=extra, **SEEDED)
        svar, at = model.estimate().identify(scheme), {"response": "output", "horizon": 2}
        restricted = data.columns.drop(["taxes", "investment", "rate", "inflation"])
        target = svar.sel(response=restricted).median_target(3)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The target meets its restrictions in only")
            bands = model.bootstrap(1000, random_seed=1).bands_around(target)
        values = (
            target.irf(2).sel(**at).median().item(),
            *bands.irf(2).sel(**at).quantile([0.05, 0.95]).values.ravel(),
        )
        yield Figure(
            f"{name}: median-target output at 2", "negative", values, form="{:.2f} [{:.2f}, {:.2f}]"
        )
        yield Figure(
            "share of the set in which it is negative",
            "",
            svar.irf(2).sel(**at).probability(below=0),
        )
        yield Figure("share of bootstrap samples kept", "", bands.diagnostics["acceptance"])


def _futures() -> pd.DataFrame:
    prices = pd.read_csv(
        shared.path("data/fed_funds_futures_daily.csv"), index_col="date", parse_dates=True
    )
    return 100 - prices


def _benchmarks() -> pd.DataFrame:
    """Kuttner's surprises, from futures on the days of announcements, and Romer and Romer's
    shock."""
    file = shared.path("data/jarocinski_karadi_fomc_surprises.csv")
    days, futures = pd.read_csv(file, index_col="date", parse_dates=True).index.unique(), _futures()
    days = days[(days > futures.index[0]) & (days < "2007-12")]
    surprises = sz.transforms.kuttner(futures.ffe1c, futures.ffe2c, days)
    monthly = sz.transforms.aggregate(surprises, "M", partial=True).fillna(0)
    return monthly.join(shared.tidy("ramey_2016_monetary", "M").rrshock)


def _reserves(variant: str, data: pd.DataFrame) -> sz.Structural:
    roles = {"total": "totresns", "nonborrowed": "bognonbr", "rate": "fedfunds"}
    structure = sz.structures.BernankeMihov(variant, **roles, signed=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*2001-09")
        fit = sz.StructuralVAR(data, 12, structure=structure).estimate()
    return fit.identify().sel(shock="policy").flip("policy")


def _favar(observed: list[str]) -> sz.Structural:
    raw = sz.read(shared.path("sources/fred_md_2024_03.csv"))
    codes = {name.lower(): code for name, code in raw.attrs["transform"].items()}
    codes = {x: 5 if code > 5 else code for x, code in codes.items()} | {"fedfunds": 1}
    levels = shared.load("fred_md")["1988":"2007-11"]
    codes = {name: codes[name] for name in levels if name in codes}
    panel = sz.transforms.apply_codes(levels[list(codes)], codes)[MONTHS].dropna(axis=1)
    slow = [*panel.loc[:, :"awhman"], *panel.loc[:, "wpsfd49207":"ces3000000008"]]
    slow = [name for name in slow if name not in observed]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*2001-09")
        warnings.filterwarnings("ignore", "There are too few factors", sz.ModelWarning)
        fit = sz.FAVAR(panel, 13, observed=observed, factors=3, slow=slow).estimate()
    return fit.identify(sz.Cholesky()).sel(shock="fedfunds")


@study
def uhrin_reserves() -> Figures:
    """The market for reserves (Uhrin 2017, chapter 3, Tables 4 to 6)

    1989:1 to 2007:11 with 12 lags and `BernankeMihov`, by maximum likelihood. Each row has the
    variants just identified, borrowed reserves, funds rate, non-borrowed reserves and Strongin.
    Figures are correlations of a tightening with Romer and Romer's shock, with `kuttner`'s on daily
    futures, and with the shocks of FAVARs on `fred_md`. Commodity prices and reserves are those of
    Antolín-Díaz and Rubio-Ramírez (2018). He does not name his, and other choices move the
    funds-rate variant's correlation with Romer and Romer from 0.23 to 0.31.
    The futures here are the monthly mean of the next contract from March 1989. Our FAVAR with
    output and prices is much like the others, and his is not. The FAVARs warn that three factors
    are too few.
    """
    panel, theirs = shared.load("fred_md"), shared.tidy("antolin_diaz_rubio_ramirez_2018", "M")
    data = np.log(panel[["indpro", "cpiaucsl"]]).join(theirs.cprindex)
    data = data.join(np.exp(theirs[["totresns", "bognonbr"]])).join(theirs.fedfunds)[MONTHS]
    futures = sz.transforms.aggregate(_futures().ffe2c, "M", partial=True)
    benchmarks, favars = _benchmarks(), {name: _favar(each) for name, each in OBSERVED.items()}
    shocks = pd.DataFrame(
        {k: x.shocks().median().to_pandas().iloc[:, 0] for k, x in favars.items()}
    )
    published = {
        "without futures": (
            data,
            [
                "0.12, 0.14, 0.41, -0.12, 0.02",
                "0.12, 0.04, 0.30, 0.02, 0.07",
                "0.06, 0.06, 0.76, -0.12, -0.08",
                "0.12, -0.01, 0.75, 0.02, 0.01",
                "-0.02, -0.06, 0.10, 0.04, -0.02",
            ],
        ),
        "with futures": (
            futures.join(data, how="inner"),
            [
                "0.14, 0.15, 0.45, -0.11, 0.09",
                "0.12, 0.05, 0.22, 0.02, 0.09",
                "0.10, 0.12, 0.65, -0.15, 0.02",
                "0.17, 0.08, 0.64, -0.04, 0.08",
                "0.02, -0.01, 0.10, 0.02, 0.00",
            ],
        ),
    }
    labels = ["Kuttner", "Romer and Romer", *(f"FAVAR, {name}" for name in OBSERVED)]
    for name, (own, rows) in published.items():
        found = np.hstack(
            [_reserves(x, own).correlate(benchmarks.join(shocks)).median() for x in VARIANTS]
        )
        for label, row, values in zip(labels, rows, found, strict=True):
            checked = label == labels[1] and own is data
            yield Figure(
                f"{name}: {label}",
                row,
                values,
                [0.15, 0.04, 0.31, -0.04, 0.11] if checked else None,
                0.01,
            )
    for (name, svar), row in zip(
        favars.items(), ["0.38, 0.27", "0.32, 0.22", "-0.04, 0.07"], strict=True
    ):
        yield Figure(
            f"FAVAR, {name}: Kuttner, Romer and Romer", row, svar.correlate(benchmarks).median()
        )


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
