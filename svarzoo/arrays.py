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
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def upper_factor(matrix: Array) -> Array:
    """The Cholesky factor ``R`` of ``matrix.T @ matrix``, by QR and so without forming that."""
    upper = cast(Array, np.linalg.qr(matrix, mode="r"))
    return np.where(upper.diagonal() < 0, -1.0, 1.0)[:, None] * upper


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
        warnings.warn(
            "Set NUMBA_CACHE_DIR to a writable folder, or each run compiles.", stacklevel=1
        )
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def template(function: Function) -> Function:
    """Compile a function that takes a kernel as an argument into each kernel that calls it.

    Numba cannot cache a kernel that passes another one at run time.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
