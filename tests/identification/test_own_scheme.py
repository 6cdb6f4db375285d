"""A scheme that a user writes, against the public names alone."""

import numpy as np
import pytest

import svarzoo as sz
from tests.simulated import NAMES, economy, quick
from tests.zoo import MODELS, PANEL

FITS = {
    "causal": lambda: quick(MODELS["minnesota-t"](economy())),
    "noncausal": lambda: quick(MODELS["noncausal"](economy())),
    "point": lambda: MODELS["conjugate"](economy()).estimate(),
    "differenced favar": lambda: quick(
        sz.FAVAR(
            economy().join(PANEL), 1, observed=NAMES, factors=1, slow=None, differences={"gdp": 1}
        )
    ),
}


class Returning(sz.Scheme):
    def __init__(self, columns):
        self.columns = columns

    def impact(self, reduced):
        self.seen = reduced
        return self.columns(reduced, np.linalg.cholesky(reduced.error_cov))


@pytest.mark.parametrize("name", FITS)
def test_it_has_the_outputs_of_the_same_scheme_of_ours(name):
    fit, scheme = FITS[name](), Returning(lambda r, root: {r.names[1]: root[..., 1]})
    own, seen = fit.identify(scheme), scheme.seen
    ours = fit.identify(sz.Cholesky()).sel(shock=seen.names[1])
    for output in (lambda x: x.irf(5, start=-2), lambda x: x.fevd(5), lambda x: x.shocks()):
        np.testing.assert_allclose(output(own).draws, output(ours).draws, atol=1e-12)
    impact, irf = own.impact.draws.data, own.irf(5, start=-2).draws.sel(response=list(seen.names))
    paths = seen.moving_average(5, start=-2) @ impact.reshape(-1, 1, *impact.shape[2:])
    np.testing.assert_allclose(paths, irf.data.reshape(paths.shape), atol=1e-10)
    np.testing.assert_array_equal(seen.residuals(), np.concatenate(fit.residuals().draws.data))
    public = {"names", "lag_coefs", "lead_coefs", "error_cov", "residuals", "moving_average"}
    assert isinstance(seen, sz.ReducedForm)
    assert {name for name in dir(seen) if name[0] != "_"} == public


def test_it_can_build_on_a_scheme_of_ours():
    class Lower(sz.Cholesky):
        def impact(self, reduced):
            return {"cut": -super().impact(reduced)["rate"]}

    fit = FITS["causal"]()
    expected = fit.identify(sz.Cholesky()).sel(shock="rate").impact.draws
    np.testing.assert_allclose(fit.identify(Lower()).impact.draws, -expected)


def signs(reduced, _):
    return sz.SignRestrictions({"a": {"gdp": "+"}}).impact(reduced)


@pytest.mark.filterwarnings("ignore:The restrictions leave")
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (lambda r, root: {"a": 1.001 * root[..., 0]}, "For 'a', .* is 1.002"),
        (lambda r, root: {"a": root[..., 0], "b": root[..., 0]}, "For 'a', 'b'"),
        (lambda r, root: {"a": root[0, :, 0]}, r"shape \(draw, variable\)"),
        (lambda r, root: {"a": root[..., 0] + 0j}, "real numbers"),
        (lambda r, root: {"a": root[..., 0] * np.nan}, "not finite"),
        (lambda r, root: root, "dict"),
        (lambda r, root: r.error_cov.fill(0), "read-only"),
        (signs, "drops and repeats"),
    ],
)
def test_what_is_no_shock_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        FITS["causal"]().identify(Returning(columns))


def test_a_scheme_needs_its_method():
    with pytest.raises(sz.SpecificationError, match="needs a method impact"):
        FITS["point"]().identify(sz.Scheme())
