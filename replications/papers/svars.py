"""The results of the R package svars."""

import warnings

import numpy as np

import svarzoo as sz
from replications.figures import Figure, Figures, study
from tests import shared
from tests.simulated import with_parameters


@study
def svars_student() -> Figures:
    """Student-t maximum likelihood (the R package svars 1.3.12)

    Its `USA` data with 6 lags. svars holds the least squares residuals fixed, whereas `estimate()`
    maximises over the coefficients too, and there one `df` ends at its lower bound. It warns
    that the shocks may share their tails, and so are not identified.
    """
    data, results = shared.reference("usa_identification")
    model, theirs = sz.StudentSVAR(data, 6), results["student_t_ml"]
    coefs = np.array(results["reduced_form"]["coefficients"])
    lags = coefs[:, :-1].reshape(3, 6, 3).swapaxes(0, 1)
    fit = with_parameters(
        model, lag_coefs=lags, exog_coefs=coefs[:, -1:], impact=theirs["impact"], df=theirs["df"]
    )
    value = theirs["log_likelihood"]
    yield Figure(
        "log likelihood at its parameters",
        "-548.1502",
        fit.log_likelihood().sum(),
        value,
        1e-4,
        "{:.4f}",
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimate of df is at its lower bound")
        warnings.filterwarnings("ignore", "The data do not identify", sz.IdentificationWarning)
        best = model.estimate().log_likelihood().sum()
    yield Figure("log likelihood of `estimate()`", "", best)
    yield Figure("which is at least as high", "", best >= value, True)


@study
def svars_break() -> Figures:
    """A break in volatility (Lange, Dalheimer, Herwartz and Maxand 2021)

    The same data, with `VolatilitySVAR`, `Regimes(["1979Q3"])` and `estimate()`. It warns that
    no shock is identified: the test of proportional scales allows for the shocks' fat tails.
    """
    data, regimes = shared.reference("usa_identification")[0], sz.volatility.Regimes(["1979Q3"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data do not identify shock_")
        fit = sz.VolatilitySVAR(data, 6, volatility=regimes).estimate()
    impact = [0.612, -0.593, 0.224, 0.756, 1.299, 0.113, -0.029, 0.157, 0.708]
    rows = [
        ("log likelihood", fit.log_likelihood().sum(), [-564.2994], 4),
        (
            "relative variances",
            fit.idata.posterior["regime_scale"] ** 2,
            [0.3926, 0.1916, 1.2443],
            4,
        ),
        ("impact, by rows", fit.idata.posterior["impact"], impact, 3),
    ]
    for name, value, published, digits in rows:
        text = ", ".join(map(str, published))
        yield Figure(name, text, value, published, 10.0**-digits, f"{{:.{digits}f}}")
