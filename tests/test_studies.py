"""Published studies. A warning, such as one of R-hat above 1.01, fails them too."""

import numpy as np
import pytest

from replications.studies import STUDIES


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_study(name):
    figures = list(STUDIES[name]())
    assert all(np.isfinite(figure.value).all() for figure in figures)
    assert not [figure for figure in figures if figure.reached is False]
