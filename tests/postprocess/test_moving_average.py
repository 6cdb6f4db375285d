import numpy as np
import pytest

import svarzoo as sz
from svarzoo.postprocess.moving_average import responses
from tests.simulated import IMPACT, LAGS, LEADS, economy, with_parameters


@pytest.mark.parametrize("rho", [0.9, 0.995, 0.999999])
def test_exact_example_with_news_two_periods_ahead(rho):
    beta = 0.7
    theta = 1 / (1 - beta * rho)
    model = sz.NoncausalVAR(economy().iloc[:, :2].set_axis(["a", "x"], axis=1), 1, 2, no_leads="a")
    fit = with_parameters(
        model,
        lag_coefs=[[[rho, 0], [rho, 0]]],
        lead_coefs=[[[0, 0], [beta, 0]], [[0, 0], [theta * beta**2, 0]]],
        error_cov=[[1, 1], [1, 2]],
        df=5,
    )
    svar, j = fit.identify(sz.Cholesky()).sel(shock="a"), np.arange(-8, 61)
    a = np.where(j >= 0, rho**j, 0)
    x = theta * np.where(j >= 0, rho**j, np.where(j >= -2, beta**-j, 0))
    irf = svar.irf(60, start=-8).draws.squeeze()
    np.testing.assert_allclose(irf, np.c_[a, x], rtol=0, atol=1e-10)
    late = svar.irf(60, start=-1, cumulate=["x"]).draws.squeeze()
    np.testing.assert_allclose(late, np.c_[a, x.cumsum()][7:], rtol=0, atol=1e-10)


def test_both_roots_near_one():
    a, b, j = 0.995, 0.995, np.arange(-30, 31)
    arrays = np.full((1, 1, 1, 1), a), np.full((1, 1, 1, 1), b), np.ones((1, 1, 1))
    expected = np.where(j >= 0, a ** abs(j), b ** abs(j)) / (1 - a * b)
    np.testing.assert_allclose(responses(*arrays, -30, 30, []).ravel(), expected, rtol=1e-12)
    summed = expected.cumsum() + expected[0] * b / (1 - b)
    np.testing.assert_allclose(responses(*arrays, -30, 30, [0]).ravel(), summed, rtol=1e-12)


@pytest.mark.parametrize(("start", "horizon"), [(-6, 9), (0, 0), (3, 7), (-5, -2), (-1, 0)])
@pytest.mark.parametrize(("r", "s"), [(2, 3), (2, 1), (0, 3), (2, 0), (1, 1)])
def test_against_the_inverse_fourier_transform(r, s, start, horizon):
    lags, leads = LAGS[:r], (LEADS * [[[1.0]], [[0.5]], [[-0.4]]] + 0.01 * IMPACT.T)[:s]
    z = np.exp(-2j * np.pi * np.arange(4096) / 4096)[:, None, None]
    backward = np.eye(3) * z**0 - sum(m * z**j for j, m in enumerate(lags, 1))
    forward = np.eye(3) * z**0 - sum(m * z**-j for j, m in enumerate(leads, 1))
    expected = np.fft.ifft(np.linalg.inv(backward @ forward) @ IMPACT, axis=0).real
    expected = np.fft.fftshift(expected, axes=0)
    expected[:, 1] = expected[:, 1].cumsum(axis=0)
    found = responses(lags[None], leads[None], IMPACT[None], start, horizon, [1])[0]
    np.testing.assert_allclose(found, expected[2048 + start : 2049 + horizon], atol=1e-10)


def test_unstable_polynomials_have_no_two_sided_average():
    with pytest.raises(sz.SpecificationError, match="stable"):
        responses(
            np.full((1, 1, 1, 1), 1.2), np.full((1, 1, 1, 1), 0.9), np.ones((1, 1, 1)), 0, 1, []
        )
