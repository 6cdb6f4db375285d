"""Whether the data identify each shock, by its tails or by its volatility."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from svarzoo.arrays import Array
from svarzoo.fitting.diagnosis import (
    NEAR_NORMAL,
    Check,
    IdentificationCheck,
    describe_df,
    describe_p,
)
from svarzoo.models.student import elliptical

SCALES_THRESHOLD = 0.01  # of the p-value that two shocks' scales are in proportion
# The prior puts 6% on nearly normal tails, so evidence of fat ones means less than this.
NORMAL_CHANCE = 0.01
MOST_DOUBT = 0.1  # the share of draws in which a shock's label may be ambiguous


class Tails(NamedTuple):
    """Draws of ``df``, shape (draw, shock), with the words that introduce them.

    ``shared`` has, for each pair of shocks, the p-value of the hypothesis that they share tails.
    """

    df: Array
    source: str
    shared: Array

    def are_fat(self, shock: int) -> bool:
        """Whether this shock is clearly not normal."""
        return bool(np.mean(self.df[:, shock] > NEAR_NORMAL) < NORMAL_CHANCE)


class Evidence(NamedTuple):
    """What the data say of the shocks. A part is ``None`` where the model or the fit has none.

    ``same_scales`` has, for each pair, the p-value of the hypothesis that their scales are in
    proportion. ``doubt`` has the share of draws in which each label is ambiguous.
    """

    names: Sequence[str]
    tails: Tails | None
    same_scales: Array | None
    doubt: Array | None

    def differ_in_volatility(self, i: int, j: int) -> bool:
        """Whether their scales tell two shocks apart."""
        return self.same_scales is not None and self.same_scales[i, j] < SCALES_THRESHOLD

    def may_be_normal(self, i: int, j: int) -> bool:
        """Whether neither of two shocks has fat tails."""
        return self.tails is None or not (self.tails.are_fat(i) or self.tails.are_fat(j))

    def differ_in_tails(self, i: int, j: int) -> bool:
        """Whether one of two shocks has fat tails, and the two do not merely share them."""
        if self.tails is None or self.may_be_normal(i, j):
            return False
        return bool(self.tails.shared[i, j] < elliptical.THRESHOLD)

    def verdict(self, shock: int, rivals: Sequence[int]) -> Check:
        """A shock is identified if the data tell it from each rival, into which it could be
        rotated, and if its label is seldom ambiguous."""
        name = self.names[shock]
        need_tails = [j for j in rivals if not self.differ_in_volatility(shock, j)]
        confused = [j for j in need_tails if not self.differ_in_tails(shock, j)]
        details = self._details(shock, rivals, need_tails)
        if confused:
            reason, remedy = self._why_confused(shock, confused)
            message = f"The data do not identify {name}, since {reason}: {details}. {remedy}"
            return IdentificationCheck(name, "warning", message)
        if self.doubt is not None and self.doubt[shock] > MOST_DOUBT:
            message = f"The data identify {name} only weakly: {details}. Do not interpret it."
            return IdentificationCheck(name, "warning", message)

        source = "its volatility"
        if need_tails and self.tails:
            source = (
                "its fat tails" if self.tails.are_fat(shock) else "the other shocks with fat tails"
            )
            if self.same_scales is not None:
                source += ", and not by its volatility alone"
        return IdentificationCheck(name, "ok", f"The data identify {name} by {source}: {details}.")

    def _why_confused(self, shock: int, confused: Sequence[int]) -> tuple[str, str]:
        """The reason why the data do not tell a shock from these others, and the remedy."""
        flaws = []
        remedy = "Do not interpret it."
        if self.tails and all(self.may_be_normal(shock, j) for j in confused):
            flaws.append("be normal")
        elif self.tails and np.isnan(self.tails.shared[shock, confused]).all():
            flaws.append("share their fat tails")
            remedy = (
                "Values drawn for gaps cannot show that tails are independent. Check that on a "
                "model of the observed values alone, or identify the shock by `zeros`."
            )
        elif self.tails:
            flaws.append("share their fat tails")
            remedy = (
                "Tails that come from one common scale, such as a common volatility, fit every "
                "rotation alike, and the bands are then too narrow. Do not interpret this shock. "
                "Identify it by `zeros`, or by a scheme or an instrument on a BVAR."
            )
        if self.same_scales is not None:
            flaws.append("change in proportion")
        others = ", ".join(self.names[j] for j in confused)
        return f"it and {others} may {' and '.join(flaws)}", remedy

    def _details(self, shock: int, rivals: Sequence[int], need_tails: Sequence[int]) -> str:
        """The figures behind the verdict, each against the rival that is hardest to tell apart."""
        details = []
        if self.tails:
            details.append(describe_df(self.tails.df[:, shock], self.tails.source)[1])
        if self.tails and need_tails:
            p_values = self.tails.shared[shock]
            nearest = need_tails[int(np.argmax(p_values[need_tails]))]  # or the first that is NaN
            evidence = describe_p(p_values[nearest], elliptical.THRESHOLD)
            if np.isnan(p_values[nearest]):
                evidence = "too few dates are wholly observed for a test"
            details.append(f"for tails shared with {self.names[nearest]}, {evidence}")
        if self.same_scales is not None:
            p_values = self.same_scales[shock]
            nearest = max(rivals, key=lambda j: p_values[j])
            evidence = describe_p(p_values[nearest], SCALES_THRESHOLD)
            details.append(f"for a scale proportional to that of {self.names[nearest]}, {evidence}")
        if self.doubt is not None:
            details.append(f"its label is ambiguous in {self.doubt[shock]:.0%} of draws")
        return "; ".join(details)
