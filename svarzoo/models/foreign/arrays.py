"""From a user's arrays of draws to a fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from svarzoo import compat
from svarzoo.arguments import as_names
from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, listing
from svarzoo.fitting import Fit
from svarzoo.models.foreign.model import ForeignVAR
from svarzoo.stages import core

_DIMS = {
    "lag_coefs": ("lag", "equation", "regressor"),
    "lead_coefs": ("lead", "equation", "regressor"),
    "exog_coefs": ("equation", "exog"),
    "error_cov": ("equation", "other_equation"),
    "impact": ("response", "shock"),
    "df": ("shock",),
}


def from_posterior(
    data: pd.DataFrame,
    *,
    lag_coefs: ArrayLike,
    error_cov: ArrayLike | None = None,
    impact: ArrayLike | None = None,
    lead_coefs: ArrayLike | None = None,
    exog_coefs: ArrayLike | None = None,
    df: ArrayLike | None = None,
    trend: str = "c",
    exog: pd.DataFrame | pd.Series | None = None,
) -> Fit:
    """A fit from the draws of your own VAR, which has all schemes and outputs, and can be saved.

    Arrays begin with chain and draw, and go on as in ``fit.idata``. A DataArray is matched by its
    labels and by the names of its dims, as far as it has those of ``fit.idata``.

    Parameters
    ----------
    data, trend, exog
        As for ``BVAR``. With leads, trend and ``exog`` are removed by least squares, as in
        ``NoncausalVAR``.
    lag_coefs, lead_coefs
        Dims (lag or lead, equation, regressor).
    exog_coefs
        Dims (equation, exog): the constant, the trend's further terms, and then ``exog``.
    error_cov
        The errors' covariance. With t errors that is their scale matrix times ``df / (df - 2)``.
    impact
        Dims (response, shock), for shocks of unit variance, if the model identifies them. With
        fewer shocks than variables it needs ``error_cov`` too.
    df
        The degrees of freedom of multivariate-t errors, as draws or one number. With a last dim
        ``shock``, those of the independent t shocks of a square ``impact``.
    """
    sample = Sample.build(data, trend, exog)
    given = dict(
        zip(_DIMS, (lag_coefs, lead_coefs, exog_coefs, error_cov, impact, df), strict=True)
    )
    arrays = {name: _ordered(x, name) for name, x in given.items() if x is not None}
    _check_labels(arrays, sample.names)
    shocks = _shock_names(arrays["impact"]) if "impact" in arrays else ()
    if "df" in arrays and not arrays["df"].ndim:
        arrays["df"] = xr.DataArray(np.full(arrays["lag_coefs"].shape[:2], arrays["df"].item()))
    apart, square = "df" in arrays and arrays["df"].ndim == 3, len(shocks) == len(sample.names)
    if not square and (apart or error_cov is None):
        wanted = "A df for each shock needs" if apart else "Give error_cov, or"
        raise SpecificationError(f"{wanted} an impact with as many shocks as variables.")
    lags, leads = (arrays[x].shape[2] if x in arrays else 0 for x in ("lag_coefs", "lead_coefs"))
    _check_regressors(
        sample.exog_names, leads, "exog_coefs" in arrays and arrays["exog_coefs"].size > 0
    )

    errors = "independent t" if apart else "t" if "df" in arrays else "normal"
    model = ForeignVAR(data, lags, leads, shocks=shocks, errors=errors, trend=trend, exog=exog)
    variables, (chains, draws) = core(model).variables, arrays["lag_coefs"].shape[:2]
    coords = {"chain": range(chains), "draw": range(draws), **variables.coords}
    posterior = {}
    for name in (name for name in variables.dims if name in arrays):
        dims = "chain", "draw", *variables.dims[name]
        posterior[name] = dims, _matched(arrays[name], name, {dim: coords[dim] for dim in dims})
    if "error_cov" not in posterior:
        root = posterior["impact"][1]
        posterior["error_cov"] = ("chain", "draw", *_DIMS["error_cov"]), root @ root.mT
    return model.attach(compat.from_groups({"posterior": xr.Dataset(posterior, coords)}))


def _ordered(values: ArrayLike, name: str) -> xr.DataArray:
    """The draws, with the dims that have our names in our order."""
    dims = "chain", "draw", *_DIMS[name]
    try:
        array = (
            values if isinstance(values, xr.DataArray) else xr.DataArray(np.asarray(values))
        ).astype(float)
    except (TypeError, ValueError):
        raise SpecificationError(
            f"{name} must be an array of draws, like idata.posterior[...]."
        ) from None
    if array.ndim not in ((0, 2, 3) if name == "df" else (len(dims),)) or 0 in array.shape[:2]:
        raise SpecificationError(f"{name} needs the dims {dims}, and has the shape {array.shape}.")
    dims, others = dims[: array.ndim], [dim for dim in array.dims if dim not in dims[: array.ndim]]
    return array.transpose(*(dim if dim in array.dims else others.pop(0) for dim in dims))


def _labels(array: xr.DataArray, axis: int) -> list[object]:
    dim = array.dims[axis]
    return array.get_index(dim).tolist() if dim in array.coords else []


def _shock_names(impact: xr.DataArray) -> tuple[str, ...]:
    labels, numbered = _labels(impact, 3), [f"shock_{i + 1}" for i in range(impact.shape[3])]
    return as_names(
        [str(x) for x in labels] if labels and isinstance(labels[0], str) else numbered, "impact"
    )


def _check_regressors(names: Sequence[str], leads: int, has_coefs: bool) -> None:
    if has_coefs and leads:
        raise SpecificationError(
            "With leads there are no exog_coefs: fit your model to data from which least squares "
            "has removed the trend and exog."
        )
    if has_coefs and not names:
        raise SpecificationError("exog_coefs has no regressors. Name them with trend= and exog=.")
    if names and not (has_coefs or leads):
        raise SpecificationError(
            f"Give exog_coefs for {listing(names)} or, if your model has no such terms, trend='n' "
            "and no exog."
        )


def _matched(array: xr.DataArray, name: str, coords: dict[str, Sequence[object] | Array]) -> Array:
    """The values in the order of these labels. Mere numbering counts by position."""
    values, shape = array.to_numpy(), tuple(map(len, coords.values()))
    if values.shape != shape:
        raise SpecificationError(
            f"{name} needs the shape {shape}, for {tuple(coords)}, not {values.shape}."
        )
    for axis, (dim, wanted) in list(enumerate(coords.items()))[2:]:
        found = _labels(array, axis)
        if set(found) == set(wanted):
            values = values.take([found.index(label) for label in wanted], axis)
            continue
        # Users have their own words for the deterministic terms.
        renamed = dim == "exog" and all(
            x == y or x not in wanted for x, y in zip(found, wanted, strict=False)
        )
        if not (renamed or found in ([], [*range(len(found))], [*range(1, len(found) + 1)])):
            raise SpecificationError(
                f"{name} has {listing(found)} along {dim!r}, not {listing(wanted)}. Relabel it, or "
                "pass its values alone to have them read by position."
            )
    return values


def _check_labels(arrays: dict[str, xr.DataArray], names: Sequence[str]) -> None:
    """Raise where labels show that reading another axis by position would mismatch them."""
    orders: list[list[object] | None] = []
    draws: dict[str, list[object]] = {}
    for name, array in arrays.items():
        for axis, dim in enumerate(("chain", "draw", *_DIMS[name])[: array.ndim]):
            found = _labels(array, axis)
            if dim in ("equation", "regressor", "other_equation", "response"):
                orders.append(found if set(found) == set(names) else None)
            elif dim in ("chain", "draw") and found and draws.setdefault(dim, found) != found:
                raise SpecificationError(f"{name} has other labels along {dim!r} than the rest.")
    if None in orders and (other := [x for x in orders if x and x != list(names)]):
        raise SpecificationError(
            f"Some axes have the variables in the order {listing(other[0])}, which is not that of "
            "the data, and others do not name them. Label them all, or reorder the data."
        )
