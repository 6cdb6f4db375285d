"""Compare the public API with that of releases: ``python -m tests.releases.api COMMIT ...``.

Public is what ``svarzoo.__all__`` names and the classes of its results, with their members,
inherited ones too. Which module defines them is not.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[2]
RESULTS = (
    "Check",
    "Counterfactual",
    "Diagnosis",
    "Many",
    "NewsStructural",
    "PredictiveCheck",
    "ProjectionFit",
    "StructureFit",
)
USED = ("__array__", "__getitem__", "__iter__", "__len__")


def load(folder):
    return griffe.load("svarzoo", search_paths=[folder], try_relative_path=False)


def find(module, name):
    if name in module.members and module[name].is_class and not module[name].is_alias:
        return module[name]
    inner = (
        find(each, name) for each in module.members.values() if not each.is_alias and each.is_module
    )
    return next(filter(None, inner), None)


def public(package):
    """The public objects by name."""
    found = {name: package[name].final_target for name in package.exports}
    for name, module in list(found.items()):
        if module.is_module:
            del found[name]
            own = [k for k, v in module.members.items() if not v.is_alias and not v.is_attribute]
            for member in module.exports or [each for each in own if not each.startswith("_")]:
                target = module[member]
                found[f"{name}.{member}"] = target.final_target if target.is_alias else target
    return found | {name: each for name in RESULTS if (each := find(package, name))}


def surface(package):
    """A flat module of plain copies, so that griffe compares nothing but names and signatures."""
    flat = griffe.Module("svarzoo")

    def add(name, source):
        name = name.replace(".", ":")
        if source.is_function and "property" not in source.labels:
            flat.set_member(name, griffe.Function(name, parameters=source.parameters))
        else:
            flat.set_member(name, griffe.Attribute(name))

    for name, each in public(package).items():
        add(name, each)
        if each.is_class:
            made_by_users = name not in (*RESULTS, "Fit", "Structural")
            for key, member in each.all_members.items():
                if not key.startswith("_") or key in USED or (key == "__init__" and made_by_users):
                    add(f"{name}.{key}", member.final_target if member.is_alias else member)
            for base in each.bases:
                if str(base) == "ValueError":
                    flat.set_member(f"{name}:is a {base}", griffe.Attribute(f"{name}:is a {base}"))
    return flat


def breaks(old, new):
    """What a program for the package in the folder ``old`` may miss in that in ``new``."""
    found = griffe.find_breaking_changes(surface(load(old)), surface(load(new)))
    return [
        f"{each.obj.name.replace(':', '.')}: {each.kind.value} "
        f"{getattr(each.old_value or each.new_value, 'name', '')}"
        for each in found
    ]


if __name__ == "__main__":
    failed = False
    for commit in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", commit, "svarzoo"], cwd=ROOT)
            subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
            found = breaks(folder, ROOT)
        print(*found, f"{len(found)} breaks of the API of {commit}", sep="\n")
        failed |= bool(found)
    sys.exit(failed)
