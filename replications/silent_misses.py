"""How often a fit misses the truth in silence, and how often a sound one is warned of.

python -m replications.silent_misses SAMPLES [PATTERN]

It prints the tables of docs/diagnosis.md, for the economies whose names match the pattern.
"""

import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import svarzoo as sz
from replications.flawed_economies import ECONOMIES, Trial
from svarzoo.errors import collected_warnings

SAMPLING = {"draws": 500, "tune": 300, "chains": 1, "cores": 1, "progressbar": False}


def run(build: Callable[[], Any], trial: Trial, seed: int) -> tuple[bool, list[str]]:
    """Whether the 90% band misses the truth, and the texts of all warnings and notes.

    The chain is short, so what is said of its convergence is left out.
    """
    fit = build().sample(random_seed=seed, **SAMPLING)
    low, high = np.quantile(trial.estimand(fit), [0.05, 0.95])
    findings = [
        check.message
        for check in fit.diagnose().checks
        if check.level != "ok" and check.category is not sz.ConvergenceWarning
    ]
    return not low <= trial.truth <= high, findings


def outcome(name: str, seed: int, with_remedy: bool = True) -> pd.DataFrame:
    """What happens on one sample of an economy, as one row."""
    economy = ECONOMIES[name]
    with collected_warnings():  # the diagnosis repeats them
        trial = economy.trial(np.random.default_rng(seed))
        missed, findings = run(trial.model, trial, seed)
        missed_after = run(trial.remedy, trial, seed)[0] if trial.remedy and with_remedy else np.nan
    flagged = any(re.search(economy.words or "", message) for message in findings)
    row = {
        "missed": missed,
        "flagged": flagged,
        "silent": missed and not flagged,
        "missed_after": missed_after,
    }
    return pd.DataFrame([row], dtype=float)


def rates(name: str, samples: int) -> pd.Series:
    """The means of those rows over so many samples, on all cores."""
    jobs = {(name, sample): partial(outcome, name) for sample in range(samples)}
    done = sz.fit_many(jobs, progressbar=False)
    if done.failures:
        raise RuntimeError(next(iter(done.failures.values())))
    return pd.concat(done.values()).mean()


def main(samples: int, pattern: str = "") -> None:
    tables = {
        "flawed": {
            "missed": "band misses",
            "flagged": "flaw is named",
            "silent": "misses in silence",
            "missed_after": "misses after the remedy",
        },
        "sound": {
            "missed": "band misses",
            "flagged": "any warning or note",
        },
    }
    for kind, columns in tables.items():
        print(f"\n| model | economy | {' | '.join(columns.values())} |")
        print("| --- " * (2 + len(columns)) + "|")
        for name, economy in ECONOMIES.items():
            if (kind == "flawed") == bool(economy.words) and re.search(pattern, name):
                found = rates(name, samples)[list(columns)]
                cells = " | ".join("" if np.isnan(rate) else f"{100 * rate:.0f}" for rate in found)
                model, description = name.split(": ")
                print(f"| `{model}` | {description} | {cells} |", flush=True)


if __name__ == "__main__":
    from replications import silent_misses  # so that the workers can import the jobs

    silent_misses.main(int(sys.argv[1]), *sys.argv[2:])
