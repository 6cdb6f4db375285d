"""What every model offers: sampling, point estimates, and its PyMC model."""

import copy
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from svarzoo import compat
from svarzoo.arguments import check_integer, check_number, position
from svarzoo.data.dates import span
from svarzoo.errors import SpecificationError, listing, warn
from svarzoo.fitting import sampling
from svarzoo.fitting.bootstrap import ERRORS, ROWS
from svarzoo.fitting.diagnosis import Check
from svarzoo.fitting.engine import Inside, Specified
from svarzoo.fitting.fit import Fit, new_fit, posterior_of
from svarzoo.fitting.views import model_view
from svarzoo.inference.mcmc.chains import Chains
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.kernels import announcing
from svarzoo.limits import require_memory
from svarzoo.runtime import Seed, available_cores, on_cores, resolve_seed, single_threaded

if TYPE_CHECKING:
    import pymc as pm


class Model(Specified[Inside]):
    """A model bound to its data.

    A subclass is a frozen dataclass whose fields are its arguments. Its ``__post_init__`` checks
    them, and sets ``_core`` to its ``Engine``.
    """

    _next = "Fit a model first, with model.sample() or model.estimate()."

    def __repr__(self) -> str:
        label, sample, identified_by, *_ = self._core.profile
        names, dates = listing(sample.names, most=8), span(sample.index)
        return f"<{label} of {names}, {dates}; {identified_by}>"

    def _repr_html_(self) -> str:
        return model_view(self)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # so that the two do not share a pymc_model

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
        min_ess: float | None = None,
    ) -> Fit[Self]:
        """Draw from the posterior. A warning says if the chains have not converged.

        An interrupt after the tuning returns the draws so far, with a warning. One during the
        checks returns them all, unchecked.

        Parameters
        ----------
        draws, tune, chains
            Each chain keeps ``draws`` draws after ``tune`` discarded ones. The default is 1000
            draws, and 2000 for the noncausal VAR and the SVARs with independent shocks.
        cores
            How many chains run at once, by default as many as possible. Draws do not depend on it.
        sampler
            ``"auto"`` and ``"gibbs"`` take the model's own sampler, which draws directly where
            that is possible. ``"nuts"`` runs NUTS on ``pymc_model``, with nutpie if installed.
        target_accept
            For NUTS only. Raise it from 0.8 towards 1 against divergences.
        min_ess
            Go on until every parameter has this bulk ESS and an R-hat of at most 1.01. ``draws``
            is then the least, by default 1000, and 20 times the larger of the two the most.
        """
        methods = self._core.methods
        position(sampler, ("auto", "gibbs", "nuts"), "sampler")
        usual = methods.draws if min_ess is None else min(methods.draws, 1000)
        draws = check_integer(usual if draws is None else draws, "draws", least=1)
        tune = check_integer(tune, "tune", least=0)
        chains = check_integer(chains, "chains", least=1)
        allowed = available_cores() if cores is None else check_integer(cores, "cores", least=1)
        cores, seed = min(allowed, chains), resolve_seed(random_seed)
        min_ess = None if min_ess is None else check_number(min_ess, "min_ess", above=0)
        require_room = partial(self._require_room, chains)
        require_room(max(draws, int(min_ess or 0) // chains))
        nuts = sampler == "nuts" or (sampler == "auto" and not methods.sampler)
        rate = 0.8 if target_accept is None else check_number(target_accept, "target_accept", 0)
        if rate >= 1 or (target_accept is not None and not nuts):
            raise SpecificationError("target_accept is a number below 1, for sampler='nuts' only.")
        attrs = {
            "sampler": "nuts" if nuts else "gibbs",
            "tuning_steps": tune,
            "random_seed": str(seed),
        }
        if nuts:
            from svarzoo.inference.graph.nuts import run_nuts

            self._core.density.require_whole()

            def draw(total: int, text: str, done: Callable[[], None]) -> Fit[Self]:
                run = {"draws": total, "tune": tune, "chains": chains, "cores": cores}
                if progressbar and total > draws:  # NUTS has a bar of its own, without our text
                    print(f"{text}: sampling {total:,} draws a chain.", file=sys.stderr)
                idata = run_nuts(self._core.density.for_nuts, seed, progressbar, done, rate, **run)
                return self._attach(idata, **attrs)
        else:
            with single_threaded(), announcing(progressbar):
                samplers = [self._sampler() for _ in range(chains)]
                running = Chains(samplers, tune, cores, seed)

            def draw(total: int, text: str, done: Callable[[], None]) -> Fit[Self]:
                trace = running.run(total, text if progressbar else "", done)
                stats = {name: (("chain", "draw"), trace.pop(name)) for name in samplers[0].stats}
                return self._fit(self._core.variables.from_points(trace), stats, **attrs)

        with on_cores(allowed), announcing(progressbar):
            return sampling.sample(draw, (chains, draws), min_ess, require_room, self._warned)

    def estimate(self) -> Fit[Self]:
        """The estimate without a prior, as a fit of one chain and one draw.

        Least squares for normal errors of constant volatility, and maximum likelihood otherwise.
        """
        if additions := self._core.density.additions:
            warn(f"estimate() ignores {listing(additions)}, added to pymc_model, like any prior.")
        with single_threaded():
            point = self._core.methods.estimate()
        trace = {name: np.asarray(values)[None, None] for name, values in point.items()}
        posterior = self._core.variables.from_points(trace)
        return self._warned(self._fit(posterior, {}, sampler="estimate"), [])

    def bootstrap(
        self, draws: int = 1000, *, block_length: int | str | None = None, random_seed: Seed = None
    ) -> Fit[Self]:
        """Bias-corrected bootstrap estimates (Kilian 1998), as a fit for any scheme and output.

        It takes ``BVAR``, ``FAVAR`` and ``ProxySVAR``, by least squares and without their priors.

        Parameters
        ----------
        block_length
            The length of the moving blocks in which errors and instruments are resampled together,
            or ``"auto"`` for 5.03 times the fourth root of the number of dates. The default is that
            for a ``ProxySVAR``, and otherwise 1.
        """
        seed, draws, engine = (
            resolve_seed(random_seed),
            check_integer(draws, "draws", 2),
            self._core,
        )
        if not engine.methods.bootstrap:
            raise SpecificationError(
                f"{engine.profile.label} is no least squares VAR, and has no bootstrap. Its bands "
                "come from sample()."
            )
        engine.density.require_unchanged("bootstrap")
        size = engine.variables.size + 2 * engine.profile.sample.values.size
        require_memory(24 * draws * size, f"{draws:,} bootstrap samples", "Reduce `draws`.")
        with single_threaded():
            trace = engine.methods.bootstrap(draws, block_length, np.random.default_rng(seed))
        attrs = {"sampler": "bootstrap", "random_seed": str(seed)}
        groups = engine.variables.groups(engine.variables.from_points(trace), {}, attrs)
        dims, time = ("chain", "draw", "time", "equation"), engine.variables.coords["time"]
        kept = {name: (dims[: trace[name].ndim], trace[name]) for name in (ROWS, ERRORS)}
        groups["posterior"] = groups["posterior"].assign(kept).assign_coords(time=time)
        return new_fit(self, compat.from_groups(groups))

    def sample_prior(self, draws: int = 1000, *, random_seed: Seed = None) -> Fit[Self]:
        """Draws from the prior, as a fit with all its outputs and its ``predictive_check``.

        Deterministic terms and a FAVAR's loadings are fitted to the data, since their priors are
        so loose that they would drown all else. Any gaps in the data are filled smoothly.
        """
        seed, draws = resolve_seed(random_seed), check_integer(draws, "draws", 2)
        engine, rng = self._core, np.random.default_rng(seed)
        if not engine.methods.prior:
            raise SpecificationError(
                f"{engine.profile.label} has no prior, or a flat prior, which is improper. So "
                "there are no draws."
            )
        engine.density.require_unchanged("sample_prior")
        needed = draws * (24 * engine.variables.size + 1000)  # each draw is a few objects at first
        require_memory(needed, f"{draws:,} draws from the prior", "Reduce `draws`.")
        with single_threaded():
            posterior = engine.variables.from_points(engine.methods.prior(draws, rng))
        return self._fit(posterior, {}, sampler="prior", random_seed=str(seed))

    @property
    def pymc_model(self) -> "pm.Model":
        """The PyMC model whose density is the posterior that ``sample`` draws from."""
        return self._core.density.model

    def step(self) -> "pm.step_methods.compound.BlockedStep":
        """The model's own sampler, or else NUTS, as a step method for ``pm.sample``."""
        import pymc as pm

        from svarzoo.inference.graph.step import GibbsStep

        if self._core.methods.sampler:
            return GibbsStep(
                sampler=self._sampler(),
                model=self.pymc_model,
                from_points=self._core.variables.from_points,
            )
        self._core.density.require_whole()
        return pm.NUTS(model=self.pymc_model)

    def attach(self, idata: compat.InferenceData) -> Fit[Self]:
        """Turn the output of ``pm.sample`` on ``pymc_model`` into a fit."""
        return self._attach(idata, sampler="attached")

    def _attach(self, idata: compat.InferenceData, **attrs: object) -> Fit[Self]:
        """The user's additions to the PyMC model keep their draws."""
        groups = self._core.variables.groups(*self._core.variables.read(idata), attrs)
        drawn, own = compat.to_groups(idata)["posterior"], groups["posterior"]
        for name in sorted(self._core.density.extras & set(drawn) - set(own)):
            own[name] = drawn[name].assign_coords(chain=own["chain"], draw=own["draw"])
        return new_fit(self, compat.from_groups(groups))

    def _require_room(self, chains: int, draws: int) -> None:
        size = self._core.variables.size
        require_memory(
            8 * (2 * chains * draws * size + chains * self._core.methods.workspace),
            f"Sampling {chains} chains of {draws:,} draws of {size:,} parameters",
            self._core.methods.smaller,
        )

    def _sampler(self) -> Sampler:
        self._core.density.require_unchanged("the model's own sampler")
        if not self._core.methods.sampler:
            name = type(self).__name__
            raise SpecificationError(f"{name} has no Gibbs sampler. Use sampler='auto'.")
        return self._core.methods.sampler()

    def _fit(self, posterior: Point, stats: Point, **attrs: object) -> Fit[Self]:
        groups = self._core.variables.groups(posterior, stats, attrs)
        return new_fit(self, compat.from_groups(groups))

    def _warned(self, fit: Fit[Self], checks: list[Check]) -> Fit[Self]:
        for check in checks + self._core.checks(posterior_of(fit), thorough=False):
            if check.level == "warning":
                warn(check.message, check.category)
        return fit
