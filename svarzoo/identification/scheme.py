"""What an identification scheme is, and what a user's own is given."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, singledispatch

import numpy as np
from numpy.typing import ArrayLike

from svarzoo.arguments import as_names
from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError, listing
from svarzoo.postprocess import Identified, Reduced
from svarzoo.postprocess.caption import arguments
from svarzoo.stages import Front, core


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, repr=False)
class ReducedForm(Front[Reduced]):
    """What a scheme is given. The first axis of each array runs over the draws of all chains."""

    _core: Reduced

    _next = "It has names, lag_coefs, lead_coefs, error_cov, residuals() and moving_average()."

    def __repr__(self) -> str:
        return (
            f"<ReducedForm: {self._core.label} of {listing(self.names)}; draws: {len(self._core)}>"
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in the order of every axis that runs over them."""
        return self._core.names

    @property
    def lag_coefs(self) -> Array:
        """Shape (draw, lag, equation, regressor)."""
        return _read_only(self._core.lag_coefs)

    @property
    def lead_coefs(self) -> Array:
        """Shape (draw, lead, equation, regressor). A causal VAR has zero leads."""
        return _read_only(self._core.lead_coefs)

    @property
    def error_cov(self) -> Array:
        """The errors' covariance, shape (draw, variable, variable)."""
        return _read_only(self._core.error_cov)

    def residuals(self) -> Array:
        """The errors, shape (draw, time, variable), without the first lags and the last leads."""
        return self._core.all_residuals()

    def moving_average(self, horizon: int, start: int = 0) -> Array:
        """The responses to a unit rise in each error, shape (draw, horizon, variable, error).

        Times a shock's impact they are its ``irf``. So a FAVAR's differenced series are in levels.
        """
        reduced, n = self._core, len(self.names)
        units = np.broadcast_to(np.eye(n), reduced.error_cov.shape)
        svar = Identified(reduced, units, self.names, "", selected=self.names)
        return svar.responses(start, horizon, ())


class Scheme:
    """What identifies shocks in any reduced form. For one of your own, define ``impact``.

    Examples
    --------
    >>> class Innovation(Scheme):
    ...     def impact(self, reduced):
    ...         first = reduced.error_cov[:, 0]
    ...         return {reduced.names[0]: first / np.sqrt(first[:, :1])}
    """

    def impact(self, reduced: ReducedForm) -> Mapping[str, ArrayLike]:
        """By name, each shock's effect on the errors, shape (draw, variable).

        Shocks have unit variance and are uncorrelated, and may be fewer than the variables.
        """
        found = apply_scheme(self, core(reduced))
        if found.reduced is not core(reduced):
            raise IdentificationError(
                f"{type(self).__name__} drops and repeats draws, or changes their covariance, so "
                "it has no one impact for each."
            )
        return dict(zip(found.shock_names, np.moveaxis(found.impact, 2, 0), strict=True))


@singledispatch
def apply_scheme(scheme: Scheme, reduced: Reduced) -> Identified:
    """The impact columns of the shocks in each draw. Each of the package's schemes registers."""
    raise SpecificationError(f"{type(scheme).__name__} needs a method impact(self, reduced).")


def identify(scheme: Scheme, reduced: Reduced) -> Identified:
    """The shocks of a reduced form. One whose parameters drift keeps the scheme for other dates."""
    found = _identify(scheme, reduced)
    traits = {"scheme": re.sub("^(a|the) ", "", found.method), **arguments(scheme, "scheme ")}
    if traits.pop("scheme order", ""):  # by default that of the columns
        traits["series.order"] = f"order=[{', '.join(found.shock_names)}]"
    found = found.captioned(reduced.caption.marked(traits))
    return replace(found, again=partial(_identify, scheme)) if reduced.drift else found


def _identify(scheme: Scheme, reduced: Reduced) -> Identified:
    """Apply one of the package's schemes, or check what a user's own returns."""
    if type(scheme).impact is Scheme.impact:
        return apply_scheme(scheme, reduced)
    found, name = scheme.impact(ReducedForm(reduced)), type(scheme).__name__
    source, shape = f"{name}.impact", reduced.error_cov.shape[:2]
    if not isinstance(found, Mapping) or not found:
        raise SpecificationError(f"{source} must return a dict from shocks' names to arrays.")
    columns = [np.asarray(column) for column in found.values()]
    for shock, column in zip(found, columns, strict=True):
        if column.shape != shape or column.dtype.kind not in "iuf":
            raise SpecificationError(
                f"{source}: {shock!r} needs real numbers of shape (draw, variable), which is "
                f"{shape}, and has {column.dtype} of shape {column.shape}."
            )
        if bad := np.count_nonzero(~np.isfinite(column).all(axis=1)):
            raise IdentificationError(f"{source}: {shock!r} is not finite in {bad} draws.")
    impact, shocks = np.stack(columns, axis=2, dtype=float), as_names(found, source)
    check_orthonormal(impact, reduced.error_cov, shocks, source)
    return Identified(reduced, impact, shocks, f"the scheme {name}")


def check_orthonormal(
    impact: Array, cov: Array, shocks: Sequence[object] | Array, source: str
) -> None:
    """Raise unless these are the columns of uncorrelated shocks with unit variance."""
    sd = np.sqrt(cov.diagonal(axis1=1, axis2=2))[..., None]
    white = np.linalg.solve(np.linalg.cholesky(cov / sd / sd.mT), impact / sd)
    products = white.mT @ white
    gaps = abs(products - np.eye(len(shocks)))
    if gaps.max() > 1e-5:
        draw, i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        pair = listing(dict.fromkeys([shocks[i], shocks[j]]))
        raise IdentificationError(
            f"{source}: the columns are not orthonormal under error_cov. For {pair}, "
            f"b' inv(error_cov) b is {products[draw, i, j]:.6g} in draw {draw}, and "
            f"not {int(i == j)}. Take the Cholesky factor of error_cov times orthonormal vectors."
        )
