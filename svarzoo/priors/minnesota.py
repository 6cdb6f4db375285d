"""The Minnesota prior with independent coefficients."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from svarzoo.arguments import check_number, settle
from svarzoo.errors import SpecificationError
from svarzoo.priors.hyperpriors import Belief, check_belief

OwnMean = float | Mapping[str, float] | None


def check_own_mean(own_mean: object) -> OwnMean:
    """``own_mean`` in plain numbers, detached from the caller's dict."""
    if hasattr(own_mean, "items"):
        return {str(k): check_number(v, f"own_mean[{k!r}]") for k, v in own_mean.items()}
    return None if own_mean is None else check_number(own_mean, "own_mean")


@dataclass(frozen=True)
class Minnesota:
    """Independent normal coefficients and an inverse Wishart scale matrix (Litterman 1986).

    At lag l, a variable's own coefficient has standard deviation ``tightness / l**decay``. That of
    variable j in equation i has ``cross * sigma_i / sigma_j`` times as much, where ``sigma`` is
    the residual standard deviation of an autoregression.

    Parameters
    ----------
    tightness, cross, decay
        Smaller ``tightness`` and ``cross``, and larger ``decay``, shrink harder. A tightness of
        ``None`` is inferred, and so is one with a ``Prior``.
    own_mean
        Mean of the own first coefficient: a number, or a dict by variable. The default, also for
        variables that a dict leaves out, is 1 in causal models and 0 in the noncausal one.
    scaled
        ``False`` leaves out ``sigma_i / sigma_j``, so that results depend on the series' units.

    Examples
    --------
    >>> prior = Minnesota(tightness=0.5, own_mean={"inflation": 0})
    """

    tightness: Belief = 0.2
    cross: float = 0.5
    decay: float = 1.0
    own_mean: OwnMean = None
    _: KW_ONLY
    scaled: bool = True

    def __post_init__(self) -> None:
        settle(self, tightness=check_belief(self.tightness, "tightness"))
        if not isinstance(self.scaled, bool):
            raise SpecificationError(f"scaled is True or False, not {self.scaled!r}.")
        settle(self, cross=check_number(self.cross, "cross", above=0))
        settle(self, decay=check_number(self.decay, "decay"))
        settle(self, own_mean=check_own_mean(self.own_mean))
        if self.decay < 0:
            raise SpecificationError(f"decay must be zero or more, not {self.decay}.")
