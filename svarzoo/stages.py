"""The objects that users hold on the way from data to draws."""

from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

Core = TypeVar("Core", covariant=True)


class Stage:
    """A stage, which says what comes next if one is skipped."""

    _next: ClassVar[str]

    if not TYPE_CHECKING:  # a type checker would accept every attribute

        def __getattr__(self, name: str) -> object:
            if hasattr(type(self), name):  # a property failed, and its own error is the one to see
                return object.__getattribute__(self, name)
            message = f"{type(self).__name__} has no attribute {name!r}. {self._next}"
            raise AttributeError(message, name=name, obj=self)


class Front(Stage, Generic[Core]):
    """A public stage in front of an internal object, whose plain names are not public."""

    _core: Core


def core(front: Front[Core]) -> Core:
    """The internal object. This is the package's only way behind a public one."""
    return front._core  # noqa: SLF001
