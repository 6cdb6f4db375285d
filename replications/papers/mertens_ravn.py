"""Mertens and Ravn (2013)."""

import warnings

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, bracket, study
from tests import shared


@study
def mertens_ravn() -> Figures:
    """Personal and corporate taxes (Mertens and Ravn 2013)

    `mertens_ravn` with `BVAR(lags=4)` and `ExternalInstrument` on both narrative proxies. Output
    responds, in percent, to a cut of one point in the personal tax rate. The corporate proxy is
    weak, and `identify` warns of that. So does `irf` of the tax rate's impact, which is near zero
    in some draws.

    The bands are wide, and rightly so: the proxies have 13 and 16 dates that are not zero. The
    paper's narrow ones come from a wild bootstrap, which leaves out the noise in the proxies'
    covariance with the errors (Jentsch and Lunsford 2019). So svarzoo offers moving blocks, and no
    wild bootstrap.
    """
    data = shared.load("mertens_ravn")
    model = sz.BVAR(data.loc[:, :"debt"], 4)
    fits = (
        model.estimate(),
        model.sample(**SEEDED),
        model.bootstrap(2000, block_length="auto", random_seed=1),
    )
    for place, order in (("first", ["apitr", "acitr"]), ("second", ["acitr", "apitr"])):
        scheme = sz.ExternalInstrument(data[["m_pi", "m_ci"]], variable=order)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The first-stage F for 'acitr'|scale: the impact")
            svars = [fit.identify(scheme).sel(shock="apitr") for fit in fits]
            point, draws, resampled = (
                x.irf(4, scale={"apitr": -1}).sel(response="rgdp") for x in svars
            )
        yield Figure(f"personal tax {place}: least squares at 0 to 4", "", point.median())
        yield bracket("posterior on impact", "", draws.sel(horizon=0))
        band, expected = (
            resampled.sel(horizon=0).quantile([0.16, 0.84]),
            {"first": (-3.07, 3.82)}.get(place),
        )
        name, published = "moving-block bootstrap", "narrow, by a wild one" * bool(expected)
        yield Figure(name, published, band, expected, 0.15 * 6.89, "[{:.2f}, {:.2f}]")
        yield Figure(
            "output rises", "yes", min(point.median().min(), draws.median().min()) > 0, True
        )
    yield Figure("first-stage F of the corporate rate", "", svars[0].diagnostics["first_stage_f"])
