"""The VAR whose coefficients, contemporaneous relations and volatilities drift."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import check_integer, settle
from svarzoo.arrays import Array
from svarzoo.data.checks import check_independent
from svarzoo.data.dates import locate, span
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError, listing
from svarzoo.fitting import Check, Engine, Methods, Model, Profile, Var, flat
from svarzoo.fitting.statement import Statement, terms
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.limits import require_memory
from svarzoo.models.drifting import prior
from svarzoo.models.drifting.checks import drift_checks
from svarzoo.models.drifting.prior import Part, Scales
from svarzoo.models.drifting.sampler import DriftSampler
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.drift import Dated, Drift, Paths
from svarzoo.priors import Minnesota, Prior, wording
from svarzoo.priors.hyperpriors import Belief, check_belief, is_inferred

AMOUNTS = {"coefs_drift": 0.01, "relations_drift": 0.1, "volatility_drift": 0.01}


@dataclass(frozen=True, eq=False, repr=False)
class TimeVaryingVAR(Model["DriftEngine"]):
    r"""A VAR whose parameters follow random walks (Primiceri 2005). Use it through
    ``fit.at(date)``.

    $$y_t = B_t x_t + A_t^{-1} \mathrm{diag}(\sigma_t) e_t, \qquad e_t \sim N(0, I)$$

    $A_t$ is unit lower triangular, so results depend on the order of the columns.

    Parameters
    ----------
    data, lags, trend, exog
        As for ``BVAR``. The coefficients of the trend and of ``exog`` drift like the others.
    training
        The number of first dates, after the lags, from which the priors come. They enter nothing
        else. With 0 the first coefficients have a Minnesota prior.
    coefs_drift, relations_drift, volatility_drift
        The prior amounts of drift in $B_t$, $A_t$ and $\log \sigma_t$: Primiceri's $k_Q$, $k_S$ and
        $k_W$. 0 holds that part constant. A ``Prior`` leaves an amount to the data, and so does
        ``None``, with a log-normal one of standard deviation 1 around the default.
    correlated_volatility
        Whether the steps of the volatilities may be correlated, as Primiceri's are. By default they
        may where the coefficients drift. Independent ones are much quicker in large models.
    prior
        With ``training=0``, another ``Minnesota`` prior.

    Examples
    --------
    >>> import svarzoo as sz
    >>> model = sz.TimeVaryingVAR(sz.datasets.load("us_macro"), lags=2, coefs_drift=0)
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    training: int = 40
    coefs_drift: Belief = AMOUNTS["coefs_drift"]
    relations_drift: Belief = AMOUNTS["relations_drift"]
    volatility_drift: Belief = AMOUNTS["volatility_drift"]
    correlated_volatility: bool | None = None
    prior: Minnesota | None = None
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None

    def __post_init__(self) -> None:
        sample = Sample.build(self.data, self.trend, self.exog)
        lags, training = (
            check_integer(self.lags, "lags", 1),
            check_integer(self.training, "training", 0),
        )
        amounts = {name: _check_amount(getattr(self, name), name) for name in AMOUNTS}
        if training and self.prior is not None:
            raise SpecificationError(
                "The training sample sets the priors. For prior=, pass training=0."
            )
        said = self.prior or Minnesota()
        needed = training + 2 * lags + len(sample.exog_names) + 3
        sample.require_rows(
            needed, f"a training sample of {training}", "Lower it, or pass training=0."
        )
        data = pd.DataFrame(sample.values, sample.index, sample.names)
        later = Sample.build(data.iloc[training:], self.trend, sample.whole_exog())
        var = Var.bind(f"Time-varying VAR({lags})", later, lags, {"prior": said}, (Minnesota,))
        if is_inferred(said.tightness):
            raise SpecificationError("The tightness also sets the unit of drift. Give it a number.")
        count = var.n * (var.window.shape[1] - var.n)
        advice = "Reduce the order or the number of variables."
        require_memory(24 * count**2, f"A prior on {count:,} coefficients", advice)
        if training:
            scales = prior.from_training(_training_rows(sample, lags, training), var.n)
        else:
            scales = prior.from_minnesota(var.independent(said), var.window[:, var.n :], var.sigma)
        usual = {
            x: Prior("LogNormal", mu=np.log(AMOUNTS[x]), sigma=1)
            for x in AMOUNTS
            if amounts[x] is None
        }
        if not isinstance(self.correlated_volatility, bool | None):
            raise SpecificationError("correlated_volatility is True, False or None.")
        correlated = (
            amounts["coefs_drift"] != 0
            if self.correlated_volatility is None
            else self.correlated_volatility
        )
        parts = prior.parts(scales, tuple((amounts | usual).values()), correlated)  # type: ignore[arg-type]
        settle(self, **sample.frames(), **amounts, lags=lags, training=training)
        settle(self, _core=DriftEngine(var, sample, scales, parts, _statement(self)))


def _statement(model: TimeVaryingVAR) -> Statement:
    past = terms("B_{#,t} y_{t-#}", model.lags)[3:]
    past += " + C_{t} x_{t}" * (model.trend != "n" or model.exog is not None)
    equation = rf"y_{{t}} = {past} + A_{{t}}^{{-1}} diag(\sigma_{{t}}) e_{{t}}"
    first = f"around least squares on a training sample of {model.training} dates"
    if not model.training:
        first = wording.coefficients(model.prior or Minnesota(), 1)
    priors = {"B_{0}": first}
    for symbol, name in zip(("B_{t}", "A_{t}", r"log \sigma_{t}"), AMOUNTS, strict=True):
        amount = wording.belief(getattr(model, name), f"log-normal around {AMOUNTS[name]:g}")
        priors[symbol] = (
            "constant" if getattr(model, name) == 0 else f"a random walk; {name} {amount}"
        )
    return Statement((equation, r"e_{t} \sim N(0, I)"), priors, "B_{0}")


def _check_amount(belief: object, name: str) -> Belief:
    if isinstance(belief, int | float) and not isinstance(belief, bool) and belief == 0:
        return 0.0
    return None if belief is None else check_belief(belief, name)


def _training_rows(sample: Sample, lags: int, training: int) -> Array:
    """Rows ``(y, regressors)``, on whose dates the trend has not yet reached 1."""
    window, n = sample.window(lags)[:training], len(sample.names)
    first, dates = n * (lags + 1), span(sample.dates(lags)[:training])
    if training <= window.shape[1]:
        raise SpecificationError(
            f"training is {training}, and {window.shape[1] - n} regressors in {n} equations need "
            f"{window.shape[1] + 1} dates or more. Raise it, or pass training=0 for a Minnesota "
            "prior."
        )
    times = np.arange(1.0, training + 1) + lags - training
    window[:, first : first + sample.trend_terms] = np.vander(times, sample.trend_terms, True)
    labels = [f"lag {j} of {x!r}" if j else repr(x) for j in range(lags + 1) for x in sample.names]
    try:
        check_independent(window[:, ::-1], [*labels, *map(repr, sample.exog_names)][::-1])
    except DataError as error:
        raise DataError(f"In the training sample, {dates}: {error} Or pass training=0.") from None
    return window


def _step_roots(parts: tuple[Part, ...], steps: Point, which: Array) -> list[Array | None]:
    return [x.root @ x.step_root(steps[x.steps][which]) if x.drifts else None for x in parts]


class DriftEngine(Engine):
    """``var`` is on the dates after the training sample."""

    def __init__(
        self,
        var: Var,
        sample: Sample,
        scales: Scales,
        parts: tuple[Part, Part, Part],
        statement: Statement,
    ) -> None:
        self.var, self.parts, self.profile = (
            var,
            parts,
            Profile(var.label, sample, statement=statement),
        )
        names, usual = sample.names, var.variables()
        pairs = [
            f"{names[i]} on {names[j]}" for i, j in zip(*np.tril_indices(var.n, -1), strict=True)
        ]
        coords, dims = (
            {**usual.coords, **({"pair": pairs} if pairs else {})},
            dict[str, tuple[str, ...]](),
        )
        for part, own in zip(parts, (("equation", "term"), ("pair",), ("equation",)), strict=True):
            dims |= {part.name: ("time",) * part.drifts + own} if part.sizes else {}
            if part.drifts:
                entries = [f"{i},{j}" for i, j in zip(*part.triangle, strict=True)]
                coords[f"{part.name}_entry"], dims[part.steps] = entries, (f"{part.name}_entry",)
                dims |= {} if part.prior.fixed else {part.amount: ()}
        smooth = any(part.drifts for part in parts)
        self.variables = replace(
            usual, coords=coords, dims=dims, from_points=dict, admit=None, smooth=smooth
        )
        sampler = partial(DriftSampler, var.window, scales, parts)
        work = 4 * len(var.window) * var.n * (parts[0].mean.size if parts[0].drifts else var.n)
        advice = (
            "Each draw has every date's parameters. Hold some constant, with coefs_drift=0 or "
            "relations_drift=0, or reduce `draws`, the order or the number of variables."
        )
        self.methods = Methods(
            self._estimate, sampler, self._draw_prior, workspace=work, smaller=advice
        )

    @property
    def drifting(self) -> list[str]:
        """The parts that are not constant."""
        return [part.name for part in self.parts if part.drifts]

    def graph(self) -> None:
        from svarzoo.models.drifting.graph import drifting_var

        drifting_var(self.parts, dict(self.variables.dims), self.var.window, self.var.lags)

    def form(self, posterior: xr.Dataset) -> Reduced:
        (chains, draws), values = (posterior.sizes[x] for x in ("chain", "draw")), []
        for part in self.parts:
            own = flat(posterior, part.name) if part.sizes else np.zeros((chains * draws, 0))
            values.append(own if part.drifts else own[:, None])
        steps = {x.steps: flat(posterior, x.steps) for x in self.parts if x.drifts}
        paths = Paths(Dated(*values), partial(_step_roots, self.parts, steps))
        row = posterior.attrs.get("frozen_row")
        drift = Drift(paths, np.arange(chains * draws), None if row is None else int(row))
        usual = self.frozen(drift.at(-1 if row is None else int(row)), chains)
        reduced = self.var.reduce(usual.assign_attrs(posterior.attrs))
        return replace(reduced, drift=drift) if self.drifting else reduced

    def frozen(self, one: Dated, chains: int) -> xr.Dataset:
        """One date's parameters as the variables of a constant VAR."""
        root, usual = one.roots()[:, 0], self.var.variables()
        values = self.var.split(one.coefs[:, 0]) | {"error_cov": root @ root.mT}
        shaped = {name: x.reshape(chains, -1, *x.shape[1:]) for name, x in values.items()}
        group = xr.Dataset({k: (("chain", "draw", *usual.dims[k]), x) for k, x in shaped.items()})
        return group.assign_coords({dim: x for dim, x in usual.coords.items() if dim in group.dims})

    def row(self, date: object) -> int:
        """The position of a date after the training sample."""
        return locate(date, self.var.sample.dates(self.var.lags))

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        reduced = self.form(posterior)
        if not self.drifting:
            return self.var.checks(reduced, thorough)
        return drift_checks(self.parts, posterior, reduced, thorough)

    def assumptions(self) -> list[str]:
        assumed = super().assumptions()
        if self.var.n > 1 and (self.parts[1].drifts or self.parts[2].drifts):
            assumed.append(
                f"The covariance is recursive in the order {listing(self.var.sample.names)}. Under "
                "any scheme, another order gives other results."
            )
        return assumed

    def _estimate(self) -> Point:
        raise SpecificationError(
            f"{self.var.label} has no estimate without a prior: its likelihood is an integral over "
            "all paths. Use sample(), or BVAR for constant parameters."
        )

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        rows, parts = len(self.var.window), [part for part in self.parts if part.sizes]
        points = [{k: x for p in parts for k, x in p.draw(rows, rng).items()} for _ in range(count)]
        return {name: np.array([[each[name] for each in points]]) for name in points[0]}
