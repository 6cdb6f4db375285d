"""Blanchard and Perotti (2002)."""

import numpy as np

import svarzoo as sz
from replications.figures import Figure, Figures, study
from tests import shared


@study
def blanchard_perotti() -> Figures:
    """Taxes and spending (Blanchard and Perotti 2002)

    `blanchard_perotti` with 4 lags, `trend="ctt"`, an elasticity of 2.08 and taxes first, by least
    squares. The original data, with all government and net taxes, are not at hand: these have
    federal receipts, and run from 1950 to 2006.
    """
    data = shared.load("blanchard_perotti")
    scheme = sz.BlanchardPerotti(taxes="tax", spending="g", output="gdp")
    svar = sz.BVAR(data, 4, trend="ctt").estimate().identify(scheme)
    effects = svar.diagnostics["coefficients"].sel(coefficient=["c1", "c2"]).median().values
    ratios = np.exp(data[["tax", "g"]].rsub(data.gdp, axis=0)).mean().to_numpy()
    yield Figure("c1 and c2 as elasticities", "", effects, [-0.072, 0.215], 5e-4, "{:.3f}")
    yield Figure("in dollars", "-0.87, 0.96", effects * ratios, [-0.40, 1.06], 0.01)
