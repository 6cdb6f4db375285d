"""The check that a projection's shock is not predicted by its own past."""

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.fitting.diagnosis import Check, describe_p
from svarzoo.inference.score_tests import robust_score_test

THRESHOLD = 0.01  # for all instruments together
TESTED_LAGS = 4


def persistence_check(
    sources: pd.DataFrame, role: str, controls: Array, used: Array
) -> list[Check]:
    """Test four own lags of each shock or instrument, given the ``controls``, on the ``used`` rows.

    If its lags predict it, the slope of a projection mixes the response to today's shock with those
    to the earlier ones. Lags that are among the controls already leave nothing to test.
    """
    tests = {}
    for name, series in sources.items():
        series = series.where(used)
        own_lags = np.column_stack([series.shift(lag) for lag in range(1, TESTED_LAGS + 1)])
        test = robust_score_test(series.to_numpy(), controls, own_lags)
        if test.dof:
            tests[name] = test
    if not tests:
        return []

    threshold = THRESHOLD / len(tests)  # Bonferroni's
    name = min(tests, key=lambda name: tests[name].p_value)
    evidence = describe_p(tests[name].p_value, threshold)
    if tests[name].p_value >= threshold:
        message = f"Its own lags do not predict the {role} {name!r} ({evidence})."
        return [Check("persistence", "ok", message)]
    message = (
        f"The {role} {name!r} is persistent: given the controls, its own lags predict "
        f"{tests[name].r_squared:.0%} of it ({evidence}). The responses then mix the effects of "
        "today's shock and of earlier ones. Make its lags controls: add it to the data as a "
        "column, or pass its lags in exog."
    )
    return [Check("persistence", "warning", message)]
