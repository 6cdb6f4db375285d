"""The shape of the posterior for NUTS, as a short run of the model's own sampler learns it."""

import numpy as np

from svarzoo.arrays import Array, upper_factor
from svarzoo.inference.mcmc.hmc import learn_root
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.noncausal.density import is_allowed, log_density, unpack
from svarzoo.models.noncausal.modes import Mode
from svarzoo.models.noncausal.sampler import NoncausalSampler
from svarzoo.runtime import single_threaded

SWEEPS = 1000


def survey(sampler: NoncausalSampler, mode: Mode | None) -> tuple[Array, Array, Array]:
    """Stable typical coefficients and free leads as one vector, a matrix ``right`` such that they
    vary like ``white @ right``, and a typical scale matrix. The run starts at ``mode``."""
    system, rng = sampler.system, np.random.default_rng(0)
    point: Point = sampler.start(0, rng)
    if mode:
        point |= sampler.point_of(*unpack(system, mode.vector))
    with single_threaded():
        sampler.run(point, rng, SWEEPS, True)
        recent = sampler.tuning.history[SWEEPS // 5 :]
        root = learn_root(log_density, recent, power=0.5)[0]
        mean = np.mean([vector for vector, _ in recent], axis=0)
        center, n = mean if is_allowed(system, mean) else recent[-1][0], len(system.free)
        size = len(center) - n * (n + 1) // 2
        return center[:size], upper_factor(root[:size].T), unpack(system, center)[2]
