"""The order and the signs of the shocks, and whether their tails or volatilities identify them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from svarzoo.arrays import Array
from svarzoo.fitting import Check, flat
from svarzoo.fitting.diagnosis import NEAR_NORMAL, describe_df
from svarzoo.identification import labels
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.unmixing import groups


def name_shocks(
    posterior: Point, free: Array, proxies: int, root: Array, others: Sequence[str]
) -> Point:
    """Give every draw the same order and signs of shocks, and then name them once.

    ``root`` is that of a rough covariance of the errors. On it, shocks have no units. The
    ``others`` are the variables whose last dim is the shock.
    """
    shape = posterior["impact"].shape
    impact = flat(posterior, "impact") * labels.inverse_pattern(free)
    order, signs = labels.align(np.linalg.solve(impact, root), groups(free))
    impact = np.take_along_axis(impact, order[:, None], 2) * signs[:, None]
    sd = np.linalg.norm(root, axis=1)
    named, signs = labels.convention(impact / sd[:, None], groups(free), proxies)
    impact = (impact[..., named] * signs + 0.0).reshape(shape)
    order, error_cov = order[:, named], impact[..., proxies:, :] @ impact[..., proxies:, :].mT
    moved = {"impact": impact, "error_cov": error_cov}
    for name in others:
        each = order.reshape(*shape[:2], *[1] * (posterior[name].ndim - 3), -1)
        moved[name] = np.take_along_axis(posterior[name], each, -1)
    return posterior | moved


def shock_checks(
    names: Sequence[str],
    tails: tuple[Array, str] | None,
    alike: Array | None,
    doubt: Array | None,
    rivals: Sequence[Sequence[int]],
) -> list[Check]:
    """Whether the data identify each shock that has an entry in ``rivals``.

    They tell it from a rival if either has fat ``tails`` or their scales are not ``alike``, and its
    label is seldom in ``doubt``. The prior puts 6% on nearly normal tails, so evidence means less
    than 1%. The tails are draws of ``df``, with the words that introduce them.
    """
    fat = np.mean(tails[0] > NEAR_NORMAL, axis=0) < 0.01 if tails else np.zeros(len(names), bool)
    checks = []
    for i, others in enumerate(rivals):
        details = [describe_df(tails[0][:, i], tails[1])[1]] if tails else []
        close = [j for j in others if alike is None or alike[i, j] >= 0.01]
        if alike is not None and others:
            nearest = others[int(alike[i, others].argmax())]
            chance = f"= {alike[i, nearest]:.2f}" if close else "< 0.01"
            whose = f"that of {names[nearest]}" if close else "any other's"
            details.append(f"p {chance} that its scale is proportional to {whose}")
        if doubt is not None and others:
            details.append(f"its label is ambiguous in {doubt[i]:.0%} of draws")
        level: Literal["ok", "warning"] = "ok"
        if not fat[i] and (confused := [names[j] for j in close if not fat[j]]):
            flaws = ["be normal"] * bool(tails) + ["change in proportion"] * (alike is not None)
            level, both = "warning", f"it and {', '.join(confused)}"
            verdict = f"do not identify {names[i]}, since {both} may {' and '.join(flaws)}"
        elif others and doubt is not None and doubt[i] > 0.1:
            level, verdict = "warning", f"identify {names[i]} only weakly"
        elif not others:
            verdict = f"identify {names[i]} by the zeros alone"
        elif not close:
            verdict = f"identify {names[i]} by its volatility"
        else:
            whose = "its" if fat[i] else "the other shocks with"
            verdict = f"identify {names[i]} by {whose} fat tails"
            verdict += ", and not by its volatility alone" * (alike is not None)
        detail = ": " * bool(details) + "; ".join(details)
        advice = " Do not interpret it." * (level == "warning")
        checks.append(Check(names[i], level, f"The data {verdict}{detail}.{advice}"))
    return checks
