"""Responses under another policy, from those to policy shocks (McKay and Wolf 2023)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np

from svarzoo.arguments import Names, as_names, check_integer, check_number, position, positions
from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError, warn
from svarzoo.postprocess.caption import slots
from svarzoo.postprocess.draws import Draws, PlotOptions, output
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.lineage import Label
from svarzoo.postprocess.responses import irf
from svarzoo.stages import core

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rule = tuple[str, Mapping[str | tuple[str, int], float]]
Target = list[tuple[int, int, float]]  # a sum of terms: variable, lag, weight


@dataclass(frozen=True, repr=False)
class Counterfactual:
    """What ``svar.counterfactual`` returns, for the shocks that are not policy shocks.

    Attributes
    ----------
    irf, baseline
        The responses under the new policy and under the estimated one.
    remaining
        The share of the target's sum of squares that the policy shocks cannot remove, dims
        (chain, draw, shock). Unless it is small, the new policy is only partly in force.
    """

    irf: Draws
    baseline: Draws
    remaining: Draws

    def __repr__(self) -> str:
        left = self.remaining.median().expand_dims("row").stack(all=[...])
        shares = zip(np.ravel(left["shock"]).tolist(), left.to_numpy(), strict=True)
        text = ", ".join(f"{share:.0%} after {name!r}" for name, share in shares)
        return f"<Counterfactual: {self.irf.label}; left of the target: {text}>"

    def sel(self, **labels: Label) -> Self:
        """Select as in ``Draws.sel``."""
        shock = {dim: label for dim, label in labels.items() if dim == "shock"}
        irfs = self.irf.sel(**labels), self.baseline.sel(**labels)
        return type(self)(*irfs, self.remaining.sel(**shock))

    def plot(self, **options: Unpack[PlotOptions]) -> "Figure":
        """The new responses against the baseline. The options are those of ``Draws.plot``."""
        return self.irf.plot(self.baseline, **options)


def parse_targets(
    names: Sequence[str],
    hold: str | Iterable[str] | None,
    stabilize: Mapping[str, float] | None,
    rule: Rule | None,
) -> tuple[list[Target], tuple[str, ...]]:
    """The paths that policy tries to keep at zero, and its name as a template with variables."""
    if sum(option is not None for option in (hold, stabilize, rule)) != 1:
        raise SpecificationError("Give exactly one of `hold`, `stabilize` and `rule`.")
    if rule is not None:
        if not isinstance(rule, tuple | list) or len(rule) != 2 or not isinstance(rule[1], Mapping):
            raise SpecificationError(
                "rule looks like ('rate', {'inflation': 1.5, ('rate', 1): 0.8})."
            )
        target = [(position(rule[0], names, "rule"), 0, 1.0)]
        for key, weight in rule[1].items():
            name, lag = key if isinstance(key, tuple) else (key, 0)
            row, lag = position(name, names, "rule"), check_integer(lag, "A lag")
            target.append((row, lag, -check_number(weight, "rule")))
        return [target], ("New rule for {}", rule[0])
    weights = stabilize if hold is None else dict.fromkeys(as_names(hold, "hold"), 1.0)
    if not isinstance(weights, Mapping) or not weights:
        raise SpecificationError("hold takes variables, and stabilize a dict of their weights.")
    rows = [position(name, names, "target") for name in weights]
    roots = [check_number(weight, "A weight", above=0) ** 0.5 for weight in weights.values()]
    targets = [[(row, 0, root)] for row, root in zip(rows, roots, strict=True)]
    return targets, (f"{'Stabilising' if hold is None else 'Holding'} {slots(weights)}", *weights)


def target_gaps(paths: Array, window: slice, targets: list[Target]) -> list[Array]:
    """Each target's responses over a window, shape (draw, horizon, shock).

    ``paths``, shape (draw, horizon, response, shock), reach beyond it by any lags and leads.
    """
    horizons = np.arange(window.start, window.stop)
    return [
        np.sum([w * paths[:, horizons - lag, row] for row, lag, w in target], axis=0)
        for target in targets
    ]


def check_balance(gaps: list[Array], names: Sequence[str]) -> None:
    """Warn if the units of variables that are to be held alike leave one of them no say."""
    sizes = np.array([np.median(np.linalg.norm(gap, axis=(1, 2))) for gap in gaps])
    if sizes.max() > 30 * sizes.min() > 0:
        large, small = names[int(sizes.argmax())], names[int(sizes.argmin())]
        warn(
            f"`hold` weighs variables in their own units, in which {large!r} moves "
            f"{sizes.max() / sizes.min():.3g} times as much as {small!r}, so the "
            "second hardly counts. Give them weights, with `stabilize`."
        )


def offset(
    paths: Array, targets: list[Array], policy: list[int], others: list[int]
) -> tuple[Array, Array]:
    """The responses to the ``others`` once policy shocks offset the targets, and what is left."""
    gaps = np.concatenate(targets, axis=1)
    weights = np.linalg.pinv(gaps[..., policy], rcond=1e-10) @ gaps[..., others]
    left = gaps[..., others] - gaps[..., policy] @ weights
    before = (gaps[..., others] ** 2).sum(axis=1)
    remaining = (left**2).sum(axis=1) / np.where(before > 0, before, 1)
    return paths[..., others] - paths[..., policy] @ weights[:, None], remaining


def counterfactual(
    svar: Identified,
    horizon: int,
    start: int,
    cumulate: Names,
    policy_shocks: Names,
    hold: Names | None,
    stabilize: Mapping[str, float] | None,
    rule: Rule | None,
) -> Counterfactual:
    """See ``Structural.counterfactual``."""
    cumulate = as_names(cumulate, "cumulate")
    reduced, count = svar.reduced, svar.window(start, horizon, cumulate)[1]
    targets, phrase = parse_targets(reduced.outputs, hold, stabilize, rule)
    label, caption = reduced.response_caption(cumulate).saying(*phrase)
    policy = positions(policy_shocks, svar.shock_names, "policy_shocks")
    others = [i for i in range(len(svar.shock_names)) if i not in policy]
    if not policy or not others:
        raise SpecificationError("A counterfactual needs policy shocks, and at least one other.")
    lags = [0, *(lag for target in targets for _, lag, _ in target)]
    wider = replace(svar, selected=None).responses(start - max(lags), horizon - min(lags), cumulate)
    window = slice(max(lags), max(lags) + count)
    unaware = 0 if reduced.leads else max(-start, 0)
    gaps = target_gaps(wider, slice(window.start + unaware, window.stop), targets)
    if hold is not None:
        check_balance(gaps, as_names(hold, "hold"))
    paths, remaining = offset(wider[:, window], gaps, policy, others)
    svar = svar.select(shock=[svar.shock_names[i] for i in others])
    horizons = np.arange(start, horizon + 1)
    left = reduced.labelled(remaining, "share of the target left", shock=list(svar.shock_names))
    new = svar.labelled(paths[:, :, svar.rows], "irf", horizon=horizons).draws
    old = irf(svar, horizon, start, cumulate, None)
    return Counterfactual(
        reduced.output(new, label, caption=caption),
        output(old.draws, "Baseline", core(old)),
        reduced.output(left, label, caption=caption.of(left.name)),
    )
