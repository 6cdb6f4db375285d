import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import svarzoo as sz
from tests.simulated import NAMES, economy, quick

ROLES = {"shock": "spending", "policy": "spending", "response": "gdp"}


@pytest.fixture(scope="module")
def svar():
    return quick(sz.NoncausalVAR(economy(), 2, 1, no_leads=["spending"])).identify(sz.Cholesky())


@pytest.fixture(scope="module")
def causal():
    return sz.BVAR(economy()[NAMES[::-1]], 2).estimate().identify(sz.Cholesky(NAMES))


def has_line(axes, values):
    lines = [np.asarray(line.get_ydata(), float) for line in axes.lines]
    return any(y.shape == np.shape(values) and np.allclose(y, values) for y in lines)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_each_panel_shows_its_own_median_and_bands(svar):
    irf = svar.irf(8, start=-3)
    figure = irf.plot()
    assert len(figure.axes) == 9
    panel, draws = figure.axes[5], irf.sel(response="gdp", shock="rate")
    assert panel.get_title() == "gdp, rate shock"
    assert has_line(panel, draws.median())
    for area, level in zip(panel.collections, (0.84, 0.95), strict=True):
        assert area.get_paths()[0].vertices[:, 1].max() == pytest.approx(
            draws.quantile(level).max()
        )
    assert any(list(line.get_xdata()) == [0, 0] for line in panel.lines)
    assert legend(figure) == ["Median", "68% band", "90% band"]


def test_overlays_match_by_name(svar, causal):
    other = causal.rename(spending="fiscal").irf(5).sel(shock="fiscal")
    figure = svar.irf(8, start=-3).sel(shock="spending").plot(other)
    for panel in figure.axes:
        assert has_line(panel, other.sel(response=panel.get_title()).median())
    assert legend(figure)[:2] == ["Noncausal VAR(2,1)", "BVAR(2)"]


def test_given_axes_are_used(svar):
    figure, axes = plt.subplots(1, 3)
    assert svar.irf(4).sel(shock="gdp").plot(ax=axes) is figure
    assert all(panel.lines for panel in axes)
    with pytest.raises(sz.SpecificationError, match="9 panels"):
        svar.irf(4).plot(ax=axes)


def test_a_partial_variance_decomposition_shows_the_remainder(svar):
    assert legend(svar.fevd(8, start=-2).plot()) == [f"{name} shock" for name in NAMES]
    assert legend(svar.sel(shock=NAMES[:2]).fevd(8).plot())[-1] == "other shocks"


def test_history_and_paths(svar):
    history = svar.history().sel(response="gdp")
    total = history.sel(shock=NAMES).draws.sum("shock").median(["chain", "draw"])
    assert has_line(history.plot().axes[0], total)
    figure = svar.history(without="rate").sel(response="gdp").plot()
    assert has_line(figure.axes[0], economy()["gdp"].iloc[2:-1])
    assert legend(figure)[:2] == ["Without rate shocks", "Data"]


def test_a_few_explosive_draws_do_not_decide_a_stacked_history():
    rng = np.random.default_rng(0)
    parts = rng.gamma(2, size=(1, 1000, 3, 1, 3)) * [1, 2, 0] + [0, 0, 0.5]
    parts[:, :5, :, :, 0] = -1e6
    coords = {"time": range(3), "response": ["y"], "shock": ["a", "b", "known"]}
    history = xr.DataArray(parts, coords, ["chain", "draw", *coords], name="history")
    figure = sz.Draws(history).plot()
    assert "medians, adjusted to add up" in figure.get_suptitle()
    total = np.median(parts.sum(axis=-1), axis=1).ravel()
    assert has_line(figure.axes[0], total)
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in figure.axes[0].collections[::2]]
    assert tops[-1] == pytest.approx(total.max())
    assert tops[-1] - tops[-2] == pytest.approx(0.5)
    assert stats.gamma(2).ppf(0.4) < tops[0] < stats.gamma(2).ppf(0.65)


def test_one_horizon_gives_a_histogram(svar, causal):
    draws, point = (s.multiplier(8, **ROLES).sel(horizon=8) for s in (svar, causal))
    panel = draws.plot(point, labels=["a", "b"]).axes[0]
    density, edges, _ = panel.patches[0].get_data()
    assert 0.9 < density @ np.diff(edges) <= 1 + 1e-12
    assert [line.get_xdata()[0] for line in panel.lines] == [draws.median(), point.median()]


@pytest.mark.parametrize("index", [lambda i: i.to_timestamp(), lambda i: range(len(i))])
def test_shocks_on_other_indexes(index):
    data = economy()
    svar = sz.BVAR(data.set_axis(index(data.index)), 1).estimate().identify(sz.Cholesky())
    figure = svar.shocks().plot()
    figure.canvas.draw()
    assert has_line(figure.axes[2], svar.shocks().sel(shock="rate").median())


def test_plots_without_a_meaning(svar):
    with pytest.raises(sz.SpecificationError, match="no panel in common"):
        svar.irf(4).plot(svar.shocks())
    with pytest.raises(sz.SpecificationError, match="stack"):
        svar.irf(4).plot(kind="stack")
    with pytest.raises(sz.SpecificationError, match="labels needs 1"):
        svar.irf(4).plot(labels=["a", "b"])
