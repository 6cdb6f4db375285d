"""Balanced and filled panels, and their principal components."""

import numpy as np
import pandas as pd

from svarzoo.arrays import Array, regress
from svarzoo.data.dates import span
from svarzoo.errors import DataError, DataWarning, listing, warn

MOST_ROUNDS = 5000


def balance(panel: pd.DataFrame, required: list[str], offer: str = "") -> pd.DataFrame:
    """The largest complete block of a panel that has the ``required`` series, with a notice."""
    seen, rows = panel.notna().to_numpy(), len(panel)
    holes = np.vstack([np.zeros(panel.shape[1], int), (~seen).cumsum(axis=0)])
    needed, best = panel.columns.isin(required), (0, 0, 0)
    for first in np.unique(seen.argmax(axis=0)):
        for last in np.unique(rows - seen[::-1].argmax(axis=0)):
            complete = holes[last] == holes[first]
            if complete[needed].all():
                best = max(best, ((last - first) * complete.sum(), first, last))
    if best[0] <= 0:
        raise DataError(f"{listing(required)} must be observed without a gap. Shorten the sample.")
    block = panel.iloc[best[1] : best[2]]
    usable = block.notna().all() & ((block.nunique() > 1) | needed)
    notes = []
    if len(block) < rows:
        notes.append(f"kept the dates {span(block.index)}, {len(block)} of {rows}")
    if not usable.all():
        dropped = listing(block.columns[~usable], most=len(usable))
        notes.append(f"dropped the incomplete or constant series {dropped}")
    if notes:
        warn(f"To balance the panel, {' and '.join(notes)}. {offer}".strip(), DataWarning)
    return block.loc[:, usable]


def fill(panel: pd.DataFrame, count: int) -> pd.DataFrame:
    """The panel with its gaps at what so many components predict (Stock and Watson 2002).

    Each is shrunk by the share of it that is noise (Josse and Husson 2012). Otherwise a weak one
    could grow without bound on the gaps of a few short series.
    """
    if not (holes := panel.isna().to_numpy()).any():
        return panel
    mean, sd = panel.mean(), panel.std(ddof=0)
    table = ((panel - mean) / sd).fillna(0).to_numpy(copy=True)
    for _ in range(MOST_ROUNDS):
        center = table.mean(axis=0)
        centred = table - center
        sizes, axes = np.linalg.eigh(centred.T @ centred)
        axes = axes[:, -count:] * np.sqrt(1 - sizes[:-count].mean() / sizes[-count:])
        before, table[holes] = table[holes], (center + centred @ axes @ axes.T)[holes]
        if abs(table[holes] - before).max() < 1e-4:
            break
    else:
        warn(
            "The values filled into the panel have not settled. Drop its shortest series.",
            DataWarning,
        )
    return panel.fillna(pd.DataFrame(table, panel.index, panel.columns) * sd + mean)


def components(panel: pd.DataFrame) -> tuple[Array, Array]:
    """The unit-variance principal components of a standardised panel, and each one's share.

    Each has the sign with which its loadings sum to more than zero.
    """
    standard = ((panel - panel.mean()) / panel.std(ddof=0)).to_numpy()
    left, values, right = np.linalg.svd(standard, full_matrices=False)
    signs = np.where(right.sum(axis=1) < 0, -1, 1)
    return left * signs * np.sqrt(len(panel)), values**2 / standard.size


def extract(
    panel: pd.DataFrame, count: int, observed: list[str], slow: list[str] | None
) -> tuple[Array, Array, Array]:
    """Principal components, less the part that the observed series move within the period.

    With them come the plain components, and the slopes of that part.
    """
    if not slow:
        plain = components(panel.drop(columns=observed))[0][:, :count]
        return plain, plain, np.zeros((len(observed), count))
    plain, fast = (
        components(panel)[0][:, :count],
        (panel[observed] - panel[observed].mean()).to_numpy(),
    )
    slopes = regress(plain, np.c_[components(panel[slow])[0][:, :count], fast])[count:]
    return plain - fast @ slopes, plain, slopes


def criteria(panel: pd.DataFrame, most: int) -> pd.DataFrame:
    """The variance explained, and the criteria of Bai and Ng (2002), by the number of factors."""
    (rows, count), counts = panel.shape, np.arange(1, min(most, min(panel.shape) - 2) + 1)
    explained, weight = components(panel)[1].cumsum()[: len(counts)], 1 / rows + 1 / count
    penalties = {"ic1": -weight * np.log(weight), "ic2": weight * np.log(min(rows, count))}
    fit = np.log(np.maximum(1 - explained, 1e-14))
    table = {"explained": explained} | {k: fit + counts * each for k, each in penalties.items()}
    return pd.DataFrame(table, pd.Index(counts, name="factors"))
