"""The shock that explains most of one variable."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from svarzoo.arguments import position, settle
from svarzoo.arrays import Array, unit_peak
from svarzoo.errors import IdentificationError, SpecificationError
from svarzoo.identification.paths import (
    SMALLEST,
    check_horizon,
    orthogonal_responses,
    overflow,
    unmoved,
)
from svarzoo.identification.scheme import Scheme, apply_scheme
from svarzoo.postprocess import Identified, Reduced


def _best_impact(
    reduced: Reduced,
    variable: str,
    window: tuple[int, int],
    cumulate: bool,
    objective: Callable[[Array], Array],
) -> Array:
    """The impact that maximises a quadratic form, with the sign of a positive summed response.

    ``objective`` makes the form from the variable's responses to orthogonal errors, shape
    (draw, horizon, n), of which the largest in each draw is 1.
    """
    row, n = position(variable, reduced.names, "variable"), len(reduced.names)
    impact = np.empty((len(reduced), n, 1))
    for part, root, responses in orthogonal_responses(reduced, [row], window, [row] * cumulate):
        if (abs(responses).max(axis=(1, 2, 3)) < SMALLEST).any():
            raise unmoved(reduced, [variable], window[1] if window[1] < 0 else max(window[0], 0))
        paths = unit_peak(responses[:, :, 0], (1, 2))
        values, vectors = np.linalg.eigh(objective(paths))
        if (values[:, -1] <= 1e-14).any():
            raise IdentificationError(f"No such shock moves {variable!r} at horizons {window}.")
        best = vectors[..., -1:]
        impact[part] = root @ best * np.where(paths.sum(axis=1, keepdims=True) @ best < 0, -1, 1)
    return impact


@dataclass(frozen=True)
class MaxShare(Scheme):
    """The shock with the largest share of a variable's variance over a window of horizons.

    Its sign makes the response, summed over the window, positive (Uhlig 2004).

    Parameters
    ----------
    horizons
        The first and the last horizon. The first may be negative, for a model with leads. The
        share is that of the squared responses between them: ``(0, 20)`` maximises what ``fevd``
        shows at 20, and ``(20, 20)`` the response at 20 alone.
    cumulate
        Whether the variable is a difference whose level is meant.

    Examples
    --------
    >>> scheme = MaxShare("tfp", horizons=(-20, 40), cumulate=True)
    """

    variable: str
    horizons: tuple[int, int]
    _: KW_ONLY
    cumulate: bool = False
    name: str = "news"

    def __post_init__(self) -> None:
        if np.shape(self.horizons) != (2,):
            raise SpecificationError(f"horizons is a pair (first, last), not {self.horizons!r}.")
        first = check_horizon(self.horizons[0], "The first horizon")
        settle(self, horizons=(first, check_horizon(self.horizons[1], "The last horizon", first)))


@apply_scheme.register
def _max_share(scheme: MaxShare, reduced: Reduced) -> Identified:
    target = scheme.variable, scheme.horizons, scheme.cumulate
    impact = _best_impact(reduced, *target, lambda paths: paths.mT @ paths)
    first, last = scheme.horizons
    method = f"the largest share of {scheme.variable!r} over horizons {first} to {last}"
    if first == last != 0:
        method = f"the largest response of {scheme.variable!r} at horizon {last} alone"
    return Identified(reduced, impact, (scheme.name,), method)


@dataclass(frozen=True)
class BarskySims(Scheme):
    """The news shock of Barsky and Sims (2011).

    Among the shocks that leave ``variable`` alone at horizon 0, it has the largest sum of variance
    shares over the horizons 0 to ``horizon``. The other arguments are as for ``MaxShare``.
    """

    variable: str
    horizon: int
    _: KW_ONLY
    cumulate: bool = False
    name: str = "news"

    def __post_init__(self) -> None:
        check_horizon(self.horizon, "horizon", least=1)


@apply_scheme.register
def _barsky_sims(scheme: BarskySims, reduced: Reduced) -> Identified:
    def objective(paths: Array) -> Array:
        # A response counts in the share at its own horizon and at every later one.
        totals = (paths**2).sum(axis=2).cumsum(axis=1)
        if (totals[:, 0] < SMALLEST).any():
            raise overflow(scheme.horizon)
        weights = (1 / totals)[:, ::-1].cumsum(axis=1)[:, ::-1, None]
        surprise = paths[:, :1] / np.sqrt(totals[:, :1, None])
        news = paths - paths @ surprise.mT * surprise
        return np.asarray(news.mT @ (weights * news))

    if len(reduced.names) < 2:
        raise IdentificationError("A news shock needs a second variable that reveals it.")
    impact = _best_impact(reduced, scheme.variable, (0, scheme.horizon), scheme.cumulate, objective)
    return Identified(reduced, impact, (scheme.name,), f"news about {scheme.variable!r}")
