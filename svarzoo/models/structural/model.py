"""The SVAR with the user's own priors on its contemporaneous matrix."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import as_names, position, settle
from svarzoo.arrays import Array, Tensor
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, show_date
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError
from svarzoo.fitting import Check, Engine, Model, Profile, Var, impact_of, with_volatility
from svarzoo.fitting.diagnosis import INVERTIBLE, kurtosis_check, stability_check
from svarzoo.fitting.misspecification import misspecification_checks
from svarzoo.fitting.statement import Statement, autoregression
from svarzoo.fitting.variables import Groups
from svarzoo.inference.blocks.prior_draws import fit_terms, improper
from svarzoo.inference.blocks.volatility import Markov
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.structural.integrated import Integrated
from svarzoo.models.structural.matrices import Ready, default_shocks, ready_matrix
from svarzoo.postprocess import Identified, Structural
from svarzoo.priors import ConjugateMinnesota, Flat, Volatility
from svarzoo.priors.scaling import beliefs, conjugate_prior
from svarzoo.priors.structures import ResponsePrior
from svarzoo.runtime import generator_from


@dataclass(frozen=True, eq=False, repr=False)
class StructuralVAR(Model["StructuralEngine"]):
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
        ``ConjugateMinnesota`` or ``Flat``.
    volatility
        ``Pandemic``, ``Regimes`` or ``Stochastic``, for one changing scale of all shocks.
    responses
        ``sz.structures.ResponsePrior``s, on responses after impact or in the long run. NUTS then
        runs on all parameters.
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    structure: Callable[[], Tensor] | Ready | None
    shocks: Sequence[str] | None = None
    weights: pd.Series | None = None
    prior: ConjugateMinnesota | Flat = ConjugateMinnesota()
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    volatility: Volatility | None = None
    responses: Sequence[ResponsePrior] = ()

    def __post_init__(self) -> None:
        sample, structure = Sample.build(self.data, self.trend, self.exog), self.structure
        label, kinds = f"Structural VAR({self.lags})", (ConjugateMinnesota, Flat)
        var = Var.bind(label, sample, self.lags, {"prior": self.prior}, kinds)
        var = var.varying(self.volatility)
        if isinstance(var.volatility, Markov):
            raise SpecificationError(
                "Markov regimes and the coefficients cannot both be integrated out. Use "
                "Stochastic()."
            )
        if not (structure is None or callable(structure) or isinstance(structure, Ready)):
            raise SpecificationError(
                "structure is a function that returns the matrix, passed without calling it. For a "
                "matrix of fixed and free entries use sz.structures.Pattern."
            )
        default, weights = default_shocks(structure, sample.names), self.weights
        shocks = as_names(default if self.shocks is None else self.shocks, "shocks")
        if len(shocks) != var.n:
            raise SpecificationError(f"shocks needs {var.n} names, one for each equation.")
        responses = tuple(
            self.responses if isinstance(self.responses, Iterable) else [self.responses]
        )
        for each in responses:
            if not isinstance(each, ResponsePrior):
                raise SpecificationError("responses lists objects of sz.structures.ResponsePrior.")
            position(each.shock, shocks, "responses")
            position(each.variable, sample.names, "responses")
        settle(self, responses=responses)
        if weights is not None:
            weights = align(numeric_frame(weights, "weights"), sample.dates(var.lags), "weights")
            if weights.shape[1] > 1 or (bad := ~weights.iloc[:, 0].between(0, 1)).any():
                where = (
                    f", and are not at {show_date(bad.idxmax())}" if weights.shape[1] == 1 else ""
                )
                raise DataError(f"weights must be one series of numbers from 0 to 1{where}.")
        settle(self, **sample.frames(), lags=var.lags, shocks=shocks, weights=weights)
        settle(self, _core=StructuralEngine(var, self))


def _statement(var: Var, model: StructuralVAR) -> Statement:
    past = autoregression(var.lags, bool(var.sample.exog_names), "B")
    law = rf"v_{{t}} \sim N(0, {'s_{t}^{2} ' if var.volatility else ''}D), with a diagonal D"
    structure = model.structure or "those of the structure, which a saved fit does not hold"
    if callable(structure):
        structure = f"the PyMC variables of {getattr(structure, '__name__', 'the structure')}"
    variances = "flat on the logs" if isinstance(model.prior, Flat) else "inverse gamma, given A"
    priors = {"A": str(structure), "D": variances}
    priors |= {f"response {i}": str(each) for i, each in enumerate(model.responses, 1)}
    return Statement((f"A y_{{t}} = {past} + v_{{t}}", law), priors, "B")


class StructuralEngine(Engine):
    _METHOD = "priors on the contemporaneous matrix"

    def __init__(self, var: Var, model: StructuralVAR) -> None:
        self._var, self._structure = var, model.structure
        self._beliefs, self._responses = beliefs(model.prior), model.responses
        self._shocks = tuple(model.shocks or ())
        rows = len(var.window)
        self._weights = np.ones(rows) if model.weights is None else np.ravel(model.weights)
        self.data = self._integrate(model.prior)
        self._plain = not (len(self.data.prior.dummies) or var.volatility)
        if self.data.shape < 1:
            raise DataError("The weights sum to too few dates for a flat prior.")

        usual = var.variables({"response": var.sample.names, "shock": model.shocks or ()})
        inferred = dict.fromkeys(compress(self._beliefs, self.data.prior.inferred), ())
        identified_by = f"identified by {self._METHOD}"
        self.profile = Profile(
            var.label,
            var.sample,
            identified_by,
            unsaved=("structure",),
            statement=_statement(var, model),
        )
        self.methods = var.methods(self._estimate, None)._replace(
            prior=self._draw_prior,
            direct=() if self._responses else ("lag_coefs", "exog_coefs"),
            marginal=self._marginal,
        )
        variables = replace(
            usual,
            dims={"contemporaneous": ("shock", "regressor"), **inferred},
            from_points=self._from_points,
            derived={**usual.dims, "impact": ("response", "shock")},
            derive=self._derive,
            fixed=("contemporaneous",),
            optional=(*usual.dims, "impact"),
            further=self._further,
        )
        self.variables = with_volatility(variables, var.volatility, var.reduce)
        # The variables that are not the user's.
        self._own = {*self.variables.dims, *self.variables.derived, "tightness", "exog_coefs"}

    def graph(self) -> None:
        from svarzoo.models.structural.likelihood import response_priors, whole_likelihood

        whole_likelihood(self._var, self.data, self._weights, *self._matrix())
        response_priors(self._var, self._shocks, self._responses)

    def _marginal(self) -> None:
        from svarzoo.models.structural.likelihood import (
            integrated_likelihood,
            reweighted_likelihood,
        )

        matrix, hyper = self._matrix()
        if self._plain:
            integrated_likelihood(self.data, matrix, hyper[0])
        else:
            reweighted_likelihood(self._var, self.data, self._weights, matrix, hyper)

    def _matrix(self) -> tuple[Tensor, Tensor]:
        from svarzoo.models.structural.graph import structure_variables

        if self._structure is None:
            raise SpecificationError(
                "A saved fit does not store its structure. To sample again, supply it: "
                "dataclasses.replace(fit.model, structure=...)."
            )
        if isinstance(self._structure, Ready):
            matrix = ready_matrix(self._structure, self._var.sample.names, self._var.sigma)
        else:
            matrix = self._structure()
        return structure_variables(matrix, self._var, self._beliefs, self._own)

    def form(self, posterior: xr.Dataset) -> Structural:
        reduced = self._var.reduce(posterior)
        return Structural(Identified(reduced, *impact_of(posterior), self._METHOD))

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        reduced, weights = self._var.reduce(posterior), self._weights
        advice = "Give them small `weights`, or end the sample before them."
        checks = [stability_check(reduced), kurtosis_check(reduced)] if thorough else []
        own = None if (weights == 1).all() else weights
        checks += self._var.volatility_checks(reduced, thorough, own, advice)
        return checks + misspecification_checks(reduced, thorough, own)

    def assumptions(self) -> list[str]:
        return [
            INVERTIBLE,
            "The structure and its priors are right. Where they identify a set only, no amount of "
            "data overrules them.",
        ]

    def _integrate(self, prior: ConjugateMinnesota | Flat) -> Integrated:
        scaled = conjugate_prior(prior, self._var.sample, self._var.lags, self._var.sigma)
        return Integrated.build(self._var.steady, self._weights, scaled)

    def _estimate(self) -> Point:
        from svarzoo.models.structural.estimate import maximum_likelihood

        if self._var.volatility:
            raise SpecificationError(
                "With volatility this model has no estimate without a prior. Use sample(), or give "
                "the volatile dates small `weights`."
            )
        return maximum_likelihood(
            self.density.marginal, self._own, self._integrate(Flat()).spectrum.squares
        )

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        from svarzoo.models.structural.graph import draw_prior

        if self._responses:
            raise SpecificationError(
                "The priors on responses have no direct draws. Leave them out to see the others."
            )
        model, prior, window = self.density.marginal, self.data.prior, self._var.window
        if not prior.shrunk:
            improper()
        if not (drawn := draw_prior(model, model.free_RVs + model.deterministics, rng, count)):
            raise SpecificationError(
                "The structure has no draws: one of its priors is improper, or its potentials rule "
                "out nearly all that they allow."
            )
        unseen = Integrated.build(window[:0], np.zeros(0), prior)
        return self._complete(unseen, {name: x[None] for name, x in drawn.items()}, rng)

    def _from_points(self, trace: Point) -> Point:
        """Of an estimate, or of draws from the prior, which are complete."""
        return trace if "impact" in trace else self._complete(self._integrate(Flat()), trace, None)

    def _derive(self, posterior: Point) -> Point:
        if "impact" in posterior:
            return posterior
        return self._complete(self.data, posterior, generator_from(posterior["contemporaneous"]))

    def _complete(self, data: Integrated, drawn: Point, rng: Generator | None) -> Point:
        matrix = drawn["contemporaneous"]
        tightness = drawn.get("tightness", np.full(matrix.shape[:2], data.prior.hyper[0]))
        if self._plain or rng is None:
            impact, coefs = data.draw(matrix, tightness, rng)
        else:
            impact, coefs = self._draw_each(data, drawn, rng)
        if not data.rows:
            fit_terms({"coefs": coefs}, self._var.steady, self._var.lags)
        # Zeros that the structure implies come out of the inverse as rounding errors.
        impact[abs(impact) < 1e-12 * np.linalg.norm(impact, axis=-1, keepdims=True)] = 0
        return drawn | self._var.split(coefs) | {"impact": impact, "error_cov": impact @ impact.mT}

    def _draw_each(self, data: Integrated, drawn: Point, rng: Generator) -> tuple[Array, Array]:
        """With dummy observations or volatility, each draw has a spectrum of its own."""
        var, process, prior = self._var, self._var.volatility, data.prior
        shape, rows = drawn["contemporaneous"].shape, slice(None if data.rows else 0)
        impact, coefs = np.empty(shape), np.empty((*shape[:2], *prior.mean.shape))
        for draw in np.ndindex(shape[:2]):
            point = {name: np.asarray(drawn[name])[draw] for name in self.variables.dims}
            hyper = np.array(
                [point.get(*each) for each in zip(self._beliefs, prior.hyper, strict=True)]
            )
            window = var.window / process.scales(process.values(point)) if process else var.window
            own = Integrated.given(window[rows], self._weights[rows], prior, hyper)
            impact[draw], coefs[draw] = own.draw(
                point["contemporaneous"], hyper[:1].reshape(()), rng
            )
        return impact, coefs

    def _further(self, posterior: Point) -> Groups:
        from svarzoo.models.structural.graph import user_groups

        density = self.density
        return user_groups(
            density.model if density.extras else density.marginal, self._own, posterior
        )
