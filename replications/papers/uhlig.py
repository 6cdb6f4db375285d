"""Uhlig (2005)."""

import svarzoo as sz
from replications.figures import SEEDED, Figures, bracket, study
from tests import shared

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
