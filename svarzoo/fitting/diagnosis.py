"""The verdict on a fit, and the checks that several models share."""

import textwrap
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from svarzoo.arrays import Array
from svarzoo.inference.mcmc.convergence import FEWEST_DRAWS, SMALLEST_ESS
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.moving_average import companions
from svarzoo.priors.hyperpriors import DF_MEAN

LARGEST_RHAT = 1.01
# With more degrees of freedom than this, t errors cannot be told from normal ones.
NEAR_NORMAL = 30


class Check(NamedTuple):
    """One finding. A note needs a look, and a warning means that results cannot be trusted."""

    name: str
    level: Literal["ok", "note", "warning"]
    message: str


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What ``fit.diagnose()`` found. Print it to read it.

    Attributes
    ----------
    checks
        Tuples of ``name``, ``level`` (``"ok"``, ``"note"`` or ``"warning"``) and ``message``.
    """

    label: str
    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether no check is a warning."""
        return all(check.level != "warning" for check in self.checks)

    def __repr__(self) -> str:
        lines = [f"{self.label}: {'no warnings' if self.ok else 'see the warnings'}"]
        for check in self.checks:
            first, rest = f"  {check.level:<9}", " " * 11
            lines += textwrap.wrap(check.message, 96, initial_indent=first, subsequent_indent=rest)
        return "\n".join(lines)


def sampling_checks(posterior: xr.Dataset, stats: xr.Dataset, table: pd.DataFrame) -> list[Check]:
    """R-hat and ESS, from their table, and the sampler's own alarms."""
    draws = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * draws
    if draws < FEWEST_DRAWS or (table.empty and total < SMALLEST_ESS):
        message = f"ESS is below {SMALLEST_ESS} on every parameter: chains have {draws} draws."
        return [Check("ess", "warning", f"{message} Raise `draws`.")]
    if table.empty:
        return [Check("ess", "ok", f"The {total} draws are independent.")]

    rhat, ess = table["rhat"].max(), table["ess"].min()
    message = f"R-hat is at most {rhat:.3f}, on {table['rhat'].idxmax()}."
    if rhat > LARGEST_RHAT:
        advice = "The chains disagree. Raise `draws` and `tune`; if that does not help, compare "
        advice += "the chains with az.plot_trace, and tighten the prior or lower the order."
        message = f"R-hat is {rhat:.3f} on {table['rhat'].idxmax()}, above {LARGEST_RHAT}. {advice}"
    checks = [Check("rhat", "warning" if rhat > LARGEST_RHAT else "ok", message)]
    message = f"ESS is at least {ess:.0f} of {total} draws, on {table['ess'].idxmin()}."
    if ess < SMALLEST_ESS:
        worst = table["ess"].idxmin()
        message = f"ESS is {ess:.0f} on {worst}, below {SMALLEST_ESS}. Raise `draws`."
    checks.append(Check("ess", "warning" if ess < SMALLEST_ESS else "ok", message))

    if "diverging" in stats and stats["diverging"].any():
        message = (
            f"NUTS diverged in {float(stats['diverging'].mean()):.1%} of draws. Raise "
            "`target_accept`. It also does so at the edge of a prior, such as the stable region."
        )
        checks.append(Check("divergences", "note", message))
    if "unstable" in stats and (stuck := float((stats["unstable"] > 0).mean())) > 0.05:
        message = (
            f"In {stuck:.0%} of sweeps a block found no stable proposal: the data press against "
            "the stable region. Difference them, or remove a trend."
        )
        checks.append(Check("unstable", "note", message))
    return checks


def _largest_root(coefs: Array) -> float:
    return float(abs(np.linalg.eigvals(companions(coefs[None]))).max())


def stability_check(reduced: Reduced) -> Check:
    """The share of explosive draws, and the typical largest roots."""
    few = reduced.take(slice(None, None, max(1, len(reduced) // 100)))
    roots = [
        f"{np.median([_largest_root(draw) for draw in coefs]):.3f} ({side})"
        for side, coefs in (("lags", few.lag_coefs), ("leads", few.lead_coefs))
        if coefs.size
    ]
    detail = f"The largest root is typically {' and '.join(roots)}."
    share = 1 - reduced.stable().mean()
    if not share:
        return Check("stability", "ok", f"Every draw is stable. {detail}")
    advice = "That is common with data in levels, but responses at long horizons are unreliable."
    return Check("stability", "note", f"{share:.1%} of draws are explosive. {detail} {advice}")


def describe_df(df: Array, source: str = "") -> tuple[bool, str]:
    """Whether these draws of the degrees of freedom show fat tails, and a description of them."""
    if df.size == 1:
        return bool(df.item() <= NEAR_NORMAL), f"df is {df.item():.1f}"
    low, median, high = np.quantile(df, [0.05, 0.5, 0.95])
    above = float(np.mean(df > NEAR_NORMAL))
    text = f"{source}df is {median:.1f} (90% band {low:.1f} to {high:.1f})"
    return above < 0.05, f"{text}, and above {NEAR_NORMAL} with probability {above:.0%}"


def df_by_residuals(reduced: Reduced) -> Array:
    """Quantiles of ``df`` under its default prior, shape (quantile, 1 or shock).

    A user's own belief in fat tails is no evidence of them. So for some draws' residuals the
    likelihood is taken on a grid, each time at its best scale, and the posteriors are averaged.
    """
    few, excess = reduced.few(20), np.geomspace(0.02, 100)
    squares = (few.steady_residuals() @ np.linalg.inv(few.errors.root).mT) ** 2
    apart, df, found = few.errors.mixing is not None, 2 + excess[:, None, None], []
    n = 1 if apart else squares.shape[2]
    for distances in np.moveaxis(squares, 2, 0) if apart else [squares.sum(axis=2)]:
        scaled = distances * np.ones_like(df)  # by df, draw and date
        scale = np.ones_like(scaled[..., :1])
        for _ in range(12):
            weights = 1 / (df + scaled / scale)
            scale = (weights * scaled).sum(2, keepdims=True) / weights.sum(2, keepdims=True) / n
        constant = special.gammaln((df + n) / 2) - special.gammaln(df / 2)
        logs = constant - n / 2 * np.log(df * scale) - (df + n) / 2 * np.log1p(scaled / scale / df)
        logs = logs.sum(axis=2) + (np.log(excess) - excess / DF_MEAN)[:, None]
        chances = special.softmax(logs, axis=0).mean(axis=1)
        levels = chances.cumsum() - chances / 2
        found.append(2 + np.interp((np.arange(1000) + 0.5) / 1000, levels, excess))
    return np.transpose(found)


def kurtosis_check(reduced: Reduced) -> Check:
    """Mardia's (1970) test on the residuals at the posterior mean of a model with normal errors."""
    errors = reduced.mean_residuals()
    rows, n = errors.shape
    if rows <= n + 3:
        return Check("tails", "note", "There are too few rows to judge the tails of the errors.")
    basis = np.linalg.qr(errors - errors.mean(axis=0))[0]
    kurtosis = np.mean((rows * (basis**2).sum(axis=1)) ** 2)
    expected = n * (n + 2) * (rows - 1) / (rows + 1)
    p = special.ndtr((expected - kurtosis) / np.sqrt(8 * n * (n + 2) / rows))
    detail = f"kurtosis {kurtosis:.1f} against {expected:.1f} under normality, p = {p:.3f}"
    if p < 0.01:
        return Check("tails", "note", f"The residuals have fat tails ({detail}). Try t errors.")
    return Check("tails", "ok", f"The residuals show no fat tails ({detail}).")
