"""What a model says of a volatility that it lacks."""

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from tests.simulated import anticipated, mixed, noisy, panel_of, quick, steps

SPIKE = np.r_[np.ones(200), 15, 60, 30, np.ones(37)][:, None]
SPIKED, SHOCKS = mixed(240, df=np.inf, scales=SPIKE)
OUTCOMES, FORECASTS = anticipated(240)
JUMP = np.outer(np.arange(240) == 201, 60 * OUTCOMES.std())
ADVICE = r"dominate the errors of .*: 2010Q\d.*Pandemic\('2010Q[12]'\) or sz.volatility.Stochastic"


def levels(fit):
    return {check.name: check.level for check in fit.diagnose().checks}


@pytest.mark.filterwarnings("ignore:(The data|The first-stage|The (dates of the )?forecast)")
@pytest.mark.parametrize(
    "model",
    [
        lambda: sz.BVAR(SPIKED, 2),
        lambda: sz.BVAR(SPIKED, 2, errors="t"),
        lambda: sz.NoncausalVAR(SPIKED, 1, 1),
        lambda: sz.StudentSVAR(SPIKED, 2),
        lambda: sz.ProxySVAR(SPIKED, 2, proxies=noisy(SHOCKS.m0)),
        lambda: sz.NewsVAR(OUTCOMES + JUMP, 2, forecasts=FORECASTS),
        lambda: sz.FAVAR(
            SPIKED.join(panel_of(SPIKED)[0]), 2, observed="rate", factors=2, slow=None
        ),
    ],
)
def test_dominant_dates_are_named_with_the_option(model):
    with pytest.warns(UserWarning, match=ADVICE):
        fit = quick(model())
    assert levels(fit)["outliers"] == "warning"


def test_the_advice_works_as_written():
    for data in (SPIKED, SPIKED.to_timestamp(), SPIKED.reset_index(drop=True)):
        with pytest.warns(UserWarning, match="dominate") as caught:
            sz.BVAR(data, 2).estimate()
        said = eval(str(caught[0].message).split("volatility=")[1].split(" or ")[0])
        assert "outliers" not in levels(quick(sz.BVAR(data, 2, volatility=said)))


@pytest.mark.parametrize(
    ("sizes", "advice"),
    [([15, 0, 60, 20], "'2010Q1'"), ([6, 15, 0, 0, 60, 30], "'2010Q1', periods=5")],
)
def test_the_advice_starts_at_the_first_outlier_across_calm_dates(sizes, advice):
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((240, 2)), SPIKED.index)
    data.iloc[200 : 200 + len(sizes)] = np.outer(sizes, [1, -1])
    with pytest.warns(sz.ModelWarning, match=rf"Pandemic\({advice}\)"):
        sz.BVAR(data, 1).estimate()


def test_a_pandemic_at_the_wrong_date_is_found_out():
    with pytest.warns(UserWarning, match="2010Q2.*Move the pandemic's start"):
        quick(sz.BVAR(SPIKED, 2, volatility=sz.volatility.Pandemic("2012Q1")))


def test_one_series_gets_a_note_unless_it_is_2020():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((240, 4)), SPIKED.index)
    data.iloc[200, 0] = 16
    assert levels(sz.BVAR(data, 1).estimate())["outliers"] == "note"
    assert "outliers" not in levels(sz.BVAR(data, 1, errors="t").estimate())
    with pytest.warns(UserWarning, match=r"Pandemic\('2020Q2'\)"):
        sz.BVAR(data.set_axis(data.index + 41), 1).estimate()


def test_scattered_dates_are_not_called_a_pandemic():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((240, 4)), SPIKED.index)
    data.iloc[[40, 200], 0] = 12
    report = " ".join(str(sz.BVAR(data, 1).estimate().diagnose()).split())
    assert "1970Q1, 2010Q1" in report
    assert "Try volatility=sz.volatility.Stochastic()" in report
    assert "Pandemic" not in report


def test_clusters_get_a_note_and_mere_fat_tails_none():
    louder = mixed(240, df=np.inf, scales=steps(240, 2, 0.8))[0]
    assert levels(quick(sz.BVAR(louder, 2)))["clustering"] == "note"
    modelled = quick(sz.BVAR(louder, 2, volatility=sz.volatility.Stochastic()))
    plain = [sz.BVAR(mixed(240, seed, df=df)[0], 2) for seed in range(10) for df in (5.0, np.inf)]
    for fit in (modelled, *(model.estimate() for model in plain)):
        assert not {"clustering", "outliers"} & set(levels(fit))
