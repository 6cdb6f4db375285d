"""Run chains side by side.

The kernels release the GIL, so the chains run in threads. Nothing is pickled or spawned, and a
notebook, a script without a main guard and every operating system behave alike.
"""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np
from numpy.random import Generator

from svarzoo.inference.sampler import Point, Sampler, last
from svarzoo.runtime import progress, single_threaded


class _Chain:
    """One chain's position and generator."""

    def __init__(self, sampler: Sampler, number: int, rng: Generator, tune: int) -> None:
        self.sampler, self.number, self.rng = sampler, number, rng
        self.point = sampler.start(number, rng)
        self.done = -tune  # negative while tuning

    def advance(self, draws: int) -> Point:
        """Take the next block of steps, which lies wholly in the tuning or after it."""
        tuning = self.done < 0
        count = min(self.sampler.block, (0 if tuning else draws) - self.done)
        points = self.sampler.run(self.point, self.rng, count, tuning)
        self.point = last(points)
        return points


def run_chains(
    samplers: Sequence[Sampler], draws: int, tune: int, cores: int, seed: int, progressbar: bool
) -> Point:
    """Draws of shape (chain, draw, ...) by name. They do not depend on ``cores``."""
    tune = tune if samplers[0].needs_tuning else 0
    rngs = np.random.default_rng(seed).spawn(len(samplers))
    trace: Point = {}
    with (
        single_threaded(),
        progress("Sampling", len(samplers) * (tune + draws), progressbar) as advance,
        ThreadPoolExecutor(cores) as pool,
    ):
        chains = [_Chain(sampler, i, rngs[i], tune) for i, sampler in enumerate(samplers)]
        running = {pool.submit(chain.advance, draws): chain for chain in chains}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chain, points = running.pop(future), future.result()
                count = len(next(iter(points.values())))
                if chain.done >= 0:
                    for name, values in points.items():
                        if name not in trace:
                            shape = (len(chains), draws, *values.shape[1:])
                            trace[name] = np.empty(shape, values.dtype)
                        trace[name][chain.number, chain.done : chain.done + count] = values
                chain.done += count
                advance(count)
                if chain.done < draws:
                    running[pool.submit(chain.advance, draws)] = chain
    return trace
