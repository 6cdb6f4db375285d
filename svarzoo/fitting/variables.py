"""The variables of a posterior, and the way from any sampler's output to labelled groups."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.arrays import Array
from svarzoo.errors import DataError, SpecificationError, listing
from svarzoo.inference.mcmc.sampler import Point

Coords = Mapping[str, Sequence[object] | Array]
Dims = Mapping[str, tuple[str, ...]]
Groups = dict[str, xr.Dataset]


def flat(posterior: xr.Dataset | Point, name: str) -> Array:
    """A variable with the draws of all chains along its first axis."""
    values = np.asarray(posterior[name])
    return values.reshape(-1, *values.shape[2:])


@dataclass(frozen=True, eq=False)
class Variables:
    """What a posterior holds. Its functions take and give arrays of shape (chain, draw, ...)."""

    coords: Coords
    dims: Dims  # of the variables that every sampler gives, after chain and draw
    observed: Mapping[str, tuple[tuple[str, ...], Array]]
    from_points: Callable[[Point], Point]  # to those, from the free variables
    derived: Dims = field(default_factory=dict)
    derive: Callable[[Point], Point] = dict  # brings them into the conventions, and adds those
    independent: tuple[str, ...] = ()  # derived variables that are drawn exactly given the rest
    fixed: tuple[str, ...] = ()  # variables that may have entries fixed at any number
    optional: tuple[str, ...] = ()  # derived variables that are kept if foreign draws have them all
    backcasts: tuple[str, ...] = ()  # the gaps before the first observation of their series
    smooth: bool = False  # whether its paths' convergence is judged at 20 dates, and not at all
    admit: Callable[[Point], None] | None = None  # raises if foreign draws break a restriction
    further: Callable[[Point], Groups] | None = None  # what else belongs in the groups

    @property
    def size(self) -> int:
        """How many numbers one draw has."""
        every = {**self.dims, **self.derived}.values()
        return sum(math.prod(len(self.coords[dim]) for dim in dims) for dims in every)

    def groups(self, posterior: Point, stats: Point, attrs: Mapping[str, object]) -> Groups:
        """The ArviZ groups of these draws."""
        further, posterior = self.further(posterior) if self.further else {}, self.derive(posterior)
        chains, draws = posterior[next(iter(self.dims))].shape[:2]
        coords = {"chain": np.arange(chains), "draw": np.arange(draws), **self.coords}

        def dataset(variables: Mapping[str, object]) -> xr.Dataset:
            group = xr.Dataset(variables, attrs={"inference_library": "svarzoo", **attrs})
            return group.assign_coords({dim: coords[dim] for dim in coords if dim in group.dims})

        variables = {
            name: (("chain", "draw", *dims), posterior[name])
            for name, dims in {**self.dims, **self.derived}.items()
            if name in posterior  # a point estimate has no hyperparameters
        }
        # Direct draws have no statistics of their own, and ArviZ drops an empty group.
        stats = stats or {"tune": (("chain", "draw"), np.zeros((chains, draws), bool))}
        groups = {
            "posterior": dataset(variables),
            "sample_stats": dataset(stats),
            "observed_data": dataset(self.observed).copy(deep=True),
        }
        for name, group in further.items():
            groups[name] = groups[name].merge(group, join="exact") if name in groups else group
        return groups

    def read(self, idata: compat.InferenceData) -> tuple[Point, Point]:
        """The posterior and the statistics in the output of ``pm.sample``."""
        groups = compat.to_groups(idata)
        if "posterior" not in groups:
            raise SpecificationError("attach takes what pm.sample returns, with its posterior.")
        if "frozen_at" in groups["posterior"].attrs:
            raise SpecificationError("These draws are frozen at one date. Attach the whole fit's.")
        for name, (_, values) in self.observed.items():
            seen = groups.get("observed_data", xr.Dataset()).get(name)
            if seen is not None and (
                seen.shape != values.shape
                or (abs(seen - values) > 1e-8 * abs(np.nan_to_num(values)).max(axis=0)).any()
            ):
                raise DataError("These draws were made on other data than this model's.")
        whole = set(self.optional) <= set(groups["posterior"])
        names = [*self.dims, *self.optional * whole]
        posterior = {name: self._read(groups["posterior"], name) for name in names}
        stats = groups.get("sample_stats", xr.Dataset()).data_vars
        kept = {str(name): x.variable for name, x in stats.items() if x.dtype.kind in "biuf"}
        if self.admit:
            self.admit(posterior)
        others = {str(k): v for k, v in groups["posterior"].items() if k not in self.derived}
        return others | posterior, kept

    def _read(self, posterior: xr.Dataset, name: str) -> Array:
        """A variable of a foreign posterior, with its labels in this model's order."""
        dims = ("chain", "draw", *{**self.dims, **self.derived}[name])
        advice = "Sample this model's pymc_model."
        if name not in posterior or set(posterior[name].dims) != set(dims):
            raise SpecificationError(f"The posterior lacks {name!r} with dims {dims}. {advice}")
        labels = {dim: list(self.coords[dim]) for dim in dims[2:]}
        for dim, expected in labels.items():
            # Older versions hash one date differently as a Timestamp and as a datetime64.
            if set(posterior.get_index(dim)) != set(pd.Index(expected)):
                found = listing(posterior.get_index(dim))
                raise SpecificationError(
                    f"{name!r} has {found} along {dim!r}, not {listing(expected)}. {advice}"
                )
        values: Array = posterior[name].sel(labels).transpose(*dims).to_numpy().astype(float)
        if not np.isfinite(values).all():
            raise DataError(f"The draws of {name!r} are not all finite.")
        return values
