from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.data import units
from svarzoo.data.annotations import annotations_of
from svarzoo.fitting import storage
from tests import shared
from tests.simulated import economy

UNITS = {"spending": "100 log", "gdp": "log", "rate": "percent"}


def annotated():
    return sz.annotate(economy() + 100, names={"gdp": "Real GDP"}, units=UNITS)


def units_of(data):
    return {key: own.unit for key, own in annotations_of(data).items() if own.unit}


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.iloc[37:49],
        lambda x: x[["rate", "gdp", "spending"]],
        lambda x: x.to_timestamp(how="end"),
        lambda x: x.reset_index(drop=True),
        lambda x: x.assign(other=1.0),
        lambda x: x.mask(x > x.quantile(0.95)),
        lambda x: x.shift().dropna(),
    ],
)
def test_units_survive_what_leaves_the_values(step):
    assert units_of(step(annotated())) == UNITS


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.diff(),
        lambda x: 100 * x,
        lambda x: -x,
        lambda x: x - x.mean(),
        lambda x: x.cumsum(),
        lambda x: x.pct_change(4),
        lambda x: x.rolling(4).mean(),
        lambda x: x.set_axis(["gdp", "rate", "spending"], axis=1),
        np.log,
    ],
)
def test_no_unit_outlives_a_change_of_the_values(step):
    changed = step(annotated())
    changed.attrs = annotated().attrs  # whether or not this version of pandas keeps them
    assert units_of(changed) == {}
    assert annotations_of(changed)["gdp"].name == "Real GDP"


def test_rounded_and_sparse_series_lose_their_units_when_differenced():
    rng = np.random.default_rng(0)
    steps, events = rng.integers(-1, 2, 400) / 4, rng.normal(size=400) * (np.arange(400) % 9 == 0)
    data = sz.annotate(pd.DataFrame({"rate": 9 + steps.cumsum(), "m": events}), units="percent")
    assert units_of(data.iloc[100:200]) == {"rate": "percent", "m": "percent"}
    assert units_of(data.diff()) == {}


def test_one_changed_column_loses_only_its_own_unit():
    data = annotated()
    data["gdp"] *= 100
    assert units_of(data) == {"spending": "100 log", "rate": "percent"}
    assert units_of(sz.annotate(data, units={"gdp": "100 log", "rate": ""})) == {
        "spending": "100 log",
        "gdp": "100 log",
    }


def test_a_unit_follows_a_renamed_column():
    assert annotations_of(annotated().rename(columns={"gdp": "y"}))["y"] == ("", "log")


def test_annotate_copies():
    data = economy()
    assert annotations_of(sz.annotate(data.gdp, units="percent"))["gdp"].unit == "percent"
    pd.testing.assert_frame_equal(sz.annotate(data, units="percent"), data)
    assert not data.attrs


def test_transforms_update_units():
    data, t = annotated(), sz.transforms
    coded = t.apply_codes(data, {"spending": 2, "gdp": 3, "rate": 5})
    assert list(units_of(coded).values()) == [
        "percent change",
        "change in log change",
        "log change",
    ]
    assert units_of(t.aggregate(coded.iloc[4:200], "Y"))["spending"] == "percent change a quarter"
    assert units_of(t.aggregate(coded.iloc[4:200], "Y", how="sum"))["spending"] == "percent change"
    assert units_of(t.aggregate(data.iloc[:200], "Y")) == UNITS
    assert list(units_of(t.detrend(data)).values()) == [
        "percent from trend",
        "log points from trend",
        "percentage points from trend",
    ]
    assert units_of(t.detrend(data, "n")) == UNITS
    assert set(units_of(t.over_trend(data, "gdp")).values()) == {"fraction of trend output"}
    joined = t.join(data[["gdp"]], t.detrend(data.spending.iloc[8:], "c"))
    assert annotations_of(joined) == {
        "gdp": ("Real GDP", "log"),
        "spending": ("", "percent from the mean"),
    }


@pytest.mark.parametrize(
    ("unit", "sums", "expected"),
    [
        ("100 log", 0, "percent"),
        ("100*log, per head", 0, "percent"),
        ("log x 100", 0, "percent"),
        ("log(GDP) * 100", 0, "percent"),
        ("log level (x100)", 0, "percent"),
        ("log x 400", 0, "log x 400"),
        ("log index, 2017 = 100", 0, "log points"),
        (units.aggregated("100 log", "sum", "month"), 0, "sum of 100 log"),
        ("log", 0, "log points"),
        ("log points", 0, "log points"),
        ("100 log change", 0, "100 log change"),
        ("percent", 0, "percentage points"),
        ("% of GDP", 0, "percentage points of GDP"),
        ("percentage points", 0, "percentage points"),
        ("percent from trend", 0, "percent"),
        ("percent change", 0, "percentage points"),
        ("percent change", 1, "percent, cumulated"),
        ("percent a year", 1, "percentage points, cumulated"),
        ("change in percent", 1, "percentage points, cumulated"),
        ("change in log change", 2, "log points, cumulated"),
        ("logins", 0, "logins"),
        ("", 1, "cumulated"),
    ],
)
def test_the_unit_of_a_response(unit, sums, expected):
    assert units.of_response(unit, sums) == expected


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("2000", periods=9, freq="Q-JUN"), "quarter"),
        (pd.date_range("2000", periods=9, freq="ME", tz="Asia/Tokyo"), "month"),
        (pd.date_range("2000", periods=9, freq="W"), "week"),
        (pd.bdate_range("2000", periods=19), "day"),
        (pd.date_range("2000", periods=9, freq="6MS"), "period"),
        (pd.date_range("2000", periods=9, freq="h"), "period"),
        (pd.RangeIndex(9), "period"),
    ],
)
def test_the_name_of_a_period(index, expected):
    assert units.period_of(index) == expected


def test_each_data_set_brings_names_for_its_own_columns():
    shared.use_sources()
    table = pd.read_csv(sz.datasets.__file__.replace("datasets.py", "series.csv"))
    for name in sz.datasets.available().index:
        data, listed = sz.datasets.load(name), table.column[table.data_set == name]
        assert set(annotations_of(data)) == set(listed)
        assert set(listed) == set(data) or name == "bernanke_boivin_eliasz"


def test_recessions():
    recession = sz.datasets.load("us_recessions").recession
    assert (recession.diff() == 1).sum() == 12
    assert recession["2007-12":"2009-07"].tolist() == [0] + [1] * 18 + [0]


def test_a_saved_fit_keeps_them_and_its_fingerprint(tmp_path):
    plain, model = (sz.BVAR(data, 1) for data in (economy() + 100, annotated()))
    assert storage.fingerprint(plain) == storage.fingerprint(model)
    model.estimate().save(tmp_path / "fit.nc")
    assert annotations_of(sz.load(tmp_path / "fit.nc").model.data) == annotations_of(annotated())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": {"gpd": "GDP"}}, "Did you mean 'gdp'"),
        ({"names": ["a", "b", "c"]}, "dict of texts"),
        ({"units": {"gdp": 100}}, "must be a text"),
    ],
)
def test_bad_annotations(options, message):
    with pytest.raises(sz.SpecificationError, match=message):
        sz.annotate(economy(), **options)


def test_only_named_series_are_annotated():
    with pytest.raises(sz.DataError, match="with a name"):
        sz.annotate(pd.Series([1.0, 2.0]), units="percent")
    with pytest.raises(sz.DataError, match="not ndarray"):
        sz.annotate(np.ones(3))


def test_a_backtest_resumes_as_annotated_data_grow(tmp_path):
    counts = []
    for rows in (143, 144, 145):  # the marks thin out at 145
        model = sz.BVAR(sz.annotate(economy()[:rows], units="percent"), 1)
        run = {"draws": 200, "folder": tmp_path, "progressbar": False}
        with ThreadPoolExecutor(1) as executor:
            sz.backtest({"a": model}, start="1995Q1", horizon=1, executor=executor, **run)
        counts.append(len(list(tmp_path.glob("*.json"))))
    assert counts == [2, 3, 4]
