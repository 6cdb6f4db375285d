"""The verdict on the chains: R-hat, effective sample size, and the sampler's own alarms."""

from collections.abc import Collection

import pandas as pd
import xarray as xr

from svarzoo.fitting.diagnosis import Check, ConvergenceCheck, Level
from svarzoo.inference.blocks.gaps import GAPS
from svarzoo.inference.mcmc.convergence import FEWEST_DRAWS, SMALLEST_ESS

LARGEST_RHAT = 1.01


def sampling_checks(
    posterior: xr.Dataset, stats: xr.Dataset, table: pd.DataFrame, backcasts: Collection[str] = ()
) -> list[Check]:
    """Judge a ``table`` of R-hat and ESS, with the parameters apart from the values in gaps.

    ``backcasts`` are its rows for gaps that lie before the first observation of their series.
    """
    draws = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * draws
    if draws < FEWEST_DRAWS or (table.empty and total < SMALLEST_ESS):
        message = f"ESS is below {SMALLEST_ESS} on every parameter: chains have {draws} draws."
        return [ConvergenceCheck("ess", "warning", f"{message} Raise `draws`.")]
    if table.empty:
        return [ConvergenceCheck("ess", "ok", f"The {total} draws are independent.")]

    is_gap = table.index.str.startswith(f"{GAPS}[")
    is_backcast = table.index.isin(list(backcasts))
    parameters = table[~is_gap]
    return [
        _rhat_check(parameters["rhat"]),
        _ess_check(parameters["ess"], total),
        *_gap_checks(table[is_gap & ~is_backcast], "gaps"),
        *_gap_checks(table[is_backcast], "backcasts"),
        *_sampler_alarms(stats),
    ]


def _rhat_check(rhat: pd.Series) -> Check:
    largest = rhat.max()
    worst = rhat.idxmax()
    if largest <= LARGEST_RHAT:
        return ConvergenceCheck("rhat", "ok", f"R-hat is at most {largest:.3f}, on {worst}.")
    message = (
        f"R-hat is {largest:.3f} on {worst}, above {LARGEST_RHAT}. The chains disagree. Raise "
        "`draws` and `tune`; if that does not help, compare the chains with az.plot_trace, and "
        "tighten the prior or lower the order."
    )
    return ConvergenceCheck("rhat", "warning", message)


def _ess_check(ess: pd.Series, total: int) -> Check:
    least = ess.min()
    worst = ess.idxmin()
    if least >= SMALLEST_ESS:
        message = f"ESS is at least {least:.0f} of {total} draws, on {worst}."
        return ConvergenceCheck("ess", "ok", message)
    message = f"ESS is {least:.0f} on {worst}, below {SMALLEST_ESS}. Raise `draws`."
    return ConvergenceCheck("ess", "warning", message)


def _gap_checks(table: pd.DataFrame, name: str) -> list[Check]:
    """The verdict on drawn values. Backcasts are seldom of interest, and get a note at most."""
    if table.empty:
        return []
    rhat = table["rhat"]
    ess = table["ess"]
    if rhat.max() > LARGEST_RHAT:
        finding = f"R-hat is {rhat.max():.3f} on {rhat.idxmax()}, above {LARGEST_RHAT}."
    elif ess.min() < SMALLEST_ESS:
        finding = f"ESS is {ess.min():.0f} on {ess.idxmin()}, below {SMALLEST_ESS}."
    else:
        message = (
            f"On the {name}, R-hat is at most {rhat.max():.3f} and ESS at least {ess.min():.0f}."
        )
        return [ConvergenceCheck(name, "ok", message)]
    level: Level = "note" if name == "backcasts" else "warning"
    where = "before its series begins" if name == "backcasts" else "in a gap"
    advice = (
        f"That is a value drawn {where}; the parameters have their own verdict. Raise `draws` "
        "before you use completed(), shocks or histories on such dates."
    )
    return [ConvergenceCheck(name, level, f"{finding} {advice}")]


def _sampler_alarms(stats: xr.Dataset) -> list[Check]:
    checks: list[Check] = []
    if "diverging" in stats and stats["diverging"].any():
        message = (
            f"NUTS diverged in {float(stats['diverging'].mean()):.1%} of draws. Raise "
            "`target_accept`. It also does so at the edge of a prior, such as the stable region."
        )
        checks.append(ConvergenceCheck("divergences", "note", message))
    if "unstable" in stats and (stuck := float((stats["unstable"] > 0).mean())) > 0.05:
        message = (
            f"In {stuck:.0%} of sweeps a block found no stable proposal: the data press against "
            "the stable region. Difference them, or remove a trend."
        )
        checks.append(Check("unstable", "note", message))
    return checks
