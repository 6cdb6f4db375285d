"""Fits in netCDF files.

A file has the fit's ArviZ groups, and a group ``svarzoo`` with the values of the model's frames.
The root's attributes hold the format version, the model's arguments as JSON, a checksum, and the
versions of the libraries. Nothing in it is executed or unpickled.
"""

import dataclasses
import hashlib
import importlib.metadata
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.data.annotations import as_stored
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError, collected_warnings, listing, warn
from svarzoo.files import destination, write_whole
from svarzoo.fitting.engine import Engine, Specified
from svarzoo.fitting.variables import Groups
from svarzoo.limits import require_memory
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota, Prior, Volatility
from svarzoo.priors.structures import ResponsePrior
from svarzoo.stages import core
from svarzoo.version import __version__

FORMAT_VERSION = 1
_LIBRARIES = ("arviz", "numba", "numpy", "pandas", "pymc", "scipy", "xarray")
# These fields are always written. Any other is written only where it differs from its default, so
# that a new option changes no fingerprint until it is used.
_FIRST_FIELDS = {
    "BVAR": "data lags prior errors trend exog",
    "ConjugateMinnesota": "tightness sum_of_coefs unit_root own_mean variances constant_variance",
    "FAVAR": "panel lags observed factors slow codes differences prior errors trend",
    "LocalProjection": "data lags shock horizon instrument state contemporaneous trend exog",
    "Minnesota": "tightness cross decay own_mean",
    "NewsVAR": "data lags forecasts prior trend",
    "NoncausalVAR": "data lags leads no_leads own_leads prior lead_prior trend exog",
    "ProxySVAR": "data lags proxies variable prior trend exog",
    "StructuralVAR": "data lags structure shocks weights prior trend exog",
    "StudentSVAR": "data lags proxies prior remainder zeros trend exog",
}


def is_default(instance: object, field: dataclasses.Field[object]) -> bool:
    """Whether a field of a dataclass has its default value."""
    value, default = getattr(instance, field.name), field.default
    return value is default or (type(value) is type(default) and bool(value == default))


def _classes() -> dict[str, type]:
    """All that a file may ask to have constructed."""
    found: list[type] = [
        Minnesota,
        ConjugateMinnesota,
        Flat,
        Prior,
        ResponsePrior,
        Volatility,
        Specified,
    ]
    for known in found:
        children: list[type] = known.__subclasses__()
        found += [sub for sub in children if sub.__module__.startswith("svarzoo.")]
    return {known.__name__: known for known in found if dataclasses.is_dataclass(known)}


def _encode(value: Any, arrays: dict[str, xr.Variable], key: str) -> Any:
    """``value`` as JSON. The numbers of frames go to ``arrays``.

    Display names and units are their attributes, and so change no checksum or fingerprint.
    """
    if isinstance(value, pd.DataFrame):
        arrays[key] = xr.Variable(
            (f"{key}_row", f"{key}_column"), value.to_numpy(), as_stored(value.attrs)
        )
        return {"frame": key, "columns": list(value.columns), "index": _encode_index(value.index)}
    if type(value) is Prior:
        return {"class": "Prior", "fields": {"name": value.name, **value.parameters}}
    if dataclasses.is_dataclass(value):
        name = type(value).__name__
        if _classes().get(name) is not type(value):
            raise SpecificationError(f"Only the package's own classes can be saved, not {name}.")
        fields = {
            field.name: getattr(value, field.name)
            for field in dataclasses.fields(value)
            if field.name in _FIRST_FIELDS.get(name, "").split() or not is_default(value, field)
        }
        if isinstance(value, Specified):
            fields |= dict.fromkeys(core(value).profile.unsaved)
        return {"class": name, "fields": {f: _encode(x, arrays, f) for f, x in fields.items()}}
    if isinstance(value, Mapping):
        return {"dict": {name: _encode(item, arrays, key) for name, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays, f"{key}_{i}") for i, item in enumerate(value)]
    return value


def _decode(value: Any, arrays: xr.Dataset) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "frame" in value:
        array, index = arrays[value["frame"]], _decode_index(value["index"])
        frame = pd.DataFrame(array.to_numpy(), index, value["columns"])
        frame.attrs = as_stored(array.attrs)
        return frame
    if "dict" in value:
        return {name: _decode(item, arrays) for name, item in value["dict"].items()}
    known = _classes().get(value["class"])
    if known is None:
        raise DataError(f"It holds a {value['class']}, which this version lacks. Upgrade svarzoo.")
    if known is Prior:
        return Prior(**value["fields"])
    if newer := value["fields"].keys() - {field.name for field in dataclasses.fields(known)}:
        raise DataError(f"It uses {listing(newer)}, which this version lacks. Upgrade svarzoo.")
    return known(**_decode({"dict": value["fields"]}, arrays))


def _encode_index(index: pd.Index) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.PeriodIndex):
        return entry | {"periods": index.astype("int64").tolist(), "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else str(index.tz)
        return entry | {"ticks": index.astype("int64").tolist(), "unit": index.unit, "zone": zone}
    return entry | {"numbers": index.tolist()}


def _decode_index(entry: Mapping[str, Any]) -> pd.Index:
    if "periods" in entry:
        ordinals = entry["periods"]
        return pd.PeriodIndex.from_ordinals(ordinals, freq=entry["freq"], name=entry["name"])
    if "ticks" in entry:
        ticks = np.array(entry["ticks"], f"datetime64[{entry['unit']}]")
        index = pd.DatetimeIndex(ticks, name=entry["name"])
        return index.tz_localize("UTC").tz_convert(entry["zone"]) if entry["zone"] else index
    return pd.Index(entry["numbers"], name=entry["name"])


def _checksum(specification: str, groups: Mapping[str, xr.Dataset]) -> str:
    """A digest of the specification, the numbers and the text labels."""
    digest = hashlib.sha256(specification.encode())
    for group in sorted(groups):
        for name, variable in sorted(groups[group].variables.items(), key=lambda x: str(x[0])):
            digest.update(f"{group}/{name}{variable.shape}".encode())
            if variable.dtype.kind in "biuf":
                digest.update(np.ascontiguousarray(variable.to_numpy(), "<f8").data)
            elif variable.dtype.kind in "OUT":
                digest.update(json.dumps(variable.to_numpy().tolist()).encode())
    return digest.hexdigest()


def save(model: Specified[Engine], groups: Groups, path: str | os.PathLike[str]) -> None:
    """See ``Fit.save``."""
    target, engine = destination(path), core(model)
    arrays: dict[str, xr.Variable] = {}
    encoded = _encode(model, arrays, "model")
    if (exog := engine.profile.sample.whole_exog()) is not None:  # with any future values
        encoded["fields"]["exog"] = _encode(exog, arrays, "exog")
    if additions := engine.density.additions:
        encoded["additions"] = additions
        warn(
            f"The file has the draws, but only the name of {listing(additions)}, added to "
            "pymc_model. To sample again after loading, add that again."
        )
    specification = json.dumps(encoded)
    groups = groups | {"svarzoo": xr.Dataset(arrays)}
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "svarzoo_format": FORMAT_VERSION,
        "svarzoo_version": __version__,
        "svarzoo_model": specification,
        "svarzoo_checksum": _checksum(specification, groups),
        "library_versions": json.dumps(versions),
    }
    # HDF5 does not recover from a failed write, so it writes to memory.
    require_memory(2 * tree.nbytes, "Saving", "Keep fewer draws.")
    write_whole(target, tree.to_netcdf(engine="h5netcdf"))


def fingerprint(model: Specified[Engine]) -> str:
    """A digest of a model's arguments and data."""
    arrays: dict[str, xr.Variable] = {}
    return _checksum(json.dumps(_encode(model, arrays, "model")), {"svarzoo": xr.Dataset(arrays)})


def read(path: str | os.PathLike[str]) -> tuple[Specified[Engine], Groups]:
    """The model and the groups in a file."""
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        is_netcdf = stream.read(4) == b"\x89HDF"
    try:
        if not is_netcdf:
            raise DataError("It is not a fit that svarzoo saved. To read data, use sz.read.")
        return _read(file)
    except (DataError, SpecificationError) as error:
        raise DataError(f"{file.name}: {error}") from None
    except Exception as error:  # HDF5 reports damage in many ways
        raise DataError(f"{file.name}: It is truncated or damaged ({error}).") from error


def _read(file: Path) -> tuple[Specified[Engine], Groups]:
    times = xr.coders.CFDatetimeCoder(time_unit="s")  # nanoseconds reach back to 1678 only
    with xr.open_datatree(file, engine="h5netcdf", phony_dims="access", decode_times=times) as tree:
        attrs = tree.attrs
        if "svarzoo_format" not in attrs:
            raise DataError(
                "It is not a fit that svarzoo saved. For draws of a model's pymc_model, open it "
                "with ArviZ and use model.attach."
            )
        if attrs["svarzoo_format"] > FORMAT_VERSION:
            raise DataError(
                f"It has format {attrs['svarzoo_format']}, from svarzoo "
                f"{attrs['svarzoo_version']}, and this one reads up to {FORMAT_VERSION}. "
                "Upgrade svarzoo."
            )
        require_memory(tree.nbytes, "Loading it", "Use a machine with more memory.")
        groups = compat.to_groups(tree.load())
    if _checksum(attrs["svarzoo_model"], groups) != attrs["svarzoo_checksum"]:
        raise DataError("It is damaged or was edited: its checksum does not match its content.")
    encoded = json.loads(attrs["svarzoo_model"])
    with collected_warnings():  # those about the data were given when the model was made
        model = _decode(encoded, groups.pop("svarzoo"))
    core(model).density.saved = tuple(encoded.get("additions", ()))
    if attrs["svarzoo_version"] == "0.1.0" and encoded["class"] == "ProxySVAR":
        _check_first_proxies(model.proxies, file.name)
    if attrs["svarzoo_version"] == "0.2.0" and encoded["class"] == "NoncausalVAR":
        _check_early_nowcasts(core(model).profile.sample, model.leads, file.name)
    return model, {name: group.drop_encoding() for name, group in groups.items()}


def _check_early_nowcasts(sample: Sample, leads: int, name: str) -> None:
    if sample.has_gaps_in_last(leads):
        warn(
            f"{name}: svarzoo 0.2.0 drew the missing values of the last {leads} rows from a prior, "
            "and not from the model. fit.model.attach(fit.idata) corrects them from the same draws."
        )


def _check_first_proxies(proxies: pd.DataFrame, name: str) -> None:
    if len(proxies.dropna()) < len(proxies.dropna(how="all")):
        warn(
            f"{name}: svarzoo 0.1.0 computed the impact wrongly for proxies with different dates. "
            "fit.model.attach(fit.idata) corrects it from the same draws, and fit.model.estimate() "
            "a point estimate."
        )
