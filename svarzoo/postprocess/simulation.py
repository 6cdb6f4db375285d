"""Simulated paths of a VAR with lags and leads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError, as_names, check_integer, check_number
from svarzoo.limits import require_memory
from svarzoo.postprocess.moving_average import companions, recurse, recurse_backward, stable_draws
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.runtime import Seed, resolve_seed

LONGEST_MEMORY = 20_000


def memory(coefs: Array, tolerance: float) -> int:
    """After how many periods all these stable polynomials have forgotten all but ``tolerance``."""
    if not coefs.shape[1]:
        return 0
    root = max(abs(np.linalg.eigvals(companions(coefs))).max(), 0.1)
    return coefs.shape[1] + int(
        min(np.log(tolerance) / np.log(min(root, 1 - 1e-12)), LONGEST_MEMORY)
    )


def error_model(reduced: ReducedForm) -> tuple[Array, Array | None]:
    """A matrix that makes the errors from uncorrelated unit-variance shocks, and their ``df``.

    That has shape (draw, 1, 1) for multivariate t, (draw, 1, n) for independent t, or is ``None``.
    """
    if reduced.mixing is not None and reduced.shock_df is not None:
        return reduced.mixing, reduced.shock_df[:, None]
    return np.linalg.cholesky(reduced.error_cov), None if reduced.df is None else reduced.df[
        :, None, None
    ]


def draw_variances(df: Array | None, periods: int, rng: Generator) -> Array:
    """The variances, with mean one, that turn normal shocks into t shocks."""
    if df is None:
        return np.ones((1, periods, 1))
    return np.asarray((df - 2) / rng.chisquare(df, (len(df), periods, df.shape[2])))


def draw_errors(root: Array, df: Array | None, periods: int, rng: Generator) -> Array:
    """Errors of shape (draw, periods, n)."""
    shocks = rng.standard_normal((len(root), periods, root.shape[1]))
    return np.asarray(shocks * np.sqrt(draw_variances(df, periods, rng)) @ root.mT)


def continue_path(lags: Array, leads: Array, start: Array, forcing: Array) -> Array:
    """The path after the lag polynomial's ``start`` values, with zeros beyond its end."""
    order = lags.shape[1]
    start = np.broadcast_to(start, (len(forcing), *start.shape[1:]))
    path = recurse(lags, np.concatenate([start, forcing], axis=1)[..., None])[:, order:]
    padded = np.pad(path, ((0, 0), (0, leads.shape[1]), (0, 0), (0, 0)))
    return recurse_backward(leads, padded)[:, : forcing.shape[1], :, 0]


def stationary(
    lags: Array, leads: Array, root: Array, df: Array | None, periods: int, rng: Generator
) -> Array:
    """A stretch of the stationary process, shape (draw, periods, n)."""
    before, after = memory(lags, 1e-6), memory(leads, 1e-6)
    errors = draw_errors(root, df, before + periods + after, rng)
    start = np.zeros((1, lags.shape[1], root.shape[1]))
    return continue_path(lags, leads, start, errors)[:, before : before + periods]


def replicate(reduced: ReducedForm, rng: Generator) -> Array:
    """Other data that these draws might have produced on the same dates, shape (draw, time, n).

    Without leads they start from the observed first rows, and with leads they are stationary.
    """
    sample, (root, df) = reduced.sample, error_model(reduced)
    offset, rows = reduced.observed - sample.values, len(sample.values)
    if reduced.leads:
        return offset + stationary(reduced.lag_coefs, reduced.lead_coefs, root, df, rows, rng)
    start = np.tile(sample.values[: reduced.lags], (len(reduced), 1, 1))
    forcing = sample.exog[reduced.rows] @ reduced.exog_coefs.mT + draw_errors(
        root, df, rows - reduced.lags, rng
    )
    path = continue_path(reduced.lag_coefs, reduced.lead_coefs, start, forcing)
    return np.asarray(offset + np.concatenate([start, path], axis=1))


def simulate(
    periods: int,
    *,
    lag_coefs: ArrayLike = (),
    lead_coefs: ArrayLike = (),
    impact: ArrayLike | None = None,
    df: float | Sequence[float] | None = None,
    errors: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Simulate a stationary VAR with mean zero from given parameters, on numbered rows.

    Parameters
    ----------
    lag_coefs, lead_coefs
        Stable polynomials of shape (order, equation, regressor), as in ``NoncausalVAR``.
    impact
        The errors are this matrix times unit-variance shocks. The default is the identity.
    df
        One number for multivariate-t shocks, or one for each independent t shock. By default they
        are normal.
    errors
        Your own errors, shape (periods, n), in place of random ones. Those outside are zero.

    Examples
    --------
    >>> simulate(200, lag_coefs=[[[0.5]]], lead_coefs=[[[0.8]]], df=4, random_seed=1).shape
    (200, 1)
    """
    check_integer(periods, "periods", least=1)
    given = {"lag_coefs": lag_coefs, "lead_coefs": lead_coefs, "impact": impact, "errors": errors}
    arrays = {k: np.array(v, float) for k, v in given.items() if v is not None and np.size(v)}
    if not arrays:
        raise SpecificationError("Give lag_coefs, lead_coefs or impact.")
    n = np.atleast_1d(next(iter(arrays.values()))).shape[-1]
    for name, values in arrays.items():
        shape = {"impact": (n, n), "errors": (periods, n)}.get(name, (*values.shape[:1], n, n))
        if values.shape != shape or not np.isfinite(values).all():
            raise SpecificationError(
                f"{name} must be finite with shape {shape}, not {values.shape}."
            )
    lags, leads = (arrays.get(k, np.zeros((0, n, n)))[None] for k in ("lag_coefs", "lead_coefs"))
    if not (stable_draws(lags).all() and stable_draws(leads).all()):
        raise SpecificationError(
            "The polynomials must be stable. For a unit root, cumulate the result."
        )
    columns = as_names([f"y{i + 1}" for i in range(n)] if names is None else names, "names")
    tails = None if df is None else np.array([[[check_number(x, "df", 2) for x in np.ravel(df)]]])
    if len(columns) != n or (tails is not None and tails.size not in (1, n)):
        raise SpecificationError(f"There are {n} variables: names, and df if a list, need as many.")
    require_memory(40 * periods * n, "The simulation", "Lower `periods`.")
    if errors is None:
        root, rng = (
            arrays.get("impact", np.eye(n))[None],
            np.random.default_rng(resolve_seed(random_seed)),
        )
        return pd.DataFrame(stationary(lags, leads, root, tails, periods, rng)[0], columns=columns)
    if impact is not None or df is not None:
        raise SpecificationError("With your own errors, impact and df have no meaning.")
    forcing = np.pad(arrays["errors"], ((0, memory(leads, 1e-12)), (0, 0)))[None]
    path = continue_path(lags, leads, np.zeros((1, lags.shape[1], n)), forcing)
    return pd.DataFrame(path[0, :periods], columns=columns)
