import numpy as np
import pytest

import svarzoo as sz
from tests.simulated import economy, quick

DATA = economy()


@pytest.mark.parametrize("prior", [sz.Minnesota, sz.ConjugateMinnesota])
def test_a_tight_prior_gives_its_mean(prior):
    fit = quick(sz.BVAR(DATA, 2, prior=prior(1e-6, own_mean={"gdp": 0.3})))
    expected = [np.diag([1, 0.3, 1]), np.zeros((3, 3))]
    np.testing.assert_allclose(fit.idata.posterior["lag_coefs"][0, 0], expected, atol=1e-3)


def test_variances_by_name_or_in_order():
    named = sz.ConjugateMinnesota(0.2, variances={"rate": 0.1, "gdp": 30, "spending": 1})
    listed = sz.ConjugateMinnesota(0.2, variances=np.array([1, 30, 0.1]))
    first, second = (sz.BVAR(DATA, 1, prior=p).log_marginal_likelihood() for p in (named, listed))
    assert first == second


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda: sz.Minnesota(tightness=0), "tightness must be a finite number above 0"),
        (lambda: sz.Minnesota(tightness="loose"), "tightness"),
        (lambda: sz.Minnesota(decay=-1), "decay"),
        (lambda: sz.Minnesota(own_mean=[1, 0, 1]), "own_mean"),
        (lambda: sz.Minnesota(own_mean={"GDP": 0}), "Did you mean 'gdp'"),
        (lambda: sz.ConjugateMinnesota(unit_root=True), "None to infer"),
        (lambda: sz.ConjugateMinnesota(sum_of_coefs=0), "above 0"),
        (lambda: sz.ConjugateMinnesota(tightness=False), "tightness"),
        (lambda: sz.ConjugateMinnesota(variances=[1, 2]), "2 entries"),
        (lambda: sz.ConjugateMinnesota(variances={"gdp": 1}), "one for each"),
        (lambda: sz.Minnesota, "prior must be"),
    ],
)
def test_mistakes(prior, message):
    with pytest.raises(sz.SpecificationError, match=message):
        sz.BVAR(DATA, 1, prior=prior())
