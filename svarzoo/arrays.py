"""Arrays, and the decorators that compile its kernels."""

import hashlib
import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Tensor = Any  # a PyTensor variable, or an array where a function serves both
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def upper_factor(matrix: Array) -> Array:
    """The Cholesky factor ``R`` of ``matrix.T @ matrix``, by QR and so without forming that."""
    upper = cast(Array, np.linalg.qr(matrix, mode="r"))
    return np.where(upper.diagonal() < 0, -1.0, 1.0)[:, None] * upper


def unit_columns(matrix: Array) -> tuple[Array, Array]:
    """The columns divided by their lengths, and those lengths. A column of zeros stays as it is."""
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    return matrix / lengths, lengths


def regress(y: Array, x: Array, rcond: float | None = None) -> Array:
    """Least squares coefficients. ``lstsq`` alone would drop a regressor for its small units."""
    x, lengths = unit_columns(x)
    return np.asarray((np.linalg.lstsq(x, y, rcond=rcond)[0].T / lengths).T)


def unit_peak(values: Array, axis: int | tuple[int, ...]) -> Array:
    """``values`` over their largest size, so that their squares neither vanish nor overflow."""
    peak = abs(values).max(axis=axis, keepdims=True)
    return np.asarray(values / np.where(peak > 0, peak, 1))


@cache
def _fingerprint(module: str) -> str:
    """A digest of the source of a module of this package and of those that it imports."""
    source = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    text = source.read_text(encoding="utf-8") if source.exists() else ""
    imported = re.findall(r"^from (svarzoo[\w.]*) import", text, flags=re.MULTILINE)
    return hashlib.sha256("".join([text, *map(_fingerprint, imported)]).encode()).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile a function on first use and cache it on disk. It runs without the GIL."""
    # Numba names the cache file after the function, and would miss a change to a callee or a
    # constant in another file.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        message = "Set NUMBA_CACHE_DIR to a writable folder, or each run compiles."
        warnings.warn(message, stacklevel=1)
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def template(function: Function) -> Function:
    """Compile a function that takes a kernel as an argument into each kernel that calls it.

    Numba cannot cache a kernel that passes another one at run time.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
