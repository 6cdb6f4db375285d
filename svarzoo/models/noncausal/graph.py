"""The noncausal VAR in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.graph.distributions import Whitened, normal_variable, observe, scale_matrix
from svarzoo.inference.graph.variables import independent_coefs
from svarzoo.inference.linalg import is_stable
from svarzoo.models.noncausal.density import unpack
from svarzoo.models.noncausal.modes import Mode, split_start
from svarzoo.models.noncausal.polynomials import System, lead_filter
from svarzoo.priors.scaled import Independent


def noncausal_var(system: System, prior: Independent, mode: Mode | None) -> tuple[Tensor, Tensor]:
    """Create the whole model, and return its stable lag and lead coefficients.

    The variables start at ``mode`` if there is one.
    """
    (n, size), window = system.free.shape, system.window
    center = unpack(system, mode.vector) if mode else split_start(system, np.zeros(n))
    coefs = leads = None
    # v_t, ..., v_{t-r}: each is y less its leads.
    filtered = [window[:, size + n * lag : size + n * (lag + 1)] for lag in range(system.lags + 1)]
    if system.lags:
        regressors = (window @ lead_filter(system, center[1]).T)[:, n:]
        coefs = independent_coefs(regressors, prior, center[0], center[2])
        _require_stable("stable_lags", coefs)
    if system.leads:
        sd = np.sqrt(center[2].diagonal())
        spread = np.tile(sd[:, None] / sd, system.leads)[system.free] / np.sqrt(len(window)) / 4
        mean, transform = prior.lead_mean, Whitened(center[1][system.free], spread)
        free = normal_variable("free_leads", mean, prior.lead_precision, transform, "free_lead")
        leads = pt.set_subtensor(pt.zeros((n, size))[np.nonzero(system.free)], free)
        _require_stable("stable_leads", leads)
        for lag, now in enumerate(filtered):
            ahead = window[:, n * lag : n * lag + size].reshape(-1, system.leads, n)[:, ::-1]
            filtered[lag] = now - pt.dot(ahead.reshape(-1, size), leads.T)
    errors = filtered[0]
    if coefs is not None:
        errors = errors - pt.dot(pt.concatenate(filtered[1:], axis=1), coefs.T)
    y = window[:, size : size + n]
    scale = scale_matrix(prior.scale, prior.dof, center[2], len(window))
    observe(y, y - errors, scale, student=True)
    return coefs, leads


def _log_indicator(coefs: Array) -> float:
    stable = is_stable(np.ascontiguousarray(coefs), coefs.shape[1] // coefs.shape[0])
    return 0.0 if stable else -np.inf


class _Stability(Op):
    """Zero if the coefficients, shape (n, n order), are stable, and minus infinity otherwise."""

    __props__ = ()

    def make_node(self, coefs: Tensor) -> Tensor:  # type: ignore[override]
        return Apply(self, [pt.as_tensor(coefs)], [pt.dscalar()])

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False]]  # it has no gradient

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        output_storage[0][0] = np.asarray(_log_indicator(inputs[0]))


@numba_funcify.register(_Stability)
def _compile_stability(op: Any, **_: Any) -> Any:
    indicator = numba_njit(_log_indicator)

    def stability(coefs: Array) -> Array:
        return np.asarray(indicator(coefs))

    return numba_njit(stability)


def _require_stable(name: str, coefs: Tensor) -> None:
    """Truncate the model to stable ``coefs``, shape (n, n order)."""
    pm.Potential(name, _Stability()(coefs))
