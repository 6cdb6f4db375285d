"""The SVAR identified by independent Student-t shocks, with or without proxies."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy import sparse

from svarzoo.arguments import as_names, position, positions, settle
from svarzoo.arrays import Array, upper_factor
from svarzoo.data.checks import check_independent, numeric_frame, trim
from svarzoo.data.dates import align
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError, listing, warn
from svarzoo.fitting import Check, Engine, Model, Profile, Var, Variables, flat, impact_of
from svarzoo.fitting.diagnosis import stability_check
from svarzoo.identification import labels
from svarzoo.inference.blocks.prior_draws import draw_independent, fit_terms, prior_trace
from svarzoo.inference.blocks.tails import df_bounds
from svarzoo.inference.estimators import ridge_estimate
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.estimate import maximum_likelihood
from svarzoo.models.student.naming import name_shocks, shock_checks
from svarzoo.models.student.sampler import Stacked, StudentSampler, stacked_errors
from svarzoo.models.student.unmixing import groups, make_pattern
from svarzoo.postprocess import Identified, Reduced, Structural
from svarzoo.postprocess.error_law import ErrorLaw
from svarzoo.priors import Flat, Minnesota
from svarzoo.priors.hyperpriors import Belief


@dataclass(frozen=True, eq=False, repr=False)
class StudentSVAR(Model["StudentEngine"]):
    r"""An SVAR whose shocks are told apart by their independent fat tails.

    $$u_t = B e_t, \qquad e_{it} \sim t_{df_i} \text{ with unit variance}$$

    At most one shock may be normal (Lanne, Meitz and Saikkonen 2017). With k proxies, $u_t$ stacks
    their deviations from their means over the VAR's errors, and only the first k shocks move them.

    Parameters
    ----------
    data, lags, trend, exog
        As for ``BVAR``.
    proxies
        Series without gaps, joined by date. They appear among the responses.
    prior
        ``Minnesota`` or ``Flat``, on the coefficients.
    remainder
        With proxies, the other shocks are ``"triangular"`` remainders that have no meaning of
        their own, or ``"free"`` and identified by their tails too.
    zeros
        Zeros in $B^{-1}$: ``{"shock_1": ["gdp"]}`` leaves the error of ``gdp`` out of that shock.
    df
        The degrees of freedom of every shock. A number above 2 fixes them, and a ``Prior``
        replaces the default, an exponential with mean 10. Each is truncated to exceed 2.

    Examples
    --------
    >>> import svarzoo as sz
    >>> model = sz.StudentSVAR(sz.datasets.load("us_macro"), lags=4)
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    proxies: pd.DataFrame | pd.Series | None = None
    prior: Minnesota | Flat = Minnesota()
    remainder: str = "triangular"
    zeros: Mapping[str, Sequence[str]] | None = None
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    df: Belief = None

    def __post_init__(self) -> None:
        position(self.remainder, ("triangular", "free"), "remainder")
        var, proxies, zeros = self._bind(self.data, self.exog), None, self.zeros
        if self.proxies is not None:
            var, proxies = self._cut_to_proxies(var)
        if zeros is not None:
            if not isinstance(zeros, Mapping):
                raise SpecificationError("zeros maps shocks to variables: {'shock_1': ['gdp']}.")
            zeros = {shock: as_names(variables, "zeros") for shock, variables in zeros.items()}
        settle(self, **var.sample.frames(), lags=var.lags, proxies=proxies, zeros=zeros)
        settle(self, df=var.df, _core=StudentEngine(var, self))

    def _bind(self, data: pd.DataFrame, exog: object) -> Var:
        sample, label = Sample.build(data, self.trend, exog), f"Student-t SVAR({self.lags})"
        return Var.bind(label, sample, self.lags, {"prior": self.prior}, df=self.df)

    def _cut_to_proxies(self, var: Var) -> tuple[Var, pd.DataFrame]:
        """Keep the proxies' dates, and the lags before them."""
        sample = var.sample
        frame = align(numeric_frame(self.proxies, "proxies"), sample.dates(var.lags), "proxies")
        if taken := [name for name in frame if name in sample.names]:
            raise DataError(
                f"{listing(taken)} is both a proxy and a column of data. Drop it there."
            )
        frame = trim(frame)
        last = sample.index.get_loc(frame.index[-1]) + 1
        data = pd.DataFrame(sample.values, sample.index, sample.names)
        var = self._bind(data.iloc[last - len(frame) - var.lags : last], sample.whole_exog())
        var.sample.require_rows(var.lags + frame.shape[1] + 3, "each proxy", "Add dates.")
        check_independent(np.c_[np.ones(len(frame)), frame], ["a constant", *map(repr, frame)])
        if sparse_ones := list(frame.columns[(frame == 0).mean() > 0.5]):
            warn(
                f"Most values of {listing(sparse_ones)} are exactly zero, which a t distribution "
                "cannot describe: the results will be spurious. Use ProxySVAR."
            )
        return var, frame


class StudentEngine(Engine):
    def __init__(self, var: Var, model: StudentSVAR) -> None:
        window, n, frame = var.window, var.n, model.proxies
        self._var, self._prior = var, var.independent(model.prior)
        self._proxies = () if frame is None else tuple(frame.columns)
        values, k = window[:, :0] if frame is None else frame.to_numpy(), len(self._proxies)
        self._data = Stacked(
            series=np.ascontiguousarray(np.c_[values, window[:, :n]].T),
            x=np.ascontiguousarray(window[:, n:].T),
            constant=n * var.lags if var.sample.trend_terms else -1,
            mean_precision=1e-4 / np.mean(values**2, axis=0),
        )
        names = self._responses = self._proxies + var.sample.names
        self._meaningful = k if k and model.remainder == "triangular" else k + n
        shocks = [f"shock_{i + 1}" for i in range(self._meaningful)]
        shocks += [f"remainder_{name}" for name in names[self._meaningful :]]

        # The pattern of the inverse impact matrix, before and after the user's zeros.
        free = np.tri(k + n, dtype=bool)
        free[:k, :k] = free[k : self._meaningful] = True
        precision = (np.r_[self._data.series[:k].std(axis=1), var.sigma] / 100) ** 2
        self._outer = make_pattern(free.copy(), precision)
        for shock, variables in (model.zeros or {}).items():
            free[position(shock, shocks, "zeros"), positions(variables, names, "zeros")] = False
        if sparse.csgraph.structural_rank(sparse.csr_array(free)) < k + n:
            raise SpecificationError("With these zeros the impact matrix is singular. Drop some.")
        self._pattern = make_pattern(free, precision)

        proxies = "the proxies" if k else ""
        self._method = "independent fat tails" + f" and {proxies} {listing(names[:k])}" * bool(k)
        self.profile = Profile(var.label, var.sample, f"identified by {self._method}", proxies)
        estimate = partial(
            maximum_likelihood, self._data, self._pattern, self._outer, df_bounds(var.tails)
        )
        self.methods = var.methods(estimate, self._sampler)._replace(
            prior=self._draw_prior, draws=2000
        )
        self._reduce = partial(_reduce, var, values, names)
        entries = [f"{shocks[i]}: {names[j]}" for i, j in np.argwhere(free)]
        usual = var.variables(
            {"response": names, "shock": shocks, "entry": entries, "proxy": self._proxies},
            {"impact": ("response", "shock"), "df": ("shock",), "proxy_means": ("proxy",)},
        )
        self.variables = Variables(
            usual.coords,
            {name: dims for name, dims in usual.dims.items() if name != "error_cov"},
            {"y": (("time", "response"), self._data.series.T)},
            self._from_points,
            {"error_cov": usual.dims["error_cov"]},
            self._derive,
            fixed=usual.fixed,
        )

    def graph(self) -> None:
        from svarzoo.models.student.graph import student_svar

        student_svar(self._var, self._sampler(), self._reduce)

    def form(self, posterior: xr.Dataset) -> Structural:
        found = self._reduce(posterior), *impact_of(posterior)
        return Structural(Identified(*found, self._method, proxies=self._proxies))

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        checks = [stability_check(self._var.reduce(posterior))] if thorough else []
        impact, shocks = impact_of(posterior)
        doubt = labels.doubt(np.linalg.solve(impact, self._rough[1]), groups(self._outer.free))
        rivals = labels.rivals(self._pattern.free)[: self._meaningful]
        return checks + shock_checks(
            shocks, *self._var.judged_df(self._reduce(posterior)), doubt, rivals
        )

    @cached_property
    def _rough(self) -> tuple[Array, Array]:
        """Rough coefficients, and the Cholesky factor of the covariance of their errors."""
        coefs, data = ridge_estimate(self._var.window, self._prior)[0], self._data
        errors = stacked_errors(data, coefs, data.series[: len(self._proxies)].mean(axis=1))
        return coefs, upper_factor(errors.T).T / np.sqrt(errors.shape[1])

    def _sampler(self) -> StudentSampler:
        given = self._data, self._prior, self._pattern, self._outer, self._rough[0]
        return StudentSampler(*given, self._var.tails, self._var.tightnesses)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, (free, precision, _) = self._var, self._pattern
        trace = prior_trace(partial(draw_independent, self._prior, var.tightnesses, rng), count)
        sd, means = precision[np.nonzero(free)[1]] ** -0.5, self._data.series.mean(axis=1)
        return fit_terms(trace, var.window, var.lags) | {
            "proxy_means": np.tile(means[: len(self._proxies)], (1, count, 1)),
            "unmixing": rng.normal(0, sd, (1, count, len(sd))),
            "df": var.tails.draw(rng, (1, count, len(free))),
        }

    def _from_points(self, trace: Point) -> Point:
        unmixing = np.zeros((*trace["df"].shape[:2], *self._pattern.free.shape))
        unmixing[..., self._pattern.free] = trace["unmixing"]
        return trace | self._var.split(trace["coefs"]) | {"impact": np.linalg.inv(unmixing)}

    def _derive(self, posterior: Point) -> Point:
        return name_shocks(posterior, self._pattern.free, len(self._proxies), self._rough[1])


def _reduce(
    var: Var, proxies: Array, names: tuple[str, ...], posterior: xr.Dataset | Point
) -> Reduced:
    """The proxies are variables that have a mean, no lags, and no effect."""
    impact, k = np.ascontiguousarray(flat(posterior, "impact")), proxies.shape[1]
    reduced = var.reduce(posterior, ErrorLaw(impact @ impact.mT, flat(posterior, "df"), impact))
    if not k:
        return reduced
    exog_coefs, sample = np.pad(reduced.exog_coefs, ((0, 0), (k, 0), (0, 1))), reduced.sample
    exog_coefs[:, :k, -1] = flat(posterior, "proxy_means")
    proxies = np.pad(proxies, ((reduced.lags, 0), (0, 0)))
    values, exog = np.c_[proxies, sample.values], np.c_[sample.exog, np.ones(len(proxies))]
    return replace(
        reduced,
        lag_coefs=np.pad(reduced.lag_coefs, ((0, 0), (0, 0), (k, 0), (k, 0))),
        lead_coefs=np.zeros((len(impact), 0, *impact.shape[1:])),
        exog_coefs=exog_coefs,
        sample=replace(sample, values=values, names=names, exog=exog),
        observed=values,
    )
