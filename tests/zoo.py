"""The table of models and schemes that the suite in ``test_zoo.py`` runs every output on."""

from collections.abc import Callable
from dataclasses import dataclass

import svarzoo as sz
from tests.simulated import NAMES, outlays

DUMMIES = sz.ConjugateMinnesota(sum_of_coefs=None, unit_root=5.0)


@dataclass(frozen=True)
class Case:
    model: Callable  # from the data
    scheme: object = None


MODELS = {
    "conjugate": lambda data: sz.BVAR(data, 2, trend="ct", exog=outlays(data)),
    "dummies": lambda data: sz.BVAR(data, 1, prior=DUMMIES, errors="t"),
    "minnesota": lambda data: sz.BVAR(data, 2, prior=sz.Minnesota(), trend="n"),
    "minnesota-t": lambda data: sz.BVAR(data, 2, errors="t"),
    "flat": lambda data: sz.BVAR(data, 2, prior=sz.Flat()),
    "noncausal": lambda data: sz.NoncausalVAR(
        data, 2, 2, no_leads=["spending"], own_leads=["rate"], trend="ct", exog=outlays(data)
    ),
    "no-leads": lambda data: sz.NoncausalVAR(data, 2, 0),
    "no-lags": lambda data: sz.NoncausalVAR(data, 0, 1),
}
CASES = {f"{name}, cholesky": Case(model, sz.Cholesky(NAMES)) for name, model in MODELS.items()}
