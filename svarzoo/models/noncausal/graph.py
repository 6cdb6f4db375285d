"""The noncausal VAR in PyMC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit

from svarzoo.arrays import Array, Tensor
from svarzoo.fitting import Var
from svarzoo.fitting.graph import (
    LAG_DIMS,
    coefficient_variables,
    error_variables,
    observe,
    parameters,
    side_by_side,
)
from svarzoo.fitting.var import by_lag
from svarzoo.inference.graph.coefficients import (
    Block,
    block_variables,
    normal_law,
    ridge_whitening,
    spread_out,
    tightened,
)
from svarzoo.inference.graph.covariance import Wishart
from svarzoo.inference.graph.random import Law, record
from svarzoo.inference.linalg import is_stable
from svarzoo.models.noncausal.metric import survey
from svarzoo.models.noncausal.modes import Mode, split_start
from svarzoo.models.noncausal.sampler import NoncausalSampler
from svarzoo.priors.scaled import Independent


def noncausal_var(var: Var, sampler: NoncausalSampler, mode: Mode | None) -> None:
    """Create the whole model. The ``sampler`` surveys the posterior, from ``mode`` if any."""
    prior, free, n = sampler.prior, sampler.system.free, var.n
    if var.leads or var.kept is not None:
        center, right, scale, slopes = survey(sampler, mode)
        size = int(sampler.system.free_lags.sum())
        lags, leads = (
            _block(var, prior, "lag", sampler.system.free_lags),
            _block(var, prior, "lead", free),
        )
        # The sampler has learnt unit steps. Shorter ones keep a jittered start stable.
        vector = block_variables([lags, leads], center, right / 4)
        shift = (vector - center) @ slopes
        if var.leads:
            record("free_leads", vector[size:], "free_lead")
        if var.lags:
            record("coefs", side_by_side(parameters(var)["lag_coefs"]), "equation", "term")
    else:
        (center, _, scale), shift = split_start(sampler.system, np.zeros(n)), 0.0
        law = _stable_law(var, prior, "coefs", lambda x: x)
        whitening = ridge_whitening(var.steady[:, n:], prior, scale)
        coefficient_variables(var, lambda _: law, center, *whitening)
    error_variables(var, Wishart.of(prior.scale, prior.dof), scale, shift=shift)
    observe(var)


def _stable_law(
    var: Var,
    prior: Independent,
    key: str,
    matrix: Callable[[Tensor], Tensor],
    select: Callable[[Tensor], Tensor] = lambda x: x,
) -> Law:
    """The prior of what ``select`` takes from a point's ``key``, truncated to the ``matrix`` of a
    stable polynomial."""

    def stable(values: Array) -> bool:
        return not _log_indicator(matrix(values))

    normals, given = tightened(prior, key, var.tightnesses, lambda x: stable(select(x)))
    return normal_law(
        lambda *at: [select(each) for each in normals(*at)],
        given,
        stable,
        lambda values: _Stability()(matrix(values)),
    )


def _block(var: Var, prior: Independent, side: str, free: Array) -> Block:
    """The lags or the leads, from a vector of their free entries."""
    (gather, scatter), order = spread_out(free), free.shape[1] // var.n
    if side == "lag":
        law = _stable_law(var, prior, "coefs", scatter, gather)
    else:
        law = _stable_law(var, prior, "free_leads", scatter)
    return Block(
        f"{side}_coefs",
        (side, *LAG_DIMS[1:]),
        int(free.sum()),
        law,
        lambda value: gather(side_by_side(value)),
        lambda entries: by_lag(scatter(entries), order, var.n),
    )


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
