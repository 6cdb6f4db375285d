"""Fiscal shocks from an outside estimate of the output elasticity of taxes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from svarzoo.arguments import check_number, position, positions
from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.identification.scheme import Scheme, apply_scheme
from svarzoo.postprocess import Identified, Reduced
from svarzoo.runtime import Seed

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


@dataclass(frozen=True, kw_only=True)
class BlanchardPerotti(Scheme):
    r"""Tax, spending and output shocks as in Blanchard and Perotti (2002).

    $$u_T = a_1 u_X + a_2 e_G + e_T, \quad u_G = b_2 e_T + e_G, \quad u_X = c_1 u_T + c_2 u_G +
    e_X$$

    Shocks are named after the variables, and any further ones follow recursively.
    ``svar.diagnostics["coefficients"]`` has the draws of the five coefficients.

    Parameters
    ----------
    taxes, spending, output
        The variables, in logs of one scale.
    tax_elasticity
        $a_1$: a number, or a SciPy distribution such as ``scipy.stats.norm(2.08, 0.2)``.
    first
        ``"taxes"`` sets $a_2 = 0$, and ``"spending"`` sets $b_2 = 0$.
    random_seed
        For an uncertain elasticity. By default the fit's own seed.
    """

    taxes: str
    spending: str
    output: str
    tax_elasticity: "float | rv_frozen" = 2.08
    first: str = "taxes"
    random_seed: Seed = None

    def __post_init__(self) -> None:
        position(self.first, ("taxes", "spending"), "first")
        if not hasattr(self.tax_elasticity, "rvs"):
            check_number(self.tax_elasticity, "tax_elasticity, unless a SciPy distribution,")


@apply_scheme.register
def _identify(scheme: BlanchardPerotti, reduced: Reduced) -> Identified:
    names = reduced.names
    roles = positions([scheme.taxes, scheme.spending, scheme.output], names, "BlanchardPerotti")
    if not hasattr(scheme.tax_elasticity, "rvs"):
        a1 = np.full(len(reduced), float(scheme.tax_elasticity))
    else:
        reduced = reduced.take(np.zeros(1000, int)) if reduced.is_point else reduced
        rng = reduced.generator(scheme.random_seed)
        a1 = scheme.tax_elasticity.rvs(size=len(reduced), random_state=rng)
        if not np.isfinite(a1).all():
            raise SpecificationError("tax_elasticity gives draws that are not finite.")

    # Each shock is a row of weights on the errors.
    order = roles + [i for i in range(len(names)) if i not in roles]
    cov, errors = reduced.error_cov, np.eye(len(names))[order]
    shocks = np.tile(errors, (len(reduced), 1, 1))
    shocks[:, 0] -= a1[:, None] * errors[2]

    def purge(row: int, of: int) -> Array:
        moments = shocks[:, [row, of]] @ cov @ shocks[:, of, :, None]
        slope: Array = moments[:, 0, 0] / moments[:, 1, 0]
        shocks[:, row] -= slope[:, None] * shocks[:, of]
        return slope

    a2, b2 = (0 * a1, purge(1, 0)) if scheme.first == "taxes" else (purge(0, 1), 0 * a1)
    moments = shocks[:, :2] @ cov @ errors[:3].T
    c = np.linalg.solve(moments[..., :2], moments[..., 2:])[..., 0]
    shocks[:, 2] -= c @ errors[:2]
    for row in range(3, len(order)):
        for earlier in range(row):
            purge(row, earlier)
    impact = cov @ shocks.mT
    impact /= np.sqrt((shocks.mT * impact).sum(axis=1, keepdims=True))

    labels = ["a1", "a2", "b2", "c1", "c2"]
    table = reduced.draws(np.c_[a1, a2, b2, c], "coefficients", coefficient=labels)
    diagnostics = {"coefficients": table}
    method = f"the tax elasticity, with {scheme.first} first"
    return Identified(reduced, impact, tuple(names[i] for i in order), method, diagnostics)
