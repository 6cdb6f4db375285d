"""Blanchard and Quah (1989)."""

import numpy as np

import svarzoo as sz
from replications.figures import Figure, Figures, study
from tests import shared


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
