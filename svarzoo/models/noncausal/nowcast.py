"""Missing values at the end of the sample, drawn from the model given the parameters.

With s leads the last s rows have no error of their own, so the likelihood takes them as given. The
sampler gives a gap there a loose prior, which ignores the series' own lags and the other series.
That serves the parameters, but it is no nowcast. So the ragged end of each draw is drawn again, as
a conditional forecast (Lanne and Luoto 2016): the errors from the first unknown one onwards have
their t law, and must produce every value and aggregate that was observed.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import linalg

from svarzoo.arrays import Array
from svarzoo.inference.blocks.gaps import GAPS
from svarzoo.inference.blocks.volatility import Autoregressive, Markov
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.prediction.future import MOST_BEYOND, effects_of_shocks
from svarzoo.postprocess.prediction.shocks_given import SWEEPS, Conditioned
from svarzoo.postprocess.prediction.simulation import continue_path, memory
from svarzoo.runtime import generator_from

# A series that ended long ago is drawn again over 6 to 24 rows before the last s. Further back, the
# prior of the last rows hardly reaches. The time grows with the square of the cells in those rows.
FEWEST_ROWS = 6
MOST_ROWS = 24
MOST_CELLS = 96
PROPOSALS = 2  # of a path of the volatility, in each sweep


def with_nowcasts(reduce: Callable[[Point], Reduced], posterior: Point) -> Point:
    """The posterior with the values at the ragged end drawn from the model."""
    if GAPS not in posterior:  # draws from the prior have none
        return posterior
    reduced = reduce(posterior)
    end = RaggedEnd(reduced)
    if not len(end.redrawn):
        return posterior
    # The seed follows from the ranks of the draws, which the units of the data leave as they are.
    ranks = np.argsort(np.trace(reduced.lead_coefs[:, 0], axis1=1, axis2=2), kind="stable")
    seed = int(generator_from(ranks).integers(2**63))

    def draw(part: slice, batch: Reduced) -> Array:
        return end.draw(batch, np.random.default_rng([seed, part.start or 0]))

    values = np.array(reduced.gap_values)
    # Batches are 20 times as large as the cache would ask for, since each runs many short loops.
    values[:, end.redrawn] = reduced.each(draw, end.workspace // 20)
    return posterior | {GAPS: values.reshape(posterior[GAPS].shape)}


class RaggedEnd:
    """The last rows of a sample, from ``start`` on, and what is known of them.

    The first s of these rows are wholly given, as data or as each draw's own values. They and the
    rows before them determine the errors up to the date before ``start``. ``redrawn`` has the
    positions of the free values that lie after those s rows. ``known`` has a row for each linear
    combination of the flattened rows that these values cannot move.
    """

    def __init__(self, reduced: Reduced) -> None:
        gaps = reduced.sample.gaps
        assert gaps
        length, n_vars = gaps.missing.shape
        leads = reduced.leads

        # Go back to each series' last observation before the last s rows.
        last_seen = [
            layout.rows[layout.rows < length - leads].max(initial=0) for layout in gaps.layouts
        ]
        reach = int(np.clip(MOST_CELLS // n_vars - 2 * leads, FEWEST_ROWS, MOST_ROWS))
        first_redrawn = max(min(last_seen) + 1, length - leads - reach, reduced.lags + leads)
        self.start = first_redrawn - leads
        self.n_rows = length - self.start

        # Through an aggregate, a free value may move an earlier row too. It then stays as it is.
        moves_earlier_rows = abs(gaps.basis.tocsr()[: first_redrawn * n_vars]).sum(axis=0) > 0
        self.redrawn = np.flatnonzero(~moves_earlier_rows)
        self._cells = gaps.free[self.redrawn] - self.start * n_vars
        moves = gaps.basis[:, self.redrawn].tocsr()[self.start * n_vars :].toarray()
        self.known = _unmoved_combinations(moves, n_vars)

        n_periods = self.n_rows + min(memory(reduced.few(20).lead_coefs, 1e-3), MOST_BEYOND)
        self.workspace = n_periods * (len(self.known) ** 2 + 3 * self.n_rows * n_vars**2)

    def draw(self, reduced: Reduced, rng: Generator) -> Array:
        """The values at ``redrawn`` for some draws of the parameters, shape (draw, value)."""
        n_draws = len(reduced)
        n_vars = len(reduced.names)
        beyond = min(memory(reduced.lead_coefs, 1e-3), MOST_BEYOND)
        n_periods = self.n_rows + beyond

        # 1. The path if all errors from `start` on were zero. It continues v_t = Φ(1/L) y_t.
        past = reduced.without_leads()[:, self.start - reduced.lags : self.start]
        no_errors = np.zeros((n_draws, self.n_rows + 3 * beyond, n_vars))
        base = continue_path(reduced.lag_coefs, reduced.lead_coefs, past, no_errors)
        base = base[:, : self.n_rows].reshape(n_draws, -1)

        # 2. The effect of each of those errors' shocks on each cell, at scale 1.
        effects = effects_of_shocks(reduced, np.ones((1, 1, 1)), self.n_rows, n_periods)
        effects = effects.reshape(n_draws, self.n_rows * n_vars, n_periods * n_vars)

        # 3. The shocks, given that base + effects @ shocks has all the known combinations.
        current = reduced.values[:, self.start :].reshape(n_draws, -1)
        conditions = (self.known @ effects).reshape(n_draws, -1, n_periods, n_vars)
        to_fill = (current - base) @ self.known.T
        scales = self._scales(reduced, n_periods, rng)
        if isinstance(reduced.errors.path, Markov | Autoregressive):
            at_scale_one = Conditioned(conditions, to_fill, reduced.errors)
            scales = self._scales_given(at_scale_one, reduced, scales, rng)
        given = Conditioned(conditions * scales[:, None], to_fill, reduced.errors)
        white = rng.standard_normal((n_draws, n_periods, n_vars))
        shocks = scales * given.shocks(given.variances(rng), white)
        path = base + (effects @ shocks.reshape(n_draws, -1, 1))[..., 0]

        # 4. The path is net of the trend, and the posterior's values are not.
        assert reduced.gap_values is not None
        return np.asarray(reduced.gap_values[:, self.redrawn] + (path - current)[:, self._cells])

    def _scales(self, reduced: Reduced, n_periods: int, rng: Generator) -> Array:
        """The volatility from ``start`` on: the draw's own in the sample, and then drawn ahead."""
        law = reduced.errors
        if not law.path:
            return law.scales()
        inside = law.scales()[:, self.start - reduced.lags :]
        ahead = law.ahead(n_periods - inside.shape[1], rng)
        every_draw = np.ones((len(reduced), 1, 1))
        return np.concatenate([inside * every_draw, ahead * every_draw], axis=1)

    def _scales_given(
        self, given: Conditioned, reduced: Reduced, scales: Array, rng: Generator
    ) -> Array:
        """A latent volatility, given the last rows too, which can show that a crisis has begun.

        A Gibbs sampler alternates between the shocks, their t weights, and Metropolis steps that
        propose the scales after the sample from their own law.
        """
        law = reduced.errors
        assert law.df is not None
        n_draws, n_periods, _ = scales.shape
        n_vars = len(reduced.names)
        df = law.df[:, None]
        variances = law.variances(n_periods, rng)
        for _ in range(SWEEPS):
            density = given.log_density(variances * scales**2)
            for _ in range(PROPOSALS):
                proposal = self._scales(reduced, n_periods, rng)
                new_density = given.log_density(variances * proposal**2)
                accepted = new_density - density > -rng.standard_exponential(n_draws)
                scales = np.where(accepted[:, None, None], proposal, scales)
                density = np.where(accepted, new_density, density)
            white = rng.standard_normal((n_draws, n_periods, n_vars))
            shocks = given.shocks(variances * scales**2, white) / scales
            squares = (shocks**2).sum(axis=2, keepdims=True)
            variances = (df - 2 + squares) / rng.chisquare(df + n_vars, variances.shape)
        return scales


def _unmoved_combinations(moves: Array, n_vars: int) -> Array:
    """Rows k with k @ moves = 0, each within one series, so that none mixes their units."""
    blocks = []
    for series in range(n_vars):
        own = linalg.null_space(moves[series::n_vars].T).T
        block = np.zeros((len(own), len(moves)))
        block[:, series::n_vars] = own
        blocks.append(block)
    return np.vstack(blocks)
