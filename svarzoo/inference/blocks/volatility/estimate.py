"""Maximum likelihood for scales at known dates."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError, collected_warnings, warn
from svarzoo.inference.blocks.tails import squared_distances
from svarzoo.inference.blocks.volatility.dated import Dated
from svarzoo.inference.mcmc.sampler import Point

# From rows whose errors have one size, and from the estimate of the last round if there is one.
Estimator = Callable[[Array, Point | None], Point]
MOST_ROUNDS = 500


class Logs:
    """The logs of the inferred parameters of a process as one vector."""

    def __init__(self, process: Dated) -> None:
        self.process, self._shapes = process, {x: process.shape(x) for x in process.dims}
        self.names = [x for x, shape in self._shapes.items() for _ in range(np.prod(shape))]
        self.bounds = [tuple(np.log(process.bounds(name))) for name in self.names]

    def pack(self, values: Point) -> Array:
        """Their entries, side by side."""
        return np.concatenate([np.zeros(0), *(np.ravel(values[name]) for name in self._shapes)])

    def unpack(self, entries: Array) -> Point:
        """The values with these entries along the last axis."""
        names, lead = np.array(self.names), entries.shape[:-1]
        return {x: entries[..., names == x].reshape(*lead, *own) for x, own in self._shapes.items()}

    def gradient(self, values: Point, by_log_scales: Array) -> Array:
        """That by the vector."""
        return np.asarray(
            self.pack(self.process.gradient(values, by_log_scales)) * self.pack(values)
        )


def _best_scales(
    logs: Logs, start: Array, squares: Array, n: int, df: float
) -> tuple[Array, float]:
    """The vector, and the factor on all errors, under which these squared lengths are likeliest."""

    def loss(vector: Array) -> tuple[float, Array]:
        values = logs.unpack(np.exp(vector[:-1]))
        scales = logs.process.scales(values) * np.exp(vector[-1])
        scaled = squares[:, None] / scales**2
        fit = scaled if np.isinf(df) else (df + n) * np.log1p(scaled / df)
        slopes = n - scaled * (1 + n / df) / (1 + scaled / df)
        value = n * np.log(scales).sum() + fit.sum() / 2
        return value, np.r_[logs.gradient(values, slopes), slopes.sum()]

    options, bounds = {"ftol": 1e-15, "gtol": 1e-9}, [*logs.bounds, (-20, 20)]
    found = optimize.minimize(
        loss, np.r_[start, 0], (), "L-BFGS-B", jac=True, bounds=bounds, options=options
    )
    return found.x[:-1], float(np.exp(found.x[-1]))


def with_scales(
    process: Dated,
    start: Point,
    window: Array,
    estimator: Estimator,
    errors: Callable[[Point, Array], Array],
) -> Point:
    """Alternate between a model's own estimate on its rows over their scale, and the scales."""
    logs, point = Logs(process), None
    vector = np.log(logs.pack(process.values(start)))
    for _ in range(MOST_ROUNDS):
        values = logs.unpack(np.exp(vector))
        with collected_warnings() as notes:
            point = estimator(window / process.scales(values), point)
        squares = squared_distances(errors(point, window), point["scale"])
        old, given = vector, (len(point["scale"]), point.get("df", np.inf))
        vector, factor = _best_scales(logs, old, squares, *given)
        if np.allclose(vector, old, rtol=0, atol=1e-6):
            for note in notes:
                warn(note, note.category)
            return point | process.variables(values) | {"scale": point["scale"] * factor**2}
    raise SpecificationError("Maximum likelihood did not converge for the scales. Use sample().")
