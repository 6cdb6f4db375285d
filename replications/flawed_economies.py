"""Invented economies whose truth is known: sound ones, and ones with an ordinary flaw.

Each function takes a generator and returns a ``Trial``: the model on one sample, the quantity whose
90% band should contain the truth, and the model after the remedy that the diagnosis names.
``python -m replications.silent_misses`` runs them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import signal

import svarzoo as sz

DATES = 240
BURN_IN = 100
LAGS = np.array([[0.85, 0.05], [0.1, 0.8]])
SHORT_LAGS = np.array([[0.6, 0.1], [0.2, 0.5]])
RECURSIVE = np.array([[1, 0], [0.4, 1]])
UNRESTRICTED = np.array([[1, 0.6], [-0.5, 1]])
TIME = np.arange(DATES)[:, None]


@dataclass(frozen=True)
class Trial:
    """``model`` and ``remedy`` build models. ``estimand`` gives draws of a quantity from a fit."""

    model: Callable[[], Any]
    estimand: Callable[[sz.Fit], np.ndarray]
    truth: float
    remedy: Callable[[], Any] | None = None


# Shocks and series


def autoregression(root: float, errors: np.ndarray) -> np.ndarray:
    return signal.lfilter([1], [1, -root], errors, axis=0)


def shocks_of(law: str, rng: Generator, rows: int = DATES + BURN_IN, n: int = 2) -> np.ndarray:
    """Normal or independent t(3) shocks, or normal ones that share one scale."""
    if law == "independent t":
        return rng.standard_t(3, (rows, n))
    normal = rng.standard_normal((rows, n))
    if law == "one t weight":
        return normal / np.sqrt(rng.chisquare(5, (rows, 1)) / 3)
    if law == "common volatility":
        return normal * np.exp(autoregression(0.95, 0.2 * rng.standard_normal((rows, 1))))
    if law == "calm period":
        return normal * np.where(np.arange(rows) < rows - DATES // 2, 1, 0.35)[:, None]
    assert law == "normal"
    return normal


def dated(values: np.ndarray, names: Any = "gyabcd", freq: str = "Q") -> pd.DataFrame:
    """The rows after the burn-in."""
    values = values[BURN_IN:]
    dates = pd.period_range("1960-01", periods=len(values), freq=freq)
    return pd.DataFrame(values, dates, list(names)[: values.shape[1]])


def propagate(errors: np.ndarray, *lag_coefs: np.ndarray) -> np.ndarray:
    """y_t = Σ_l lag_coefs[l] y_{t-l} + errors_t."""
    values = errors.copy()
    for t in range(len(lag_coefs), len(values)):
        for lag, coefs in enumerate(lag_coefs, 1):
            values[t] += coefs @ values[t - lag]
    return values


def true_response(horizon: int, impact: np.ndarray, *lag_coefs: np.ndarray) -> np.ndarray:
    """Of all series to the first shock."""
    impulse = np.zeros((len(lag_coefs) + horizon + 1, len(impact)))
    impulse[len(lag_coefs)] = impact[:, 0]
    return propagate(impulse, *lag_coefs)[-1]


def response(name: str, horizon: int, scheme: Any = None) -> Callable[[sz.Fit], np.ndarray]:
    """Draws of the response of a series to the first shock, scaled to raise g by 1."""

    def estimand(fit: sz.Fit) -> np.ndarray:
        svar = fit.identify(scheme)
        irf = svar.sel(shock=svar.shock_names[0]).irf(horizon, scale={"g": 1})
        return irf.sel(response=name, horizon=horizon).draws.to_numpy()

    return estimand


# The noncausal VAR


def anticipation(fit: sz.Fit) -> np.ndarray:
    """The summed response of y in the eight periods ahead of a shock to g."""
    irf = fit.identify(sz.Cholesky()).sel(shock="g").irf(0, start=-8).sel(response="y")
    return irf.draws.sel(horizon=slice(-8, -1)).sum("horizon").to_numpy()


def noncausal(flaw: str, rng: Generator) -> Trial:
    """A causal economy, in which nothing is anticipated."""
    errors = shocks_of("one t weight", rng) @ RECURSIVE.T
    data = dated(propagate(errors, LAGS))
    trend = "c"
    remedy = {}
    if flaw == "trend":
        data = data + 0.5 * TIME
        remedy = {"trend": "ct"}
    elif flaw == "drifting walks":
        data = dated(np.cumsum(errors + 0.5, axis=0))
        remedy = {"trend": "ct"}
    elif flaw == "curve":
        data = data + 250 * (TIME / DATES) ** 2
        trend = "ct"
        remedy = {"trend": "ctt"}
    elif flaw == "waves":
        powers = pd.DataFrame((TIME / DATES) ** np.arange(3, 8), data.index).add_prefix("power_")
        data = data + 25 * np.sin(4 * np.pi * TIME / DATES)
        trend = "ctt"
        remedy = {"exog": powers}
    model = partial(sz.NoncausalVAR, data, 2, 2, no_leads=["g"], trend=trend)
    return Trial(model, anticipation, 0.0, partial(model, **remedy) if remedy else None)


def two_of_four_lead(rng: Generator) -> Trial:
    """A sound economy with many modes. The estimand is the sum of the two own leads."""
    lag_coefs = np.diag([0.95, 0.95, 0, 0])
    lead_coefs = np.diag([0, 0, 0.95, 0.95])
    impact = np.linalg.cholesky(0.8 * np.eye(4) + 0.2)
    seed = int(rng.integers(2**32))
    data = sz.simulate(
        DATES, lag_coefs=[lag_coefs], lead_coefs=[lead_coefs], impact=impact, df=4, random_seed=seed
    )

    def own_leads(fit: sz.Fit) -> np.ndarray:
        draws = fit.idata.posterior["lead_coefs"].to_numpy()
        return draws[..., 0, 2, 2] + draws[..., 0, 3, 3]

    model = partial(sz.NoncausalVAR, data, 1, 1, prior=sz.Flat(), lead_prior=sz.Flat(), trend="n")
    return Trial(model, own_leads, 1.9)


# Independent shocks


def impact_angle(fit: sz.Fit) -> np.ndarray:
    """The direction in (g, y) of the impact that lies nearest to the first true one."""
    impact = fit.identify().impact.sel(response=["g", "y"]).draws.to_numpy()
    angles = np.arctan(impact[:, :, 1] / impact[:, :, 0]).reshape(-1, impact.shape[-1])
    return angles[:, np.argmin(abs(np.sin(np.median(angles, axis=0) - TRUE_ANGLE)))]


TRUE_ANGLE = np.arctan(UNRESTRICTED[1, 0] / UNRESTRICTED[0, 0])


def student(law: str, rng: Generator, **options: Any) -> Trial:
    data = dated(propagate(shocks_of(law, rng) @ UNRESTRICTED.T, LAGS))
    return Trial(partial(sz.StudentSVAR, data, 1, **options), impact_angle, TRUE_ANGLE)


def volatility(kind: Any, law: str, rng: Generator) -> Trial:
    """Shocks that share one scale, which identifies neither."""
    data = dated(propagate(shocks_of(law, rng) @ UNRESTRICTED.T, LAGS))
    return Trial(partial(sz.VolatilitySVAR, data, 1, volatility=kind), impact_angle, TRUE_ANGLE)


def three_regimes(impact_changes: bool, rng: Generator) -> Trial:
    """Each shock is the larger one in one later regime. The last may have another impact."""
    regime = np.maximum(np.arange(DATES + BURN_IN) - BURN_IN, 0) * 3 // DATES
    shocks = shocks_of("normal", rng) * np.array([[1, 1], [3, 1], [1, 3]])[regime]
    errors = shocks @ UNRESTRICTED.T
    if impact_changes:
        errors[regime == 2] = shocks[regime == 2] @ np.array([[1, -0.3], [0.5, 1]]).T
    data = dated(propagate(errors, SHORT_LAGS))
    starts = [data.index[DATES // 3], data.index[2 * DATES // 3]]
    model = partial(sz.VolatilitySVAR, data, 1, volatility=sz.volatility.Regimes(starts))
    first_two = data.iloc[: 2 * DATES // 3]
    remedy = partial(sz.VolatilitySVAR, first_two, 1, volatility=sz.volatility.Regimes(starts[:1]))
    return Trial(model, impact_angle, TRUE_ANGLE, remedy if impact_changes else None)


def two_proxies(with_zeros: bool, rng: Generator) -> Trial:
    """With zeros, both proxies are zero on 28% of the dates, and the first alone on 17% more."""
    rows = 320 + BURN_IN
    shocks = shocks_of("independent t", rng, rows) / np.sqrt(3)
    kind = rng.random(rows)
    shocks[with_zeros & (kind < 0.28)] = 0
    surprises = shocks @ np.array([[1, 0.6], [-0.6, 1]]).T
    surprises[with_zeros & (kind > 0.83), 0] = 0
    errors = shocks @ np.array([[0.5, 0.3], [-0.3, 0.5]]).T + rng.standard_normal((rows, 2))
    data = dated(autoregression(0.5, errors))
    proxies = dated(surprises, ["rate", "stocks"])

    def larger_share(fit: sz.Fit) -> np.ndarray:
        return fit.identify().proxy_shares().draws.sel(proxy="rate").max("shock").to_numpy()

    model = partial(sz.StudentSVAR, data, 1, proxies=proxies)
    remedy = partial(model, proxies=proxies.mask(proxies == 0), missing="estimate")
    return Trial(model, larger_share, 1 / (1 + 0.6**2), remedy if with_zeros else None)


# Proxies, projections, forecasts and factors


def proxy(flaw: str, rng: Generator) -> Trial:
    shocks = shocks_of("normal", rng)
    values = propagate(shocks @ UNRESTRICTED.T, LAGS)
    measure = shocks[:, 0] + rng.standard_normal(len(shocks))
    if flaw == "predictable":  # with an R² of 0.1
        measure += np.sqrt(2 / 9) * np.roll(values[:, 1], 1) / values[:, 1].std()
    elif flaw == "moving average":
        measure += 0.8 * np.roll(measure, 1)
    data = dated(values)
    proxies = dated(measure[:, None], ["m"])
    model = partial(sz.ProxySVAR, data, 1, proxies=proxies, variable="g")
    remedy = partial(model, proxies=sz.transforms.purge(proxies, data, 2))
    harmed = "g" if flaw == "moving average" else "y"
    truth = true_response(4, UNRESTRICTED, LAGS)[data.columns.get_loc(harmed)]
    return Trial(model, response(harmed, 4), truth, remedy if flaw else None)


def projection(persistence: float, rng: Generator) -> Trial:
    """The shock moves y at once and again a period later. The truth is that of its innovation."""
    shocks = shocks_of("normal", rng)
    measure = autoregression(persistence, shocks[:, 0])
    y = autoregression(0.5, measure + np.roll(measure, 1) + 2 * shocks[:, 1])
    data = dated(y[:, None], "y")
    shock = dated(measure[:, None], "g")["g"]

    def on_impact(fit: sz.Fit) -> np.ndarray:
        return fit.irf().sel(response="y", horizon=0).draws.to_numpy()

    model = partial(sz.LocalProjection, data, 2, shock=shock, horizon=1)
    remedy = partial(sz.LocalProjection, data.join(shock), 2, shock="g", horizon=1)
    return Trial(model, on_impact, 1.0, remedy if persistence else None)


def news(flaw: str, rng: Generator) -> Trial:
    """Two shocks with news shares of 0.7 and 0.2. The estimand is the smaller one."""
    shares = np.array([0.7, 0.2])
    foreseen = shocks_of("normal", rng) * np.sqrt(shares)
    surprises = shocks_of("normal", rng) * np.sqrt(1 - shares)
    unexpected = surprises @ UNRESTRICTED.T + foreseen @ np.array([[0.3, 0], [0.2, -0.4]]).T
    values = propagate(unexpected + np.roll(foreseen, 1, axis=0) @ UNRESTRICTED.T, SHORT_LAGS)
    rational = values @ SHORT_LAGS.T + foreseen @ UNRESTRICTED.T
    data = dated(values)

    def model(forecasts: np.ndarray, clean: bool) -> sz.NewsVAR:
        frame = sz.clean_forecasts(data, dated(forecasts), 2) if clean else dated(forecasts)
        return sz.NewsVAR(data.loc[frame.index], 1, forecasts=frame)

    def smaller_share(fit: sz.Fit) -> np.ndarray:
        return fit.idata.posterior["news_share"].min("source").to_numpy()

    given = partial(model, rational, clean=flaw == "none, cleaned")
    remedy = None
    if flaw in ("late", "early"):
        shifted = np.roll(rational, 1 if flaw == "late" else -1, axis=0)
        given = partial(model, shifted, clean=True)
        remedy = partial(model, rational, clean=True)
    elif flaw == "sticky":
        sticky = autoregression(0.5, 0.5 * rational)
        given = partial(model, sticky, clean=False)
        remedy = partial(model, sticky, clean=True)
    return Trial(given, smaller_share, shares[1], remedy)


def favar(flaw: str, rng: Generator) -> Trial:
    """Sixty series load on three factors, to which a rate responds. The estimand is the response
    of the rate to its own shock after four periods."""
    lag_coefs = np.array(
        [[0.7, 0, 0, -0.2], [0, 0.7, 0, -0.2], [0, 0, 0.7, -0.2], [0.2, 0.2, 0.2, 0.6]]
    )
    impact = np.eye(4)
    impact[3, :3] = 0.4
    states = propagate(shocks_of("normal", rng, n=4) @ impact.T, lag_coefs)
    loadings = rng.standard_normal((60, 4))
    loadings[:30, 3] = 0
    series = states @ loadings.T + 1.5 * rng.standard_normal((len(states), 60))
    names = [f"x{i}" for i in range(60)]
    panel = dated(np.c_[series, states[:, 3]], [*names, "rate"])

    def own_response(fit: sz.Fit) -> np.ndarray:
        irf = fit.identify(sz.Cholesky()).sel(shock="rate").irf(4, scale={"rate": 1})
        return irf.sel(response="rate", horizon=4).draws.to_numpy()

    sound = partial(sz.FAVAR, lags=1, observed="rate", factors=3, slow=names[:30])
    model = partial(sound, panel)
    remedy = None
    if flaw == "levels":
        in_levels = panel.assign(**{name: panel[name].cumsum() for name in names[::2]})
        model, remedy = partial(sound, in_levels), model
    elif flaw == "factors":
        model = partial(sound, panel, factors=1)
        remedy = partial(sound, panel, factors="auto")
    return Trial(model, own_response, np.linalg.matrix_power(lag_coefs, 4)[3, 3], remedy)


# Any VAR


def plain(flaw: str, rng: Generator) -> Trial:
    errors = shocks_of("normal", rng) @ RECURSIVE.T
    lag_coefs = [SHORT_LAGS]
    if flaw == "lags":
        lag_coefs += [np.zeros((2, 2)), np.array([[0, 0], [0.3, -0.3]])]
    elif flaw == "unit roots":
        lag_coefs = [np.eye(2)]
    data = dated(propagate(errors, *lag_coefs))
    remedy = {}
    if flaw == "seasons":
        data += np.array([[2, 1], [-1, 2], [0, -2], [-1, -1]])[TIME[:, 0] % 4]
        remedy = {"exog": sz.transforms.seasonal_dummies(data)}
    elif flaw == "lags":
        remedy = {"lags": int(sz.checks.select_order(data, 6)["aic"].idxmin()[0])}
    elif flaw == "break":
        step = pd.Series(1.0 * (TIME[:, 0] >= DATES // 2), data.index, name="step")
        data = data.add(3 * step, axis=0)
        remedy = {"exog": step}
    elif flaw == "trend":
        data = data + 0.03 * TIME
        remedy = {"trend": "ct"}
    model = partial(sz.BVAR, data, lags=1)
    truth = true_response(4, RECURSIVE, *lag_coefs)[1]
    return Trial(
        model, response("y", 4, sz.Cholesky()), truth, partial(model, **remedy) if remedy else None
    )


# Six monthly series with twelve lags


def monthly(kind: str, law: str, root: float, rng: Generator) -> Trial:
    """420 months of six series with this root each. The estimand is on impact."""
    rows = 420 + BURN_IN
    shocks = shocks_of(law, rng, rows, 6)
    impact = np.eye(6) + 0.2 * np.tri(6, k=-1)
    impact[:2, :2] = RECURSIVE if kind == "BVAR" else UNRESTRICTED
    regime = np.maximum(np.arange(rows) - BURN_IN, 0) * 3 // 420
    if kind == "VolatilitySVAR":
        shocks *= np.array([[1] * 6, [3, 1, 1 / 3] * 2, [2] * 3 + [0.5] * 3])[regime]
    data = dated(autoregression(root, shocks @ impact.T), freq="M")
    measure = dated(shocks[:, :1] + rng.standard_normal((rows, 1)), "m", freq="M")["m"]

    def on_impact(fit: sz.Fit) -> np.ndarray:
        if kind == "LocalProjection":
            return fit.irf().sel(response="y", horizon=0).draws.to_numpy()
        impact = fit.identify().impact.draws
        ratios = impact.sel(response="y") / impact.sel(response="g")
        nearest = abs(ratios + 0.5).median(["chain", "draw"]).argmin("shock")
        return ratios.isel(shock=nearest).to_numpy()

    if kind == "BVAR":
        return Trial(partial(sz.BVAR, data, 12), response("y", 0, sz.Cholesky()), 0.4)
    if kind == "LocalProjection":
        return Trial(
            partial(sz.LocalProjection, data, 12, shock=measure, horizon=1), on_impact, -0.25
        )
    options = {
        "ProxySVAR": {"proxies": measure, "variable": "g"},
        "StudentSVAR": {},
        "VolatilitySVAR": {"volatility": sz.volatility.Regimes(list(data.index[[140, 280]]))},
    }
    return Trial(partial(getattr(sz, kind), data, 12, **options[kind]), on_impact, -0.5)


@dataclass(frozen=True)
class Economy:
    """``words`` is a pattern that names the flaw in a warning or note. A sound economy has none."""

    trial: Callable[[Generator], Trial]
    words: str | None = None


SHARED = "do not identify|only weakly"
HALVES = sz.volatility.Regimes(["1990Q1"])
ECONOMIES = {
    "NoncausalVAR: sound": Economy(partial(noncausal, "")),
    "NoncausalVAR: sound, two of four series lead": Economy(two_of_four_lead),
    "NoncausalVAR: a trend left in": Economy(partial(noncausal, "trend"), "trend is left"),
    "NoncausalVAR: random walks with drift": Economy(
        partial(noncausal, "drifting walks"), "trend is left"
    ),
    "NoncausalVAR: a curve under a linear trend": Economy(
        partial(noncausal, "curve"), "trend is left"
    ),
    "NoncausalVAR: long waves": Economy(partial(noncausal, "waves"), "trend is left"),
    "StudentSVAR: sound": Economy(partial(student, "independent t")),
    "StudentSVAR: one t weight": Economy(partial(student, "one t weight"), SHARED),
    "StudentSVAR: a common volatility": Economy(partial(student, "common volatility"), SHARED),
    "StudentSVAR: a calm period": Economy(partial(student, "calm period"), SHARED),
    "StudentSVAR: sound, two proxies": Economy(partial(two_proxies, False)),
    "StudentSVAR: one proxy alone often zero": Economy(partial(two_proxies, True), "exactly zero"),
    "VolatilitySVAR: sound, three regimes": Economy(partial(three_regimes, False)),
    "VolatilitySVAR: an impact that changes": Economy(
        partial(three_regimes, True), "impact of the shocks changes"
    ),
    "VolatilitySVAR: `Regimes`, a common calm period": Economy(
        partial(volatility, HALVES, "calm period"), SHARED
    ),
    "VolatilitySVAR: `Regimes`, a common volatility": Economy(
        partial(volatility, HALVES, "common volatility"), SHARED
    ),
    "VolatilitySVAR: `MarkovSwitching`, a common volatility": Economy(
        partial(volatility, sz.volatility.MarkovSwitching(), "common volatility"), SHARED
    ),
    "VolatilitySVAR: `Stochastic`, a common volatility": Economy(
        partial(volatility, sz.volatility.Stochastic(), "common volatility"), SHARED
    ),
    "VolatilitySVAR: `Stochastic`, one t weight": Economy(
        partial(volatility, sz.volatility.Stochastic(), "one t weight"), SHARED
    ),
    "ProxySVAR: sound": Economy(partial(proxy, "")),
    "ProxySVAR: a predictable proxy": Economy(partial(proxy, "predictable"), "is predictable"),
    "ProxySVAR: a moving average as proxy": Economy(
        partial(proxy, "moving average"), "is predictable"
    ),
    "LocalProjection: sound": Economy(partial(projection, 0.0)),
    "LocalProjection: a persistent shock": Economy(partial(projection, 0.7), "is persistent"),
    "NewsVAR: sound": Economy(partial(news, "")),
    "NewsVAR: sound, cleaned": Economy(partial(news, "none, cleaned")),
    "NewsVAR: forecasts a row late, then cleaned": Economy(partial(news, "late"), "look shifted"),
    "NewsVAR: forecasts a row early, then cleaned": Economy(partial(news, "early"), "look shifted"),
    "NewsVAR: sticky forecasts": Economy(partial(news, "sticky"), "are predictable"),
    "FAVAR: sound": Economy(partial(favar, "")),
    "FAVAR: half the panel in levels": Economy(partial(favar, "levels"), "look like levels"),
    "FAVAR: too few factors": Economy(partial(favar, "factors"), "too few factors"),
    "BVAR: sound": Economy(partial(plain, "")),
    "BVAR: sound, random walks": Economy(partial(plain, "unit roots")),
    "BVAR: seasons left in": Economy(partial(plain, "seasons"), "Seasons are left"),
    "BVAR: too few lags": Economy(partial(plain, "lags"), "too few lags"),
    "BVAR: a break in the mean": Economy(partial(plain, "break"), "a break in the mean"),
    "BVAR: a trend left in": Economy(partial(plain, "trend"), "trend may be left"),
    "BVAR: sound, monthly": Economy(partial(monthly, "BVAR", "normal", 0.9)),
    "BVAR: sound, monthly random walks": Economy(partial(monthly, "BVAR", "normal", 1.0)),
    "ProxySVAR: sound, monthly": Economy(partial(monthly, "ProxySVAR", "normal", 0.9)),
    "LocalProjection: sound, monthly": Economy(partial(monthly, "LocalProjection", "normal", 0.9)),
    "VolatilitySVAR: sound, monthly": Economy(partial(monthly, "VolatilitySVAR", "normal", 0.9)),
    "StudentSVAR: sound, monthly": Economy(partial(monthly, "StudentSVAR", "independent t", 0.9)),
    "StudentSVAR: a common volatility, monthly": Economy(
        partial(monthly, "StudentSVAR", "common volatility", 0.9), SHARED
    ),
}
