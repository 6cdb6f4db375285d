"""A test that two shocks share their tails, in which case no rotation of them fits better.

If normal shocks are multiplied by one random scale (multivariate t errors, a common volatility, a
calm period), their joint law is elliptical. Each shock then has fat tails, and yet all rotations
have the same law. Independent fat tails differ in that large points crowd along the two axes.
"""

from dataclasses import replace

import numpy as np

from svarzoo.arrays import Array, regress, unit_columns
from svarzoo.fitting import Var
from svarzoo.postprocess import Reduced

# Two shocks count as told apart by their tails where the p-value is below this. The test has
# little power in a short sample, and a shock must pass it against each of the others.
THRESHOLD = 0.1
FEWEST_DATES = 30  # that gaps must leave for the test
TYLER_STEPS = 100
# Of the regression that gives the errors: its t weights, and its shrinkage of the later lags.
WEIGHT_DF = 5.0
REWEIGHTINGS = 8
TIGHTNESS = 0.2


def shared_tails(var: Var, reduced: Reduced) -> Array:
    """For each pair of shocks, the p-value of the hypothesis that their joint law is elliptical.

    ``reduced`` has any proxies before the variables of ``var``. The result has shape (n, n). It
    is NaN where gaps leave too few dates on which both shocks are observed.
    """
    few = reduced.few(50)
    n_shocks = len(reduced.names)
    n_proxies = reduced.unlagged
    unmixing = np.median(np.linalg.inv(few.errors.root), axis=0)
    shocks = _neutral_errors(var, reduced) @ unmixing.T
    scales = np.broadcast_to(np.median(few.errors.scales(), axis=0), shocks.shape)
    scales = scales / np.exp(np.log(scales).mean(axis=0))

    known = reduced.sample.known()[reduced.rows]
    is_part_of = abs(unmixing) * np.sqrt(few.error_cov[0].diagonal()) > 1e-10  # shock by series
    # On a date without any surprise the proxies' shocks are one point, with no direction.
    has_surprise = known[:, :n_proxies].any(axis=1)

    p_values = np.ones((n_shocks, n_shocks))
    for i, j in zip(*np.triu_indices(n_shocks, 1), strict=True):
        # Dividing both shocks by one scale leaves their direction, and sharpens the test.
        common_scale = np.hypot(scales[:, i], scales[:, j])
        pair = shocks[:, [i, j]] / common_scale[:, None]
        # Values drawn for gaps have the model's law, and so say nothing of the data's.
        observed = ~np.isnan(known[:, is_part_of[i] | is_part_of[j]]).any(axis=1)
        dates = observed & has_surprise if j < n_proxies else observed
        enough = observed.all() or dates.sum() >= FEWEST_DATES
        p_values[i, j] = p_values[j, i] = elliptical_p_value(pair[dates]) if enough else np.nan
    return p_values


def _neutral_errors(var: Var, reduced: Reduced) -> Array:
    """The errors, shape (T, n), from a regression that favours no direction among them.

    The model's own coefficients will not do. With many lags they pull each shock's small values
    towards zero, which makes the very crowding at the axes that the test looks for.

    This regression gives all equations the same regressors, the same penalty and the same weight
    at each date: that of multivariate t errors, (ν + n) / (ν + u' Σ⁻¹ u). Lag l > 1 of series j has
    the Minnesota penalty (l σ_j / 0.2)², without which many lags would blur the shocks.
    """
    n_proxies = reduced.unlagged
    values = reduced.few(1).values[0]
    proxies = values[var.lags :, :n_proxies]
    window = replace(var.fitted, values=values[:, n_proxies:]).window(var.lags)
    y = window[:, : var.n]
    x = window[:, var.n :]

    lag_numbers = np.arange(1, var.lags + 1)
    penalties = np.outer(lag_numbers * (lag_numbers > 1), var.sigma).ravel() / TIGHTNESS
    dummy_x = np.eye(len(penalties), x.shape[1]) * penalties[:, None]
    dummy_y = np.zeros((len(penalties), var.n))

    weights = np.ones((len(y), 1))
    for _ in range(REWEIGHTINGS):
        sqrt_weights = np.sqrt(weights)
        coefs = regress(np.r_[sqrt_weights * y, dummy_y], np.r_[sqrt_weights * x, dummy_x])
        proxy_means = (weights * proxies).sum(axis=0) / weights.sum()
        errors = np.c_[proxies - proxy_means, y - x @ coefs]
        standard = unit_columns(errors)[0]
        scale_matrix = standard.T @ (weights * standard) / weights.sum()
        distances = (standard @ np.linalg.pinv(scale_matrix) * standard).sum(axis=1, keepdims=True)
        weights = (WEIGHT_DF + errors.shape[1]) / (WEIGHT_DF + distances)
    return errors


def whiten_by_tyler(points: Array) -> Array:
    """Points of shape (T, 2), in coordinates in which Tyler's (1987) scatter matrix is I.

    That matrix V solves V = (2 / T) Σ z z' / (z' V⁻¹ z), and needs no moments of the tails.
    """
    for _ in range(TYLER_STEPS):
        directions = points / np.linalg.norm(points, axis=1, keepdims=True)
        scatter = 2 * directions.T @ directions / len(points)
        # The small term keeps the factor finite where most points lie on one line.
        root = np.linalg.cholesky(scatter + 1e-12 * np.eye(2))
        points = points @ np.linalg.inv(root).T
        if np.allclose(scatter, np.eye(2), atol=1e-6):
            break
    return points


def elliptical_p_value(points: Array) -> float:
    """The p-value of the hypothesis that points of shape (T, 2) have an elliptical law.

    Write the whitened points as r_t exp(i θ_t). With q_t = r_t² / median(r²) and the weights
    w_t = (q_t / (q_t + 6))², which stress large points and are bounded,

        S = |Σ w_t exp(4 i θ_t)|² / Σ w_t².

    The fourth harmonic measures crowding along two perpendicular axes, wherever they point. Under
    every elliptical law the angles are uniform given the radii, even where the radii depend on each
    other over time. So S is exponential with mean 1, and the p-value is exp(-S).
    """
    points = points[points.any(axis=1)]
    if len(points) < 3:
        return 1.0
    white = whiten_by_tyler(points)
    angles = np.arctan2(white[:, 1], white[:, 0])
    squared_radii = (white**2).sum(axis=1)
    relative = squared_radii / np.median(squared_radii)
    weights = (relative / (relative + 6)) ** 2
    statistic = abs(weights @ np.exp(4j * angles)) ** 2 / (weights @ weights)
    return float(np.exp(-statistic))
