"""Kilian (2009)."""

import pymc as pm

import svarzoo as sz
from replications.figures import SEEDED, Figures, bracket, study
from tests import shared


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
