"""Priors in words."""

from svarzoo.priors.conjugate import HYPERPARAMETERS, ConjugateMinnesota
from svarzoo.priors.hyperpriors import DF_MEAN
from svarzoo.priors.minnesota import Minnesota, OwnMean
from svarzoo.priors.volatility import MarkovSwitching, Pandemic, Regimes, Stochastic

# What ``None`` stands for. ``hyperpriors`` has the densities.
_DEFAULTS = {
    "df": f"exponential with mean {DF_MEAN:g}",
    "tightness": "gamma with mode 0.2 and sd 0.4",
    "sum_of_coefs": "gamma with mode 1 and sd 1",
    "unit_root": "gamma with mode 1 and sd 1",
    "pandemic_scale": "Pareto(1, 1) up to 500",
    "pandemic_decay": "Beta with mode 0.8 and sd 0.2",
    "regime_scale": "log-normal around 1 with sd 1.5",
    "volatility_persistence": "Beta(9, 1.5)",
    "volatility_sd": "half-normal with scale 0.25",
}


def belief(value: object, default: str) -> str:
    """Fixed numbers, the user's ``Prior``, or else the default of this name or in these words."""
    if isinstance(value, float | tuple):
        numbers = value if isinstance(value, tuple) else [value]
        return f"fixed at {', '.join(f'{x:g}' for x in numbers)}"
    return _DEFAULTS.get(default, default) if value is None else repr(value)


def _own_mean(given: OwnMean, usual: float) -> str:
    if isinstance(given, dict):
        listed = ", ".join(f"{mean:g} for {name}" for name, mean in given.items())
        return f"own mean {listed}{' and otherwise ' * bool(given)}{usual:g}"
    return f"own mean {usual if given is None else given:g}"


def coefficients(prior: object, own_mean: float) -> str:
    """One of the three priors, in a model whose default is this ``own_mean``."""
    if isinstance(prior, Minnesota):
        parts = ["Minnesota", f"tightness {belief(prior.tightness, 'tightness')}"]
        parts += [f"cross {prior.cross:g}", f"decay {prior.decay:g}"]
        parts += ["not scaled"] * (not prior.scaled)
    elif isinstance(prior, ConjugateMinnesota):
        used = {x: getattr(prior, x) for x in HYPERPARAMETERS if getattr(prior, x) is not False}
        parts = ["conjugate Minnesota", *(f"{x} {belief(value, x)}" for x, value in used.items())]
        parts += [f"variances {prior.variances}"] * (prior.variances is not None)
        parts += [f"constant_variance {prior.constant_variance:g}"]
    else:
        return "flat"
    return "; ".join([*parts, _own_mean(prior.own_mean, own_mean)])


def volatility(process: object) -> str:
    """One of ``sz.volatility``."""
    if isinstance(process, Pandemic):
        return (
            f"1 before {process.start}; for {process.periods} dates "
            f"{belief(process.scales, 'pandemic_scale')}; then a decay, "
            f"{belief(process.decay, 'pandemic_decay')}"
        )
    if isinstance(process, Regimes):
        starts = ", ".join(map(str, process.starts))
        return f"1 at first; in regimes from {starts}, {belief(process.scales, 'regime_scale')}"
    if isinstance(process, Stochastic):
        return (
            f"a log AR(1); persistence {belief(process.persistence, 'volatility_persistence')}; "
            f"sd {belief(process.sd, 'volatility_sd')}"
        )
    assert isinstance(process, MarkovSwitching)
    return f"Markov switching among {process.regimes} regimes, and 1 in the most frequent"
