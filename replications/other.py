"""Studies of other shocks, and results of other packages."""

import warnings

import numpy as np
import pymc as pm

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, bracket, study
from tests import shared
from tests.simulated import with_parameters


@study
def svars_student() -> Figures:
    """Student-t maximum likelihood (the R package svars 1.3.12)

    Its `USA` data with 6 lags. svars holds the least squares residuals fixed, whereas `estimate()`
    maximises over the coefficients too, and there one `df` ends at its lower bound.
    """
    data, results = shared.reference("usa_identification")
    model, theirs = sz.StudentSVAR(data, 6), results["student_t_ml"]
    coefs = np.array(results["reduced_form"]["coefficients"])
    lags = coefs[:, :-1].reshape(3, 6, 3).swapaxes(0, 1)
    fit = with_parameters(
        model, lag_coefs=lags, exog_coefs=coefs[:, -1:], impact=theirs["impact"], df=theirs["df"]
    )
    value = theirs["log_likelihood"]
    yield Figure(
        "log likelihood at its parameters",
        "-548.1502",
        fit.log_likelihood().sum(),
        value,
        1e-4,
        "{:.4f}",
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimate of df is at its lower bound")
        best = model.estimate().log_likelihood().sum()
    yield Figure("log likelihood of `estimate()`", "", best)
    yield Figure("which is at least as high", "", best >= value, True)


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


@study
def blanchard_quah() -> Figures:
    """Supply and demand (Blanchard and Quah 1989)

    `blanchard_quah` with 8 lags and `LongRun()`, by least squares; and the `USA` data of the R
    package vars 1.6-1 with 6 lags.
    """
    impact = sz.BVAR(shared.load("blanchard_quah"), 8).estimate().identify(sz.LongRun()).impact
    yield Figure(
        "impact, by rows", "", impact.median(), [0.075, -0.930, 0.220, 0.208], 5e-4, "{:.3f}"
    )
    data, results = shared.reference("usa_identification")
    svar, theirs = sz.BVAR(data, 6).estimate().identify(sz.LongRun()), results["long_run"]
    irf = svar.irf(3000).median()
    gaps = [irf.sel(horizon=row["horizon"]) - row["response_by_shock"] for row in theirs["irf"]]
    gaps.append(irf.sum("horizon") - theirs["long_run_impact"])
    yield Figure("largest gap to the responses of vars", "", np.abs(gaps).max(), 0, 1e-8, "{:.0e}")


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


def oil_market() -> list[list[object]]:
    """Supply, activity and demand, with beliefs about their elasticities."""
    supply = pm.TruncatedNormal("supply_elasticity", 0.1, 0.2, lower=0)
    demand = pm.TruncatedNormal("demand_elasticity", -0.1, 0.2, upper=0)
    income = pm.TruncatedNormal("activity_on_demand", 0, 0.2, lower=0)
    drag = pm.TruncatedNormal("price_on_activity", -0.05, 0.1, upper=0)
    return [[1, 0, -supply], [0, 1, -drag], [1, -income, -demand]]


@study
def kilian_oil() -> Figures:
    """The oil market (Kilian 2009; Baumeister and Hamilton 2019)

    `kilian_oil` with 24 lags, and production growth per month. A triangular `StructuralVAR` with
    flat priors is checked against `BVAR` with `Cholesky`, on the price after 12 months. Then
    truncated normal priors on the elasticities, in the manner of Baumeister and Hamilton, replace
    the zeros.
    """
    data = shared.load("kilian_oil") / [12, 1, 1]
    triangle = sz.structures.Pattern([[1, 0, 0], [None, 1, 0], [None, None, 1]])
    svars = (
        sz.StructuralVAR(data, 24, structure=triangle, prior=sz.Flat()).sample(**SEEDED).identify(),
        sz.BVAR(data, 24, prior=sz.Flat()).sample(**SEEDED).identify(sz.Cholesky()),
    )
    for shock in data:
        own, recursive = (
            svar.irf(12).sel(shock=shock, response="rpo", horizon=12) for svar in svars
        )
        yield bracket(
            f"`{shock}` shock", "", own, tuple(recursive.quantile([0.5, 0.16, 0.84]).values)
        )
    posterior = sz.StructuralVAR(data, 24, structure=oil_market).sample(**SEEDED).idata.posterior
    for name in ("supply_elasticity", "demand_elasticity"):
        yield bracket(name.replace("_", " "), "", sz.Draws(posterior[name]))
