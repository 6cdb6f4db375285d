"""The demo: US fiscal multipliers with and without anticipation."""

from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import svarzoo as sz

HORIZON, START = 40, -10
HORIZONS = [0, 4, 8, 20]


def run(out: Path) -> None:
    """Fit the noncausal VAR and its causal twin, print the results and write the figures."""
    matplotlib.use("Agg")
    data = sz.datasets.load("us_macro")
    ratio = float(np.exp((data["gdp"] - data["spending"]) / 100).mean())
    print(f"US {', '.join(data.columns)} per head, {data.index[0]} to {data.index[-1]}.")

    svars = []
    for leads in (4, 0):
        model = sz.NoncausalVAR(data, lags=4, leads=leads, trend="ctt", no_leads=["spending"])
        print(flush=True)
        fit = model.sample(1000, random_seed=1)
        print(fit.diagnose())
        svars.append(fit.identify(sz.Cholesky()))

    roles = {"shock": "spending", "policy": "spending", "response": "gdp"}
    multipliers = [s.multiplier(20, start=START, ratio=ratio, **roles) for s in svars]  # type: ignore[arg-type]
    print("\nCumulative GDP multiplier of federal spending: median [68% band]")
    print(pd.DataFrame({draws.label: _column(draws) for draws in multipliers}).to_string())
    print(
        f"Each sum starts {-START} quarters before the shock, so that anticipation counts.\n"
        f"Spending here is federal only, and GDP is {ratio:.1f} times as large. The sample also "
        "misses\nthe Korean war, so the bands are wide."
    )

    noncausal, causal = (svar.sel(shock="spending") for svar in svars)
    histograms = [draws.sel(horizon=HORIZONS) for draws in multipliers]
    figures = {
        "responses": noncausal.irf(HORIZON, start=START).plot(causal.irf(HORIZON, start=START)),
        "multiplier": multipliers[0].plot(multipliers[1]),
        "multiplier_histogram": histograms[0].plot(histograms[1], kind="histogram"),
        "variance_shares": svars[0].fevd(HORIZON, start=START).plot(),
        "history": svars[0].history(start="1995Q1").plot(),
        "shocks": noncausal.shocks().plot(),
    }
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png", dpi=150)
        plt.close(figure)
    print(f"\nWrote {len(figures)} figures to {out}")


def _column(multiplier: sz.Draws) -> pd.Series:
    table = multiplier.sel(horizon=HORIZONS).summary().set_index("horizon")
    return table.apply("{0[median]:5.2f} [{0[q16]:5.2f}, {0[q84]:5.2f}]".format, axis=1)
