"""What an identification scheme is."""

from abc import ABC, abstractmethod

from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural


class Scheme(ABC):
    """A description of what identifies shocks, which applies to any reduced form."""

    @abstractmethod
    def _identify(self, reduced: ReducedForm) -> Structural:
        """The impact columns of the shocks in each draw."""
