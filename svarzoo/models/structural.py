"""The SVAR with the user's own priors on its contemporaneous matrix."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, show_date
from svarzoo.errors import DataError, SpecificationError, as_names, listing, positions
from svarzoo.identification.scheme import Scheme
from svarzoo.inference.contemporaneous import Integrated
from svarzoo.inference.sampler import Point
from svarzoo.models.fit import Fit
from svarzoo.models.var import IdentifiedVAR
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.structural import Names, Structural
from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.structures import Structure
from svarzoo.runtime import generator_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class StructureFit(Fit):
    """A fitted ``StructuralVAR``. ``idata`` has the structure's variables, also from their
    prior."""

    def plot_prior(self, var_names: Names | None = None, **options: Any) -> "Figure":
        """Histograms of the structure's variables after and before the data. See ``Draws.plot``."""
        groups = compat.to_groups(self.idata)
        if "prior" not in groups:
            raise SpecificationError(
                "This fit has no prior draws: it is a point estimate, a prior is improper, or the "
                "potentials rule out nearly all that the other priors allow."
            )
        known = [str(name) for name in groups["prior"].data_vars]
        names = [
            known[i]
            for i in positions(known if var_names is None else var_names, known, "var_names")
        ]
        posterior, prior = (_by_entry(groups[group][names]) for group in ("posterior", "prior"))
        return Draws(posterior, "Posterior").plot(Draws(prior, "Prior"), **options)


def _by_entry(group: xr.Dataset) -> xr.DataArray:
    """All entries of all variables along one dim."""
    entries = {}
    for name, draws in group.items():
        for entry in np.ndindex(draws.shape[2:]):
            where = ", ".join(
                str(draws[d].values[i]) for d, i in zip(draws.dims[2:], entry, strict=True)
            )
            entries[f"{name}[{where}]" if where else name] = draws.variable[:, :, *entry]
    return xr.Dataset(entries).to_dataarray("parameter", "Posterior and prior")


@dataclass(frozen=True, eq=False, repr=False)
class StructuralVAR(IdentifiedVAR):
    r"""An SVAR with any PyMC priors on its contemporaneous matrix (Baumeister and Hamilton 2015).

    $$A y_t = B x_t + v_t, \qquad \mathrm{Var}(v_t) \text{ diagonal}$$

    NUTS runs on the structure's own variables. Coefficients and variances are integrated out, and
    then drawn directly.

    Parameters
    ----------
    data, lags, trend, exog
        As for ``BVAR``.
    structure
        A function without arguments that creates PyMC variables and returns $A$, as a tensor or as
        a list of rows; or one of ``sz.structures``. A saved fit does not store it.
    shocks
        The name of each equation's shock. By default those of the variables.
    weights
        The weight of each date in the likelihood, from 0 to 1, joined by date.
    prior
        ``ConjugateMinnesota`` without dummy priors, or ``Flat``.
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    structure: Callable[[], Any] | Structure | None
    shocks: Sequence[str] | None = None
    weights: pd.Series | None = None
    prior: ConjugateMinnesota | Flat = ConjugateMinnesota()
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None

    _fit_class: ClassVar[type[Fit]] = StructureFit
    _has_sampler: ClassVar[bool] = False
    _unsaved: ClassVar[tuple[str, ...]] = ("structure",)

    def __post_init__(self) -> None:
        self._bind(kinds=(ConjugateMinnesota, Flat))
        names, structure = self._sample.names, self.structure
        if not (structure is None or callable(structure) or isinstance(structure, Structure)):
            raise SpecificationError(
                "structure is a function that returns the matrix, passed without calling it. For a "
                "matrix of fixed and free entries use sz.structures.Pattern."
            )
        default = structure._shocks(names) if isinstance(structure, Structure) else names
        shocks = as_names(default if self.shocks is None else self.shocks, "shocks")
        if len(shocks) != len(names):
            raise SpecificationError(f"shocks needs {len(names)} names, one for each equation.")
        vars(self)["shocks"] = shocks
        if self.weights is not None:
            weights = align(
                numeric_frame(self.weights, "weights"), self._sample.dates(self.lags), "weights"
            )
            if weights.shape[1] > 1 or (bad := ~weights.iloc[:, 0].between(0, 1)).any():
                where = (
                    f", and are not at {show_date(bad.idxmax())}" if weights.shape[1] == 1 else ""
                )
                raise DataError(f"weights must be one series of numbers from 0 to 1{where}.")
            vars(self)["weights"] = weights
        if len(self._integrated.prior.dummies):
            raise SpecificationError("StructuralVAR takes no dummy priors. Switch them off.")
        if self._integrated.shape < 1:
            raise DataError("The weights sum to too few dates for a flat prior.")

    @property
    def _weights(self) -> Array:
        rows = len(self._system.window)
        return np.ones(rows) if self.weights is None else self.weights.to_numpy().ravel()

    @cached_property
    def _integrated(self) -> Integrated:
        prior = self.prior._conjugate(self._sample, self.lags)
        return Integrated.build(self._system.window, self._weights, prior)

    @property
    def _label(self) -> str:
        return f"Structural VAR({self.lags})"

    @property
    def _method(self) -> str:
        return "priors on the contemporaneous matrix"

    @property
    def _shock_names(self) -> tuple[str, ...]:
        return tuple(self.shocks or ())

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        inferred = {"tightness": ()} if self._integrated.prior.inferred[0] else {}
        return {"contemporaneous": ("shock", "regressor"), **inferred}

    @property
    def _derived_dims(self) -> dict[str, tuple[str, ...]]:
        return super()._dims | {"impact": ("response", "shock")}

    def _independent_draws(self, own_sampler: bool) -> tuple[str, ...]:
        return ("lag_coefs", "exog_coefs")

    def _build(self) -> None:
        import pymc as pm

        from svarzoo.inference import user_graphs

        structure, sample = self.structure, self._sample
        if structure is None:
            raise SpecificationError(
                "A saved fit does not store its structure. To sample again, supply it: "
                "dataclasses.replace(fit.model, structure=...)."
            )
        if isinstance(structure, Structure):
            matrix = structure._matrix(sample.names, sample.residual_scales(self.lags))
        else:
            matrix = structure()
        reserved = {*user_graphs.OWN, user_graphs.LIKELIHOOD, *self._derived_dims}
        if taken := reserved & set(pm.modelcontext(None).named_vars):
            raise SpecificationError(
                f"Rename {listing(sorted(taken))}: the model uses that name itself."
            )
        user_graphs.integrated_likelihood(
            self._integrated, user_graphs.as_matrix(matrix, len(sample.names))
        )

    def step(self) -> Any:
        """NUTS as a step method: this model has no Gibbs sampler."""
        import pymc as pm

        self._require_whole()
        return pm.NUTS(model=self.pymc_model)

    def _sampler(self) -> NoReturn:
        raise SpecificationError("StructuralVAR has no Gibbs sampler. Use sampler='auto'.")

    def _estimate(self) -> Point:
        from svarzoo.inference.user_graphs import maximum_likelihood

        self._require_rows_without_prior("an estimate without a prior")
        return maximum_likelihood(self.pymc_model, self._unshrunk.spectrum.squares)

    @cached_property
    def _unshrunk(self) -> Integrated:
        return Integrated.build(
            self._system.window, self._weights, Flat()._conjugate(self._sample, self.lags)
        )

    def _posterior(self, trace: Point) -> dict[str, Array]:
        """Of the point estimate, which alone does not come from NUTS."""
        return trace | self._complete(self._unshrunk, trace, None)

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        if "impact" in posterior:
            return posterior
        rng = generator_from(posterior["contemporaneous"])
        return posterior | self._complete(self._integrated, posterior, rng)

    def _complete(self, data: Integrated, drawn: Point, rng: np.random.Generator | None) -> Point:
        matrix = drawn["contemporaneous"]
        tightness = drawn.get("tightness", np.full(matrix.shape[:2], data.prior.hyper[0]))
        impact, coefs = data.draw(matrix, tightness, rng)
        # Zeros that the structure implies come out of the inverse as rounding errors.
        impact[abs(impact) < 1e-12 * np.linalg.norm(impact, axis=-1, keepdims=True)] = 0
        return self._split(coefs) | {"impact": impact, "error_cov": impact @ impact.mT}

    def _further_groups(self, posterior: Mapping[str, Any]) -> dict[str, xr.Dataset]:
        from svarzoo.inference.user_graphs import draw_prior, user_variables

        model, matrix = self.pymc_model, np.asarray(posterior["contemporaneous"])

        def dataset(values: Mapping[str, Any]) -> xr.Dataset:
            variables = {}
            for name, draws in values.items():
                named = model.named_vars_to_dims.get(name) or (None,) * (np.ndim(draws) - 2)
                dims = [dim or f"{name}_dim_{i}" for i, dim in enumerate(named)]
                variables[name] = ("chain", "draw", *dims), np.asarray(draws)
            group = xr.Dataset(variables)
            coords = {
                d: list(model.coords.get(d) or range(size)) for d, size in group.sizes.items()
            }
            return group.assign_coords(coords)

        own = {rv.name: posterior[rv.name] for rv in user_variables(model) if rv.name in posterior}
        groups = {"posterior": dataset(own)}
        if matrix.shape[:2] != (1, 1) and (prior := draw_prior(model, generator_from(matrix))):
            groups["prior"] = dataset({name: draws[None] for name, draws in prior.items()})
        return groups

    def _identify(self, fit: Fit, scheme: Scheme | None) -> Structural:
        return self._structural(fit, scheme, {})
