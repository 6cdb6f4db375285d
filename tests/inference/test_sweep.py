"""A model's draw sees the data through the weighted rows alone, so one block can change those."""

import numpy as np
import pytest

from svarzoo.inference.blocks.sweep import Rows
from svarzoo.stages import core
from tests.zoo import CASES

NAMES = ["minnesota", "minnesota-t", "dummies", "noncausal", "no-leads", "no-lags"]


@pytest.mark.parametrize("name", [f"{name}, cholesky" for name in NAMES] + ["one proxy", "news"])
def test_weights_are_the_same_as_scaled_rows(name):
    sweep = core(CASES[name].model(CASES[name].data())).methods.sampler()
    window, rng = sweep.rows.window, np.random.default_rng(0)
    point, weights = sweep.start(0, rng), 4.0 ** rng.integers(-1, 2, len(window))
    weighted, scaled, plain = (
        sweep.draw(point, rows, np.random.default_rng(1))
        for rows in (Rows(window, weights), Rows(window * np.sqrt(weights)[:, None]), Rows(window))
    )
    for key, values in weighted.items():
        np.testing.assert_allclose(values, scaled[key], rtol=1e-6, err_msg=key)
    assert not np.allclose(weighted["scale"], plain["scale"], rtol=0.05)
    assert sweep.errors(point, window).shape == (len(window), len(point["scale"]))
