"""What the diagnosis says of drifting parameters."""

import numpy as np
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.fitting import Check, flat
from svarzoo.fitting.diagnosis import FAST_ROOT, MANY_EXPLODING, share_exploding
from svarzoo.fitting.misspecification import misspecification_checks
from svarzoo.fitting.outliers import dominance_check
from svarzoo.models.drifting.prior import Part
from svarzoo.postprocess import Reduced

WORDS = {"coefs": "coefficients", "relations": "relations", "log_sd": "log volatilities"}
HARDLY = 0.5  # the largest gap between the distribution functions of a prior and its posterior
NARROWED = 0.6  # of the prior's spread, below which the data have spoken though they agree with it


def _size(part: Part, packed: Array) -> Array:
    """The geometric mean of the steps' standard deviations, in the unit of the amount."""
    return np.asarray(np.exp(np.log(packed[:, np.equal(*part.triangle)]).mean(axis=1) / 2))


def _amount_check(part: Part, posterior: xr.Dataset) -> Check:
    from scipy import stats

    rng = np.random.default_rng(0)
    before = _size(part, np.array([part.draw_steps(x, rng) for x in part.prior.draw(rng, (400,))]))
    after = _size(part, flat(posterior, part.steps))
    sizes = f"{np.median(after):.2g}, against {np.median(before):.2g} beforehand"
    text = f"The typical step of the {WORDS[part.name]} is {sizes}."
    moved = stats.ks_2samp(before, after, method="asymp").statistic > HARDLY
    if moved or stats.iqr(np.log(after)) < NARROWED * stats.iqr(np.log(before)):
        return Check(part.amount, "ok", text)
    advice = "Try other values, or None" if part.prior.fixed else "Try another prior"
    verdict = f"The data hardly move it, so it is {part.amount} that sets this drift. {advice}."
    return Check(part.amount, "note", f"{text} {verdict}")


def _stability_check(reduced: Reduced) -> Check:
    few = reduced.few(100)
    rows = np.unique(np.linspace(0, len(reduced.dates) - 1, 20).astype(int))
    shares = np.array([share_exploding(few.at(row)) for row in rows])
    finding = f"At 20 dates, up to {shares.max():.0%} of the draws have a root above {FAST_ROOT}"
    if shares.max() < MANY_EXPLODING:
        return Check("stability", "ok", f"{finding}.")
    worst = reduced.dates[rows[shares.argmax()]]
    advice = "None is dropped. At such dates, responses at long horizons are unreliable."
    return Check(
        "stability", "note", f"{finding}, and are explosive: most around {worst}. {advice}"
    )


def drift_checks(
    parts: tuple[Part, Part, Part], posterior: xr.Dataset, reduced: Reduced, thorough: bool
) -> list[Check]:
    """Dates that dominate the shocks and, if ``thorough``, all the rest."""
    advice = "A random walk cannot follow such a jump. End the sample before them."
    informed = posterior.attrs.get("sampler") != "prior"
    checks = dominance_check(reduced, reduced.mean_residuals(8), advice) if informed else []
    checks += misspecification_checks(reduced, thorough)
    if not thorough:
        return checks
    checks += [_stability_check(reduced)]
    checks += [_amount_check(part, posterior) for part in parts if part.drifts and informed]
    return checks
