"""The bias-corrected bootstrap of a least squares VAR (Kilian 1998)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array, regress
from svarzoo.errors import SpecificationError
from svarzoo.fitting.specification import Specification
from svarzoo.inference.estimators import least_squares
from svarzoo.inference.linalg import is_stable
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess.prediction.simulation import continue_path

FOR_BIAS = 1000  # samples
ROWS, ERRORS = "resampled_row", "resampled_errors"  # for instruments that come later
# A model's own step. From a simulated sample and the rows of its errors, the sample to fit instead
# and what else belongs to the draw.
Step = Callable[[Array, Array], tuple[Array, Point]]


def block_length(block: object, dates: int) -> int:
    """``"auto"`` is the rule of Jentsch and Lunsford (2019)."""
    if block == "auto":
        return min(round(5.03 * dates**0.25), dates // 4)
    if check_integer(block, "block_length, unless 'auto',", least=1) > dates // 4:
        raise SpecificationError(
            f"block_length is at most a quarter of the {dates} dates with an error."
        )
    return check_integer(block, "block_length")


class Resampler:
    """Samples from given coefficients, with blocks of the residuals as errors.

    They start from the data's first rows. The residuals have their lost degrees of freedom back,
    and are centred for their place in a block.
    """

    def __init__(self, var: Specification, coefs: Array, block: int, rng: Generator) -> None:
        window, n = var.window, var.n
        errors, dates = window[:, :n] - window[:, n:] @ coefs.T, len(window)
        self._errors = errors * np.sqrt(dates / (dates - coefs.shape[1]))
        means = [self._errors[i : dates - block + 1 + i].mean(axis=0) for i in range(block)]
        self._means = np.array(means)[np.arange(dates) % block]
        self._var, self._block, self._rng = var, block, rng

    def samples(self, coefs: Array, count: int) -> Iterator[tuple[Array, Array]]:
        """Each one's values, and the rows from which its errors came."""
        var, block, dates = self._var, self._block, len(self._errors)
        size, start = var.n * var.lags, var.fitted.values[None, : var.lags]
        lags = coefs[:, :size].reshape(1, var.n, var.lags, var.n).swapaxes(1, 2)
        forcing = var.window[:, var.n + size :] @ coefs[:, size:].T - self._means
        for _ in range(count):
            firsts = self._rng.integers(dates - block + 1, size=-(-dates // block))
            rows = np.add.outer(firsts, np.arange(block)).ravel()[:dates]
            path = continue_path(lags, lags[:, :0], start, (forcing + self._errors[rows])[None])
            yield np.r_[start[0], path[0]], rows


def _corrected(coefs: Array, bias: Array, window: Array, lags: int) -> Array:
    """Less as much of the lags' bias as leaves them stable, with the other terms fitted again."""
    n, size = bias.shape
    if not is_stable(np.ascontiguousarray(coefs[:, :size]), lags):
        return coefs
    for share in np.cumprod(np.linspace(1, 0, 101)):
        if is_stable(new := coefs[:, :size] - share * bias, lags):
            break
    if size == coefs.shape[1]:
        return np.asarray(new)
    rest = window[:, :n] - window[:, n : n + size] @ new.T
    return np.c_[new, regress(rest, window[:, n + size :]).T]


def bootstrap(
    var: Specification, count: int, block: object, rng: Generator, step: Step | None = None
) -> Point:
    """Points of shape (1, count, ...). One estimate of the bias serves the data and all samples."""
    if var.student or var.volatility or var.gaps:
        raise SpecificationError(
            "bootstrap() repeats least squares, and so takes no t errors, volatility or gaps. Its "
            "bands allow for fat tails as it is. Otherwise use sample()."
        )
    var.require_rows("a bootstrap")
    n, size, estimate = var.n, var.n * var.lags, least_squares(var.window, var.n, var.free)["coefs"]
    resampler = Resampler(
        var, estimate, block_length(1 if block is None else block, len(var.window)), rng
    )

    def fitted(values: Array) -> tuple[Array, Point]:
        window = replace(var.fitted, values=values).window(var.lags)
        return window, least_squares(window, n, var.free)

    first = [fitted(values)[1]["coefs"] for values, _ in resampler.samples(estimate, FOR_BIAS)]
    bias, points = (np.mean(first, axis=0) - estimate)[:, :size], []
    for values, rows in resampler.samples(_corrected(estimate, bias, var.window, var.lags), count):
        values, more = step(values, rows) if step else (values, {})
        window, point = fitted(values)
        errors = window[:, :n] - window[:, n:] @ point["coefs"].T
        coefs = _corrected(point["coefs"], bias, window, var.lags)
        points.append(point | more | {"coefs": coefs, ROWS: rows.astype(np.int32), ERRORS: errors})
    return {name: np.array([[point[name] for point in points]]) for name in points[0]}
