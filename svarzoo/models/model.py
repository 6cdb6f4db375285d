"""What every model offers: sampling, point estimates, and its PyMC model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from svarzoo import compat
from svarzoo.arrays import Array
from svarzoo.data.dates import as_timestamps, span
from svarzoo.data.sample import Sample
from svarzoo.errors import (
    DataError,
    SpecificationError,
    Stage,
    check_integer,
    check_number,
    listing,
    position,
    warn,
)
from svarzoo.inference.chains import run_chains
from svarzoo.inference.sampler import Point, Sampler
from svarzoo.limits import require_memory
from svarzoo.models.diagnosis import Check, sampling_checks
from svarzoo.models.fit import Fit
from svarzoo.runtime import InterruptGuard, Seed, available_cores, resolve_seed, single_threaded

if TYPE_CHECKING:
    import pymc as pm

    from svarzoo.identification.scheme import Scheme
    from svarzoo.postprocess.reduced import ReducedForm
    from svarzoo.postprocess.structural import Structural

INTERRUPTED = "Sampling was interrupted."


class Model(Stage, ABC):
    """A model bound to its data.

    A subclass is a frozen dataclass whose fields are its arguments, and fills in the abstract
    methods at the end of this class.
    """

    _next = "Fit a model first, with model.sample() or model.estimate()."
    _default_draws: ClassVar[int] = 1000
    _fit_class: ClassVar[type[Fit]] = Fit
    _has_sampler: ClassVar[bool] = True
    _unsaved: ClassVar[tuple[str, ...]] = ()  # fields that a saved fit holds as None
    _sample: Sample
    _saved_additions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        names, dates = listing(self._sample.names, most=8), span(self._sample.index)
        return f"<{self._label} of {names}, {dates}; {self._identified_by}>"

    def sample(
        self,
        draws: int | None = None,
        *,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        random_seed: Seed = None,
        sampler: str = "auto",
        progressbar: bool = True,
        target_accept: float | None = None,
    ) -> Fit:
        """Draw from the posterior. A warning says if the chains have not converged.

        An interrupt after the tuning returns the draws so far, with a warning. One during the
        checks returns them all, unchecked.

        Parameters
        ----------
        draws, tune, chains
            Each chain keeps ``draws`` draws after ``tune`` discarded ones. The default is 1000
            draws, and 2000 for the noncausal VAR and the Student-t SVAR.
        cores
            How many chains run at once, by default as many as possible. Draws do not depend on it.
        sampler
            ``"auto"`` and ``"gibbs"`` take the model's own sampler, which draws directly where
            that is possible. ``"nuts"`` runs NUTS on ``pymc_model``, with nutpie if installed.
        target_accept
            For NUTS only. Raise it from 0.8 towards 1 against divergences.
        """
        position(sampler, ("auto", "gibbs", "nuts"), "sampler")
        draws = check_integer(self._default_draws if draws is None else draws, "draws", least=1)
        tune, chains = (
            check_integer(tune, "tune", least=0),
            check_integer(chains, "chains", least=1),
        )
        cores = available_cores() if cores is None else check_integer(cores, "cores", least=1)
        cores, seed = min(cores, chains), resolve_seed(random_seed)
        attrs = {"tuning_steps": tune, "random_seed": str(seed)}
        require_memory(
            8 * (2 * chains * draws * self._size + chains * self._workspace),
            f"Sampling {chains} chains of {draws:,} draws of {self._size:,} parameters",
            "Reduce `draws` or `chains`, or the order or the number of variables.",
        )
        nuts = sampler == "nuts" or (sampler == "auto" and not self._has_sampler)
        if target_accept is not None and not (
            nuts and check_number(target_accept, "target_accept", 0) < 1
        ):
            raise SpecificationError("target_accept is a number below 1, for sampler='nuts' only.")
        with InterruptGuard() as guard:
            if nuts:
                from svarzoo.inference.nuts import run_nuts

                self._require_whole()
                run = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
                accept = target_accept or 0.8
                idata = run_nuts(
                    self.pymc_model, seed, progressbar, guard.hold, **run, target_accept=accept
                )
                fit = self._attach(idata, {"sampler": "nuts"} | attrs)
            else:
                self._require_unchanged("the model's own sampler")
                with single_threaded():
                    samplers = [self._sampler() for _ in range(chains)]
                trace = run_chains(samplers, draws, tune, cores, seed, progressbar, guard.hold)
                stats = {name: (("chain", "draw"), trace.pop(name)) for name in samplers[0].stats}
                fit = self._fit(self._posterior(trace), stats, {"sampler": "gibbs"} | attrs)
            sizes = fit._group("posterior").sizes
            if (kept := (sizes["chain"], sizes["draw"])) != (chains, draws):
                warn(f"{INTERRUPTED} Kept {kept[0]} chains of {kept[1]} draws.")
        if not guard.interrupted:
            with suppress(KeyboardInterrupt):
                return self._warned(fit, sampling_checks(fit))
        warn("The checks were interrupted. The draws are kept: check them with fit.diagnose().")
        return fit

    def estimate(self) -> Fit:
        """The estimate without a prior, as a fit of one chain and one draw.

        Least squares for normal errors, and maximum likelihood from several starts otherwise.
        """
        if additions := self._additions:
            warn(f"estimate() ignores {listing(additions)}, added to pymc_model, like any prior.")
        with single_threaded():
            point = self._estimate()
        trace = {name: np.asarray(values)[None, None] for name, values in point.items()}
        return self._warned(self._fit(self._posterior(trace), {}, {"sampler": "estimate"}), [])

    def sample_prior(self, draws: int = 1000, *, random_seed: Seed = None) -> Fit:
        """Draws from the prior, as a fit with all its outputs and its ``predictive_check``.

        Deterministic terms are fitted to the data given each draw. The reduced forms offer this.
        """
        seed, draws = resolve_seed(random_seed), check_integer(draws, "draws", 2)
        self._require_unchanged("sample_prior")
        needed = draws * (24 * self._size + 1000)  # each draw is a few objects at first
        require_memory(needed, f"{draws:,} draws from the prior", "Reduce `draws`.")
        with single_threaded():
            trace = self._draw_prior(draws, np.random.default_rng(seed))
        return self._fit(self._posterior(trace), {}, {"sampler": "prior", "random_seed": str(seed)})

    def _draw_prior(self, count: int, rng: np.random.Generator) -> Point:
        raise SpecificationError(f"{self._label} has no draws from its whole prior. A BVAR has.")

    def _reduced(self, fit: Fit) -> "ReducedForm":
        raise SpecificationError(f"{self._label} is no model of how the data evolve. Use a VAR.")

    def __getstate__(self) -> dict[str, Any]:
        if self._added:
            self._require_unchanged("a copy of the model")
        return {k: v for k, v in vars(self).items() if k not in ("pymc_model", "_built")}

    def _warned(self, fit: Fit, checks: list[Check]) -> Fit:
        for check in checks + self._identification_checks(fit):
            if check.level == "warning":
                warn(check.message)
        return fit

    @cached_property
    def pymc_model(self) -> "pm.Model":
        """The PyMC model whose density is the posterior that ``sample`` draws from."""
        import pymc as pm

        with pm.Model(coords=self._coords, model=None) as model:
            self._build()
        vars(self)["_built"] = set(model.named_vars)
        return model

    def step(self) -> Any:
        """The model's own sampler as a step method for ``pm.sample(model=..., step=...)``."""
        from svarzoo.inference.step import GibbsStep

        self._require_unchanged("the model's own sampler")
        return GibbsStep(sampler=self._sampler(), model=self.pymc_model)

    def attach(self, idata: compat.InferenceData) -> Fit:
        """Turn the output of ``pm.sample`` on ``pymc_model`` into a fit."""
        return self._attach(idata, {"sampler": "attached"})

    @property
    def _added(self) -> set[str]:
        """The terms that the user has added to the density of ``pymc_model``."""
        if "pymc_model" not in vars(self):
            return set()
        model = self.pymc_model
        return {rv.name for rv in model.basic_RVs + model.potentials} - set(vars(self)["_built"])

    @property
    def _additions(self) -> list[str]:
        """Those, and the ones that it had when it was saved."""
        return sorted(self._added | set(self._saved_additions))

    def _require_whole(self) -> None:
        if lost := sorted(set(self._saved_additions) - self._added):
            raise SpecificationError(
                f"When this model was saved its pymc_model had {listing(lost)}, which a file "
                "cannot hold. Add that again and use sampler='nuts', or take the model without it: "
                "dataclasses.replace(fit.model)."
            )

    def _require_unchanged(self, user: str) -> None:
        self._require_whole()
        if added := sorted(self._added):
            raise SpecificationError(
                f"pymc_model has gained {listing(added)}, which {user} would ignore. Only "
                "sample(sampler='nuts') and PyMC's own functions see additions."
            )

    def _attach(self, idata: compat.InferenceData, attrs: Mapping[str, Any]) -> Fit:
        groups = compat.to_groups(idata)
        if "posterior" not in groups:
            raise SpecificationError("attach takes what pm.sample returns, with its posterior.")
        for name, (_, values) in self._observed.items():
            seen = groups.get("observed_data", xr.Dataset()).get(name)
            if seen is not None and (
                seen.shape != values.shape
                or (abs(seen - values) > 1e-8 * np.nanmax(abs(values), axis=0)).any()
            ):
                raise DataError("These draws were made on other data than this model's.")
        posterior = {name: self._read(groups["posterior"], name) for name in self._dims}
        stats = groups.get("sample_stats", xr.Dataset()).data_vars
        kept = {name: stat.variable for name, stat in stats.items() if stat.dtype.kind in "biuf"}
        self._check_foreign(posterior)
        others = {str(k): v for k, v in groups["posterior"].items() if k not in self._derived_dims}
        return self._fit(others | posterior, kept, attrs)

    def _read(self, posterior: xr.Dataset, name: str) -> Array:
        """A variable of a foreign posterior, with its labels in this model's order."""
        dims, advice = ("chain", "draw", *self._dims[name]), "Sample this model's pymc_model."
        if name not in posterior or set(posterior[name].dims) != set(dims):
            raise SpecificationError(f"The posterior lacks {name!r} with dims {dims}. {advice}")
        labels = {dim: list(self._coords[dim]) for dim in dims[2:]}
        for dim, expected in labels.items():
            if set(posterior.get_index(dim)) != set(expected):
                found = listing(posterior.get_index(dim))
                raise SpecificationError(
                    f"{name!r} has {found} along {dim!r}, not {listing(expected)}. {advice}"
                )
        values: Array = posterior[name].sel(labels).transpose(*dims).to_numpy().astype(float)
        if not np.isfinite(values).all():
            raise DataError(f"The draws of {name!r} are not all finite.")
        return values

    def _fit(
        self, posterior: Mapping[str, Any], stats: Mapping[Any, Any], attrs: Mapping[str, Any]
    ) -> Fit:
        further, posterior = self._further_groups(posterior), self._finish(dict(posterior))
        chains, draws = posterior[next(iter(self._dims))].shape[:2]
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)} | self._coords

        def dataset(variables: Mapping[Any, Any]) -> xr.Dataset:
            group = xr.Dataset(variables, attrs={"inference_library": "svarzoo", **attrs})
            return group.assign_coords({dim: coords[dim] for dim in coords if dim in group.dims})

        variables = {
            name: (("chain", "draw", *dims), posterior[name])
            for name, dims in (self._dims | self._derived_dims).items()
            if name in posterior  # a point estimate has no hyperparameters
        }
        # Direct draws have no statistics of their own, and ArviZ drops an empty group.
        stats = stats or {"tune": (("chain", "draw"), np.zeros((chains, draws), bool))}
        groups = {
            "posterior": dataset(variables),
            "sample_stats": dataset(stats),
            "observed_data": dataset(self._observed).copy(deep=True),
        }
        for name, group in further.items():
            groups[name] = groups[name].merge(group, join="exact") if name in groups else group
        return self._fit_class(self, compat.from_groups(groups))

    def _time(self, lags: int, leads: int = 0) -> Any:
        """The dates that enter the likelihood, as a coordinate."""
        return as_timestamps(self._sample.dates(lags, leads)).to_numpy()

    @property
    def _workspace(self) -> int:
        """Roughly how many numbers one chain works with, its draws aside."""
        return 0

    @property
    def _derived_dims(self) -> dict[str, tuple[str, ...]]:
        """The variables that ``_finish`` adds to the posterior, with their dims."""
        return {}

    @property
    def _size(self) -> int:
        """How many numbers one draw of the posterior has."""
        coords, every = self._coords, (self._dims | self._derived_dims).values()
        return sum(math.prod(len(coords[dim]) for dim in dims) for dims in every)

    @property
    def _also_explained(self) -> str:
        """What has a density in the log likelihood beside the data, in words."""
        return ""

    def _independent_draws(self, own_sampler: bool) -> tuple[str, ...]:
        """Variables that are drawn exactly given the rest, and so converge with it."""
        return ()

    def _further_groups(self, posterior: Mapping[str, Any]) -> dict[str, xr.Dataset]:
        """What else belongs in ``idata``, given everything that the sampler returned."""
        return {}

    def _check_foreign(self, posterior: dict[str, Array]) -> None:
        """Raise if draws that come from outside break the model's restrictions."""

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        """Bring draws from any sampler into the model's conventions, and add what follows."""
        return posterior

    def _identification_checks(self, fit: Fit) -> list[Check]:
        """Whether the data identify the model. A failure is a warning as soon as it is fitted."""
        return []

    @property
    @abstractmethod
    def _label(self) -> str:
        """A short name, for legends."""

    @property
    @abstractmethod
    def _identified_by(self) -> str:
        """What gives the shocks their meaning, for the ``repr``."""

    @property
    @abstractmethod
    def _coords(self) -> dict[str, Any]:
        """The labels along each dim."""

    @property
    @abstractmethod
    def _dims(self) -> dict[str, tuple[str, ...]]:
        """The variables of the posterior, with their dims after chain and draw."""

    @property
    @abstractmethod
    def _observed(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        """The dims and values of the PyMC model's observed variables."""

    @abstractmethod
    def _build(self) -> None:
        """Create the variables of the PyMC model, inside its context."""

    @abstractmethod
    def _sampler(self) -> Sampler:
        """A new sampler for one chain, whose points name the PyMC model's free variables."""

    @abstractmethod
    def _estimate(self) -> Point:
        """The point estimate."""

    @abstractmethod
    def _posterior(self, trace: Point) -> dict[str, Array]:
        """The variables of the posterior from points of shape (chain, draw, ...)."""

    @abstractmethod
    def _identify(self, fit: Fit, scheme: "Scheme | None") -> "Structural":
        """The structural form of a fit."""

    @abstractmethod
    def _log_likelihood(self, fit: Fit) -> xr.DataArray:
        """The log likelihood of each date, dims (chain, draw, time)."""

    @abstractmethod
    def _checks(self, fit: Fit) -> list[Check]:
        """What else ``fit.diagnose()`` says of this model."""
