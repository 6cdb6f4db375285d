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
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.errors import DataError, SpecificationError
from svarzoo.models.fit import Fit
from svarzoo.models.model import Model
from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.runtime import require_memory
from svarzoo.version import __version__

FORMAT_VERSION = 1
_LIBRARIES = ("arviz", "numba", "numpy", "pandas", "pymc", "scipy", "xarray")


def _classes() -> dict[str, type]:
    """All that a file may ask to have constructed."""
    found: list[type] = [Minnesota, ConjugateMinnesota, Flat, Model]
    for known in found:
        children: list[type] = known.__subclasses__()
        found += [sub for sub in children if sub.__module__.startswith("svarzoo.")]
    return {known.__name__: known for known in found if dataclasses.is_dataclass(known)}


def _encode(value: Any, arrays: dict[str, xr.Variable], key: str) -> Any:
    """``value`` as JSON. The numbers of frames go to ``arrays``."""
    if isinstance(value, pd.DataFrame):
        arrays[key] = xr.Variable((f"{key}_row", f"{key}_column"), value.to_numpy())
        return {"frame": key, "columns": list(value.columns), "index": _encode_index(value.index)}
    if dataclasses.is_dataclass(value):
        name = type(value).__name__
        if _classes().get(name) is not type(value):
            raise SpecificationError(f"Only the package's own classes can be saved, not {name}.")
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        fields |= dict.fromkeys(getattr(value, "_unsaved", ()))
        return {"class": name, "fields": {f: _encode(x, arrays, f) for f, x in fields.items()}}
    if isinstance(value, Mapping):
        return {"dict": {name: _encode(item, arrays, key) for name, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays, key) for item in value]
    return value


def _decode(value: Any, arrays: xr.Dataset) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "frame" in value:
        index = _decode_index(value["index"])
        return pd.DataFrame(arrays[value["frame"]].to_numpy(), index, value["columns"])
    if "dict" in value:
        return {name: _decode(item, arrays) for name, item in value["dict"].items()}
    if value["class"] not in _classes():
        raise DataError(f"It holds a {value['class']}, which this version lacks. Upgrade svarzoo.")
    return _classes()[value["class"]](**_decode({"dict": value["fields"]}, arrays))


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
        return pd.PeriodIndex.from_ordinals(
            entry["periods"], freq=entry["freq"], name=entry["name"]
        )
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


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    """See ``Fit.save``."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent} to save in.")
    arrays: dict[str, xr.Variable] = {}
    specification = json.dumps(_encode(fit.model, arrays, "model"))
    groups = compat.to_groups(fit.idata) | {"svarzoo": xr.Dataset(arrays)}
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


def fingerprint(model: Model) -> str:
    """A digest of a model's arguments and data."""
    arrays: dict[str, xr.Variable] = {}
    return _checksum(json.dumps(_encode(model, arrays, "model")), {"svarzoo": xr.Dataset(arrays)})


def write_whole(target: Path, content: bytes | memoryview) -> None:
    """Write a file under another name and then rename it, so that it is whole or unchanged."""
    draft = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that ``fit.save`` wrote, with its model and data."""
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        is_netcdf = stream.read(4) == b"\x89HDF"
    try:
        if not is_netcdf:
            raise DataError("It is not a fit that svarzoo saved. To read data, use sz.read.")
        return _load(file)
    except (DataError, SpecificationError) as error:
        raise DataError(f"{file.name}: {error}") from None
    except Exception as error:  # HDF5 reports damage in many ways
        raise DataError(f"{file.name}: It is truncated or damaged ({error}).") from error


def _load(file: Path) -> Fit:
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
    model = _decode(json.loads(attrs["svarzoo_model"]), groups.pop("svarzoo"))
    fit: Fit = model._fit_class(
        model, compat.from_groups({k: v.drop_encoding() for k, v in groups.items()})
    )
    return fit
