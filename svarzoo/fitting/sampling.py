"""One call of ``sample``: its draws, its interrupts, and its rounds until chains have converged."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from svarzoo.errors import ConvergenceWarning, SpecificationError, warn
from svarzoo.fitting.convergence import LARGEST_RHAT
from svarzoo.fitting.diagnosis import Check
from svarzoo.fitting.fit import Fit, backcasts, convergence, convergence_checks, posterior_of
from svarzoo.inference.mcmc.convergence import FEWEST_DRAWS
from svarzoo.runtime import InterruptGuard

F = TypeVar("F", bound=Fit)
# From the draws of each chain in all, the bar's text, and what to call when the drawing ends.
Draw = Callable[[int, str, Callable[[], None]], F]

# With min_ess, a chain makes at most this many times `draws`, or `min_ess` if that is more.
PATIENCE = 20
INTERRUPTED = "Sampling was interrupted."


def sample(
    draw: Draw[F],
    shape: tuple[int, int],
    min_ess: float | None,
    require_room: Callable[[int], None],
    report: Callable[[F, list[Check]], F],
) -> F:
    """A fit of ``shape`` (chain, draw), or with ``min_ess`` of as many draws as that takes."""
    (chains, draws), text, fit = shape, "Sampling", None
    most = math.floor(PATIENCE * max(draws, min_ess or 0))
    with suppress(KeyboardInterrupt):
        while True:
            with InterruptGuard() as guard:
                new = draw(draws, text, guard.hold)
                # NUTS starts each round afresh, and may not have got as far again.
                fit = new if fit is None or _size(new) > _size(fit) else fit
                if (kept := _shape(fit)) != (chains, draws):
                    warn(f"{INTERRUPTED} Kept {kept[0]} chains of {kept[1]} draws.")
            if guard.interrupted:
                break
            table = convergence(fit)
            judged = table[~table.index.isin(backcasts(fit))]
            rhat = 1.0 if judged.empty else judged["rhat"].max()
            ess = _size(fit) if judged.empty else judged["ess"].min()
            if not min_ess or kept != (chains, draws) or (rhat <= LARGEST_RHAT and ess >= min_ess):
                return report(fit, convergence_checks(fit, table))
            # Both the ESS and one over the excess of R-hat grow in step with the draws.
            short = max(min_ess / max(ess, 1), (rhat - 1) / (LARGEST_RHAT - 1))
            more = min(max(math.ceil(draws * min(max(1.1 * short, 1.25), 4)), FEWEST_DRAWS), most)
            text = f"ESS {ess:.0f} of {min_ess:.0f}, R-hat {rhat:.3f}"
            if reason := _obstacle(draws, more, require_room):
                warn(
                    f"min_ess was not reached: {text} after {draws:,} draws a chain. {reason}",
                    ConvergenceWarning,
                )
                return report(fit, convergence_checks(fit, table))
            draws = more
    if fit is None:
        raise KeyboardInterrupt
    warn("The checks were interrupted. The draws are kept: check them with fit.diagnose().")
    return fit


def _shape(fit: Fit) -> tuple[int, int]:
    sizes = posterior_of(fit).sizes
    return sizes["chain"], sizes["draw"]


def _size(fit: Fit) -> int:
    return math.prod(_shape(fit))


def _obstacle(draws: int, more: int, require_room: Callable[[int], None]) -> str:
    if more <= draws:
        return f"That is the limit, {PATIENCE} times the larger of `draws` and `min_ess`."
    try:
        require_room(more)
    except SpecificationError as error:
        return str(error)
    return ""
