"""The check that the past does not predict a proxy, which a likelihood with proxies assumes."""

import numpy as np
import pandas as pd

from svarzoo.data.sample import shifted
from svarzoo.errors import listing
from svarzoo.fitting.diagnosis import Check, describe_p
from svarzoo.inference.score_tests import robust_score_test
from svarzoo.postprocess import Reduced

THRESHOLD = 0.01  # for all proxies together
TESTED_LAGS = 2


def predictability_check(
    reduced: Reduced, proxies: pd.DataFrame, other_remedy: str = ""
) -> list[Check]:
    """Regress each proxy on two lags of the VAR's series. ``proxies`` has the dates of the errors.

    The model makes a proxy depend on the current errors alone. If the past predicts the proxy, the
    lag coefficients bend until the errors hold that predictable part too, and all responses are
    biased. A proxy that is a moving average of shocks, as a monthly mean of daily surprises is,
    has the same fault.
    """
    if reduced.has_unfilled_gaps:
        return []
    values = reduced.few(1).values[0][:, reduced.unlagged :]
    padded = np.pad(values, ((TESTED_LAGS, 0), (0, 0)), constant_values=np.nan)
    past = shifted(padded, TESTED_LAGS)[reduced.rows, values.shape[1] :]
    constant = np.ones((len(past), 1))
    tests = {
        name: robust_score_test(proxy.to_numpy(), constant, past) for name, proxy in proxies.items()
    }
    tests = {name: test for name, test in tests.items() if test.dof}
    if not tests:
        return []

    threshold = THRESHOLD / len(tests)  # Bonferroni's
    clearest = min(tests.values(), key=lambda test: test.p_value)
    evidence = describe_p(clearest.p_value, threshold)
    if clearest.p_value >= threshold:
        message = f"Two lags of the data do not predict {listing(tests)} ({evidence})."
        return [Check("predictability", "ok", message)]
    predictable = [name for name, test in tests.items() if test.p_value < threshold]
    lags = max(reduced.lags, TESTED_LAGS)
    data = "fit.completed().median().to_pandas()" if reduced.source.gaps else "data"
    if reduced.source.gaps and reduced.unlagged:
        data += f".iloc[:, {reduced.unlagged}:]"  # the proxies come first there
    message = (
        f"The proxy {listing(predictable)} is predictable: two lags of the data explain "
        f"{clearest.r_squared:.0%} of it ({evidence}). The model takes that part for a shock, "
        f"which biases the responses. Pass proxies=sz.transforms.purge(proxies, {data}, "
        f"lags={lags}), its residual on the VAR's lags{other_remedy}."
    )
    return [Check("predictability", "warning", message)]
