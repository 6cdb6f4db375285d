"""The order and the signs of the shocks."""

from collections.abc import Sequence

import numpy as np

from svarzoo.arrays import Array
from svarzoo.fitting import flat
from svarzoo.identification import labels
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.unmixing import groups


def name_shocks(
    posterior: Point, free: Array, proxies: int, root: Array, others: Sequence[str]
) -> Point:
    """Give every draw the same order and signs of shocks, and then name them once.

    ``root`` is that of a rough covariance of the errors. On it, shocks have no units. The
    ``others`` are the variables whose last dim is the shock.
    """
    shape = posterior["impact"].shape
    impact = flat(posterior, "impact") * labels.inverse_pattern(free)
    order, signs = labels.align(np.linalg.solve(impact, root), groups(free))
    impact = np.take_along_axis(impact, order[:, None], 2) * signs[:, None]
    sd = np.linalg.norm(root, axis=1)
    named, signs = labels.convention(impact / sd[:, None], groups(free), proxies)
    impact = (impact[..., named] * signs + 0.0).reshape(shape)
    order, error_cov = order[:, named], impact[..., proxies:, :] @ impact[..., proxies:, :].mT
    moved = {"impact": impact, "error_cov": error_cov}
    for name in others:
        each = order.reshape(*shape[:2], *[1] * (posterior[name].ndim - 3), -1)
        moved[name] = np.take_along_axis(posterior[name], each, -1)
    return posterior | moved
