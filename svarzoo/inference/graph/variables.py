"""The priors that models share as PyMC variables, named as in the points of their samplers."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from svarzoo.arrays import Array, Tensor, upper_factor
from svarzoo.inference.estimators import ridge_estimate
from svarzoo.inference.graph.distributions import Whitened, normal_variable, scale_matrix
from svarzoo.priors.conjugate import HYPERPARAMETERS
from svarzoo.priors.scaled import HYPERPRIORS, Conjugate, Independent


def independent_coefs(x: Array, prior: Independent, center: Array, scale: Array) -> Tensor:
    """Normal coefficients on the regressors ``x``, whitened as if their prior were conjugate."""
    penalty = np.sqrt(np.mean(prior.coef_precision * scale.diagonal()[:, None], axis=0))
    upper = upper_factor(np.vstack([x, np.diag(penalty)]))
    right = linalg.solve_triangular(upper, np.eye(len(upper))).T
    transform, dims = Whitened(center, np.linalg.cholesky(scale), right), ("equation", "term")
    return normal_variable("coefs", prior.coef_mean, prior.coef_precision, transform, *dims)


def independent_var(window: Array, prior: Independent) -> tuple[Tensor, Tensor]:
    """The coefficients and the scale matrix of a causal VAR under independent priors."""
    center, scale = ridge_estimate(window, prior)
    coefs = independent_coefs(window[:, len(scale) :], prior, center, scale)
    return coefs, scale_matrix(prior.scale, prior.dof, scale, len(window))


def hyperparameter(prior: Conjugate, i: int) -> Tensor:
    """Number ``i`` of ``HYPERPARAMETERS``: a variable if it is inferred, and else a constant."""
    if not prior.inferred[i]:
        return pt.as_tensor(prior.hyper[i], dtype="float64")
    shape, scale, lower, upper = HYPERPRIORS[i]
    bounds = pm.distributions.transforms.Interval(lower, upper)
    return pm.Gamma(HYPERPARAMETERS[i], shape, 1 / scale, default_transform=bounds)
