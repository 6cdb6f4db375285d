"""The order and the signs of the shocks, and whether their tails identify them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from svarzoo.arrays import Array
from svarzoo.fitting import Check, flat
from svarzoo.fitting.diagnosis import NEAR_NORMAL, describe_df
from svarzoo.identification import labels
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.unmixing import groups


def name_shocks(posterior: Point, free: Array, proxies: int, root: Array) -> Point:
    """Give every draw the same order and signs of shocks, and then name them once.

    ``root`` is that of a rough covariance of the errors. On it, shocks have no units.
    """
    shape = posterior["impact"].shape
    impact = flat(posterior, "impact") * labels.inverse_pattern(free)
    order, signs = labels.align(np.linalg.solve(impact, root), groups(free))
    impact = np.take_along_axis(impact, order[:, None], 2) * signs[:, None]
    sd = np.linalg.norm(root, axis=1)
    named, signs = labels.convention(impact / sd[:, None], groups(free), proxies)
    impact = (impact[..., named] * signs + 0.0).reshape(shape)
    df = np.take_along_axis(flat(posterior, "df"), order[:, named], 1)
    error_cov = impact[..., proxies:, :] @ impact[..., proxies:, :].mT
    return posterior | {"impact": impact, "df": df.reshape(shape[:3]), "error_cov": error_cov}


def shock_checks(
    names: Sequence[str], df: Array, source: str, doubt: Array, rivals: Sequence[Sequence[int]]
) -> list[Check]:
    """Whether fat tails identify each shock that has an entry in ``rivals``.

    A shock is identified if it has fat tails or all its rivals do, and its label is seldom in
    ``doubt``. The prior puts 6% on nearly normal tails, so evidence means less than 1%.
    ``source`` introduces the draws of ``df``.
    """
    fat = np.mean(df > NEAR_NORMAL, axis=0) < 0.01
    checks = []
    for i, others in enumerate(rivals):
        detail = describe_df(df[:, i], source)[1]
        if len(df) > 1 and others:
            detail += f"; its label is ambiguous in {doubt[i]:.0%} of draws"
        normal = [names[j] for j in others if not fat[j]]
        level: Literal["ok", "warning"] = "ok"
        if not fat[i] and normal:
            level = "warning"
            verdict = f"do not identify {names[i]}, since it and {', '.join(normal)} may be normal"
        elif others and doubt[i] > 0.1:
            level, verdict = "warning", f"identify {names[i]} only weakly"
        elif not others:
            verdict = f"identify {names[i]} by the zeros alone"
        else:
            whose = "its" if fat[i] else "the other shocks with"
            verdict = f"identify {names[i]} by {whose} fat tails"
        advice = " Do not interpret it." * (level == "warning")
        checks.append(Check(names[i], level, f"The data {verdict}: {detail}.{advice}"))
    return checks
