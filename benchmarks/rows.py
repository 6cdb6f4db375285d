"""The workloads, with the peers' figures and the targets on the peers' machine."""

from collections.abc import Callable
from dataclasses import dataclass

import svarzoo as sz
from benchmarks.measure import ess_rate, seconds
from tests import shared


@dataclass(frozen=True)
class Row:
    """A workload. ``measure`` takes a seed. Its unit is seconds, or something per second."""

    name: str
    unit: str
    measure: Callable[[int], float]
    peer: str
    peer_figure: float
    target: float


def noncausal(seed: int) -> float:
    data = shared.load("fiscal_foresight")
    model = sz.NoncausalVAR(data, lags=4, leads=4, trend="ctt", no_leads=["spending"])
    return ess_rate(model, seed, draws=2000)


def hierarchical(seed: int, dummies: bool = False) -> float:
    data, results = shared.reference("glp_marginal_likelihood")
    dummy = None if dummies else False
    prior = sz.ConjugateMinnesota(
        sum_of_coefs=dummy, unit_root=dummy, variances=results["prior"]["psi"]
    )
    return ess_rate(sz.BVAR(data, 5, prior=prior), seed, draws=2500)


def conjugate_draws(seed: int) -> float:
    data = shared.load("uhlig")
    model = sz.BVAR(data, 12, prior=sz.ConjugateMinnesota(0.2))
    return seconds(lambda: model.sample(cores=1, random_seed=seed, progressbar=False))


ROWS = [
    Row("noncausal VAR(4,4), fiscal", "min ESS/s", noncausal, "two-block Gibbs", 2.6, 20),
    Row("hierarchical Minnesota", "min ESS/s", hierarchical, "BVAR 1.0.5", 278, 2800),
    Row(
        "hierarchical, both dummy priors",
        "min ESS/s",
        lambda seed: hierarchical(seed, dummies=True),
        "BVAR 1.0.5",
        29,
        300,
    ),
    Row("4,000 conjugate draws, 12 lags", "s", conjugate_draws, "Impulso 0.1.3", 0.13, 0.13),
]
