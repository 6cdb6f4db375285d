"""The conjugate prior in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, special

from svarzoo.arrays import Tensor, upper_factor
from svarzoo.inference.blocks.conjugate import condition
from svarzoo.inference.graph.distributions import Whitened, free_variable, scale_matrix, whiten
from svarzoo.inference.graph.variables import hyperparameter
from svarzoo.models.bvar.evidence import Evidence, hyper_mode
from svarzoo.priors.scaled import Conjugate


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
    dims = "equation", "term"
    coefs = free_variable("coefs", log_density, [scale, hyper], coef_center, transform, dims)
    if len(prior.dummies):
        pm.Potential("dummies", _dummy_density(prior, coefs, scale, hyper, variances(hyper)))
    return coefs, scale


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
