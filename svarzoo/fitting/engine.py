"""What a model is made of. All else, from ``sample`` to saving, is written once against this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import xarray as xr
from numpy.random import Generator

from svarzoo.data.annotations import Annotations
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, listing
from svarzoo.fitting.diagnosis import INVERTIBLE, SCHEME, Check
from svarzoo.fitting.statement import Statement
from svarzoo.fitting.variables import Variables
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.postprocess import Reduced, Structural
from svarzoo.stages import Front

if TYPE_CHECKING:
    import pymc as pm


class Profile(NamedTuple):
    """How a model presents itself."""

    label: str
    sample: Sample
    identified_by: str = "a reduced form, whose shocks a scheme identifies"
    also_explained: str = ""  # what has a density in the log likelihood beside the data
    unsaved: tuple[str, ...] = ()  # arguments that a saved fit holds as None
    asked: Mapping[str, object] = {}  # arguments as they were before the data settled them
    statement: Statement = Statement()


class Methods(NamedTuple):
    """The ways to points, whose entries are named like variables of the PyMC model."""

    estimate: Callable[[], Point]
    sampler: Callable[[], Sampler] | None  # a new one for each chain; without it, NUTS runs
    prior: Callable[[int, Generator], Point] | None = None
    direct: tuple[str, ...] = ()  # what the sampler draws exactly given the rest
    draws: int = 1000
    marginal: Callable[[], None] | None = None  # creates a model without `direct`, for NUTS
    workspace: int = 0  # roughly how many numbers one chain works with
    bootstrap: Callable[[int, object, Generator], Point] | None = None  # count, block
    standard_errors: Callable[[xr.Dataset], xr.Dataset] | None = None
    smaller: str = "Reduce `draws` or `chains`, or the order or the number of variables."


class Engine(ABC):
    """The inside of a model. A subclass sets three parts, and has three methods."""

    profile: Profile
    variables: Variables
    methods: Methods
    annotations: Annotations | None = None  # of all the model's frames, once they have been read

    @abstractmethod
    def graph(self) -> None:
        """Create the PyMC model. Its free variables are among those of the posterior."""

    @abstractmethod
    def form(self, posterior: xr.Dataset) -> Reduced | Structural:
        """The reduced form or, if the model names its own shocks, the structural one."""

    @abstractmethod
    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        """Every check that can end in a warning and, if ``thorough``, all the rest."""

    def facts(self, posterior: xr.Dataset) -> list[str]:
        """What the diagnosis should say of the fit, though it is no check and cannot fail."""
        return []

    def assumptions(self) -> list[str]:
        """What the results rest on and the data cannot test. By default, a causal reduced form."""
        return [INVERTIBLE, SCHEME]

    @cached_property
    def density(self) -> "Density":
        """The PyMC model, with what the user has added to it."""
        return Density(self)


Inside = TypeVar("Inside", bound=Engine, covariant=True)


class Specified(Front[Inside]):
    """A model's arguments, as the fields of a frozen dataclass, in front of its engine."""


class Density:
    """A PyMC model that is built on first use. ``saved`` names the additions that a file lost."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._own = engine, set[str]()
        self._model: pm.Model | None = None
        self._marginal: pm.Model | None = None
        self.saved: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        if self.added:
            self.require_unchanged("a copy of the model")
        return self.__dict__ | {"_model": None, "_marginal": None}

    @property
    def model(self) -> "pm.Model":
        """The PyMC model."""
        if self._model is None:
            self._model = self._build(self._engine.graph)
            self._own = set(self._model.named_vars)
        return self._model

    @property
    def marginal(self) -> "pm.Model":
        """The model with what is drawn directly integrated out, and without any additions."""
        assert self._engine.methods.marginal
        self._marginal = self._marginal or self._build(self._engine.methods.marginal)
        for data in self._model.data_vars if self._model else ():  # the user may have set them
            if data.name in self._marginal.named_vars:
                self._marginal[data.name].set_value(data.get_value())
        return self._marginal

    @property
    def for_nuts(self) -> "pm.Model":
        """The smallest model that has all that the user has said."""
        methods = self._engine.methods
        return (
            self.marginal if methods.marginal and methods.direct and not self.extras else self.model
        )

    def _build(self, graph: Callable[[], None]) -> "pm.Model":
        from svarzoo.inference.graph.random import new_model

        with new_model(self._engine.variables.coords) as model:
            graph()
        return model

    @property
    def extras(self) -> set[str]:
        """All names that the user has added, of deterministic variables too."""
        return set(self._model.named_vars) - self._own if self._model else set()

    @property
    def added(self) -> set[str]:
        """The terms that the user has added."""
        terms = self._model.basic_RVs + self._model.potentials if self._model else []
        return {term.name for term in terms} - self._own

    @property
    def additions(self) -> list[str]:
        """Those, and the ones that it had when it was saved."""
        return sorted(self.added | set(self.saved))

    def require_whole(self) -> None:
        """Raise unless all saved additions have been added again."""
        if lost := sorted(set(self.saved) - self.added):
            raise SpecificationError(
                f"When this model was saved its pymc_model had {listing(lost)}, which a file "
                "cannot hold. Add that again and use sampler='nuts', or take the model without it: "
                "dataclasses.replace(fit.model)."
            )

    def require_unchanged(self, user: str) -> None:
        """Raise if there are additions, which ``user`` would ignore."""
        self.require_whole()
        if added := sorted(self.added):
            raise SpecificationError(
                f"pymc_model has gained {listing(added)}, which {user} would ignore. Only "
                "sample(sampler='nuts') and PyMC's own functions see additions."
            )
