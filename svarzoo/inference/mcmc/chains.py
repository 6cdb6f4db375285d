"""Run chains side by side.

The kernels release the GIL, so the chains run in threads. Nothing is pickled or spawned, and a
notebook, a script without a main guard and every operating system behave alike.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np
from numpy.random import Generator

from svarzoo.inference.mcmc.sampler import Point, Sampler, last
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
        with single_threaded():
            points = self.sampler.run(self.point, self.rng, count, tuning)
        self.point = last(points)
        return points

    def record(self, points: Point, trace: Point, shape: tuple[int, int]) -> int:
        """Store a block in the trace of all chains, unless it was tuning. Returns its length."""
        count = len(next(iter(points.values())))
        if self.done >= 0:
            for name, values in points.items():
                if name not in trace:
                    trace[name] = np.empty((*shape, *values.shape[1:]), values.dtype)
                elif (more := shape[1] - trace[name].shape[1]) > 0:
                    room = np.empty((shape[0], more, *values.shape[1:]), values.dtype)
                    trace[name] = np.concatenate([trace[name], room], axis=1)
                trace[name][self.number, self.done : self.done + count] = values
        self.done += count
        return count


class Chains:
    """Chains that can go on from where they stopped. Their draws do not depend on ``cores``."""

    def __init__(self, samplers: Sequence[Sampler], tune: int, cores: int, seed: int) -> None:
        tune = tune if samplers[0].needs_tuning else 0
        rngs = np.random.default_rng(seed).spawn(len(samplers))
        with single_threaded():
            self._chains = [_Chain(each, i, rngs[i], tune) for i, each in enumerate(samplers)]
        self._cores, self._trace = cores, Point()

    def run(self, draws: int, bar: str = "", when_done: Callable[[], None] = lambda: None) -> Point:
        """The first ``draws`` draws by name, shape (chain, draw, ...). ``bar`` is a bar's text.

        The chains take turns, so that an interrupt can return the draws that all of them have
        made. ``when_done`` is called as soon as the drawing ends.
        """
        chains, trace = self._chains, self._trace
        steps = sum(draws - chain.done for chain in chains)
        with single_threaded(), progress(bar, steps, bool(bar)) as advance:
            pool = ThreadPoolExecutor(self._cores)
            try:
                running = {pool.submit(chain.advance, draws): chain for chain in chains}
                while running:
                    # On Windows only a wait with a time limit can be interrupted.
                    for future in wait(running, 0.5, FIRST_COMPLETED).done:
                        chain = running.pop(future)
                        advance(chain.record(future.result(), trace, (len(chains), draws)))
                        if chain.done < draws:
                            running[pool.submit(chain.advance, draws)] = chain
                when_done()
            except KeyboardInterrupt:
                done = min(chain.done for chain in chains)
                if done < 1:
                    raise
                when_done()
                return {name: values[:, :done].copy() for name, values in trace.items()}
            finally:
                pool.shutdown(cancel_futures=True)
        return dict(trace)
