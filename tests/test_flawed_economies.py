"""Each flaw is named, its remedy ends the finding, and sound economies are seldom warned of.

The rates in the manual come from ``python -m replications.silent_misses``.
"""

import re

import numpy as np
import pytest
from scipy import stats

import svarzoo as sz
from replications.flawed_economies import ECONOMIES
from replications.silent_misses import outcome
from svarzoo.errors import collected_warnings
from tests.simulated import quick

FLAWED = [name for name, economy in ECONOMIES.items() if economy.words]
SOUND = [name for name, economy in ECONOMIES.items() if not economy.words]
# These checks had full power in the simulations, so one sample tells.
CLEAR = {
    "NoncausalVAR: a trend left in": sz.ModelWarning,
    "NoncausalVAR: long waves": sz.ModelWarning,
    "StudentSVAR: one proxy alone often zero": sz.ModelWarning,
    "VolatilitySVAR: an impact that changes": sz.ModelWarning,
    "VolatilitySVAR: `Regimes`, a common volatility": sz.IdentificationWarning,
    "ProxySVAR: a predictable proxy": sz.ModelWarning,
    "ProxySVAR: a moving average as proxy": sz.ModelWarning,
    "LocalProjection: a persistent shock": sz.ModelWarning,
    "NewsVAR: forecasts a row late, then cleaned": sz.ModelWarning,
    "NewsVAR: forecasts a row early, then cleaned": sz.ModelWarning,
    "NewsVAR: sticky forecasts": sz.ModelWarning,
    "FAVAR: half the panel in levels": sz.ModelWarning,
    "FAVAR: too few factors": sz.ModelWarning,
    "BVAR: seasons left in": sz.ModelWarning,
    "BVAR: a break in the mean": None,
    "BVAR: a trend left in": None,
}


def findings(build, words):
    """The classes of the warnings that name the flaw, and the levels of such checks."""
    with collected_warnings() as notices:
        fit = quick(build(), 60, chains=1)
    issued = {notice.category for notice in notices if re.search(words, notice)}
    checks = [check for check in fit.diagnose().checks if check.level != "ok"]
    return issued, {check.level for check in checks if re.search(words, check.message)}


@pytest.mark.parametrize("name", CLEAR)
def test_a_flaw_is_named_at_once_or_in_a_note_and_its_remedy_ends_that(name):
    economy = ECONOMIES[name]
    trial = economy.trial(np.random.default_rng(0))
    expected = ({CLEAR[name]}, {"warning"}) if CLEAR[name] else (set(), {"note"})
    assert findings(trial.model, economy.words) == expected
    if trial.remedy:
        # A check has a level of up to 4%, so two false alarms in a row are rare.
        remedies = (economy.trial(np.random.default_rng(seed)).remedy for seed in range(2))
        assert any(findings(remedy, economy.words) == (set(), set()) for remedy in remedies)


def rate_is_within(name, column, limit, samples=15):
    """Fails once in a thousand times where the true rate is the limit."""
    count = sum(outcome(name, seed, with_remedy=False)[column].item() for seed in range(samples))
    return count <= stats.binom.isf(0.001, samples, limit)


def in_ci(names, chosen):
    return [x if x in chosen else pytest.param(x, marks=pytest.mark.exhaustive) for x in names]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", in_ci(FLAWED, ["StudentSVAR: a common volatility", "BVAR: too few lags"])
)
def test_a_flawed_economy_seldom_misses_in_silence(name):
    assert rate_is_within(name, "silent", 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", in_ci(SOUND, ["StudentSVAR: sound", "BVAR: sound, monthly random walks"])
)
def test_a_sound_economy_is_seldom_warned_of(name):
    assert rate_is_within(name, "flagged", 0.15)
