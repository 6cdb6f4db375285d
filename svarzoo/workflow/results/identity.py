"""What makes a job the same job in another run: its value, and that of all that it refers to.

Installed libraries count by name, and so do this package's own functions and classes.
"""

import copyreg
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import inspect
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.data.annotations import KEY
from svarzoo.fitting import Model, storage
from svarzoo.stages import core

_GLOBAL_GENERATOR = vars(np.random.mtrand)["_rand"]  # SciPy's distributions hold it, unseeded
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range)
# What Python itself notes on a class, and what does not change how it acts.
_INCIDENTAL = re.compile(
    r"__(abstractmethods|annotations|dataclass_\w+|dict|doc|firstlineno|module|slotnames|weakref)__"
    r"|_abc_impl"
)


class UnidentifiableError(Exception):
    """Something has no value by which another run could know it."""


def digest(*parts: object) -> str:
    """A hash of plain values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _library_folders() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], *site.getsitepackages(), site.getusersitepackages()]
    return (*(Path(folder).resolve() for folder in folders), Path(storage.__file__).parents[1])


@functools.cache
def _in_library(file: str) -> bool:
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _library_folders()))


def is_library(module: str | None) -> bool:
    """Whether the module of this name is installed, and not the user's to edit."""
    top = (module or "__main__").partition(".")[0]
    file = getattr(sys.modules.get(module or top), "__file__", None)
    return top != "__main__" and (_in_library(file) if file else top in sys.stdlib_module_names)


def library_name(value: object) -> str | None:
    """The name under which an installed library holds this very object, if one does."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not (isinstance(module, str) and isinstance(name, str) and is_library(module)):
        return None
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    # Without the submodule, which a later version may rename.
    return f"{module.partition('.')[0]}.{name}" if found is value else None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def references(function: FunctionType) -> dict[str, object]:
    """The global and the enclosing variables that a function and its inner functions read."""
    reads = ("LOAD_GLOBAL", "LOAD_NAME")
    names = [each.argval for each in _instructions(function.__code__) if each.opname in reads]
    for each in _instructions(function.__code__):  # as in frame.query("x < @limit")
        names += re.findall(r"@(\w+)", each.argval) if isinstance(each.argval, str) else []
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return found


class Identities:
    """Digests of values. What several jobs share is read once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, str]] = {}
        self._open: list[int] = []
        self._circles = 0

    def __call__(self, value: object) -> str:
        """The digest of ``value``, or else an ``UnidentifiableError``."""
        if type(value) in _PLAIN:
            return digest(value)
        if id(value) in self._known:
            return self._known[id(value)][1]
        if id(value) in self._open:
            self._circles += 1
            return digest("back", len(self._open) - self._open.index(id(value)))
        circles = self._circles
        self._open.append(id(value))
        try:
            kind, parts = self._parts(value)
            found = digest(kind, *map(self, parts))
        except UnidentifiableError:
            raise
        except Exception as error:  # an object's own methods may raise anything
            raise UnidentifiableError(f"a {type(value).__name__}") from error
        finally:
            self._open.pop()
        if circles == self._circles:  # in a circle, a digest depends on the way in
            self._known[id(value)] = value, found
        return found

    def _parts(self, value: object) -> tuple[str, Iterable[object]]:
        """What kind of thing this is, and the values that it is made of."""
        kind = type(value)
        if isinstance(value, list | tuple) and kind in (list, tuple):
            return kind.__name__, value
        if isinstance(value, Mapping) and kind in (dict, MappingProxyType):
            return "dict", value.items()
        if isinstance(value, set | frozenset) and kind in (set, frozenset):
            return kind.__name__, sorted(map(self, value))
        if value is _GLOBAL_GENERATOR:
            return "NumPy's global generator", ()
        if isinstance(value, PurePath):
            return "path", [str(value)]
        if isinstance(value, ModuleType):
            return "module", [value.__name__, *_sources([value.__name__])]
        if library_name(kind) and (found := _data_parts(value) or _own_parts(value)):
            return found
        if name := library_name(value):
            return name, ()
        return _code_parts(value) or ("object", _reduced(value))


def _attrs(data: pd.DataFrame | pd.Series) -> dict[object, object]:
    """Display names and units change no number, and their marks change as a sample grows."""
    return {key: value for key, value in data.attrs.items() if key != KEY}


def _data_parts(value: object) -> tuple[str, Iterable[object]] | None:
    if type(value) is np.ndarray or isinstance(value, np.generic):
        if value.dtype.kind in "OT":
            return "array", [value.shape, value.tolist()]
        return "array", [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
    if isinstance(value, pd.DataFrame):
        columns = [column.array for _, column in value.items()]
        return "frame", [value.index, value.columns, _attrs(value), columns]
    if isinstance(value, pd.Series):
        return "series", [value.index, value.name, _attrs(value), value.array]
    if isinstance(value, pd.Index):
        levels = [value.get_level_values(i).array for i in range(value.nlevels)]
        return "index", [list(value.names), getattr(value, "freqstr", None), levels]
    if isinstance(value, pd.Categorical):
        return "categories", [value.categories, value.ordered, value.codes]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        kind = "object" if str(value.dtype) == "str" else str(value.dtype)  # as in pandas 2
        return "column", [kind, getattr(value, "asi8", np.asarray(value))]
    if isinstance(value, xr.DataArray):
        return "labelled", [value.name, value.variable, dict(value.coords.variables)]
    if isinstance(value, xr.Dataset):
        return "dataset", [sorted(value.variables.items(), key=lambda x: str(x[0])), value.attrs]
    if isinstance(value, xr.Variable):
        values = value.to_numpy()
        if values.dtype.kind in "OU":  # text comes back from a file in either form
            values = values.astype(object)
        return "variable", [value.dims, value.attrs, values]
    if groups := compat.to_groups(value):
        return "groups", sorted(groups.items())
    return None


def _own_parts(value: object) -> tuple[str, Iterable[object]] | None:
    """Of this package's objects. A field that a later version adds changes nothing until used."""
    if not dataclasses.is_dataclass(value) or not type(value).__module__.startswith("svarzoo."):
        return None
    if isinstance(value, Model):
        engine = core(value)
        if engine.density.added:
            raise UnidentifiableError("additions to a pymc_model")
        unsaved = [getattr(value, name) for name in engine.profile.unsaved]
        return "model", [storage.fingerprint(value), engine.profile.sample.later_exog, *unsaved]
    fields = [field for field in dataclasses.fields(value) if not storage.is_default(value, field)]
    return type(value).__name__, sorted((x.name, getattr(value, x.name)) for x in fields)


def _code_parts(value: object) -> tuple[str, Iterable[object]] | None:
    if isinstance(value, CodeType):
        signature = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
        body = value.co_code, value.co_exceptiontable, value.co_consts, value.co_names
        return "code", [signature, body]
    if isinstance(value, FunctionType):
        defaults = value.__defaults__, value.__kwdefaults__
        return "function", [value.__code__, defaults, vars(value), *_surroundings(value)]
    if isinstance(value, MethodType):
        return "method", [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return "partial", [value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, type):
        if is_library(value.__module__) and "<locals>" not in value.__qualname__:
            return value.__qualname__, ()
        members = {k: each for k, each in vars(value).items() if not _INCIDENTAL.fullmatch(k)}
        return "class", [value.__name__, value.__bases__, members]
    if isinstance(value, property | functools.cached_property):
        return "property", [value.fget if isinstance(value, property) else value.func]
    if callable(value) and "__wrapped__" in dir(value) and is_library(type(value).__module__):
        return type(value).__name__, [inspect.unwrap(value)]  # cached, static or compiled
    return ("class method", [value.__func__]) if isinstance(value, classmethod) else None


def _surroundings(function: FunctionType) -> Iterator[object]:
    """What a function reads, also from the user's modules."""
    instructions = list(_instructions(function.__code__))
    used = sorted({each.argval for each in instructions if isinstance(each.argval, str)})
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    pending, seen = [*references(function).items(), *(("", each) for each in defaults)], set()
    for name, value in pending:
        yield name, value
        if isinstance(value, ModuleType) and not is_library(value.__name__) and value not in seen:
            seen.add(value)
            pending += [(each, vars(value)[each]) for each in used if each in vars(value)]
    if imported := _imports(function.__code__):
        # An import may be relative to the function's own package.
        yield _sources([*imported, function.__globals__.get("__package__") or ""])


def _imports(code: CodeType) -> list[str]:
    return [each.argval for each in _instructions(code) if each.opname == "IMPORT_NAME"]


def _sources(modules: list[str]) -> list[bytes]:
    """The source of the user's modules or packages of these names, and of all that they import."""
    found, seen = [], set()
    for top in (name.partition(".")[0] for name in modules):
        for file in () if top in seen else _files(top):
            found.append(file.read_bytes())
            with suppress(SyntaxError):
                modules += _imports(compile(found[-1], file, "exec"))
        seen.add(top)
    return found


def _files(package: str) -> list[Path]:
    try:
        spec = None if package in sys.stdlib_module_names else importlib.util.find_spec(package)
    except (ImportError, ValueError):  # a script or a notebook
        return []
    if spec is None:
        return []
    places = sorted(set(spec.submodule_search_locations or [spec.origin or ""]))
    if any(map(_in_library, places)):
        return []
    files = (file for place in map(Path, places) for file in [place, *sorted(place.rglob("*.py"))])
    return [file for file in files if file.suffix == ".py" and file.is_file()]


def _reduced(value: object) -> list[object]:
    """Any other object is what it would be rebuilt from after pickling."""
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):  # the name of a global object
        if not is_library(type(value).__module__):
            raise UnidentifiableError(f"a {type(value).__name__}")
        return [type(value), recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
