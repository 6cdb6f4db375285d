"""Bernanke, Boivin and Eliasz (2005)."""

import warnings

import svarzoo as sz
from replications.figures import Figure, Figures, study
from tests import shared


@study
def bernanke_boivin_eliasz() -> Figures:
    """The factor-augmented VAR (Bernanke, Boivin and Eliasz 2005)

    `bernanke_boivin_eliasz` with 3 factors, the funds rate and 13 lags, by least squares. Real
    activity, prices and wages are slow. The price puzzle is the highest response of the CPI, in
    percent, to a rise of 0.25 points in the funds rate. The fit warns that three factors are too
    few.
    """
    panel = shared.load("bernanke_boivin_eliasz")
    slow = [*panel.loc[:, "ipp":"gmcanq"], *panel.loc[:, "pwfsa":"lehm"]]
    model = sz.FAVAR(panel, 13, observed="fyff", factors=3, slow=slow, differences={"punew": 1})
    published = {"ip": 0.707, "punew": 0.870, "fygm3": 0.975, "lhur": 0.817, "fm2": 0.052}
    for name, value in published.items():
        yield Figure(
            f"R-squared of `{name}`", f"{value:.3f}", model.r_squared()[name], value, 0.04, "{:.3f}"
        )
    peaks = []
    for each in (model, sz.BVAR(panel[["ip", "punew", "fyff"]], 13)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "There are too few factors", sz.ModelWarning)
            fit = each.estimate()
        svar = fit.identify(sz.Cholesky()).sel(shock="fyff", response="punew")
        peaks.append(100 * svar.irf(48, cumulate="punew", scale={"fyff": 0.25}).draws.max())
    yield Figure("price puzzle: FAVAR, three-variable VAR", "smaller", peaks, form="{:.3f}")
    yield Figure("it is smaller", "yes", peaks[0] < peaks[1], True)
