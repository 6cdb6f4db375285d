import numpy as np
import pytest
from scipy import stats

from svarzoo.inference.mcmc import independence
from svarzoo.inference.mcmc.independence import Proposal, walk


def chain(density, spread):
    proposal = Proposal(np.zeros(5), spread * np.eye(5))
    return walk(proposal, density, np.zeros(5), 200_000, np.random.default_rng(0))


def test_a_narrow_proposal_still_gives_the_density():
    points = chain(lambda x: stats.norm.logpdf(x, 0.3).sum(axis=1), 0.7)
    np.testing.assert_allclose(points.mean(axis=0), 0.3, atol=0.02)
    assert points.var(axis=0).mean() == pytest.approx(1, abs=0.02)


def test_wide_proposals_free_a_chain_from_a_long_tail(monkeypatch):
    def density(points):
        core, tail = (stats.norm.pdf(points, 0, sd).prod(axis=1) for sd in (1, [5, 1, 1, 1, 1]))
        return np.log(0.95 * core + 0.05 * tail + 1e-300)

    def visits():
        first = chain(density, 0.85)[:, 0]
        return len(set(first[abs(first) > 6]))

    with_them = visits()
    monkeypatch.setattr(independence, "WIDE_SHARE", 1e-12)
    assert with_them > 3 * visits()
