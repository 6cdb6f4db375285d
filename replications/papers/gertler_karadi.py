"""Gertler and Karadi (2015)."""

import warnings

import numpy as np

import svarzoo as sz
from replications.figures import SEEDED, Figure, Figures, study
from tests import shared


@study
def gertler_karadi() -> Figures:
    """High-frequency surprises (Gertler and Karadi 2015)

    `gertler_karadi` with 12 lags and `Flat()`. Responses are those of `gs1`, `logip`, `logcpi` and
    `ebp` to a unit rise in `gs1`. The data are the original ones. `ProxySVAR` warns that the
    proxy is predictable; the notebook on monetary proxies purges it.
    """
    data = shared.load("gertler_karadi")
    instrument = data.pop("ff4_tc")
    routes = {
        "`ExternalInstrument`": (
            sz.BVAR(data, 12, prior=sz.Flat()),
            sz.ExternalInstrument(instrument, variable="gs1"),
        ),
        "`ProxySVAR`": (sz.ProxySVAR(data, 12, proxies=instrument, prior=sz.Flat()), None),
    }
    expected = np.array([[1, 0.148, -0.168, 0.578], [-0.429, -2.126, -0.474, 0.067]])

    def responses(svar: sz.Structural, q: float | list[float]) -> np.ndarray:
        return svar.irf(24, scale={"gs1": 1}).sel(horizon=[0, 24]).quantile(q).values[..., 0]

    for name, (model, scheme) in routes.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The proxy 'ff4_tc' is predictable", sz.ModelWarning)
            point, posterior = model.estimate().identify(scheme), model.sample(**SEEDED)
        stage = [point.diagnostics[key] for key in ("first_stage_f", "robust_first_stage_f")]
        yield Figure(
            f"{name}: first-stage F, robust",
            "21.55, about 17.5",
            stage,
            [21.55, 17.5],
            [0.005, 0.05],
        )
        for when, found, values in zip((0, 24), responses(point, 0.5), expected, strict=True):
            yield Figure(f"estimate at {when}", "", found, values, 5e-4, "{:.3f}")
        low, high = responses(posterior.identify(scheme), [0.05, 0.95])
        inside = (low - 1e-12 <= expected) & (expected <= high + 1e-12)
        yield Figure("the 90% bands contain it", "", inside.all(), True)
