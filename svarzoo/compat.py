"""What differs between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.

Both libraries take seconds to import, so they are imported on first use.
"""

import warnings
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

import xarray as xr

InferenceData = Any  # arviz.InferenceData on ArviZ 0.x, xarray.DataTree on ArviZ 1


@cache
def arviz() -> ModuleType:
    """Import ArviZ without the daily announcement of its successor."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def from_groups(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    """The container that the installed PyMC returns, holding these groups."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def to_groups(idata: InferenceData) -> dict[str, xr.Dataset]:
    """The groups of either container by name. Any other object has none."""
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    if type(idata).__name__ == "InferenceData":
        return {name: idata[name] for name in idata.groups()}
    return {}


def interpreted() -> Any:
    """The PyTensor mode for graphs so small that compiling takes longer than their work."""
    import pytensor

    return pytensor.compile.Mode(linker="py", optimizer="fast_compile")


def allow_fixed_entries() -> None:
    """Silence what ArviZ repeats for each entry of a posterior that never varies."""
    where = r"arviz(\.stats|_stats\.base)\.(diagnostics|density)"
    warnings.filterwarnings("ignore", "invalid value encountered in scalar divide", module=where)
    warnings.filterwarnings("ignore", "Your data appears to have a single value", module=where)
