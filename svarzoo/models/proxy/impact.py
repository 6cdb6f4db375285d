"""The shocks' impact and the proxies' reliability, from the parameters of a ProxySVAR."""

import numpy as np

from svarzoo.arrays import Array
from svarzoo.identification.instruments import instrumented_impact
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess import Reduced
from svarzoo.priors.scaled import Independent
from svarzoo.runtime import generator_from


def derive_impact(reduced: Reduced, prior: Independent | None, policy: list[int]) -> Point:
    """Both, with dims (chain, draw, ...). The ``policy`` variables rise, or else the one proxy.

    Without a ``prior`` the residuals are not used, as befits draws that have not seen the data.
    """
    assert reduced.proxies is not None
    error_cov, slopes, noise = reduced.error_cov, reduced.proxies.slopes, reduced.proxies.noise
    seen = reduced.proxies.observed.notna().to_numpy()
    same = np.repeat(error_cov[:, None], seen.shape[1], axis=1)
    covariances = _covariances(reduced, prior, seen) if prior else same
    cross = np.einsum("dkmn,dkn->dmk", covariances, slopes)
    variances = np.einsum("dkn,dnk->dk", slopes, cross)
    explained = with_variances(slopes @ covariances.mean(axis=1) @ slopes.mT, variances)
    if policy:
        spread = (explained + noise) * _imprecision(seen * 1.0, covariances, policy)
        impact = instrumented_impact(error_cov, cross, spread, policy)
    else:
        impact = cross / np.sqrt(cross.mT @ np.linalg.solve(error_cov, cross))
    reliability = (explained / (explained + noise))[:, *np.diag_indices(noise.shape[1])]
    derived = {"impact": impact, "reliability": reliability}
    return {k: v.reshape(reduced.chains, -1, *v.shape[1:]) for k, v in derived.items()}


def _imprecision(seen: Array, covariances: Array, policy: list[int]) -> Array:
    """The sampling covariance of the proxies' covariances with the policy errors, over that of
    the proxies. By it, surplus proxies count as their first-stage F does."""
    volatility = np.exp(np.log(covariances[..., policy, policy]).mean(axis=-1) / 2)
    size = volatility / seen.sum(axis=0)
    return np.asarray(seen.T @ seen * size[..., None] * size[:, None])


def _covariances(reduced: Reduced, prior: Independent, observed: Array) -> Array:
    """The errors' covariance on each proxy's dates, shape (draw, proxy, n, n).

    A proxy's coefficients belong to its own dates. Multiplied by the covariance on others, with
    other volatilities, they would give the impact of a mixture of shocks. The inverse Wishart
    draws share the random numbers of the dates that they share, and so differ only as those do.
    """
    n = len(reduced.names)
    kinds, which = np.unique(observed.T, axis=0, return_inverse=True)
    covariances = np.repeat(reduced.error_cov[:, None], len(kinds), axis=1)
    partial = [(i, seen) for i, seen in enumerate(kinds) if not seen.all()]
    rng, before = generator_from(reduced.error_cov), np.ones(int(prior.dof), bool)
    for part, batch in reduced.batches(reduced.observed.size) if partial else ():
        errors = batch.steady_residuals()
        white = rng.standard_normal((len(batch), len(before) + errors.shape[1], n))
        for i, seen in partial:
            own, noise = errors[:, seen], white[:, np.r_[before, seen]]
            if len(reduced) == 1:
                covariances[0, i] = np.cov(own[0].T)
            else:
                root = np.linalg.cholesky(np.diag(prior.scale) + own.mT @ own)
                covariances[part, i] = root @ np.linalg.solve(noise.mT @ noise, root.mT)
    return covariances[:, which.ravel()]


def with_variances(covariance: Array, variances: Array) -> Array:
    """The matrices with the same correlations and these variances."""
    factors = np.sqrt(variances / covariance.diagonal(axis1=-2, axis2=-1))
    return np.asarray(covariance * factors[..., None] * factors[..., None, :])
