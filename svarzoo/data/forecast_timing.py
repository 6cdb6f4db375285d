"""Whether forecasts look rational, and dated as they should be."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from svarzoo.arrays import Array, regress, unit_columns

# The key in the attrs of cleaned forecasts for the warnings on the dates of the raw ones.
MISDATED = "misdated"


def _share(outcomes: Array, forecasts: Array, shift: int = 0) -> float:
    """The share of one series' squared forecast errors that its own recent past explains.

    With a ``shift``, each forecast is taken from that many rows further down.
    """
    t = np.arange(2, len(outcomes) - 1)
    misses = outcomes[t + 1] - forecasts[t + shift]
    known = np.c_[np.ones(len(t)), forecasts[t + shift], forecasts[t + shift - 1], outcomes[t]]
    fitted = known @ regress(misses, known)
    return float(fitted @ fitted / (misses @ misses))


def predictable(data: pd.DataFrame, forecasts: pd.DataFrame, shift: int = 0) -> pd.Series:
    """That share for each series."""
    return pd.Series({k: _share(data[k].to_numpy(), forecasts[k].to_numpy(), shift) for k in data})


def by_chance(rows: int) -> float:
    """The share that chance explains once in a thousand times."""
    return float(special.chdtri(4, 0.001) / rows)


def misdated(frames: Sequence[pd.DataFrame]) -> list[str]:
    """A warning for each series whose forecasts would be far better one date earlier or later.

    ``frames`` has the outcomes, and then the forecasts from the nearest horizon on.
    """
    messages = []
    for nearer, farther in pairwise(frames):
        given = predictable(nearer, farther)
        others = pd.DataFrame({shift: predictable(nearer, farther, shift) for shift in (-1, 1)})
        suspect = (given > max(0.1, by_chance(len(nearer)))) & (others.min(axis=1) < given / 3)
        for name, shift in others.idxmin(axis=1)[suspect].items():
            messages.append(
                f"The dates of the forecasts of {name!r} look shifted by one: its forecast errors "
                f"are far less predictable with forecasts.shift({-shift}). Row t must be the "
                "forecast made at t."
            )
    return list(dict.fromkeys(messages))


def look_fitted(frames: list[pd.DataFrame]) -> bool:
    """Whether the nearest forecasts' errors are less predictable than chance would leave them, as
    those of a regression on the same dates are. ``frames`` begins with the outcomes."""
    misses = frames[0].to_numpy()[1:] - frames[1].to_numpy()[:-1]
    known = np.c_[np.hstack(frames)[:-1], np.ones(len(misses))]
    white = np.linalg.qr(unit_columns(misses)[0])[0]
    statistic = len(misses) * np.sum((known @ regress(white, known)) ** 2)
    return bool(special.chdtr(white.shape[1] * known.shape[1], statistic) < 0.001)
