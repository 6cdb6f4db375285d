import html
import re

import pytest

import svarzoo as sz
from svarzoo.priors import hyperpriors
from tests.simulated import economy, quick
from tests.zoo import OUTCOMES, news


def text_of(shown):
    plain = re.sub("</?su[bp]>", "", shown._repr_html_())
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", plain)).replace("\u2212", "-").split())


def test_a_model_shows_its_equation_priors_and_sample():
    data = economy()["1970":"1999"]
    prior, df = sz.Minnesota(None, own_mean={"rate": 0.8}), sz.Prior("Gamma", mu=20, sigma=2)
    text = text_of(sz.NoncausalVAR(data, 3, 1, prior=prior, df=df, no_leads="rate"))
    assert "(I - Π1 L - … - Π3 L3) (I - Φ1 L-1) (yt - C xt) = εt εt ∼ tν(0, Σ)" in text
    assert "tightness gamma with mode 0.2 and sd 0.4; cross 0.5; decay 1" in text
    assert "own mean 0.8 for rate and otherwise 0" in text
    assert "Φ Minnesota; tightness fixed at 0.15" in text
    assert f"ν {df!r}, above 2" in text
    assert "1970Q1 to 1999Q4, 120 quarters explained 1970Q4 to 1999Q3, 116 quarters" in text
    assert "no_leads rate" in text


def test_options_show():
    data = economy().mask(economy() == economy().max())
    volatility = sz.volatility.Pandemic("1990Q1", scales=[2, 3, 4])
    text = text_of(sz.BVAR(data, 2, trend="n", missing="estimate", volatility=volatility))
    assert "yt = Π1 yt-1 + Π2 yt-2 + εt εt ∼ N(0, st2 Σ)" in text
    assert "1 before 1990Q1; for 3 dates fixed at 2, 3, 4" in text
    assert "gaps 3 of 480 values" in text
    assert "ν" not in text


@pytest.mark.parametrize(
    ("name", "words"), [("tightness", (0.2, 0.4)), ("sum_of_coefs", (1, 1)), ("unit_root", (1, 1))]
)
def test_the_words_are_those_of_the_densities(name, words):
    prior = hyperpriors.DEFAULTS[name]
    assert ((prior.shape - 1) / prior.rate, prior.shape**0.5 / prior.rate) == pytest.approx(words)
    model = sz.BVAR(economy(), 1, prior=sz.ConjugateMinnesota(sum_of_coefs=None, unit_root=None))
    assert "{} gamma with mode {} and sd {}".format(name, *words) in text_of(model)


def test_a_fit_shows_its_diagnosis_and_names_stay_text():
    fit = quick(sz.BVAR(economy().rename(columns={"gdp": "<i>R&D"}), 1, errors="t"))
    assert not fit.diagnose().ok
    assert "See the warnings" in text_of(fit)
    for check in fit.diagnose().checks:
        assert f"{check.level} {check.message}" in text_of(fit)
    assert "series <i>R&D" in text_of(fit.model)


def test_a_flat_prior_is_flat_on_the_covariance_too():
    for model in sz.BVAR(economy(), 1, prior=sz.Flat()), news(OUTCOMES, prior=sz.Flat()):
        assert "Σ Jeffreys" in text_of(model)
