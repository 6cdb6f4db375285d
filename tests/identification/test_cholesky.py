import numpy as np
import pytest

import svarzoo as sz
from tests.simulated import NAMES, economy, quick


@pytest.fixture(scope="module")
def fit():
    return quick(sz.BVAR(economy(), 1))


def test_impact_is_triangular_in_the_given_order(fit):
    order = ["rate", "spending", "gdp"]
    impact = fit.identify(sz.Cholesky(order)).impact
    assert (list(impact.draws.response), list(impact.draws.shock)) == (NAMES, order)
    values = impact.draws.to_numpy()
    np.testing.assert_allclose(values @ values.mT, fit.idata.posterior["error_cov"])
    ordered = impact.sel(response=order).draws.to_numpy()
    assert not np.triu(ordered, 1).any()
    assert ordered.diagonal(axis1=2, axis2=3).min() > 0


def test_mistakes(fit):
    with pytest.raises(sz.SpecificationError, match="Add 'rate'"):
        fit.identify(sz.Cholesky(["gdp", "spending"]))
    with pytest.raises(sz.SpecificationError, match="more than once"):
        sz.Cholesky(["gdp", "gdp", "rate"])
    with pytest.raises(sz.SpecificationError, match="parentheses"):
        fit.identify(sz.Cholesky)
    with pytest.raises(sz.IdentificationError, match="Pass a scheme"):
        fit.identify()
