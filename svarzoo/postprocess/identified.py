"""A reduced form with its shocks: what schemes make, and every output is computed from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from svarzoo.arguments import Names, check_integer, positions
from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError
from svarzoo.limits import require_memory
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.reduced import Reduced


class Admissible(Protocol):
    """A set scheme on the draws ``reduced`` of a fit."""

    @property
    def reduced(self) -> Reduced: ...

    def holds(self, reduced: Reduced, impact: Array) -> Array:
        """In which other draws the shocks with this impact meet the restrictions."""

    def extremes(
        self,
        which: Array,
        columns: list[int],
        window: tuple[int, int],
        rows: list[int],
        cumulate: list[int],
    ) -> Array:
        """The least and the greatest responses in some draws, with NaN where the set is empty."""


class Restricted(NamedTuple):
    """``which`` draws a set scheme kept, with the ``impact`` as it found it, or else
    a selection of those."""

    scheme: Admissible
    which: Array
    impact: Array
    is_selection: bool = False

    def take(self, which: Array) -> "Restricted":
        """Some of those."""
        return Restricted(self.scheme, self.which[which], self.impact[which], True)


@dataclass(frozen=True, eq=False, repr=False)
class Identified:
    """``impact``, shape (draw, variable, shock), is that of unit-variance shocks on the errors."""

    reduced: Reduced
    impact: Array
    shock_names: tuple[str, ...]
    method: str
    diagnostics: Mapping[str, object] = field(default_factory=dict)
    proxies: tuple[str, ...] = ()  # among the responses
    selected: tuple[str, ...] | None = None  # responses
    columns: tuple[int, ...] | None = None  # the shocks' positions before any selection
    restricted: Restricted | None = None
    instrument: tuple[pd.Series, int] | None = None  # if there is one, with its variable
    by_parameters: bool = True  # whether the impact follows from a draw's parameters alone
    again: Callable[[Reduced], "Identified"] | None = None  # the scheme, where parameters drift

    def select(self, *, shock: Names | None = None, response: Names | None = None) -> Self:
        """Some of the shocks, or of the responses."""
        kept = positions(self.shock_names if shock is None else shock, self.shock_names, "shock")
        outputs = self.reduced.outputs
        rows = self.rows if response is None else positions(response, outputs, "response")
        if not kept or not rows:
            raise SpecificationError("Select at least one shock and one response.")
        return replace(
            self,
            impact=self.impact[..., kept],
            shock_names=tuple(self.shock_names[i] for i in kept),
            columns=tuple(self.columns[i] for i in kept) if self.columns else tuple(kept),
            selected=self.selected if response is None else tuple(outputs[i] for i in rows),
        )

    @property
    def response_names(self) -> tuple[str, ...]:
        """The selected responses."""
        return self.selected or self.reduced.outputs

    @property
    def rows(self) -> list[int]:
        """Their positions among the outputs of the reduced form."""
        return positions(self.response_names, self.reduced.outputs, "response")

    def take(self, which: Array, rule: str) -> Self:
        """Some draws. The scheme's diagnostics describe all of them, and so are left behind."""
        reduced, method = self.reduced.take(which), f"{self.method} ({rule})"
        caption = replace(reduced.caption, bands="bands over the selected draws")
        taken = replace(self, reduced=reduced, impact=self.impact[which], method=method)
        taken = taken.captioned(caption.marked({"selection": rule}))
        restricted = self.restricted and self.restricted.take(which)
        return replace(taken, diagnostics={}, restricted=restricted)

    def captioned(self, caption: Caption) -> Self:
        """With this caption for its outputs."""
        return replace(self, reduced=replace(self.reduced, caption=caption))

    def by_date(self, batch: Reduced, impact: Array) -> tuple[Array, Array]:
        """Of some draws: the impact, shape (draw, time or 1, variable, shock), and the shocks.

        Where parameters drift, the scheme is applied at each date.
        """
        errors = batch.residuals()
        if not batch.drift:
            return impact[:, None], errors @ np.linalg.solve(batch.error_cov, impact)
        if not (self.again and self.by_parameters):
            raise IdentificationError(
                f"The parameters drift, and {self.method} gives each date its own random impact, "
                "so "
                "the shocks of different dates make no series. For shocks and histories, take a "
                "scheme that follows from the parameters alone, such as Cholesky."
            )
        columns = list(self.columns or range(impact.shape[2]))
        dated = np.empty((*errors.shape, len(columns)))
        for t, date in enumerate(batch.dates):
            try:
                dated[:, t] = self.again(batch.at(t)).impact[..., columns]
            except IdentificationError as error:
                raise IdentificationError(
                    f"Shocks and histories need the scheme at every date. In {date}: {error}"
                ) from None
        dated *= np.sign((dated[:, batch.drift.row] * impact).sum(axis=1))[
            :, None, None
        ]  # any flips
        paths = batch.drift.dated()
        axes = np.stack([paths.shocks(each) for each in np.moveaxis(dated, 3, 0)], axis=3)
        return dated, (paths.shocks(errors)[:, :, None] @ axes)[:, :, 0]

    def window(self, start: int, horizon: int, cumulate: Names) -> tuple[list[int], int]:
        """The positions of the cumulated variables, and the number of horizons."""
        check_integer(horizon, "horizon", least=check_integer(start, "start"))
        return positions(cumulate, self.reduced.outputs, "cumulate"), horizon - start + 1

    def responses(self, start: int, horizon: int, cumulate: Names) -> Array:
        """Shape (draw, horizon, response, shock)."""
        summed, count = self.window(start, horizon, cumulate)
        rows, (n, shocks) = self.rows, self.impact.shape[1:]
        return self.each(
            lambda batch, impact: batch.responses(impact, (start, horizon), rows, summed),
            (count + abs(start)) * max(n, len(rows)) * shocks,
            count * len(rows) * shocks,
        )

    def each(self, compute: Callable[[Reduced, Array], Array], size: int, kept: int) -> Array:
        """Apply ``compute`` batch by batch, so that only the result is ever held for all draws.

        For each draw it works with ``size`` numbers and returns ``kept``.
        """
        require_memory(
            8 * (len(self.reduced) * kept + 4 * size),
            f"A result of {kept:,} numbers for each of {len(self.reduced):,} draws",
            "Select shocks first with svar.sel(shock=...), shorten the horizon, or draw less.",
        )
        return self.reduced.each(lambda part, batch: compute(batch, self.impact[part]), size)

    def labelled(
        self, values: Array, name: str, responses: tuple[str, ...] = (), **first: object
    ) -> Draws:
        """Values whose last dims are the responses and the shocks."""
        coords = {**first, "response": list(responses or self.response_names)}
        return self.reduced.draws(values, name, **coords, shock=list(self.shock_names))
