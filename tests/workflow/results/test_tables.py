import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.workflow.results.tables import decode_table, encode_table
from tests.simulated import economy

VALUES = {
    "floats": np.array([1 / 3, np.nan, -np.inf]),
    "single": np.array([0.1, -0.0, 3], np.float32),
    "large": np.array([2**63 + 1, 0, 0], np.uint64),
    "flags": np.array([True, False, True]),
    "complex": np.array([1j, 2, 3]),
    "text": pd.Index(["a", None, "Ανεργία"]),
    "strings": pd.array(["1", None, "1"], "string"),
    "nullable": pd.array([2**60 + 1, None, 3], "Int64"),
    "nullable flags": pd.array([True, None, False], "boolean"),
    "periods": pd.PeriodIndex(["1500Q1", None, "2020Q2"], freq="Q-JUN"),
    "stamps": pd.date_range("2020", periods=3, freq="ME"),
    "nanoseconds": pd.to_datetime([1, None, 3]),
    "zoned": pd.date_range("2020-03-28", periods=3, tz="Europe/Helsinki"),
    "durations": pd.to_timedelta([1, None, 10**15]),
    "categories": pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True),
    "bins": pd.cut([1, 5, 9], 2),
    "mixed": pd.Index([1, "1", (1, None)], object, tupleize_cols=False),
    "dates": pd.Index([pd.Period("2020Q1"), dt.date(2020, 1, 1), pd.Timestamp("2020")], object),
    "others": pd.Index([Decimal("0.1"), np.float32(2), dt.timedelta(1)], object),
}


def assert_survives(table):
    found = decode_table(json.loads(json.dumps(encode_table(table))))
    pd.testing.assert_frame_equal(found, table, check_exact=True, check_index_type=True)
    assert (found.attrs, repr(found.to_numpy())) == (table.attrs, repr(table.to_numpy()))


@pytest.mark.parametrize("name", VALUES)
def test_as_values_and_as_labels(name):
    assert_survives(pd.DataFrame({"x": VALUES[name], "y": 1}))
    assert_survives(pd.DataFrame(np.eye(3), VALUES[name], VALUES[name]))


def test_shapes_and_repeated_labels():
    table = pd.DataFrame([[1, "a", 2.5]] * 2, ["index", "index"], ["index", "x", "x"])
    table.attrs["learners"] = {"gdp": {"rmse": np.float64(0.1)}, (1, 2): [None]}
    levels = pd.MultiIndex.from_product([VALUES["periods"], [1, 1]], names=["date", None])
    cells = pd.DataFrame({"x": [np.arange(2.0), [1]]})
    for each in (table, table[:0], table[[]], pd.DataFrame(), pd.DataFrame(0, levels, levels)):
        assert_survives(each)
    assert_survives(cells)


def test_our_own_tables():
    fit = sz.BVAR(economy(), 1).estimate()
    svar = fit.identify(sz.Cholesky())
    for draws in (fit.forecast(2, draws=5), svar.history(), svar.shocks().sel(time="1970Q1")):
        assert_survives(draws.summary())
    assert_survives(sz.checks.select_order(economy(), 2))
    assert_survives(sz.checks.forni_gambetti(svar, economy(seed=1), factors=2))
