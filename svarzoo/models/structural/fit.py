"""The fit of a StructuralVAR, which can set its posterior against its prior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import xarray as xr

from svarzoo import compat
from svarzoo.arguments import Names, positions
from svarzoo.errors import SpecificationError
from svarzoo.fitting import Fit, new_fit
from svarzoo.models.structural.model import StructuralVAR
from svarzoo.postprocess import Draws
from svarzoo.postprocess.draws import PlotOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class StructureFit(Fit[StructuralVAR]):
    """A fitted ``StructuralVAR``. ``idata`` has the structure's variables, also their prior."""

    def plot_prior(
        self, var_names: Names | None = None, **options: Unpack[PlotOptions]
    ) -> "Figure":
        """Histograms of the structure's variables after and before the data. See ``Draws.plot``."""
        groups = compat.to_groups(self.idata)
        if "prior" not in groups:
            raise SpecificationError(
                "This fit has no prior draws: it is a point estimate, a prior is improper, or the "
                "potentials rule out nearly all that the other priors allow."
            )
        known = [str(name) for name in groups["prior"].data_vars]
        chosen = positions(known if var_names is None else var_names, known, "var_names")
        names = [known[i] for i in chosen]
        posterior, prior = (_by_entry(groups[group][names]) for group in ("posterior", "prior"))
        return Draws(posterior, "Posterior").plot(Draws(prior, "Prior"), **options)


new_fit.register(StructuralVAR, StructureFit)


def _by_entry(group: xr.Dataset) -> xr.DataArray:
    """All entries of all variables along one dim."""
    entries = {}
    for name, draws in group.items():
        for entry in np.ndindex(draws.shape[2:]):
            labels = zip(draws.dims[2:], entry, strict=True)
            where = ", ".join(str(draws[dim].values[i]) for dim, i in labels)
            entries[f"{name}[{where}]" if where else name] = draws.variable[:, :, *entry]
    return xr.Dataset(entries).to_dataarray("parameter", "Posterior and prior")
