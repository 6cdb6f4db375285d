"""The Monte Carlo study of Nelimarkka's dissertation, section 4.3: a New Keynesian model with news.

    python -m replications.new_keynesian SAMPLES FOLDER

prints the selection rates and writes the figure. A run that is stopped resumes from FOLDER.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import svarzoo as sz

BETA, SIGMA, PHI, THETA, ALPHA, EPSILON = 0.99, 2, 1, 2 / 3, 1 / 3, 6
ON_INFLATION, ON_GAP, SMOOTHING, RHO, NOISE = 1.5, 0.5 / 4, 0.8, 0.9, 0.5
NAMES = ["technology", "gap", "inflation", "rate"]
# The periods by which news comes ahead and the second observable; the published eigenvalue and
# rate.
DESIGNS = {
    (3, "gap"): (14.13, 98.8),
    (3, "rate"): (0.71, 20.5),
    (16, "gap"): (1.59, 96.9),
    (16, "rate"): (1.37, 100.0),
}


def solve(ahead: int) -> tuple[np.ndarray, np.ndarray]:
    """``x_t = transition @ x_{t-1} + impact @ (news, policy, surprise)``, with x starting with
    NAMES."""
    size = 4 + ahead
    slope = (1 - THETA) * (1 - BETA * THETA) / THETA * (1 - ALPHA) / (1 - ALPHA + ALPHA * EPSILON)
    kappa = slope * (SIGMA + (PHI + ALPHA) / (1 - ALPHA))
    psi = (1 + PHI) / (SIGMA * (1 - ALPHA) + PHI + ALPHA)
    # now @ x_t = future @ E x_{t+1} + past @ x_{t-1} + shocks @ e_t
    now, future, past, shocks = np.eye(size), *np.zeros((2, size, size)), np.zeros((size, 3))
    past[0, [0, -1]], shocks[0, 2] = (RHO, 1), NOISE
    now[1, [0, 3]], future[1, :3] = (psi, 1 / SIGMA), (psi, 1, 1 / SIGMA)
    now[2, 1], future[2, 2] = -kappa, BETA
    now[3, 1:3], past[3, 3], shocks[3, 1] = (-ON_GAP, -ON_INFLATION), SMOOTHING, 1
    shocks[4, 0], past[5:, 4:-1] = 1, np.eye(ahead - 1)
    transition = np.zeros((size, size))
    for _ in range(1000):
        transition = np.linalg.solve(now - future @ transition, past)
    return transition, np.linalg.solve(now - future @ transition, shocks)


def observables(second: str) -> list[str]:
    return ["technology", second, "inflation"]


def largest_eigenvalue(ahead: int, second: str) -> float:
    """Above one, the observables are nonfundamental (Fernández-Villaverde and others 2007)."""
    (transition, impact), rows = solve(ahead), [NAMES.index(name) for name in observables(second)]
    return abs(
        np.linalg.eigvals(transition - impact @ np.linalg.solve(impact[rows], transition[rows]))
    ).max()


def sample(ahead: int, second: str, seed: int) -> pd.DataFrame:
    transition, impact = solve(ahead)
    impact = np.pad(impact, ((0, 0), (0, len(impact) - 3)))
    states = sz.simulate(250, lag_coefs=[transition], impact=impact, df=4, random_seed=seed)
    return states.iloc[:, :4].set_axis(NAMES, axis=1)[observables(second)]


def selection(ahead: int, second: str, seed: int) -> pd.DataFrame:
    data = sample(ahead, second, seed)
    table = sz.checks.select_order(data, 6, 5, max_order=6, own_leads=["technology"])
    return pd.DataFrame([table["aic"].idxmin()], columns=["lags", "leads"]).assign(
        failed=table["aic"].isna().sum()
    )


def estimated_responses(ahead: int, seed: int) -> pd.DataFrame:
    """From the orders that the paper selects most often. Technology should jump at horizon 0."""
    data = sample(ahead, "gap", seed)
    fit = sz.NoncausalVAR(data, 1, 2, own_leads=["technology"]).estimate()
    paths = (
        fit.identify(sz.MaxShare("technology", (-20, 40)))
        .irf(40, start=-20)
        .median()
        .values[..., 0]
    )
    # A noncausal shock has no date of its own. As in the paper, it takes that of technology's jump.
    jump = np.diff(paths[:, 0]).argmax() + 1
    causal = sz.BVAR(data, 3).estimate().identify(sz.BarskySims("technology", 40)).irf(12 + ahead)
    columns = {
        "Noncausal VAR(1,2)": paths[jump - ahead : jump + 13],
        "Causal VAR(3)": causal.median(),
    }
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def response_figure(samples: int, folder: str, ahead: int = 3) -> Figure:
    jobs = {i: partial(estimated_responses, ahead) for i in range(samples)}
    found = sz.fit_many(jobs, folder=folder)
    transition, impact = solve(ahead)
    truth = [(np.linalg.matrix_power(transition, h) @ impact)[:3, 0] for h in range(13 + ahead)]
    coords = {"horizon": range(-ahead, 13), "response": observables("gap")}

    def draws(values: list, label: str) -> sz.Draws:
        values = np.reshape(values, (-1, 13 + ahead, 3))
        return sz.Draws(xr.DataArray(values, coords, ["draw", *coords], "Responses to news"), label)

    estimates = [
        draws([table[name] for table in found.values()], name)
        for name in next(iter(found.values()))
    ]
    return estimates[0].plot(estimates[1], draws(truth, "True"), bands=0.68)


def main(samples: int, folder: str) -> None:
    jobs = {(*design, i): partial(selection, *design) for i in range(samples) for design in DESIGNS}
    chosen = pd.concat(dict(sz.fit_many(jobs, folder=folder)))
    print(
        "| news ahead | observables | eigenvalue, published | svarzoo | noncausal, published | "
        "svarzoo |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for (ahead, second), (eigenvalue, published) in DESIGNS.items():
        picks = chosen.xs(ahead).xs(second)
        cells = [
            ahead,
            ", ".join(observables(second)),
            eigenvalue,
            f"{largest_eigenvalue(ahead, second):.2f}",
        ]
        print(
            "|",
            *(f"{x} |" for x in cells),
            f"{published}% | {(picks.leads > 0).mean():.0%} of {len(picks)} |",
        )
    print(f"\n{chosen.failed.sum()} of {21 * len(chosen)} models had no stable maximum.")
    response_figure(samples, folder).savefig(Path(folder, "new_keynesian.png"), dpi=130)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
