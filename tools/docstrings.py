"""A Griffe extension for the API page."""

from collections.abc import Iterator

import griffe


def _objects(parent: griffe.Object) -> Iterator[griffe.Object]:
    for member in parent.members.values():
        if isinstance(member, griffe.Object):
            yield member
            yield from _objects(member)


class OwnDefaults(griffe.Extension):
    """Give parameters that share a description their own types and defaults.

    Griffe would give ``draws, tune, chains`` all those of ``draws``.
    """

    def on_package(self, *, pkg: griffe.Module, **_: object) -> None:
        for each in _objects(pkg):
            if each.docstring and isinstance(each, griffe.Class | griffe.Function):
                for section in each.docstring.parsed:
                    if isinstance(section, griffe.DocstringSectionParameters):
                        _correct(section.value, each.parameters)


def _correct(described: list[griffe.DocstringParameter], signature: griffe.Parameters) -> None:
    for item in described:
        if item.name in signature:
            own = signature[item.name]
            item.annotation = own.annotation
            item.value = None if item.name.startswith("*") else own.default
