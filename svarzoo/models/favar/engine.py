"""The inside of a FAVAR: a BVAR, and the panel's loadings on its variables."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arrays import Array, regress
from svarzoo.errors import DataError, SpecificationError
from svarzoo.fitting import Check, Engine, Profile, flat
from svarzoo.fitting.bootstrap import ROWS, bootstrap
from svarzoo.fitting.diagnosis import INVERTIBLE, SCHEME
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.bvar import BVAREngine
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.error_law import patterns
from svarzoo.postprocess.panel import Panel
from svarzoo.runtime import generator_from

Extract = Callable[[pd.DataFrame], tuple[Array, ...]]  # first come the factors of a panel


class FAVAREngine(Engine):
    """A BVAR's engine, and the regressions of the other series on its variables."""

    def __init__(
        self,
        label: str,
        bvar: BVAREngine,
        panel: pd.DataFrame,
        differences: Mapping[str, int],
        extraction: tuple[pd.Series, pd.DataFrame],
        extract: Extract,
        check_panel: Callable[[], list[Check]],
    ) -> None:
        sample, self._bvar, self._differences = bvar.profile.sample, bvar, differences
        self.series = [name for name in panel if name not in sample.names]
        self._x, self._y = sample.values, panel[self.series].to_numpy()
        self._data = pd.DataFrame(
            np.c_[self._x, self._y], sample.index, [*sample.names, *self.series]
        )
        self._extraction, self._extract = extraction, extract
        self._check_panel = check_panel
        self._patterns = patterns(self._y.T)
        for seen, series in self._patterns:
            if seen.sum() < len(sample.names) + 4:
                raise DataError(f"{self.series[series[0]]!r} has too few values for its loadings.")
        derived = {"loadings": ("series", "regressor"), "noise_variance": ("series",)}
        others = "the estimated factors, in place of the panel"
        statement = bvar.var.statement().adding(
            rf"z_{{t}} = \mu + \Lambda y_{{t}} + e_{{t}}, for the {len(self.series)} other series",
            priors={r"\Lambda": "flat, given the estimated factors"},
        )
        self.profile = Profile(label, sample, also_explained=others, statement=statement)
        self.methods = bvar.methods._replace(bootstrap=self._bootstrap, standard_errors=None)
        self.variables = replace(
            bvar.variables,
            coords={**bvar.variables.coords, "series": self.series},
            derived={**bvar.variables.derived, **derived},
            derive=self._derive,
            independent=(*bvar.variables.independent, *derived),
        )

    def graph(self) -> None:
        self._bvar.graph()

    def form(self, posterior: xr.Dataset) -> Reduced:
        reduced = self._bvar.form(posterior)
        names, n = (*reduced.names, *self.series), len(reduced.names)
        own = np.tile(np.eye(n), (len(reduced), 1, 1))
        panel = Panel(
            names,
            np.concatenate([own, flat(posterior, "loadings")], axis=1),
            np.pad(flat(posterior, "noise_variance"), ((0, 0), (n, 0))),
            tuple(self._differences.get(name, 0) for name in names),
            self._data,
            *self._extraction,
        )
        label = reduced.label.replace(self._bvar.profile.label, self.profile.label)
        return replace(reduced, panel=panel, label=label)

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        reduced = self._bvar.form(posterior)
        checks = self._bvar.var.checks(reduced, thorough, takes_exog=False) + self._panel_checks
        if holes := np.isnan(self._y).sum():
            text = (
                f"{holes:,} values of the panel were filled for the factors, and not for the "
                "loadings."
            )
            checks.append(Check("gaps", "note", text))
        return checks

    @cached_property
    def _panel_checks(self) -> list[Check]:
        """Computed on first use, so that making or loading a model does not wait for them."""
        return self._check_panel()

    def assumptions(self) -> list[str]:
        factors = (
            "The estimated factors are exact. The bands leave out their error, and are too narrow."
        )
        return [INVERTIBLE, SCHEME, factors]

    def _bootstrap(self, count: int, block: object, rng: Generator) -> Point:
        """Each sample has a panel of its own, with the noise of the dates that its errors have.

        Its factors are then turned among themselves to match those that made it, so that they keep
        their meaning on the data.
        """
        var, factors, ones = (
            self._bvar.var,
            self._extraction[1].shape[1],
            np.ones((len(self._x), 1)),
        )
        if np.isnan(self._y).any():
            raise SpecificationError("bootstrap() needs a panel without gaps. Use sample().")
        slopes = regress(self._y, np.c_[self._x, ones])
        noise, columns = self._y - np.c_[self._x, ones] @ slopes, self._data.columns[factors:]

        def step(values: Array, rows: Array) -> tuple[Array, Point]:
            y = np.c_[values, ones] @ slopes + noise[np.r_[: var.lags, rows + var.lags]]
            true, observed = values[:, :factors], values[:, factors:]
            found = self._extract(pd.DataFrame(np.c_[observed, y], columns=columns))[0]
            turn = regress(true, np.c_[found, observed, ones])[:factors]
            values = np.c_[found @ turn + true.mean(axis=0), observed]
            loadings, variances = _regression(values, y, ones[None], 1, None)
            return values, {"loadings": loadings[0], "noise_variance": variances[0]}

        return bootstrap(var, count, block, rng, step)

    def _derive(self, posterior: Point) -> Point:
        """Given the factors, the loadings have a posterior of their own, under a flat prior."""
        posterior = self._bvar.variables.derive(posterior)
        if ROWS in posterior:  # a bootstrap has its own
            return posterior
        reduced, shape = self._bvar.var.reduce(posterior), posterior["error_cov"].shape[:2]
        rng = None if shape == (1, 1) else generator_from(posterior["error_cov"])
        batches = reduced.batches(self._x.size) if reduced.errors.path else [(None, reduced)]
        drawn = zip(*(self._regress(batch, rng) for _, batch in batches), strict=True)
        loadings, variances = (np.concatenate(x).reshape(*shape, *x[0].shape[1:]) for x in drawn)
        return posterior | {"loadings": loadings, "noise_variance": variances}

    def _regress(self, reduced: Reduced, rng: Generator | None) -> tuple[Array, Array]:
        """The loadings and the noise at scale 1, drawn or else estimated, given the scales.

        The first rows have no error, and take the scale of the next.
        """
        scales, (rows, n) = reduced.errors.scales(), self._x.shape
        inverses = 1 / np.pad(scales, ((0, 0), (rows - scales.shape[1], 0), (0, 0)), "edge")
        loadings = np.empty((len(reduced), len(self.series), n))
        variances = np.empty(loadings.shape[:2])
        for seen, series in self._patterns:
            given = self._x[seen], self._y[seen][:, series], inverses[:, seen]
            loadings[:, series], variances[:, series] = _regression(*given, len(reduced), rng)
        return loadings, variances


def _regression(
    x: Array, y: Array, inverses: Array, draws: int, rng: Generator | None
) -> tuple[Array, Array]:
    """With a constant, and one over each date's scale."""
    (rows, n), y = x.shape, y - y.mean(axis=0)
    basis, upper = np.linalg.qr(np.c_[np.ones(rows), x - x.mean(axis=0)] * inverses)
    fitted, spread = (basis * inverses).mT @ y, np.linalg.inv(upper)[:, 1:, 1:]
    total = inverses[..., 0] ** 2 @ y**2
    squares = np.maximum(total - (fitted**2).sum(axis=1), 1e-16 * total)
    mean, dof = (spread @ fitted[:, 1:]).mT, rows - n - 1
    if rng is None:
        return mean, squares / dof
    variances = squares / rng.chisquare(dof, (draws, y.shape[1]))
    noise = rng.standard_normal((*variances.shape, n)) @ spread.mT
    return mean + noise * np.sqrt(variances)[..., None], variances
