"""The historical decomposition."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from svarzoo.arguments import Names, as_names, positions
from svarzoo.arrays import Array
from svarzoo.data.dates import locate
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.bands import BASELINE, IDIOSYNCRATIC, OTHER
from svarzoo.postprocess.caption import slots
from svarzoo.postprocess.draws import Draws, output
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.lineage import Traced
from svarzoo.postprocess.moving_average import recurse, recurse_backward
from svarzoo.postprocess.reduced import Reduced
from svarzoo.stages import core


def decompose(
    reduced: Reduced, impact: Array, shocks: Array, skipped: int, exog: list[int]
) -> Array:
    """Parts that add up to the data, shape (draw, time, n, component), after ``skipped`` errors.

    They are the shocks, any others, the regressors in the columns ``exog``, and the ``BASELINE``.
    Each goes forward through the lag polynomial and then backward through the lead polynomial.
    """
    (draws, _, n, identified), lags = impact.shape, reduced.lags
    errors, x = reduced.residuals()[:, skipped:], reduced.sample.exog[reduced.rows][skipped:]
    rows, dated = slice(lags, lags + len(x)), reduced.drift and reduced.drift.dated().since(skipped)
    coefs = dated.coefs[..., n * lags :] if dated else reduced.exog_coefs[:, None]
    first = identified + (identified < n)
    baseline = first + len(exog)
    path = np.zeros((draws, rows.stop + reduced.leads, n, baseline + (3 if reduced.leads else 2)))
    path[:, rows, :, :identified] = (shocks[:, :, None] * impact)[:, skipped:]
    if identified < n:
        path[:, rows, :, identified] = errors - path[:, rows, :, :identified].sum(axis=3)
    if apart := exog if x.shape[1] else []:  # or else they are in the offset
        path[:, rows, :, first:baseline] = x[:, None, apart] * coefs[..., apart]
    rest = np.delete(np.arange(x.shape[1]), apart)
    path[:, rows, :, baseline] = np.einsum("...nm,...m->...n", coefs[..., rest], x[:, rest])
    path[:, :lags, :, baseline + 1] = reduced.without_leads()[:, skipped : skipped + lags]
    if dated:
        dated.recurse(lags, path)
    else:
        recurse(reduced.lag_coefs, path[:, : rows.stop])
    if reduced.leads:
        path[:, rows.stop :, :, -1] = reduced.values[:, -reduced.leads :]
        path = recurse_backward(reduced.lead_coefs, path)
    path[..., baseline] += reduced.offset[skipped:]
    if exog and not apart:
        removed = reduced.source.exog[skipped:, None, exog] * reduced.offset_coefs[exog].T
        path[..., first:baseline] += removed
        path[..., baseline] -= removed.sum(axis=2)
    return path[:, rows]


def _of_panel(reduced: Reduced, parts: Array, rows: list[int], baseline: int) -> Array:
    """Those of a panel's series, with their own noise in the place before the ``baseline``."""
    panel = reduced.panel
    assert panel
    common = panel.loadings[:, None, rows] @ parts
    common[..., baseline] += panel.constants(reduced.errors.scales(), rows)[0][:, None]
    noise = panel.data.to_numpy()[-parts.shape[1] :, rows] - common.sum(axis=3)
    noise = np.nan_to_num(noise) * (np.array(rows) >= len(reduced.names))
    return np.insert(common, baseline, noise, axis=3)


@dataclass(frozen=True, eq=False)
class _History:
    """With ``only`` the parts are summed into one path: with the shocks alone, or without them."""

    svar: Identified
    skipped: int
    exog: dict[str, int]
    only: bool | None

    def of(self, names: list[str]) -> Traced:
        svar, reduced, n = self.svar, self.svar.reduced, len(self.svar.reduced.names)
        rows, count = positions(names, reduced.outputs, "response"), len(svar.shock_names)
        wide, others = max(rows) >= n, [OTHER] * (count < n)
        parts = [*svar.shock_names, *others, *self.exog, *[IDIOSYNCRATIC] * wide]
        baseline = len(parts) - wide
        parts += BASELINE[: 3 if reduced.leads else 2]
        own = np.arange(len(parts)) < count
        kept = ~np.isin(parts, [OTHER, IDIOSYNCRATIC]) | own if self.only else ~own

        def compute(batch: Reduced, impact: Array) -> Array:
            values = decompose(
                batch, *svar.by_date(batch, impact), self.skipped, list(self.exog.values())
            )
            values = _of_panel(batch, values, rows, baseline) if wide else values[:, :, rows]
            return values if self.only is None else values @ kept

        dates, size = reduced.dates[self.skipped :], len(reduced.observed) * max(n, len(rows))
        each = len(dates) * len(rows) * (len(parts) if self.only is None else 1)
        values, coords = (
            svar.each(compute, size * len(parts), each),
            {"time": dates, "response": names},
        )
        if self.only is None:
            labels = list(as_names(parts, "The decomposition (rename that shock)"))
            draws = reduced.labelled(values, "history", **coords, shock=labels)
            draws.attrs.update({"exog": list(self.exog)} if self.exog else {})
        else:
            draws = reduced.labelled(values, "path", **coords)
            known = reduced.panel.data.to_numpy() if reduced.panel else reduced.known
            data = known[reduced.rows][self.skipped :, rows]
            draws.coords["data"] = xr.Variable(list(coords), data)
        return Traced(draws, core(reduced.output(draws)))


def history(
    svar: Identified,
    only: Names | None,
    without: Names | None,
    start: object,
    split_exog: bool | None,
) -> Draws:
    """See ``Structural.history``."""
    if only is not None and without is not None:
        raise SpecificationError("Give either `only` or `without`, not both.")
    chosen = without if only is None else only
    svar = svar if chosen is None else svar.select(shock=chosen)
    reduced, label = svar.reduced, svar.reduced.label
    skipped = 0 if start is None else locate(start, reduced.dates)
    split = start is not None if split_exog is None else split_exog
    exog = reduced.regressors if split else {}
    compute = _History(svar, skipped, exog, None if chosen is None else only is not None).of
    wide = not set(svar.selected or ()) <= set(reduced.names)
    draws, lineage = compute(list(svar.response_names if wide else reduced.names))
    if chosen is not None:
        template = f"{'Without' if only is None else 'Only'} {slots(svar.shock_names)} shocks"
        label, caption = lineage.caption.saying(template, *svar.shock_names)
        lineage = replace(lineage, caption=caption)
    if reduced.panel:
        lineage = replace(lineage, offered=reduced.outputs, others=compute)
    return output(draws, label, lineage)
