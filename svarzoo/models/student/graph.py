"""The SVAR with independent t shocks in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.graph.distributions import Whitened, degrees_of_freedom, normal_variable
from svarzoo.inference.graph.variables import independent_coefs
from svarzoo.inference.mcmc.sampler import last
from svarzoo.models.student.sampler import StudentSampler, stacked_errors


def student_svar(sampler: StudentSampler) -> Tensor:
    """The whole SVAR with independent t shocks. Returns its coefficients.

    The variables start where a short run of the sampler ends.
    """
    data, free, rng = sampler.data, sampler.pattern.free, np.random.default_rng(0)
    start = last(sampler.run(sampler.start(0, rng), rng, 100, True))
    k, rows = len(data.mean_precision), data.x.shape[1]
    rough = stacked_errors(data, start["coefs"], start["proxy_means"])
    covariance = rough @ rough.T / rows

    def normal(name: str, precision: Array, spread: Array, dim: str) -> Tensor:
        transform = Whitened(start[name], spread / np.sqrt(rows))
        return normal_variable(name, 0 * precision, precision, transform, dim)

    coefs = independent_coefs(data.x.T, sampler.prior, start["coefs"], covariance[k:, k:])
    mean, sd = pt.dot(coefs, data.x).T, np.sqrt(covariance.diagonal())
    if k:
        means = normal("proxy_means", data.mean_precision, sd[:k], "proxy")
        mean = pt.concatenate([pt.ones((rows, 1)) * means, mean], axis=1)
    columns = np.nonzero(free)[1]
    entries = normal("unmixing", sampler.pattern.precision[columns], 1 / sd[columns], "entry")
    unmixing = pt.set_subtensor(pt.zeros(free.shape)[np.nonzero(free)], entries)
    pm.Deterministic("impact", pt.linalg.inv(unmixing), dims=("response", "shock"))

    def log_density(value: Tensor, mean: Tensor, unmixing: Tensor, df: Tensor) -> Tensor:
        unmixing, df = unmixing.reshape(free.shape), df.reshape((len(free),))
        constant = pt.gammaln((df + 1) / 2) - pt.gammaln(df / 2) - pt.log((df - 2) * np.pi) / 2
        tails = (df + 1) / 2 * pt.log1p(pt.dot(value - mean, unmixing.T) ** 2 / (df - 2))
        return pt.log(abs(pt.linalg.det(unmixing))) + (constant - tails).sum(axis=-1)

    parameters, signature = (mean, unmixing, degrees_of_freedom("shock")), "(n),(n,n),(n)->(n)"
    observed = {"observed": data.series.T, "dims": ("time", "response")}
    pm.CustomDist("y", *parameters, logp=log_density, signature=signature, **observed)
    return coefs
