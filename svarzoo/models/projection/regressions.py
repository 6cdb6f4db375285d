"""Local projections by least squares or instruments, and their sandwich covariance."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, regress, unit_columns
from svarzoo.errors import DataError, listing
from svarzoo.fitting import Check
from svarzoo.fitting.diagnosis import IdentificationCheck
from svarzoo.identification.instruments import WEAK
from svarzoo.inference.mcmc.sampler import Point, Sampler


class Projection(NamedTuple):
    """Slopes, shape (response,), with each date's influence on them, shape (time, response).

    ``used`` marks the dates that entered, and ``pull`` has each one's share of the denominator.
    """

    slopes: Array
    influence: Array
    first_stage: float
    used: Array
    pull: Array

    @property
    def rows(self) -> int:
        """How many dates entered."""
        return int(self.used.sum())


Projections = list[list[Projection]]  # by horizon and state


def smooth(influence: Array, lags: int, most: int) -> Array:
    """Moving sums whose cross product is the Newey-West covariance with ``lags`` lags.

    Padding to ``most`` lags centres the sums of all horizons alike, so that their cross products
    make one covariance matrix that is positive semi-definite.
    """
    sums = np.cumsum(np.pad(influence, ((lags + 1, lags), (0, 0))), axis=0)
    spare = most - lags
    moving = (sums[lags + 1 :] - sums[: -lags - 1]) / np.sqrt(lags + 1)
    return np.pad(moving, ((spare // 2, spare - spare // 2), (0, 0)))


def project(y: Array, x: Array, z: Array, controls: Array, use: Array, horizon: int) -> Projection:
    """Regress the columns of ``y`` on ``x``, instrumented by those of ``z``, given the controls.

    Only the rows in ``use`` that have no NaN enter. The first-stage F is that of Newey and West.
    """
    stacked = np.column_stack([x, z, y])
    use = use & ~np.isnan(stacked).any(axis=1) & ~np.isnan(controls).any(axis=1)
    count, given = z.shape[1], controls[use]
    if use.sum() < given.shape[1] + count + 5:
        raise DataError(
            f"Too few dates at horizon {horizon}: {use.sum()}, for {given.shape[1] + 1} "
            "regressors. Lower `horizon` or `lags`."
        )
    purged = np.zeros(stacked.shape)
    purged[use] = stacked[use] - given @ regress(stacked[use], given, rcond=1e-12)
    # What is among the controls leaves rounding errors, by which a ratio must not divide.
    purged[:, np.linalg.norm(purged, axis=0) <= 1e-11 * np.linalg.norm(stacked[use], axis=0)] = 0
    x, z, y = purged[:, 0], purged[:, 1 : 1 + count], purged[:, 1 + count :]
    basis, upper = np.linalg.qr(z)
    if (abs(upper.diagonal()) <= 1e-7 * np.linalg.norm(stacked[use, 1 : 1 + count], axis=0)).any():
        raise DataError(
            f"At horizon {horizon} the controls leave nothing of the shock or instrument."
        )
    if not x.any():
        raise DataError(f"At horizon {horizon} the controls leave nothing of the shock or policy.")
    strength = basis.T @ x
    fitted = basis @ strength
    slopes = fitted @ y / (fitted @ x)
    scores = smooth(basis * (x - fitted)[:, None], horizon + 1, horizon + 1)
    exact = np.allclose(x, fitted, rtol=0, atol=1e-9 * abs(x).max())
    statistic = np.inf if exact else strength @ np.linalg.solve(scores.T @ scores, strength) / count
    errors = y - np.outer(x, slopes)
    errors[:, abs(errors).max(axis=0) <= 1e-9 * abs(y).max(axis=0)] = 0  # the shock on itself
    return Projection(
        slopes, fitted[:, None] * errors / (fitted @ x), statistic, use, fitted * x / (fitted @ x)
    )


def strength(projections: Projections, what: str) -> Check:
    """Whether the first stage is strong at every horizon."""
    lowest = np.array([min(each.first_stage for each in states) for states in projections])
    if (lowest >= WEAK).all():
        message = f"The first-stage F for {what} is at least {lowest.min():.1f}."
        return IdentificationCheck("first stage", "ok", message)
    horizons = listing(np.flatnonzero(lowest < WEAK).tolist())
    message = f"The first-stage F for {what} is below 10 at horizons {horizons}"
    advice = (
        "the instrument is weak there. See fit.first_stage(). With one instrument, "
        "weak_instrument_sets() and multiplier_sets() are robust to that."
    )
    return IdentificationCheck("first stage", "warning", f"{message}: {advice}")


class QuasiPosterior(Sampler):
    """The normal distribution ``mean + white @ root`` around projections by horizon and state.

    It has the sandwich covariance (Müller 2013), with ``horizon + 1`` lags at each horizon.
    """

    needs_tuning, block = False, 1000

    def __init__(self, projections: Projections) -> None:
        self.mean = np.array([[each.slopes for each in states] for states in projections])
        self.scores = np.hstack(
            [
                smooth(each.influence, horizon + 1, len(projections))
                for horizon, states in enumerate(projections)
                for each in states
            ]
        )
        self.root = np.linalg.qr(self.scores, mode="r")

    def start(self, chain: int, rng: Generator) -> Point:
        return {}

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return {"white": rng.standard_normal((count, len(self.root)))}

    def values(self, white: Array) -> Array:
        """The slopes, shape (..., horizon, state, response), in NumPy or PyTensor."""
        return self.mean + (white @ self.root).reshape((*white.shape[:-1], *self.mean.shape))

    def given(self, other: "QuasiPosterior", drawn: Array, rng: Generator) -> Array:
        """Slopes that go with the ``drawn`` ones of other projections on the same dates.

        Both sets are linear in the same normal noise of each date. The drawn slopes reveal a part
        of that noise, and the rest is drawn afresh.
        """
        scores, lengths = unit_columns(other.scores)
        basis, sizes, axes = np.linalg.svd(scores, full_matrices=False)
        kept, lead = sizes > 1e-6, drawn.shape[: -other.mean.ndim]
        white = (drawn - other.mean).reshape(*lead, -1) / lengths @ axes[kept].T / sizes[kept]
        shared = basis[:, kept].T @ self.scores
        rest = np.linalg.qr(self.scores - basis[:, kept] @ shared, mode="r")
        noise = white @ shared + rng.standard_normal((*lead, len(rest))) @ rest
        return np.asarray(self.mean + noise.reshape(*lead, *self.mean.shape))
