import numpy as np
import pytest

import svarzoo as sz


def test_us_macro():
    data = sz.datasets.load("us_macro")
    assert list(data) == ["spending", "gdp", "consumption", "investment"]
    assert (str(data.index[0]), str(data.index[-1])) == ("1959Q1", "2009Q3")
    assert data.loc["1959Q1", "gdp"] == pytest.approx(100 * np.log(2710.349 / 177.146))


def test_unknown_name():
    with pytest.raises(sz.SpecificationError, match="Did you mean 'us_macro'"):
        sz.datasets.load("usmacro")
