"""The verdict on a fit, and the checks of stability and tails that several models share."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, IdentificationWarning, ModelWarning, SvarzooWarning
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.moving_average import companions, stable_draws
from svarzoo.priors.hyperpriors import DF_MEAN

Level = Literal["ok", "note", "warning"]

# With more degrees of freedom than this, t errors cannot be told from normal ones.
NEAR_NORMAL = 30
# With a median of df below this, the posterior presses against its bound of 2.
NEAR_BOUND = 2.2
FAST_ROOT = 1.02  # it doubles a response in 35 periods
MANY_EXPLODING = 0.05  # a smaller share of the draws lies outside a 90% band

# Assumptions of several models.
INVERTIBLE = (
    "The shocks can be recovered from the present and past of these series: people act on no news "
    "that the series do not show."
)
SCHEME = "The restrictions of the scheme that you pass to identify() are true."


class Check(NamedTuple):
    """One finding. A note needs a look, and a warning means that results cannot be trusted.

    A plain ``Check`` asks whether the data fit an assumption of the model.
    """

    name: str
    level: Level
    message: str

    @property
    def category(self) -> type[SvarzooWarning]:
        """The class with which it is issued, if it is a warning."""
        return ModelWarning


class ConvergenceCheck(Check):
    """A finding on the chains."""

    @property
    def category(self) -> type[SvarzooWarning]:
        return ConvergenceWarning


class IdentificationCheck(Check):
    """A finding on whether the data determine a shock or the leads."""

    @property
    def category(self) -> type[SvarzooWarning]:
        return IdentificationWarning


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What ``fit.diagnose()`` found. Print it to read it.

    Attributes
    ----------
    checks
        Tuples of ``name``, ``level`` (``"ok"``, ``"note"`` or ``"warning"``) and ``message``. Each
        could have failed.
    facts
        Sentences that describe the fit and are no checks, such as the size of its largest root.
    assumptions
        What the results rest on and these data cannot test.
    """

    label: str
    checks: tuple[Check, ...]
    facts: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether no check is a warning."""
        return all(check.level != "warning" for check in self.checks)

    def __repr__(self) -> str:
        lines = [f"{self.label}: {'no warnings' if self.ok else 'see the warnings'}"]
        for check in self.checks:
            lines += _wrapped(check.level, check.message)
        for fact in self.facts:
            lines += _wrapped("info", fact)
        if self.assumptions:
            lines.append("Assumptions that the data cannot test:")
        for assumption in self.assumptions:
            lines += _wrapped("assumed", assumption)
        return "\n".join(lines)


def _wrapped(mark: str, text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent=f"  {mark:<9}", subsequent_indent=" " * 11)


def describe_p(p_value: float, threshold: float) -> str:
    """A p-value in words, with the threshold that the verdict rests on.

    >>> describe_p(0.034, 0.01)
    'p = 0.034, above the threshold of 0.01'
    """
    value = "p < 0.0001" if p_value < 0.0001 else f"p = {p_value:.2g}"
    side = "below" if p_value < threshold else "above"
    return f"{value}, {side} the threshold of {threshold:g}"


def _largest_root(coefs: Array) -> float:
    return float(abs(np.linalg.eigvals(companions(coefs[None]))).max())


def describe_roots(reduced: Reduced) -> str:
    """A sentence on the median of the largest root of each polynomial."""
    few = reduced.take(slice(None, None, max(1, len(reduced) // 100)))
    roots = [
        f"{np.median([_largest_root(draw) for draw in coefs]):.3f} ({side})"
        for side, coefs in (("lags", few.lag_coefs), ("leads", few.lead_coefs))
        if coefs.size
    ]
    return f"The largest root is typically {' and '.join(roots)}."


def share_exploding(reduced: Reduced) -> float:
    """The share of draws with a root above ``FAST_ROOT``.

    Dividing lag l by c^l divides every root of the companion matrix by c.
    """
    powers = FAST_ROOT ** np.arange(1, reduced.lags + 1)
    return float(1 - stable_draws(reduced.lag_coefs / powers[:, None, None]).mean())


def stability_check(reduced: Reduced) -> Check:
    """The share of explosive draws. It is a check only if the prior admits such draws.

    With data in levels many draws have a root just above 1, which is no cause for a note.
    """
    roots = describe_roots(reduced)
    share = 1 - reduced.stable().mean()
    if not share:
        return Check("stability", "ok", f"Every draw is stable. {roots}")
    exploding = share_exploding(reduced)
    finding = (
        f"{share:.1%} of draws are explosive, and {exploding:.1%} have a root above {FAST_ROOT}. "
        f"{roots}"
    )
    if exploding < MANY_EXPLODING:
        return Check("stability", "ok", f"{finding} Roots near 1 are usual for data in levels.")
    advice = (
        "Responses at long horizons are unreliable. Tighten the prior, put trending series in "
        "differences, or use identify(..., stable_only=True)."
    )
    return Check("stability", "note", f"{finding} {advice}")


def df_bound_checks(df: Array, owners: Sequence[str]) -> list[Check]:
    """A note on degrees of freedom that press against their lower bound of 2.

    ``df`` has shape (draw, owner), and ``owners`` names whose they are. A t variable has the
    variance ``scale² df / (df - 2)``, which the data no longer determine there.
    """
    medians = np.median(df, axis=0)
    at_bound = np.flatnonzero(medians < NEAR_BOUND)
    if not len(at_bound):
        return []
    whose = ", ".join(f"{owners[i]} ({medians[i]:.2f})" for i in at_bound.tolist())
    message = (
        f"df is at its lower bound of 2 for {whose}: the tails are fatter than the model allows. "
        "The size of a unit-variance shock, and variance shares, then rest on that bound. Rescale "
        "responses with irf(scale=...), and look for outliers or for values that repeat exactly."
    )
    return [Check("df", "note", message)]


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
    detail = (
        f"kurtosis {kurtosis:.1f} against {expected:.1f} under normality; {describe_p(p, 0.01)}"
    )
    if p < 0.01:
        return Check("tails", "note", f"The residuals have fat tails ({detail}). Try t errors.")
    return Check("tails", "ok", f"The residuals show no fat tails ({detail}).")
