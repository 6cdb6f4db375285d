"""A user's prior on one number, and its density as a table for the compiled samplers."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from svarzoo.arguments import check_number, position, settle
from svarzoo.arrays import Array, Tensor
from svarzoo.compat import interpreted
from svarzoo.errors import SpecificationError

# Of the table's log density at its peak. Further down it grows with the distance from the peak.
TOLERANCE = 1e-5
LARGEST = 1e8


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """Any continuous scalar distribution of PyMC, as the prior of ``df``, a tightness or a scale.

    It is truncated to what the parameter can be, and saved with the fit.

    Parameters
    ----------
    name
        The distribution's name in PyMC.
    **parameters
        Numbers, under PyMC's names.

    Examples
    --------
    >>> Prior("Gamma", mu=20, sigma=2)
    Prior('Gamma', mu=20.0, sigma=2.0)
    """

    name: str
    parameters: Mapping[str, float]

    def __init__(self, name: str, **parameters: float) -> None:
        numbers = {key: check_number(parameters[key], key) for key in sorted(parameters)}
        settle(self, name=name, parameters=numbers)
        _log_density(self)

    def __repr__(self) -> str:
        given = "".join(f", {key}={value}" for key, value in self.parameters.items())
        return f"Prior({self.name!r}{given})"

    def __hash__(self) -> int:
        return hash(repr(self))


def distribution(prior: Prior) -> Tensor:
    """The prior as an unnamed PyMC variable."""
    import pymc as pm

    if prior.name in pm.distributions.discrete.__all__:
        raise SpecificationError(f"{prior} is discrete, and the samplers need a density.")
    position(prior.name, pm.distributions.continuous.__all__, "Prior")
    try:
        numbers = {key: np.float64(value) for key, value in prior.parameters.items()}
        variable = getattr(pm, prior.name).dist(**numbers)
    except (TypeError, ValueError) as error:
        raise SpecificationError(f"{prior} does not fit pm.{prior.name}: {error}") from None
    if variable.ndim:
        raise SpecificationError(f"{prior} is not the distribution of one number.")
    return variable


@lru_cache(maxsize=128)
def _log_density(prior: Prior) -> Callable[[Array], Array]:
    import pymc as pm
    import pytensor
    from pymc.logprob.utils import ParameterValueError

    x = pytensor.tensor.dvector()
    function = pytensor.function([x], pm.logp(distribution(prior), x), mode=interpreted())

    def log_density(points: Array) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            values = function(points)
        return np.where(np.isfinite(values), values, -np.inf)

    try:
        log_density(np.ones(1))
    except ParameterValueError as error:
        rule = str(error).splitlines()[0]
        raise SpecificationError(f"{prior} does not fit pm.{prior.name}: {rule}.") from None
    return log_density


def _edge(log_density: Callable[[Array], Array], inside: float, outside: float) -> float:
    """The last point of the support on the way from ``inside`` to ``outside``."""
    for _ in range(7):
        points = np.linspace(inside, outside, 41)
        last = np.flatnonzero(np.isfinite(log_density(points[:-1])))[-1]
        inside, outside = points[last], points[last + 1]
    return inside


def masses(table: Array) -> Array:
    """The mass between each two nodes, of the density whose log is linear there."""
    nodes, values = table
    fall = np.maximum(abs(np.diff(values)), 1e-300)
    return np.diff(nodes) * np.exp(np.maximum(values[1:], values[:-1])) * -np.expm1(-fall) / fall


@lru_cache(maxsize=128)
def tabulate(prior: Prior, lower: float, upper: float, argument: str) -> Array:
    """Nodes over the support between the bounds, and the log density there, shape (2, node).

    They are close enough for straight lines between them.
    """

    def log_density(points: Array) -> Array:
        return np.where(points < upper, _log_density(prior)(points), -np.inf)

    given = np.array(list(prior.parameters.values()))
    grid = lower + np.geomspace(max(1e-12, 1e-9 * lower), LARGEST, 400)
    marks = np.add.outer(given, given).ravel() / 2  # a narrow support lies between two of them
    grid = np.unique(np.r_[grid, marks[(grid[0] < marks) & (marks < grid[-1])]])
    inside = np.flatnonzero(np.isfinite(log_density(grid)))
    allowed = f"lie between {lower:g} and {upper:g}" if upper < np.inf else f"exceed {lower:g}"
    empty = SpecificationError(f"{argument} must {allowed}, where {prior} has no mass.")
    if not inside.size:
        raise empty
    first, last = inside[0], inside[-1]
    ends = [(first, first - 1)] * bool(first) + [(last, last + 1)] * bool(last + 1 < len(grid))
    nodes = np.unique(np.r_[grid[inside], [_edge(log_density, *grid[[*end]]) for end in ends]])
    values, rough = log_density(nodes), np.arange(len(nodes) - 1)
    while rough.size:
        middle = (nodes[rough] + nodes[rough + 1]) / 2
        exact, left, right = log_density(middle), values[rough], values[rough + 1]
        depth = values.max() - np.maximum(exact, np.maximum(left, right))
        split = abs(exact - (left + right) / 2) > TOLERANCE * (1 + np.clip(depth, 0, None) / 10)
        split &= (depth < 1e4) & (middle - nodes[rough] > 1e-13 * middle) & np.isfinite(exact)
        at = rough[split] + 1
        nodes, values = np.insert(nodes, at, middle[split]), np.insert(values, at, exact[split])
        new = at + np.arange(len(at))
        rough = np.sort(np.r_[new - 1, new])
    table = np.array([nodes, values])
    if (mass := masses(table).sum()) < 1e-8:
        raise empty
    beyond = np.exp(values[[0, -1]]) * (nodes[[0, -1]] - lower) * (nodes[[0, -1]] == grid[[0, -1]])
    if beyond.max() > 1e-3 * mass:
        raise SpecificationError(
            f"{argument}: {prior} is improper, or has real mass within {grid[0] - lower:.0e} of "
            f"{lower:g} or above {LARGEST:.0e}. Choose a tighter prior."
        )
    return table
