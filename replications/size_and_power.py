"""How often the tests of a VAR's information reject, where they should not and where they should.

python -m replications.size_and_power SAMPLES [DESIGN ...]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import svarzoo as sz

checks = sz.checks


def causal(rows: int, seed: int, effect: float = 0.0) -> pd.DataFrame:
    """A VAR(1) with t(5) errors, in which the last of three series has this effect on the
    others."""
    lags = [[[0.5, 0.1, effect], [0.2, 0.4, effect], [0.3, 0.0, 0.5]]]
    return sz.simulate(rows, lag_coefs=lags, df=5, random_seed=seed)


def clustered(rows: int, seed: int) -> pd.DataFrame:
    """The same without that effect, and with ARCH errors."""
    errors = np.random.default_rng(seed).standard_normal((rows, 3))
    for t in range(1, rows):
        errors[t] *= np.sqrt(0.5 + 0.5 * errors[t - 1] ** 2)
    lags = [[[0.5, 0.1, 0.0], [0.2, 0.4, 0.0], [0.3, 0.0, 0.5]]]
    return sz.simulate(rows, lag_coefs=lags, errors=errors)


def short(rows: int, seed: int) -> pd.DataFrame:
    """A VAR(2), of which the tests fit one lag."""
    return sz.simulate(rows, lag_coefs=[0.4 * np.eye(3), -0.3 * np.eye(3)], df=5, random_seed=seed)


def moving_average(rows: int, seed: int, weight: float, skewed: bool = True) -> pd.DataFrame:
    """Two series, of which the first is ``e_t + weight e_{t-1}``. Above 1 it is not fundamental."""
    rng = np.random.default_rng(seed)
    shocks = rng.exponential(size=(rows + 1, 2)) if skewed else rng.standard_t(4, (rows + 1, 2))
    return pd.DataFrame(shocks[1:] + [weight, 0] * shocks[:-1], columns=["y1", "y2"])


def granger(data: pd.DataFrame) -> pd.DataFrame:
    return checks.joint_granger(data, 1, causing="y3", draws=99)


def independence(data: pd.DataFrame) -> pd.DataFrame:
    table = checks.serial_independence(data, 1, draws=99)
    return table.set_axis(["Cramér-von Mises", "Fisher", "Tippett"])


def martingale(data: pd.DataFrame) -> pd.DataFrame:
    tables = checks.sahneh(data, 4), checks.martingale(data, 4)[-1:]
    return pd.concat(tables).set_axis(["`sahneh`", "its bootstrap", "`martingale`"])


# The test, the data, and whether they meet its hypothesis.
DESIGNS = {
    "no effect": (granger, causal, True),
    "an effect of 0.2": (granger, partial(causal, effect=0.2), False),
    "independent errors": (independence, causal, True),
    "a lag too few": (independence, short, False),
    "ARCH errors": (independence, clustered, False),
    "fundamental, skewed": (martingale, partial(moving_average, weight=0.5), True),
    "not fundamental, skewed": (martingale, partial(moving_average, weight=2.0), False),
    "not fundamental, t(4)": (martingale, partial(moving_average, weight=2.0, skewed=False), False),
}


def rejections(design: str, rows: int, samples: int) -> pd.Series:
    """The share of samples with a p-value of at most 5%, for each row of the test."""
    test, data, _ = DESIGNS[design]
    return pd.DataFrame([test(data(rows, seed)).p_value <= 0.05 for seed in range(samples)]).mean()


if __name__ == "__main__":
    print("| data | hypothesis | test | rejected in 250 dates |\n| --- | --- | --- | --- |")
    for name in sys.argv[2:] or DESIGNS:
        holds = DESIGNS[name][2]
        rates = rejections(name, 250, int(sys.argv[1]))
        cells = ", ".join(rates.index), ", ".join(f"{rate:.1%}" for rate in rates)
        print(f"| {name} | {'true' if holds else 'false'} | {cells[0]} | {cells[1]} |", flush=True)
