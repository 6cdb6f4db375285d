"""The inside of an SVAR with independent shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy import sparse

from svarzoo.arguments import position, positions
from svarzoo.arrays import Array, upper_factor
from svarzoo.data.gaps import Layout, fill_smoothly
from svarzoo.data.incomplete import plain_layouts
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, listing
from svarzoo.fitting import Check, Engine, Profile, Var, Variables, flat, impact_of, with_volatility
from svarzoo.fitting.diagnosis import INVERTIBLE, df_bound_checks, kurtosis_check, stability_check
from svarzoo.fitting.misspecification import misspecification_checks
from svarzoo.fitting.predictability import predictability_check
from svarzoo.fitting.specification import NO_ESTIMATE
from svarzoo.fitting.standard_errors import standard_errors
from svarzoo.fitting.statement import Statement
from svarzoo.identification import labels
from svarzoo.inference.blocks.gaps import GapBlock
from svarzoo.inference.blocks.prior_draws import draw_independent, fit_terms, prior_trace
from svarzoo.inference.blocks.tails import df_bounds
from svarzoo.inference.blocks.volatility import Dated, Markov
from svarzoo.inference.estimators import ridge_estimate
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.constant_impact import constant_impact_check, has_two_regimes
from svarzoo.models.student.elliptical import shared_tails
from svarzoo.models.student.estimate import maximum_likelihood
from svarzoo.models.student.naming import name_shocks
from svarzoo.models.student.proportional import proportional
from svarzoo.models.student.sampler import StudentSampler, by_shock
from svarzoo.models.student.sweep import Stacked, stacked_errors
from svarzoo.models.student.unmixing import groups, make_pattern
from svarzoo.models.student.verdict import Evidence, Tails
from svarzoo.models.student.zeros import lone_zeros_check, mostly_zero_check
from svarzoo.postprocess import Identified, Reduced, Structural
from svarzoo.postprocess.error_law import ErrorLaw
from svarzoo.priors import Flat, Minnesota


class IndependentEngine(Engine):
    """The shocks are t if their tails are ``fat``. ``frame`` has any proxies."""

    def __init__(
        self,
        var: Var,
        prior: Minnesota | Flat,
        fat: bool,
        frame: pd.DataFrame | None,
        remainder: str,
        zeros: Mapping[str, Sequence[str]],
    ) -> None:
        window, n, process = var.window, var.n, var.volatility
        self._var, self._prior = var, var.independent(prior)
        self._tails = var.tails if fat else None
        self._frame = frame
        self._proxies = () if frame is None else tuple(frame.columns)
        self._sample, self._gaps, k = _stacked(var, frame), None, len(self._proxies)
        start, values = self._sample.roughened(var.lags), self._sample.known()[var.lags :, :k]
        if start.gaps:
            self._gaps = GapBlock(self._sample, var.lags, 0, start.gaps.center)
        self._data = Stacked(
            series=np.ascontiguousarray(np.c_[start.values[var.lags :, :k], window[:, :n]].T),
            x=np.ascontiguousarray(window[:, n:].T),
            constant=n * var.lags if var.sample.trend_terms else -1,
            mean_precision=1e-4 / np.nanmean(values**2, axis=0),
        )
        names = self._responses = self._proxies + var.sample.names
        self._meaningful = k if k and remainder == "triangular" else k + n
        shocks = [f"shock_{i + 1}" for i in range(self._meaningful)]
        shocks += [f"remainder_{name}" for name in names[self._meaningful :]]

        # The pattern of the inverse impact matrix, before and after the user's zeros.
        free = np.tri(k + n, dtype=bool)
        free[:k, :k] = free[k : self._meaningful] = True
        # Under Markov switching a loose prior would pull the regimes' levels away from their own.
        looseness = 1 if isinstance(process, Markov) else 100
        precision = (
            np.r_[np.nanstd(var.steadied(values - np.nanmean(values, 0)), 0), var.sigma] / looseness
        ) ** 2
        self._outer = make_pattern(free.copy(), precision)
        for shock, listed in zeros.items():
            free[position(shock, shocks, "zeros"), positions(listed, names, "zeros")] = False
        if sparse.csgraph.structural_rank(sparse.csr_array(free)) < k + n:
            raise SpecificationError("With these zeros the impact matrix is singular. Drop some.")
        self._pattern = make_pattern(free, precision)

        proxies = "the proxies" if k else ""
        sources = ["independent fat tails"] * fat + ["changing volatility"] * bool(process)
        self._method = " and ".join(sources + [f"{proxies} {listing(names[:k])}"] * bool(k))
        others = proxies or var.also_explained
        self.profile = Profile(
            var.label,
            var.sample,
            f"identified by {self._method}",
            others,
            statement=_statement(var, fat, k),
        )
        methods = var.methods(self._estimate, self._sampler)
        self._reduce = partial(_reduce, var, self._sample)
        errors = partial(standard_errors, var, self._reduce)
        self.methods = methods._replace(prior=self._draw_prior, draws=2000, standard_errors=errors)
        entries = [f"{shocks[i]}: {names[j]}" for i, j in np.argwhere(free)]
        tails = {"df": ("shock",)} if fat else {}
        usual = var.variables(
            {"response": names, "shock": shocks, "entry": entries, "proxy": self._proxies},
            {"impact": ("response", "shock"), **tails, "proxy_means": ("proxy",)},
            self._sample,
        )
        variables = Variables(
            usual.coords,
            {name: dims for name, dims in usual.dims.items() if name != "error_cov"},
            {"y": (("time", "response"), self._sample.known()[var.lags :])},
            self._from_points,
            {"error_cov": usual.dims["error_cov"]},
            self._derive,
            fixed=usual.fixed,
            backcasts=usual.backcasts,
            admit=usual.admit,
        )
        self.variables = with_volatility(variables, process, self._reduce)

    def graph(self) -> None:
        from svarzoo.models.student.graph import student_svar

        student_svar(self._var, self._sampler(), self._sample, self._gaps, self._reduce)

    def form(self, posterior: xr.Dataset) -> Structural:
        found = self._reduce(posterior), *impact_of(posterior)
        return Structural(Identified(*found, self._method, proxies=self._proxies))

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        var, reduced = self._var, self._reduce(posterior)
        shocks = impact_of(posterior)[1]
        checks = []
        if thorough:
            checks.append(stability_check(var.reduce(posterior)))
            if not self._tails:
                checks.append(kurtosis_check(reduced))
            elif not self._tails.fixed:
                checks += df_bound_checks(flat(posterior, "df"), shocks)
        checks += var.volatility_checks(reduced, thorough)
        checks += misspecification_checks(reduced, thorough)
        if self._frame is not None:
            checks += predictability_check(reduced, self._frame)
            mostly_zero = mostly_zero_check(self._frame)  # the model warned of it when it was made
            checks += mostly_zero if thorough else []
            checks += lone_zeros_check(self._frame) if self._tails and not mostly_zero else []
        if var.volatility:
            checks += constant_impact_check(var.volatility, reduced, self._meaningful)
        return checks + self._identification_checks(posterior, reduced)

    def facts(self, posterior: xr.Dataset) -> list[str]:
        shocks = posterior.get_index("shock")
        alone = [shocks[i] for i, others in enumerate(self._rivals) if not others]
        return [f"{name} is identified by the zeros alone." for name in alone]

    def assumptions(self) -> list[str]:
        assumed = [
            INVERTIBLE,
            "The economic shocks are the independent ones. The data separate them, and their "
            "meaning is yours to argue.",
        ]
        if self._proxies:
            assumed.append("No other shocks than the first, one for each proxy, move the proxies.")
        if self._var.volatility and has_two_regimes(self._var.volatility):
            assumed.append("The impact is the same in both regimes. Testing that takes a third.")
        return assumed

    @cached_property
    def _rivals(self) -> list[list[int]]:
        """For each shock that has a meaning, those into which it could be rotated."""
        return labels.rivals(self._pattern.free)[: self._meaningful]

    def _identification_checks(self, posterior: xr.Dataset, reduced: Reduced) -> list[Check]:
        var = self._var
        impact, shocks = impact_of(posterior)
        tails = None
        if self._tails:
            tails = Tails(*var.judged_df(reduced), shared=shared_tails(var, reduced))
        same_scales = proportional(var.volatility, reduced) if var.volatility else None
        doubt = None
        if len(reduced) > 1:
            doubt = labels.doubt(np.linalg.solve(impact, self._rough[1]), groups(self._outer.free))
        evidence = Evidence(shocks, tails, same_scales, doubt)
        return [evidence.verdict(i, others) for i, others in enumerate(self._rivals) if others]

    @cached_property
    def _rough(self) -> tuple[Array, Array]:
        """Rough coefficients, and the Cholesky factor of the covariance of their errors."""
        coefs, data = ridge_estimate(self._var.steady, self._prior)[0], self._data
        errors = stacked_errors(data, coefs, data.series[: len(self._proxies)].mean(axis=1))
        return coefs, upper_factor(self._var.steadied(errors.T)).T / np.sqrt(errors.shape[1])

    def _sampler(self) -> StudentSampler:
        var = self._var
        return StudentSampler(
            self._data,
            self._prior,
            self._pattern,
            self._outer,
            self._rough[0],
            self._tails,
            var.tightnesses,
            volatility=var.volatility,
            rough=var.rough.scales if var.volatility else 1.0,
            gaps=self._gaps,
            free=var.free,
        )

    def _estimate(self) -> Point:
        if self._gaps:
            raise SpecificationError(NO_ESTIMATE)
        var, bounds = self._var, df_bounds(self._tails) if self._tails else None
        dated = (var.volatility, var.rough_point) if isinstance(var.volatility, Dated) else None
        return maximum_likelihood(self._data, self._pattern, self._outer, bounds, dated, var.free)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, (free, precision, _) = self._var, self._pattern
        draw = partial(draw_independent, self._prior, var.tightnesses, rng, free=var.free)
        trace = prior_trace(draw, count)
        sd, means = precision[np.nonzero(free)[1]] ** -0.5, self._data.series.mean(axis=1)
        return fit_terms(trace, var.steady, var.lags) | {
            "proxy_means": np.tile(means[: len(self._proxies)], (1, count, 1)),
            "unmixing": rng.normal(0, sd, (1, count, len(sd))),
            **({"df": self._tails.draw(rng, (1, count, len(free)))} if self._tails else {}),
            **var.draw_volatility(count, rng),
        }

    def _from_points(self, trace: Point) -> Point:
        unmixing = np.zeros((*trace["coefs"].shape[:2], *self._pattern.free.shape))
        unmixing[..., self._pattern.free] = trace["unmixing"]
        return trace | self._var.split(trace["coefs"]) | {"impact": np.linalg.inv(unmixing)}

    def _derive(self, posterior: Point) -> Point:
        free, others = self._pattern.free, by_shock(posterior, self._var.volatility)
        return name_shocks(posterior, free, len(self._proxies), self._rough[1], others)


def _stacked(var: Var, proxies: pd.DataFrame | None) -> Sample:
    """The proxies, which are zero before the first error, beside the variables and one constant."""
    sample = var.sample
    if proxies is None:
        return sample
    layouts, observations = plain_layouts(proxies)
    length, first = len(sample.values), np.arange(var.lags)
    layouts = [each._replace(rows=np.r_[first, each.rows + var.lags]) for each in layouts]
    observations = [np.r_[0.0 * first, each] for each in observations]
    every = [Layout(name, np.arange(length)) for name in sample.names]
    for layout, column in zip(
        sample.gaps.layouts if sample.gaps else every, sample.values.T, strict=True
    ):
        layouts, observations = [*layouts, layout], [*observations, layout.matrix(length) @ column]
    values, gaps = fill_smoothly(layouts, observations, length)
    names, exog = (*proxies, *sample.names), np.c_[sample.exog, np.ones(length)]
    return replace(sample, values=values, names=names, exog=exog, gaps=gaps)


def _statement(var: Var, fat: bool, proxies: int) -> Statement:
    errors = r"(m_{t} - \mu, \epsilon_{t})" if proxies else r"\epsilon_{t}"
    impact = f"{errors} = B {'diag(s_{t}) ' if var.volatility else ''}e_{{t}}"
    law = r"t_{\nu} with unit variance and its own \nu" if fat else "N(0, 1)"
    equations = var.statement().equations[0], impact, rf"e_{{it}} \sim {law}, independently"
    return Statement(equations, {"B^{-1}": "normal around zero on its free entries"})


def _reduce(var: Var, sample: Sample, posterior: xr.Dataset | Point) -> Reduced:
    """The proxies are variables that have a mean, no lags, and no effect."""
    impact, k = np.ascontiguousarray(flat(posterior, "impact")), len(sample.names) - var.n
    df = flat(posterior, "df") if "df" in posterior else None
    reduced = var.reduce(posterior, ErrorLaw(impact @ impact.mT, df, impact))
    if not k:
        return reduced
    exog_coefs = np.pad(reduced.exog_coefs, ((0, 0), (k, 0), (0, 1)))
    exog_coefs[:, :k, -1] = flat(posterior, "proxy_means")
    return replace(
        reduced,
        lag_coefs=np.pad(reduced.lag_coefs, ((0, 0), (0, 0), (k, 0), (k, 0))),
        lead_coefs=np.zeros((len(impact), 0, *impact.shape[1:])),
        exog_coefs=exog_coefs,
        sample=sample,
        observed=sample.values,
        block=(),
        unlagged=k,
    )
