"""The responses that schemes restrict. They are those that the outputs show."""

from collections.abc import Iterable, Iterator

import numpy as np

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array
from svarzoo.errors import (
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
    listing,
    warn,
)
from svarzoo.limits import require_memory
from svarzoo.postprocess import Reduced

FARTHEST = 100_000  # horizon; responses are computed period by period
SMALLEST = 1e-290  # below this a response loses digits


def check_horizon(value: object, argument: str, least: float = -np.inf) -> int:
    """``value`` as a horizon that a scheme can reach."""
    horizon = check_integer(value, argument, least)
    if abs(horizon) > FARTHEST:
        raise SpecificationError(
            f"{argument} is too far: {horizon:,}, where a scheme reaches {FARTHEST:,} at most. For "
            "the long run there are LongRun and LongRunSign."
        )
    return horizon


def orthogonal_responses(
    reduced: Reduced, rows: list[int], window: tuple[int, int], cumulate: list[int]
) -> Iterator[tuple[slice, Array, Array]]:
    """Batch by batch: its draws, the Cholesky factor of their error covariance, and the responses
    of the variables at ``rows`` to its columns, shape (draw, horizon, row, n)."""
    size = (max(window[1], 0) - min(window[0], 0) + 1) * len(reduced.names) ** 2
    require_memory(32 * size, f"A scheme with horizons {window}", "Bring them nearer.")
    for part, batch in reduced.batches(size):
        root = np.linalg.cholesky(batch.error_cov)
        with np.errstate(over="ignore", invalid="ignore"):
            paths = batch.responses(root, window, rows, cumulate)
        if not np.isfinite(paths).all():
            raise overflow(window[1])
        yield part, root, paths


def overflow(horizon: int) -> IdentificationError:
    """The error for responses that outgrow the largest number."""
    return IdentificationError(
        f"Explosive draws overflow before horizon {horizon}. Take a nearer horizon, or use "
        "fit.identify(scheme, stable_only=True)."
    )


def unmoved(reduced: Reduced, variables: Iterable[str], horizon: int) -> IdentificationError:
    """The error for responses that are below ``SMALLEST`` at a horizon."""
    reason = "in some draws the responses have died out by then. Take nearer horizons"
    if horizon < 0:
        reason = "only a variable with leads moves before horizon 0"
        reason += ", and no further ahead than its responses last" * bool(reduced.leads)
    return IdentificationError(
        f"No such shock moves {listing(variables)} at horizon {horizon}: {reason}."
    )


def check_long_run_zeros(reduced: Reduced, variables: Iterable[str]) -> None:
    """Warn where a zero in the summed response is not one in the level that the outputs show."""
    if panel := reduced.panel:
        twice = [name for name in variables if panel.differences[panel.names.index(name)] > 1]
        if twice:
            warn(
                f"{listing(twice)} was differenced twice or more. The long-run zero holds for its "
                "growth, and not for the level that its responses show.",
                IdentificationWarning,
            )
