"""Joint-distribution tests (Geweke 2004), in independent replications.

Parameters come from the prior and data from the likelihood, both in plain NumPy and SciPy. A few
steps of a correct sampler leave that joint distribution as it is, so the mean change in any
function of parameters and data is zero. The broken samplers show that the test can tell.
"""

from itertools import compress

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse, stats

import svarzoo as sz
from svarzoo.data.gaps import Gaps
from svarzoo.data.sample import Sample, shifted
from svarzoo.inference.blocks import shrinkage
from svarzoo.inference.blocks.gaps import GapBlock
from svarzoo.inference.blocks.sweep import Sweep
from svarzoo.inference.blocks.volatility import process_of
from svarzoo.inference.mcmc.independence import Proposal
from svarzoo.inference.mcmc.sampler import last
from svarzoo.models.bvar.evidence import weigh
from svarzoo.models.bvar.integrated import Integrated, IntegratedSampler
from svarzoo.models.bvar.sampler import ConjugateSampler, ConjugateSweep, IndependentSweep
from svarzoo.models.news.sampler import NewsSampler
from svarzoo.models.noncausal import sampler as noncausal
from svarzoo.models.noncausal.density import pack
from svarzoo.models.noncausal.modes import Mode
from svarzoo.models.noncausal.polynomials import System
from svarzoo.models.proxy.sampler import Proxies, ProxySampler
from svarzoo.models.student.sampler import StudentSampler
from svarzoo.models.student.sweep import Stacked
from svarzoo.models.student.unmixing import make_pattern
from svarzoo.priors.conjugate import HYPERPARAMETERS
from svarzoo.priors.hyperpriors import Hyperprior, hyperprior
from svarzoo.priors.scaled import Conjugate, Independent, Tightness

pytestmark = pytest.mark.slow

LIMIT = 4.0  # standard errors; a correct sampler exceeds it once in 400 runs of 40 statistics
N, ROWS, REPLICATIONS, STEPS = 2, 7, 4000, 6
PSI, DOF = np.array([2.0, 0.5]), 6.0

USUAL = hyperprior("df", None)
# A user's priors, as the samplers are told them and in SciPy.
OWN_DF = sz.Prior("Gamma", alpha=3, beta=1), stats.gamma(3)
OWN_TIGHTNESS = sz.Prior("LogNormal", mu=0, sigma=0.8), stats.lognorm(0.8)
BOUNDED = sz.Prior("Uniform", lower=0.2, upper=2), stats.uniform(0.2, 1.8)


class Volatility:
    """The prior of a volatility. A ``shape`` is that of the shocks, if each has a scale."""

    def __init__(self, said):
        self.said = said

    def process(self, shocks=0):
        return process_of(self.said, pd.RangeIndex(ROWS), shocks)

    def draw(self, rng, shape=()):
        """The parameters, and the scales."""
        said, point = self.said, {}
        if isinstance(said, sz.volatility.Pandemic):
            point["pandemic_scale"] = 1 / rng.uniform(1 / 500, 1, (said.periods, *shape))
            point["pandemic_decay"] = rng.beta(3.035685, 1.508921, shape)
        elif isinstance(said, sz.volatility.Regimes):
            point["regime_scale"] = rng.lognormal(0, 1.5, (len(said.starts), *shape))
        elif isinstance(said, sz.volatility.Stochastic):
            slope, sd = rng.beta(9, 1.5, shape), abs(rng.normal(0, 0.25, shape))
            sd = BOUNDED[1].rvs(shape, random_state=rng) if said.sd else sd
            path = [rng.normal(0, sd / np.sqrt(1 - slope**2))]
            for _ in range(ROWS - 1):
                path.append(rng.normal(slope * path[-1], sd))
            point = {"volatility_persistence": slope, "volatility_sd": sd}
            point["volatility_state"] = np.array(path)
        else:
            count, levels = said.regimes, rng.lognormal(0, 1, (said.regimes, *shape))
            odds = np.where(np.eye(count), 10 * (count - 1), 1)
            transition, path = np.array([rng.dirichlet(row) for row in odds]), [rng.integers(count)]
            for _ in range(ROWS - 1):
                path.append(rng.choice(count, p=transition[path[-1]]))
            return {"regime_level": levels, "transition": transition}, levels[path].reshape(
                ROWS, -1
            )
        return point, self.scales(point)

    def scales(self, point):
        """Shape (time, 1 or shock). A point has no regimes, and so takes the first for all."""
        if "pandemic_scale" in point:
            free, start = point["pandemic_scale"], self.said.start
            later = range(1, ROWS - start - len(free) + 1)
            decaying = [1 + (free[-1] - 1) * point["pandemic_decay"] ** j for j in later]
            path = [*[free[0] ** 0] * start, *free, *decaying]
        elif "regime_scale" in point:
            levels = [point["regime_scale"][0] ** 0, *point["regime_scale"]]
            path = [levels[sum(t >= start for start in self.said.starts)] for t in range(ROWS)]
        elif "volatility_state" in point:
            path = np.exp(point["volatility_state"] - point["volatility_state"].mean(axis=0))
        else:
            path = [point["regime_level"][0]] * ROWS
        return np.reshape(path, (ROWS, -1))


class Beliefs:
    """The priors of df and of the tightnesses: by default the usual one, and none."""

    df, inferred, volatility, free_coefs, hidden = None, (), None, None, False

    def varying(self, said):
        self.volatility = Volatility(said)
        return self

    def omitting(self, *entries):
        self.free_coefs = np.ones(self.prior.coef_mean.shape, bool)
        self.free_coefs[tuple(np.transpose(entries))] = False
        self.prior = self.prior._replace(coef_mean=self.prior.coef_mean * self.free_coefs)
        return self

    def hiding(self):
        self.hidden = True
        return self

    def hide(self, point, y, lags, leads=0):
        """The block of some values of y, which the point gains, and the data of any point.

        The first series lacks three values, and three of the last are known by their sum alone.
        """
        if not self.hidden:
            return None, lambda _: y
        n, missing = y.shape[1], np.zeros(y.shape, bool)
        missing[lags + np.array([0, 3, ROWS - 1]), 0] = missing[lags + 2 : lags + 5, -1] = True
        pivot = (lags + 2) * n + n - 1
        free = np.setdiff1d(np.flatnonzero(missing), pivot)
        basis = np.eye(y.size)[:, free]
        basis[pivot] = -1.0 * (free % n == n - 1)
        point["gap_values"] = truth = y.ravel()[free]

        def completed(p):
            return y + (basis @ (p["gap_values"] - truth)).reshape(y.shape)

        gaps = Gaps((), missing, free, 0 * truth, sparse.csc_array(basis))
        exog = np.ones((len(y), int(self.constant > 0)))
        values, index = completed({"gap_values": 0 * truth}), pd.RangeIndex(len(y))
        sample = Sample(values, tuple("abcd"[:n]), index, exog, (), 0, gaps=gaps)
        return GapBlock(sample, lags, leads, truth), completed

    def draw_scales(self, point, rng, shape=()):
        """The point gains their parameters."""
        own, self.drawn = self.volatility.draw(rng, shape) if self.volatility else ({}, 1.0)
        point |= own
        return self.drawn

    def scales(self, point):
        return self.volatility.scales(point) if self.volatility else 1.0

    def told_of_scales(self, sweep):
        return sweep.varying(self.volatility and self.volatility.process(), sweep.rows.window)

    def own(self, **tightnesses):
        """Make them the user's, with a prior for the tightness of each named set of entries."""
        self.df, self.inferred = OWN_DF, []
        for key, (belief, law) in tightnesses.items():
            shape = (self.prior.coef_mean if key == "coefs" else self.prior.lead_mean).shape
            shrunk = np.arange(np.prod(shape)).reshape(shape) != 1
            name = "tightness" if key == "coefs" else "lead_tightness"
            self.inferred.append((Tightness(name, key, shrunk, belief, 1.0), law))
        return self

    @property
    def tails(self):
        return hyperprior("df", self.df[0]) if self.df else USUAL

    @property
    def tightnesses(self):
        return [each for each, _ in self.inferred]

    def draw_df(self, rng, size=None):
        if not self.df:
            return 2 + rng.exponential(10, size)
        return self.df[1].isf(self.df[1].sf(2) * rng.random(size))

    def draw_coefs(self, rng):
        prior, point = self.prior, {}
        moments = {"coefs": prior[:2], "free_leads": prior[2:4]}
        for each, law in self.inferred:
            value = point[each.name] = law.rvs(random_state=rng)
            mean, precision = moments[each.key]
            moments[each.key] = mean, precision / np.where(each.shrunk, value**2, 1)
        point |= {key: rng.normal(mean, p**-0.5) for key, (mean, p) in moments.items()}
        return point | (
            {} if self.free_coefs is None else {"coefs": point["coefs"] * self.free_coefs}
        )


def draw_errors(point, rng):
    errors = rng.multivariate_normal(np.zeros(N), point["scale"], ROWS)
    if "df" in point:
        errors *= np.sqrt(point["df"] / rng.chisquare(point["df"], (ROWS, 1)))
    return errors


def statistics(point, names, errors):
    if "scale" not in point:
        values = np.hstack(
            [np.arctan(point[name][point[name] != 0] - 2 * (name == "df")) for name in names]
        )
        values = np.r_[values, np.log1p(errors**2).mean(axis=0)]
        return np.r_[values, values**2]
    distances = np.sum(errors * np.linalg.solve(point["scale"], errors.T).T, axis=1)
    scale = point["scale"]
    values = [np.log(scale.diagonal()), scale[0, 1] / np.sqrt(scale[0, 0] * scale[1, 1])]
    values += [np.log1p(distances).mean(), np.log1p(distances).max()]
    for name in names:
        if np.ndim(point[name]):
            values.append(np.arctan(point[name][point[name] != 0]))
        else:
            values.append(np.log(point[name]))
    values = np.hstack(values)
    return np.r_[values, values**2]


def largest_z(replicate, seed=0):
    """``replicate`` returns a point, a sampler, the errors as a function of a point, a weight."""
    rng, changes = np.random.default_rng(seed), []
    for _ in range(REPLICATIONS):
        point, sampler, errors, weight = replicate(rng)
        moved = last(sampler.run(point, rng, STEPS, False))
        before, after = (statistics(p, list(point), errors(p)) for p in (point, moved))
        changes.append(weight * (after - before))
    changes = np.array(changes)
    moving = (abs(changes) > 1e-12).mean(axis=0) > 0.05
    assert moving.sum() >= changes.shape[1] - 2  # the joint moves by themselves keep df
    changes = changes[:, moving]
    return np.max(abs(changes.mean(axis=0)) / stats.sem(changes))


def radius(coefs):
    size = coefs.shape[1]
    return abs(np.linalg.eigvals(np.vstack([coefs, np.eye(size - N, size)]))).max() if size else 0


class IndependentCase(Beliefs):
    """A VAR under independent priors. Stability binds in a third of the prior's draws."""

    def __init__(self, lags, leads, student=True, stable=True, constant=False):
        self.lags, self.leads, self.student, self.stable = lags, leads, student, stable
        self.constant = constant
        k = N * lags + constant
        self.free = np.tile([[True, False], [True, True]], leads)
        size = self.free.sum()
        self.prior = Independent(
            0.7 * np.eye(N, k),
            np.linspace(10.0, 30.0, N * k).reshape(N, k),
            np.linspace(0.3 if lags else 0.8, -0.1, size),
            np.linspace(30.0, 15.0, size),
            PSI,
            DOF,
        )

    def matrices(self, point):
        leads = np.zeros(self.free.shape)
        leads[self.free] = point.get("free_leads", [])
        return point.get("coefs", np.zeros((N, 0))), leads

    def draw_prior(self, rng):
        while True:
            point = self.draw_coefs(rng)
            if not self.stable or max(map(radius, self.matrices(point))) < 1:
                break
        point = {name: value for name, value in point.items() if np.size(value)}
        point["scale"] = stats.invwishart.rvs(DOF, np.diag(PSI), random_state=rng)
        return point | ({"df": self.draw_df(rng)} if self.student else {})

    def errors(self, point, y):
        coefs, leads = self.matrices(point)
        r, s, end = self.lags, self.leads, y.shape[-2] - self.leads
        v = y[..., :end, :].copy()
        for j in range(s):
            v -= y[..., j + 1 : end + j + 1, :] @ leads[:, N * j : N * j + N].T
        errors = v[..., r:, :] - (coefs[:, -1] if self.constant else 0)
        for j in range(r):
            errors -= v[..., r - j - 1 : end - j - 1, :] @ coefs[:, N * j : N * j + N].T
        return errors

    def sampler(self, system):
        if self.stable:
            return noncausal.StableSweep(system, self.prior, self.tails)
        return IndependentSweep(system.window, self.prior, self.tails if self.student else None)

    def __call__(self, rng):
        # The errors are affine in the rows between the fixed ends. The likelihood leaves out that
        # map's Jacobian, so under prior times likelihood each draw is weighted by its inverse.
        point, inner = self.draw_prior(rng), slice(self.lags, self.lags + ROWS)
        y = np.cos(np.arange((ROWS + self.lags + self.leads) * N)).reshape(-1, N)
        y[inner] = 0
        probes = np.tile(y, (ROWS * N, 1, 1))
        probes[:, inner] = np.eye(ROWS * N).reshape(-1, ROWS, N)
        base = self.errors(point, y)
        slope = (self.errors(point, probes) - base).reshape(ROWS * N, -1).T
        errors = draw_errors(point, rng) * self.draw_scales(point, rng)
        y[inner] = np.linalg.solve(slope, (errors - base).ravel()).reshape(-1, N)
        window = np.hstack([shifted(y, self.lags, self.leads), np.ones((ROWS, int(self.constant)))])
        lags = np.ones((N, N * self.lags), bool) if self.free_coefs is None else self.free_coefs
        sampler = self.sampler(System(window, self.lags, self.leads, self.free, lags))
        self.block, data = self.hide(point, y, self.lags, self.leads)
        self.equip(sampler)
        weight = 1 / abs(np.linalg.det(slope))
        return point, sampler, lambda p: self.errors(p, data(p)) / self.scales(p), weight

    def equip(self, sweep):
        sweep.inferring(self.tightnesses).omitting(self.free_coefs).completing(self.block)
        return self.told_of_scales(sweep)


class JointMoves(IndependentCase):
    """The noncausal sampler with any of its three moves switched off."""

    def __init__(self, sweeps=True, hamiltonian=True, jumps=True):
        super().__init__(1, 1)
        self.sweeps, self.hamiltonian, self.jumps = sweeps, hamiltonian, jumps

    def sampler(self, system):
        center = pack(system, 0.6 * np.eye(N), np.zeros((N, N)), np.diag(PSI) / 5)
        size = len(center)
        shape = np.eye(size) + 0.1 * np.tri(size, k=-1)
        modes = [
            Mode(center + shift * np.cos(np.arange(size)), 5.0, value, width * shape, True)
            for shift, width, value in ((0.0, 0.2, 0.0), (0.08, 0.21, -4.0), (-0.08, 0.19, -1.0))
        ]
        sampler = noncausal.NoncausalSampler(
            system, self.prior, self.tails, modes if self.jumps else []
        )
        if self.hamiltonian:
            sampler.tuning.adopt(0.2 * shape)
            sampler.tuning.step_size, sampler.tuning.length = 0.45, 1.5
            sampler._moving = float(self.df is None and self.sweeps)  # some leave blocks out
        if not self.sweeps:
            sampler.tails, sampler.draw = None, lambda point, *_: point
        return sampler


class ConjugateCase(Beliefs):
    """A regression under the conjugate prior, with three dummy observations of two kinds."""

    def __init__(self, hierarchical, student):
        self.student, rng = student, np.random.default_rng(5)
        self.x = np.c_[rng.normal(1.0, 1.0, (ROWS, 3)), np.ones(ROWS)]
        self.prior = Conjugate(
            mean=np.eye(N, 4),
            precision=np.array([0.5, 1.0, 2.0, 0.7]),
            shrunk=3,
            scale=PSI,
            dof=DOF,
            dummies=rng.normal(0.5, 1.0, (3, N + 4)),
            dummy_kind=np.array([1, 1, 2]),
            hyper=np.array([0.5, 0.8, 1.5]),
            inferred=np.full(3, hierarchical),
        )
        self.told = self.prior

    def tightness_alone(self):
        self.told = self.prior = self.prior._replace(inferred=np.array([True, False, False]))
        return self

    def own(self):
        own = [hyperprior("tightness", belief) for belief, _ in (OWN_TIGHTNESS, BOUNDED)]
        self.told = self.prior._replace(hyperpriors=(*own, self.prior.hyperpriors[2]))
        return super().own()

    def __call__(self, rng):
        prior, hyper = self.prior, self.prior.hyper
        point = {"df": self.draw_df(rng)} if self.student else {}
        if prior.inferred.any():
            hyper = np.zeros(3)
            while not (hyper.min() > 1e-4 and hyper[0] < 5):
                hyper = rng.gamma([1.6403882, 2.618034, 2.618034], [0.3123106, 0.618034, 0.618034])
            if self.df:
                hyper[:2] = [law.rvs(random_state=rng) for _, law in (OWN_TIGHTNESS, BOUNDED)]
            hyper = np.where(prior.inferred, hyper, prior.hyper)
            point |= dict(compress(zip(HYPERPARAMETERS, hyper, strict=True), prior.inferred))
        dummies = prior.dummies / hyper[prior.dummy_kind, None]
        dummy_y, dummy_x = dummies[:, :N], dummies[:, N:]
        before = np.diag(prior.precision / np.r_[np.full(3, hyper[0] ** 2), 1])
        after = before + dummy_x.T @ dummy_x
        mean = np.linalg.solve(after, before @ prior.mean.T + dummy_x.T @ dummy_y)
        miss, gap = dummy_y - dummy_x @ mean, mean - prior.mean.T
        squares = np.diag(PSI) + miss.T @ miss + gap.T @ before @ gap
        point["scale"] = stats.invwishart.rvs(DOF + 3, squares, random_state=rng)
        noise = rng.standard_normal((4, N)) @ linalg.cholesky(point["scale"])
        point["coefs"] = (mean + linalg.solve_triangular(linalg.cholesky(after), noise)).T
        y = self.x @ point["coefs"].T + draw_errors(point, rng) * self.draw_scales(point, rng)
        sampler = self.sampler(np.hstack([y, self.x]))
        return point, sampler, lambda p: (y - self.x @ p["coefs"].T) / self.scales(p), 1.0

    def sampler(self, window):
        evidence = weigh(window, self.told)
        if not (self.student or self.volatility):
            return ConjugateSampler(evidence)
        tails = self.tails if self.student else None
        return self.told_of_scales(ConjugateSweep(evidence, window, tails))


class IntegratedCase(ConjugateCase):
    """One proposal, which knows nothing of the data, serves all replications."""

    def sampler(self, window):
        rough = self.volatility.draw(np.random.default_rng(0))[0]
        posterior = Integrated(window, self.told, self.volatility.process(), rough)
        center = posterior.vector(rough | dict(zip(HYPERPARAMETERS, self.told.hyper, strict=True)))
        return IntegratedSampler(posterior, Proposal(center, np.eye(len(center))))


class StudentCase(Beliefs):
    """Independent t shocks on the pattern ``free``, with ``proxies`` proxies on top."""

    def __init__(self, free, proxies, constant=True, fat=True):
        self.fat = fat
        self.free, self.proxies, n = np.array(free, bool), proxies, len(free) - proxies
        self.x = np.c_[np.cos(np.arange(ROWS)), np.ones(ROWS) if constant else np.arange(ROWS) / 4]
        self.constant, none = 1 if constant else -1, np.zeros(0)
        precision = np.linspace(1.0, 4.0, 2 * n).reshape(n, 2)
        self.prior = Independent(0.5 * np.eye(n, 2), precision, none, none, np.ones(n), 0.0)
        self.pattern = self.told = make_pattern(self.free, np.linspace(0.5, 2, len(free)))

    def __call__(self, rng):
        def parts(p):
            unmixing = np.zeros(self.free.shape)
            unmixing[self.free] = p["unmixing"]
            return unmixing, np.c_[np.tile(p["proxy_means"], (ROWS, 1)), self.x @ p["coefs"].T]

        df = self.draw_df(rng, len(self.free))
        point = {
            **{key: x for key, x in self.draw_coefs(rng).items() if np.size(x)},
            "proxy_means": rng.normal(0, 0.5, self.proxies),
            "unmixing": rng.normal(0, self.pattern.precision[np.nonzero(self.free)[1]] ** -0.5),
            "df": df,
        }
        shocks = rng.standard_t(df, (ROWS, len(df))) * np.sqrt((df - 2) / df)
        if not self.fat:
            shocks, _ = rng.standard_normal(shocks.shape), point.pop("df")
        shocks *= self.draw_scales(point, rng, df.shape)
        y = parts(point)[1] + shocks @ np.linalg.inv(parts(point)[0]).T
        data = Stacked(y.T.copy(), self.x.T.copy(), self.constant, np.full(self.proxies, 4.0))
        given = self.prior, self.told, self.told, point["coefs"], self.tails if self.fat else None
        process = self.volatility and self.volatility.process(len(df))
        sampler = StudentSampler(data, *given, self.tightnesses, volatility=process)
        return point, sampler, lambda p: (y - parts(p)[1]) @ parts(p)[0].T / self.scales(p), 1.0


class LaggedStudentCase(StudentCase):
    """A proxy and two variables with one lag and a constant."""

    def __init__(self, fat=True):
        super().__init__([[1, 0, 0], [1, 1, 1], [1, 1, 1]], 1, fat=fat)
        self.constant, precision = 2, np.linspace(6.0, 14.0, 6).reshape(2, 3)
        self.prior = self.prior._replace(coef_mean=0.5 * np.eye(2, 3), coef_precision=precision)

    def __call__(self, rng):
        def unmixing(p):
            matrix = np.zeros((3, 3))
            matrix[self.free] = p["unmixing"]
            return matrix

        def fitted(p, past):
            x = np.c_[past[:, 1:], np.ones(len(past))]
            return np.c_[np.full(len(past), p["proxy_means"][0]), x @ p["coefs"].T]

        point = {"coefs": self.draw_coefs(rng)["coefs"], "proxy_means": rng.normal(0, 0.5, 1)}
        point["unmixing"] = rng.normal(0, self.pattern.precision[np.nonzero(self.free)[1]] ** -0.5)
        shocks, y = rng.standard_normal((ROWS, 3)), np.ones((ROWS + 1, 3))
        if self.fat:
            df = point["df"] = self.draw_df(rng, 3)
            shocks *= np.sqrt((df - 2) / rng.chisquare(df, (ROWS, 3)))
        errors = shocks * self.draw_scales(point, rng, (3,)) @ np.linalg.inv(unmixing(point)).T
        for t in range(ROWS):
            y[t + 1] = fitted(point, y[[t]]) + errors[t]
        data = Stacked(
            y[1:].T.copy(), np.c_[y[:-1, 1:], np.ones(ROWS)].T.copy(), 2, np.full(1, 4.0)
        )
        given = self.prior, self.told, self.told, point["coefs"], self.tails if self.fat else None
        block, completed = self.hide(point, y, 1)
        process = self.volatility and self.volatility.process(3)
        sampler = StudentSampler(data, *given, volatility=process, gaps=block, free=self.free_coefs)

        def steady(p):
            return (
                (completed(p)[1:] - fitted(p, completed(p)[:-1])) @ unmixing(p).T / self.scales(p)
            )

        return point, sampler, steady, 1.0


class ProxyCase(IndependentCase):
    """Two proxies that start late and have holes in different places."""

    def __init__(self):
        super().__init__(1, 0, student=False, stable=False, constant=True)

    def __call__(self, rng):
        point, plain, errors, _ = super().__call__(rng)
        precision, rows = np.array([0.2, 0.1, 2.0]), np.arange(2, ROWS)
        noise = stats.invwishart.rvs(DOF, np.diag(PSI[::-1]), random_state=rng)
        root = np.linalg.cholesky(noise)
        loadings = root @ rng.standard_normal((2, N + 1)) / np.sqrt(precision)

        def fitted(p, scales=None):
            steady = errors(p) if scales is None else errors(p) * self.scales(p) / scales
            return steady[rows] @ p["loadings"][:, :-1].T + p["loadings"][:, -1]

        point |= {"loadings": loadings, "noise": noise}
        values = fitted(point, self.drawn) + rng.standard_normal((len(rows), 2)) @ root.T
        values[0, 0] = values[3, 1] = np.nan
        sampler = ProxySampler(
            plain.rows.window, self.prior, Proxies(values, rows, precision, PSI[::-1].copy(), DOF)
        )
        self.equip(sampler)
        return point, sampler, lambda p: np.r_[errors(p), np.nan_to_num(values - fitted(p))], 1.0


class NewsCase(Beliefs):
    """One forecast equation, whose error is correlated with the observed forecast error."""

    def __init__(self):
        none, moments = np.zeros(0), (np.array([[0.5, 0.0]]), np.array([[4.0, 1.0]]))
        self.prior = Independent(*moments, none, none, PSI[:1], DOF - 1)

    def __call__(self, rng):
        x = np.c_[np.cos(np.arange(ROWS)), np.ones(ROWS)]
        point = {
            **{key: x for key, x in self.draw_coefs(rng).items() if np.size(x)},
            "scale": stats.invwishart.rvs(DOF, PSI[0] * np.eye(N), random_state=rng),
        }
        errors = draw_errors(point, rng) * self.draw_scales(point, rng)
        f = x @ point["coefs"].T + errors[:, :1]
        sampler = NewsSampler(np.c_[f, x, errors[:, 1:]], self.prior).inferring(self.tightnesses)

        def steady(p):
            return np.c_[f - x @ p["coefs"].T, errors[:, 1:]] / self.scales(p)

        return point, self.told_of_scales(sampler), steady, 1.0


CASES = {
    "news": NewsCase(),
    "t shocks": StudentCase(np.ones((3, 3)), 0),
    "t shocks with zeros": StudentCase([[1, 1, 1], [0, 1, 1], [1, 1, 1]], 0),
    "t shocks with proxies": StudentCase(
        [[1, 1, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [1, 1, 1, 1]], 2
    ),
    "t shocks with a proxy and no constant": StudentCase([[1, 0], [1, 1]], 1, constant=False),
    "proxies": ProxyCase(),
    "minnesota": IndependentCase(2, 0, student=False, stable=False, constant=True),
    "minnesota with t errors": IndependentCase(1, 0, stable=False, constant=True),
    "stable lags": IndependentCase(1, 0),
    "leads only": IndependentCase(0, 1),
    "lags and leads": IndependentCase(2, 2),
    "hamiltonian move": JointMoves(sweeps=False, jumps=False),
    "jump": JointMoves(sweeps=False, hamiltonian=False),
    "all noncausal moves": JointMoves(),
    "conjugate": ConjugateCase(hierarchical=False, student=False),
    "hierarchical": ConjugateCase(hierarchical=True, student=False),
    "tightness alone": ConjugateCase(hierarchical=True, student=False).tightness_alone(),
    "hierarchical with t errors": ConjugateCase(hierarchical=True, student=True),
    "own priors, hierarchical": ConjugateCase(hierarchical=True, student=True).own(),
    "own priors, minnesota": IndependentCase(1, 0, stable=False, constant=True).own(coefs=BOUNDED),
    "own priors, noncausal": JointMoves().own(coefs=OWN_TIGHTNESS, free_leads=BOUNDED),
    "own priors, leads only": IndependentCase(0, 1).own(free_leads=OWN_TIGHTNESS),
    "own priors, t shocks": StudentCase([[1, 0, 0], [1, 1, 1], [1, 1, 1]], 1).own(coefs=BOUNDED),
    "own priors, proxies": ProxyCase().own(coefs=OWN_TIGHTNESS),
    "own priors, news": NewsCase().own(coefs=OWN_TIGHTNESS),
}
PANDEMIC, REGIMES = sz.volatility.Pandemic(2, 2), sz.volatility.Regimes([2, 5])
MARKOV, STOCHASTIC = sz.volatility.MarkovSwitching(3), sz.volatility.Stochastic()
ROUGH = sz.volatility.Stochastic(sd=BOUNDED[0])  # under which the level moves far
LOOSE = {"stable": False, "constant": True}
CASES |= {
    "pandemic, integrated": IntegratedCase(hierarchical=True, student=False).varying(PANDEMIC),
    "regimes, integrated": IntegratedCase(hierarchical=False, student=False).varying(REGIMES),
    "pandemic, t errors": IndependentCase(1, 0, **LOOSE).own(coefs=BOUNDED).varying(PANDEMIC),
    "stochastic, t errors": IndependentCase(1, 0, **LOOSE).varying(STOCHASTIC),
    "stochastic, conjugate": ConjugateCase(hierarchical=True, student=False).varying(ROUGH),
    "switching, conjugate": ConjugateCase(hierarchical=False, student=True).varying(MARKOV),
    "stochastic, noncausal": JointMoves().varying(STOCHASTIC),
    "stochastic, proxies": ProxyCase().varying(STOCHASTIC),
    "switching, proxies": ProxyCase().varying(MARKOV),
    "regimes, news": NewsCase().varying(REGIMES),
    "stochastic shocks": StudentCase(np.ones((2, 2)), 0, fat=False).varying(ROUGH),
    "switching shocks": StudentCase(np.ones((2, 2)), 0, fat=False).varying(MARKOV),
    "pandemic, t shocks": StudentCase(np.ones((2, 2)), 0).own(coefs=BOUNDED).varying(PANDEMIC),
    "regimes, t shocks and a proxy": StudentCase([[1, 0, 0], [1, 1, 1], [1, 1, 1]], 1).varying(
        REGIMES
    ),
}
CASES |= {
    "gaps, t errors": IndependentCase(2, 0, **LOOSE).hiding().varying(REGIMES),
    "gaps, leads": JointMoves().hiding(),
    "gaps and omitted lags, proxies": ProxyCase().hiding().omitting((1, 0)).varying(STOCHASTIC),
    "gaps and omitted lags, t shocks": LaggedStudentCase().hiding().omitting((0, 1)),
    "gaps, stochastic shocks": LaggedStudentCase(fat=False).hiding().varying(STOCHASTIC),
    "omitted lags that do not nest": IndependentCase(1, 0, **LOOSE).omitting((0, 1), (1, 0)),
    "omitted lags, leads": JointMoves().own(coefs=BOUNDED).omitting((0, 1)),
}


@pytest.mark.parametrize("name", CASES)
def test_sampler_keeps_the_joint_distribution(name):
    assert largest_z(CASES[name]) < LIMIT


def test_one_degree_of_freedom_too_many_is_caught():
    case = ConjugateCase(hierarchical=False, student=False)
    case.told = case.prior._replace(dof=DOF + 1)
    assert largest_z(case) > LIMIT


def test_forgetting_stability_is_caught():
    class Forgetful(IndependentCase):
        def sampler(self, system):
            return IndependentSweep(system.window, self.prior, self.tails if self.student else None)

    assert largest_z(Forgetful(1, 0)) > LIMIT


def test_a_jump_without_its_jacobian_is_caught(monkeypatch):
    def careless(modes, vector, rng, propose=noncausal.propose_jump):
        proposal, log_jacobian = propose(modes, vector, rng)
        return proposal, 0.0 if np.isfinite(log_jacobian) else log_jacobian

    monkeypatch.setattr(noncausal, "propose_jump", careless)
    assert largest_z(CASES["jump"]) > LIMIT


def test_a_wrong_prior_on_the_unmixing_is_caught():
    case = StudentCase(np.ones((2, 2)), 0)
    case.told = case.pattern._replace(precision=1.3 * case.pattern.precision)
    assert largest_z(case) > LIMIT


def test_holes_filled_with_zeros_are_caught(monkeypatch):
    monkeypatch.setattr(ProxySampler, "_fill", lambda self, misses, *_: np.nan_to_num(misses))
    assert largest_z(CASES["proxies"]) > LIMIT


def test_the_usual_prior_in_place_of_the_users_is_caught():
    case = IndependentCase(1, 0, stable=False).own()
    case.df = None, OWN_DF[1]
    assert largest_z(case) > LIMIT


def test_a_tightness_that_moves_the_coefficients_blindly_is_caught(monkeypatch):
    def blind(prior, value, sums, rng, draw=shrinkage._draw):
        return draw(prior, value, (*sums[:2], 0.0, 0.0), rng)

    monkeypatch.setattr(shrinkage, "_draw", blind)
    assert largest_z(NewsCase().own(coefs=OWN_TIGHTNESS)) > LIMIT


@pytest.mark.parametrize("said", [REGIMES, ROUGH])
def test_a_level_that_moves_blind_to_the_prior_is_caught(said, monkeypatch):
    monkeypatch.setattr(Sweep, "pull", lambda self, point: (0.0, 0.0))
    assert largest_z(IndependentCase(1, 0, student=False, **LOOSE).varying(said)) > LIMIT


def test_scales_that_ignore_the_proxies_are_caught(monkeypatch):
    monkeypatch.setattr(ProxySampler, "magnitudes", Sweep.magnitudes)
    assert largest_z(CASES["stochastic, proxies"]) > LIMIT


def test_a_proposal_that_is_not_corrected_for_is_caught(monkeypatch):
    monkeypatch.setattr(Proposal, "log_weights", lambda self, density, points: density(points))
    assert largest_z(CASES["regimes, integrated"]) > LIMIT


def test_gaps_that_ignore_the_proxies_are_caught(monkeypatch):
    monkeypatch.setattr(ProxySampler, "linear", Sweep.linear)
    assert largest_z(ProxyCase().hiding()) > LIMIT


def test_a_grid_that_is_not_corrected_for_is_caught(monkeypatch):
    monkeypatch.setattr(Hyperprior, "log_density", lambda self, x: 0 * x)
    assert largest_z(CASES["tightness alone"]) > LIMIT
