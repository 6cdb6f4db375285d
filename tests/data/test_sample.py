import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from tests.simulated import economy, outlays

DATA = economy(rows=60)
MODELS = [lambda d, **k: sz.BVAR(d, 2, **k), lambda d, **k: sz.NoncausalVAR(d, 1, 1, **k)]


def with_value(value, dtype=float):
    data = DATA.astype({"gdp": dtype})
    data.loc["1965Q2", "gdp"] = value
    return data


def coefs(model):
    return model.estimate().idata.posterior["lag_coefs"].to_numpy()


BAD = {
    "gap": (with_value(np.nan), "'gdp' has a gap at 1965Q2"),
    "nullable gap": (with_value(pd.NA, "Float64"), "'gdp' has a gap at 1965Q2"),
    "infinite": (with_value(-np.inf), "'gdp' of data is infinite at 1965Q2"),
    "text": (with_value("n/a", object), "'gdp' of data holds 'n/a'.* at 1965Q2"),
    "complex": (with_value(1j, complex), "'gdp'.*not a number"),
    "date column": (DATA.reset_index(names="date"), "'date'.*make it the index"),
    "constant": (DATA.assign(one=1.0), "'one' is constant"),
    "empty column": (DATA.assign(none=np.nan), "'none' has no values"),
    "same values": (DATA.assign(copy=DATA.gdp), "'copy' duplicates column 'gdp'"),
    "same name": (DATA.set_axis(["a", "b", "a"], axis=1), "more than one column named 'a'"),
    "identity": (DATA.assign(net=DATA.gdp - DATA.spending), "'net' is.*'spending', 'gdp'"),
    "level and change": (DATA.assign(growth=DATA.gdp.diff())[1:], "'growth' is.*lag 1 of 'gdp'"),
    "time trend": (DATA.assign(t=np.arange(60.0)), "'t' is.*combination"),
    "newest first": (DATA[::-1], "not in order.*sort_index"),
    "repeated date": (DATA.iloc[[0, *range(60)]], "1960Q1 occurs more than once"),
    "skipped period": (DATA.drop(DATA.index[9]), "1962Q1 is followed by 1962Q3"),
    "skipped timestamp": (DATA.to_timestamp().drop("1962-04-01"), "1962-01-01 is followed by"),
    "skipped row": (DATA.reset_index(drop=True).drop(9), "8 is followed by 10"),
    "missing date": (DATA.set_axis(DATA.index.where(np.arange(60) != 4)), "Row 5.*no date"),
    "text dates": (DATA.set_axis(DATA.index.astype(str)), "PeriodIndex"),
    "too few rows": (DATA[:6], "have 6.*at least 8"),
    "no rows": (DATA[:0], "empty"),
    "array": (DATA.to_numpy(), "pd.DataFrame"),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", BAD)
def test_bad_data_are_refused_with_the_cause(name, model):
    data, message = BAD[name]
    with pytest.raises(sz.DataError, match=message):
        model(data)


def test_ragged_ends_are_trimmed_with_a_notice():
    ragged = DATA.copy()
    ragged.iloc[:2, 0] = ragged.iloc[-1, 2] = np.nan
    with pytest.warns(UserWarning, match="2 leading and 1 trailing.*1960Q3 to 1974Q3") as caught:
        model = sz.BVAR(ragged, 2)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(coefs(model), coefs(sz.BVAR(DATA[2:-1], 2)))
    assert ragged.isna().sum().sum() == 3


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(60),
        pd.Index(range(1950, 2010)),
        pd.Index(1950 + np.round(np.arange(60) / 12, 2)),
        pd.date_range("1990", periods=60, freq="QS"),
        pd.date_range("1990", periods=60, freq="ME", tz="Europe/Helsinki"),
        pd.date_range("1990", periods=60, freq="BME"),
        pd.date_range("1950", periods=60, freq="YS"),
        pd.date_range("1990", periods=60, freq="W"),
        pd.date_range("1990", periods=60, freq="B"),
        pd.Index(pd.date_range("1990", periods=60, freq="MS").date),
    ],
)
def test_kinds_of_index(index):
    data = DATA.set_axis(index)
    model = sz.BVAR(data, 2, exog=outlays(data)[::-1])
    np.testing.assert_array_equal(coefs(model), coefs(sz.BVAR(DATA, 2, exog=outlays(DATA))))
    assert model.estimate().identify(sz.Cholesky()).shocks().draws.sizes["time"] == 58


def test_exog_is_joined_by_date():
    expected = coefs(sz.BVAR(DATA[5:], 2, exog=outlays(DATA)[5:]))
    quarter_ends = outlays(DATA).to_timestamp(how="end")
    for data in (DATA[5:], DATA[5:].to_timestamp()):
        for exog in (outlays(DATA), quarter_ends):
            np.testing.assert_array_equal(coefs(sz.BVAR(data, 2, exog=exog)), expected)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (outlays(DATA).reset_index(drop=True), "only one of the two has dates"),
        (outlays(DATA).set_axis(pd.period_range("1960", periods=60, freq="M")), "frequency"),
        (outlays(DATA).set_axis(pd.date_range("1960", periods=60, freq="MS")), "frequency"),
        (outlays(DATA).set_axis(DATA.index + 100), "no date in common"),
        (outlays(DATA).drop(DATA.index[9]), "'outlays' has a gap at 1962Q2"),
        (outlays(DATA).rename("gdp"), "taken"),
        (pd.get_dummies(pd.Series(DATA.index.quarter, DATA.index)), "combination"),
        (pd.Series(np.eye(60)[0], DATA.index, name="first"), "'first' is zero on all dates"),
    ],
)
def test_bad_exog(exog, message):
    with pytest.raises(sz.DataError, match=message):
        sz.BVAR(DATA, 2, exog=exog)


def test_later_changes_to_the_frame_do_not_reach_the_model():
    data = DATA.copy()
    model = sz.BVAR(data, 2)
    data.iloc[10] = 0.0
    np.testing.assert_array_equal(coefs(model), coefs(sz.BVAR(DATA, 2)))
    with pytest.raises(AttributeError):
        model.lags = 3
