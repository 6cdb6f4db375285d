"""What an identification scheme is."""

from functools import singledispatch

from svarzoo.postprocess import Identified, ReducedForm


class Scheme:
    """A description of what identifies shocks, which applies to any reduced form."""


@singledispatch
def apply_scheme(scheme: Scheme, reduced: ReducedForm) -> Identified:
    """The impact columns of the shocks in each draw. Each scheme registers its own way."""
    raise NotImplementedError
