"""The priors of the VARs as PyMC variables, named as in the points of their samplers."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, special

from svarzoo.arrays import Array, upper_factor
from svarzoo.inference.conjugate import Evidence, hyper_mode
from svarzoo.inference.distributions import (
    Tensor,
    Whitened,
    free_variable,
    normal_density,
    require_stable,
    scale_matrix,
    whiten,
)
from svarzoo.inference.gibbs import ridge_estimate
from svarzoo.inference.joint import unpack
from svarzoo.inference.modes import Mode, split_start
from svarzoo.inference.spectrum import condition
from svarzoo.inference.system import System, lead_filter
from svarzoo.priors.scaled import HYPERPARAMETERS, HYPERPRIORS, Conjugate, Independent


def report(values: Mapping[str, Tensor], dims: Mapping[str, tuple[str, ...]]) -> None:
    """Record these functions of the free variables in the posterior."""
    for name, value in values.items():
        pm.Deterministic(name, value, dims=dims[name])


def independent_coefs(x: Array, prior: Independent, center: Array, scale: Array) -> Tensor:
    """Normal coefficients on the regressors ``x``, whitened as if their prior were conjugate."""
    penalty = np.sqrt(np.mean(prior.coef_precision * scale.diagonal()[:, None], axis=0))
    upper = upper_factor(np.vstack([x, np.diag(penalty)]))
    right = linalg.solve_triangular(upper, np.eye(len(upper))).T
    return free_variable(
        "coefs",
        lambda value: normal_density(value, prior.coef_mean, prior.coef_precision),
        [],
        center,
        Whitened(center, np.linalg.cholesky(scale), right),
        ("equation", "term"),
    )


def independent_var(system: System, prior: Independent) -> tuple[Tensor, Tensor]:
    """The coefficients and the scale matrix of a causal VAR under independent priors."""
    center, scale = ridge_estimate(system, prior)
    coefs = independent_coefs(system.window[:, len(scale) :], prior, center, scale)
    return coefs, scale_matrix(prior.scale, prior.dof, scale, len(system.window))


def noncausal_var(
    system: System, prior: Independent, mode: Mode | None
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The stable lag and lead coefficients, the scale matrix and the errors of a noncausal VAR.

    The variables start at ``mode`` if there is one.
    """
    (n, size), window = system.free.shape, system.window
    center = unpack(system, mode.vector) if mode else split_start(system, np.zeros(n))
    coefs = leads = None
    # v_t, ..., v_{t-r}: each is y less its leads.
    filtered = [window[:, size + n * lag : size + n * (lag + 1)] for lag in range(system.lags + 1)]
    if system.lags:
        regressors = (window @ lead_filter(system, center[1]).T)[:, n:]
        coefs = independent_coefs(regressors, prior, center[0], center[2])
        require_stable("stable_lags", coefs)
    if system.leads:
        sd = np.sqrt(center[2].diagonal())
        spread = np.tile(sd[:, None] / sd, system.leads)[system.free] / np.sqrt(len(window)) / 4
        free = free_variable(
            "free_leads",
            lambda value: normal_density(value, prior.lead_mean, prior.lead_precision),
            [],
            center[1][system.free],
            Whitened(center[1][system.free], spread),
            ("free_lead",),
        )
        leads = pt.set_subtensor(pt.zeros((n, size))[np.nonzero(system.free)], free)
        require_stable("stable_leads", leads)
        for lag, now in enumerate(filtered):
            ahead = window[:, n * lag : n * lag + size].reshape(-1, system.leads, n)[:, ::-1]
            filtered[lag] = now - pt.dot(ahead.reshape(-1, size), leads.T)
    errors = filtered[0]
    if coefs is not None:
        errors = errors - pt.dot(pt.concatenate(filtered[1:], axis=1), coefs.T)
    return coefs, leads, scale_matrix(prior.scale, prior.dof, center[2], len(window)), errors


def conjugate_var(evidence: Evidence) -> tuple[Tensor, Tensor]:
    """The coefficients and the scale matrix under the conjugate or the flat prior."""
    spectrum, _, prior = evidence
    (n, k), start = prior.mean.shape, hyper_mode(evidence)
    given = condition(spectrum, prior, start)
    center = given.scale_root @ given.scale_root.T / spectrum.dof
    gain = given.whitener @ given.reach
    mean = given.mean + gain.T @ given.whitener @ (spectrum.dummy_y - spectrum.dummy_x @ given.mean)
    noise = np.diag(1 / start[prior.dummy_kind])
    upper = upper_factor(np.vstack([np.diag(given.variance**-0.5), noise @ spectrum.dummy_x]))
    right = linalg.solve_triangular(upper, spectrum.basis.T, trans="T")
    coef_center = prior.mean + (spectrum.basis @ mean).T

    hyper = pt.stack([hyperparameter(prior, i) for i in range(3)])
    scale = scale_matrix(prior.scale, prior.dof, center, int(spectrum.dof))

    def variances(hyper: Tensor) -> Tensor:
        return pt.switch(np.arange(k) < prior.shrunk, hyper[0] ** 2, 1.0) / prior.precision

    def log_density(value: Tensor, scale: Tensor, hyper: Tensor) -> Tensor:
        if not prior.shrunk:
            return 0 * value.sum()
        white, log_det = whiten((value - prior.mean).T, scale)
        spread = variances(hyper)
        volume = n * pt.log(2 * np.pi * spread).sum() + k * log_det
        return -(volume + (white**2 / spread).sum()) / 2

    transform = Whitened(coef_center, np.linalg.cholesky(center), right)
    coefs = free_variable(
        "coefs", log_density, [scale, hyper], coef_center, transform, ("equation", "term")
    )
    if len(prior.dummies):
        pm.Potential("dummies", _dummy_density(prior, coefs, scale, hyper, variances(hyper)))
    return coefs, scale


def hyperparameter(prior: Conjugate, i: int) -> Tensor:
    """Number ``i`` of ``HYPERPARAMETERS``: a variable if it is inferred, and else a constant."""
    if not prior.inferred[i]:
        return pt.as_tensor(prior.hyper[i], dtype="float64")
    shape, scale, lower, upper = HYPERPRIORS[i]
    bounds = pm.distributions.transforms.Interval(lower, upper)
    return pm.Gamma(HYPERPARAMETERS[i], shape, 1 / scale, default_transform=bounds)


def _dummy_density(
    prior: Conjugate, coefs: Tensor, scale: Tensor, hyper: Tensor, variances: Tensor
) -> Tensor:
    """The dummies' likelihood over their marginal likelihood, which keeps the prior proper."""
    n, count = len(prior.scale), len(prior.dummies)
    y, x, noise = prior.dummies[:, :n], prior.dummies[:, n:], hyper[prior.dummy_kind]
    white, log_det = whiten((y - pt.dot(x, coefs.T)) / noise[:, None], scale)
    likelihood = -(count * (n * np.log(2) + log_det) + (white**2).sum()) / 2

    predictive = pt.dot(x * variances, x.T) + np.eye(count) * noise**2
    surprise, volume = whiten(pt.as_tensor((y - x @ prior.mean.T).T), predictive)
    root = pt.linalg.cholesky(np.diag(prior.scale) + pt.dot(surprise.T, surprise))
    dof = prior.dof + count
    marginal = (
        special.multigammaln(dof / 2, n)
        - special.multigammaln(prior.dof / 2, n)
        + prior.dof / 2 * np.log(prior.scale).sum()
        - n * (volume / 2 - pt.log(noise).sum())
        - dof * pt.log(pt.diagonal(root)).sum()
    )
    return likelihood - marginal
