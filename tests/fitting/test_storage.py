import json
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarzoo as sz
from svarzoo.fitting import storage
from tests.simulated import economy, quick

DATA = economy(rows=60)
ODD_NAMES = ["$x_1$ & 50% $^$", "a/b <b>", "_Ανεργία"]


@pytest.fixture
def saved(tmp_path):
    quick(sz.BVAR(DATA, 1)).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_format_1_still_opens():
    fit = sz.load(Path(__file__).with_name("format_1.nc"))
    model = fit.model
    assert (model.lags, model.leads, model.no_leads, model.trend) == (1, 1, ("spending",), "ct")
    assert model.prior == sz.Minnesota(0.3, own_mean={"gdp": 0.5})
    assert list(model.exog) == ["outlays"]
    assert model.data.index.equals(pd.period_range("1960Q1", periods=40, freq="Q"))
    assert fit.idata.posterior.attrs["random_seed"] == "0"
    history = fit.identify(sz.Cholesky()).history().sel(time="1965Q1", response="gdp").draws
    when_saved = [
        -3.8467738712,
        -2.0506669063,
        0.43514395644,
        197.48419434,
        -0.00509788706,
        -2.1878432974e-17,
    ]
    np.testing.assert_allclose(history[1, 3], when_saved, rtol=1e-9)


def test_arviz_opens_it_and_it_records_versions(saved):
    expected = sz.load(saved).idata.posterior["tightness"]
    np.testing.assert_array_equal(az.from_netcdf(saved).posterior["tightness"], expected)
    with h5py.File(saved) as file:
        assert json.loads(file.attrs["library_versions"])["numpy"] == np.__version__


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(60),
        pd.Index(1950 + np.arange(60) / 4, name="year"),
        pd.period_range("1500", periods=60, freq="Y-JUN"),
        pd.date_range("1990", periods=60, freq="ME", tz="Europe/Helsinki"),
        pd.date_range("1990", periods=60, freq="B"),
    ],
)
def test_names_and_dates_survive(index, tmp_path):
    data = DATA.set_axis(index).set_axis(ODD_NAMES, axis=1)
    prior = sz.ConjugateMinnesota(own_mean={ODD_NAMES[1]: 0}, variances=[1, 30, 0.1])
    quick(sz.BVAR(data, 1, prior=prior)).save(tmp_path / "fit.nc")
    fit = sz.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(fit.model.data, data, check_freq=False, check_exact=True)
    assert fit.model.prior == prior
    assert list(fit.idata.posterior["equation"]) == ODD_NAMES


def test_names_stay_text_in_plots_and_html():
    fit = quick(sz.BVAR(DATA.set_axis(ODD_NAMES, axis=1), 1))
    svar = fit.identify(sz.Cholesky())
    roles = dict.fromkeys(["shock", "policy", "response"], ODD_NAMES[0])
    for draws in (svar.irf(3), svar.history(), svar.multiplier(3, **roles), svar.fevd(3)):
        figure = draws.plot()
        figure.canvas.draw()  # `$^$` is an error as mathematics
    assert figure.legends[0].get_texts()[-1].get_text() == "_Ανεργία shock"
    for shown in (fit.idata, draws.draws, draws.summary()):
        assert "a/b &lt;b&gt;" in shown._repr_html_()
        assert "a/b <b>" not in shown._repr_html_()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_the_old_file_whole(saved):
    before = saved.read_bytes()
    script = (
        "import resource, sys, svarzoo as sz; fit = sz.load(sys.argv[1]); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); fit.save(sys.argv[1])"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, saved], capture_output=True, text=True
    )
    assert "File too large" in done.stderr
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("share", [0.001, 0.5, 0.99])
def test_a_truncated_file(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(sz.DataError, match="truncated or damaged"):
        sz.load(saved)


def test_an_edited_file(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/tightness"][0, 0] = 0.5
    with pytest.raises(sz.DataError, match="checksum"):
        sz.load(saved)


def test_a_newer_file(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["svarzoo_format"] = 99
    with pytest.raises(sz.DataError, match=r"format 99.*Upgrade"):
        sz.load(saved)


def test_an_option_of_a_newer_version(saved, monkeypatch):
    fit, encode = sz.load(saved), storage._encode

    def newer(value, *arguments):
        encoded = encode(value, *arguments)
        if value is fit.model:
            encoded["fields"]["seasons"] = 4
        return encoded

    monkeypatch.setattr(storage, "_encode", newer)
    fit.save(saved)
    with pytest.raises(sz.DataError, match="uses 'seasons', which this version lacks"):
        sz.load(saved)


@pytest.mark.parametrize(
    "index",
    [
        DATA.index,
        pd.RangeIndex(60),
        pd.period_range("1500", periods=60, freq="Y"),
        pd.date_range("1990", periods=60, freq="ME", tz="Europe/Helsinki"),
    ],
)
def test_dated_draws_go_to_netcdf_and_are_plotted(index, tmp_path):
    fit = quick(sz.BVAR(DATA.set_axis(index), 1))
    svar, path = fit.identify(sz.Cholesky()), tmp_path / "draws.nc"
    read = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="s")}
    shocks, forecast = svar.shocks(), fit.forecast(2, draws=10)
    dated = shocks, shocks.sel(time=index[5]), svar.history(without="gdp"), fit.simulate(), forecast
    for draws in (svar.irf(2), fit.predictive_check(5).simulated, *dated):
        draws.to_netcdf(path)
        found = xr.load_dataarray(path, **read)
        assert (found.dims, found.name) == (draws.draws.dims, draws.draws.name)
        assert found.attrs["label"] == draws.label
        np.testing.assert_array_equal(found, draws)
    if not isinstance(index, pd.RangeIndex):
        dates, expected = found.get_index("time"), forecast.draws.get_index("time")
        if isinstance(index, pd.PeriodIndex):
            assert dates.to_period(found.time.freq).equals(expected)
        else:
            assert list(dates.tz_localize(found.time.time_zone)) == list(expected)
    np.testing.assert_array_equal(xr.load_dataarray(path, group="past", **read), DATA[-12:])
    forecast.plot().canvas.draw()


def test_foreign_files(tmp_path):
    xr.Dataset({"x": 1.0}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    DATA.to_csv(tmp_path / "data.csv")
    for name, advice in (("other.nc", "model.attach"), ("data.csv", "sz.read")):
        with pytest.raises(sz.DataError, match=f"not a fit.*{advice}"):
            sz.load(tmp_path / name)
