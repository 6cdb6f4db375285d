"""A VAR after March 2020 (Lenza and Primiceri)."""

import numpy as np
import pandas as pd

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from svarzoo.errors import collected_warnings
from tests import shared


def pandemic_var(tightness: float | None = None, **fixed: object) -> sz.BVAR:
    raw = shared.tidy("lenza_primiceri_2022", "M")
    real = {"consumption": raw.pce / raw.pcepi, "services": raw.pces / raw.dserrg3m086sbea}
    logged = raw[["payems"]].assign(**real).join(raw[["pcepi", "dserrg3m086sbea", "pcepilfe"]])
    data = raw[["unrate"]].join(100 * np.log(logged))
    before = data[13:].loc[:"2020-02"].to_numpy()
    squares = [np.polyfit(x[:-1], x[1:], 1, full=True)[1].item() for x in before.T]
    prior = sz.ConjugateMinnesota(tightness, variances=np.divide(squares, len(before) - 3))
    return sz.BVAR(data, 13, prior=prior, volatility=sz.volatility.Pandemic("2020-03", **fixed))


@study
def lenza_primiceri() -> Figures:
    """A VAR after March 2020 (Lenza and Primiceri 2022)

    Their seven monthly series to May 2021, with 13 lags and `Pandemic("2020-03")`. `variances` come
    from an AR(1) on the estimation rows before it. The marginal likelihoods are at a tightness of
    0.2, with scales of 10, 50 and 20 and a decay of 0.8, and without scaling. We have not seen the
    published figures.
    """
    medians = pandemic_var().sample(**SEEDED).idata.posterior.median(["chain", "draw"])
    yield Figure("tightness", "", medians["tightness"], 0.124, 0.003, "{:.3f}")
    scales = np.array([18.0, 70.2, 20.9])
    yield Figure("scales", "", medians["pandemic_scale"], scales, 0.04 * scales, "{:.1f}")
    yield Figure("decay", "", medians["pandemic_decay"], 0.78, 0.01)
    for name, scales, expected in (("", [10, 50, 20], 1188.1284), (", unscaled", 1, 292.8117)):
        value = pandemic_var(0.2, scales=scales, decay=0.8).log_marginal_likelihood()
        yield Figure(f"log marginal likelihood{name}", "", value, expected, 1e-3, "{:.4f}")


@study
def fred_through_2020() -> Figures:
    """FRED-MD through 2020

    From 1959, with 12 lags: `unrate`, `fedfunds`, and 100 times the logs of `indpro`, `payems`,
    `dpcera3m086sbea`, `cpiaucsl` and `oilpricex`. The figures are the errors' standard deviations
    to 2023 over those to 2019.
    """
    panel = shared.load("fred_md").loc[:"2023"]
    logged = panel[["indpro", "payems", "dpcera3m086sbea", "cpiaucsl", "oilpricex"]]
    data = panel[["unrate", "fedfunds"]].join(100 * np.log(logged))

    def sd(data: pd.DataFrame, **options: object) -> np.ndarray:
        posterior = sz.BVAR(data, 12, **options).sample(**SEEDED).idata.posterior
        return np.sqrt(np.diag(posterior["error_cov"].median(["chain", "draw"])))

    calm, pandemic = sd(data[:"2019"]), sz.volatility.Pandemic("2020-03")
    with collected_warnings() as warned:
        yield Figure("constant volatility", "", sd(data) / calm)
    yield Figure("which warns of April 2020", "", "2020-04" in "".join(warned), True)
    yield Figure("`Pandemic`", "", sd(data, volatility=pandemic) / calm, np.ones(7), 0.1)
