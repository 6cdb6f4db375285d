"""From the description of a prior to its arrays, scaled to a sample."""

from collections.abc import Mapping, Sequence

import numpy as np

from svarzoo.arguments import position, positions
from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, listing
from svarzoo.priors.conjugate import HYPERPARAMETERS, ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.hyperpriors import Belief, hyperprior, is_inferred, typical
from svarzoo.priors.minnesota import Minnesota, OwnMean
from svarzoo.priors.scaled import Conjugate, Independent, Tightness


def check_names(prior: Minnesota | ConjugateMinnesota, names: Sequence[str]) -> None:
    """Raise unless what the prior says by variable fits these variables."""
    _mean_matrix(prior.own_mean, 0.0, names, 0)
    variances = prior.variances if isinstance(prior, ConjugateMinnesota) else None
    if isinstance(variances, Mapping):
        positions(variances, names, "variances")
    if variances is not None and len(variances) != len(names):
        raise SpecificationError(
            f"variances has {len(variances)} entries, but needs one for each of {listing(names)}."
        )


def normal_prior(
    prior: Minnesota | Flat, sample: Sample, order: int, sigma: Array, default_mean: float
) -> tuple[Array, Array]:
    """Means and precisions of the coefficients on ``order`` lags and the regressors."""
    n = len(sigma)
    if isinstance(prior, Flat):
        shape = n, n * order + len(sample.exog_names)
        return np.zeros(shape), np.zeros(shape)
    cross = prior.cross * sigma[:, None] / sigma if prior.scaled else prior.cross
    first = typical("tightness", prior.tightness) * np.where(np.eye(n), 1.0, cross)
    lags = np.kron(np.arange(1.0, order + 1) ** -prior.decay, first)
    # An intercept offsets the levels of all variables, so it is loose relative to the largest.
    level = np.max(np.sqrt(np.mean(sample.values**2, axis=0)) / sigma)
    sd = np.hstack([lags, 100 * level * np.outer(sigma, 1 / _regressor_scales(sample.exog))])
    return _mean_matrix(prior.own_mean, default_mean, sample.names, sd.shape[1]), sd**-2.0


def independent_prior(
    prior: Minnesota | Flat, sample: Sample, lags: int, sigma: Array, default_mean: float = 1.0
) -> Independent:
    """The prior of the lag coefficients and the scale matrix, with none on leads."""
    coefs, none = normal_prior(prior, sample, lags, sigma, default_mean), np.zeros(0)
    if isinstance(prior, Flat):
        return Independent(*coefs, none, none, np.zeros(len(sigma)), 0.0)
    return Independent(*coefs, none, none, sigma**2, len(sigma) + 2.0)


def inferred_tightness(prior: object, name: str, key: str, shrunk: Array) -> tuple[Tightness, ...]:
    """That of a ``Minnesota`` prior, if it is inferred."""
    if not (isinstance(prior, Minnesota) and is_inferred(prior.tightness)):
        return ()
    return (Tightness(name, key, shrunk, prior.tightness, typical(name, prior.tightness)),)


def beliefs(prior: ConjugateMinnesota | Flat) -> dict[str, Belief]:
    """What the prior says of each of ``HYPERPARAMETERS``. One that it does not use is 1."""
    given = {name: getattr(prior, name, False) for name in HYPERPARAMETERS}
    return {name: 1.0 if belief is False else belief for name, belief in given.items()}


def conjugate_prior(
    prior: ConjugateMinnesota | Flat, sample: Sample, lags: int, sigma: Array
) -> Conjugate:
    """The matrix normal and inverse Wishart prior."""
    if isinstance(prior, Flat):
        return _flat(sample, lags)
    n, m = len(sample.names), len(sample.exog_names)
    given = prior.variances
    if given is None:
        variances = sigma**2
    else:
        listed = [given[name] for name in sample.names] if isinstance(given, Mapping) else given
        variances = np.array(listed)
    # The dummies are scaled by the first `lags` rows that enter the likelihood.
    level = sample.window(lags)[:lags].mean(axis=0)
    rows, kinds = [np.zeros((0, len(level)))], []
    if prior.sum_of_coefs is not False:
        rows.append(np.hstack([np.tile(np.diag(level[:n]), lags + 1), np.zeros((n, m))]))
        kinds += [1] * n
    if prior.unit_root is not False:
        rows.append(np.r_[np.tile(level[:n], lags + 1), level[len(level) - m :]])
        kinds += [2]
    said = beliefs(prior).items()
    return Conjugate(
        mean=_mean_matrix(prior.own_mean, 1.0, sample.names, n * lags + m),
        precision=np.r_[
            np.kron(np.arange(1, lags + 1) ** 2, variances),
            _regressor_scales(sample.exog) ** 2 / prior.constant_variance,
        ],
        shrunk=n * lags,
        scale=variances,
        dof=n + 2.0,
        dummies=np.vstack(rows),
        dummy_kind=np.array(kinds, np.int64),
        hyper=np.array([typical(*each) for each in said]),
        inferred=np.array([is_inferred(belief) for _, belief in said]),
        hyperpriors=tuple(hyperprior(*each) for each in said),
    )


def _flat(sample: Sample, lags: int) -> Conjugate:
    n = len(sample.names)
    k = n * lags + len(sample.exog_names)
    # A matrix normal brings det(scale) ** (-k / 2) with it, which the negative dof undoes.
    return Conjugate(
        mean=np.zeros((n, k)),
        precision=np.zeros(k),
        shrunk=0,
        scale=np.zeros(n),
        dof=float(-k),
        dummies=np.zeros((0, n + k)),
        dummy_kind=np.zeros(0, np.int64),
        hyper=np.ones(3),
        inferred=np.zeros(3, bool),
    )


def _mean_matrix(own_mean: OwnMean, default: float, names: Sequence[str], columns: int) -> Array:
    """Prior means, shape (n, columns): ``own_mean`` on the first diagonal and zero elsewhere."""
    means = np.full(len(names), own_mean if isinstance(own_mean, float) else default)
    if isinstance(own_mean, Mapping):
        for name, value in own_mean.items():
            means[position(name, names, "own_mean")] = value
    return means[:, None] * np.eye(len(names), columns)


def _regressor_scales(exog: Array) -> Array:
    """Standard deviation of each regressor, and 1 for the constant."""
    spread = exog.std(axis=0)
    return np.where(spread > 0, spread, 1.0)
