"""A zoo of Bayesian structural VARs on PyMC."""

from svarzoo.data import datasets, transforms
from svarzoo.data.annotations import annotate
from svarzoo.data.forecasts import clean_forecasts
from svarzoo.data.reading.read import read
from svarzoo.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    IdentificationError,
    IdentificationWarning,
    ModelWarning,
    SpecificationError,
    SvarzooWarning,
)
from svarzoo.fitting.fit import Fit, load
from svarzoo.identification.blanchard_perotti import BlanchardPerotti
from svarzoo.identification.cholesky import Cholesky
from svarzoo.identification.external import ExternalInstrument
from svarzoo.identification.long_run import LongRun
from svarzoo.identification.max_share import BarskySims, MaxShare
from svarzoo.identification.scheme import ReducedForm, Scheme
from svarzoo.identification.sets import restrictions
from svarzoo.identification.sets.signs import SignRestrictions
from svarzoo.models.bvar.model import BVAR
from svarzoo.models.drifting.model import TimeVaryingVAR
from svarzoo.models.favar.model import FAVAR
from svarzoo.models.foreign.arrays import from_posterior
from svarzoo.models.news.model import NewsVAR
from svarzoo.models.noncausal.model import NoncausalVAR
from svarzoo.models.projection.model import LocalProjection
from svarzoo.models.proxy.model import ProxySVAR
from svarzoo.models.structural.model import StructuralVAR
from svarzoo.models.student.model import StudentSVAR
from svarzoo.models.volatility.model import VolatilitySVAR
from svarzoo.postprocess import Draws, Structural
from svarzoo.postprocess.prediction.simulation import simulate
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota, Prior, structures, volatility
from svarzoo.version import __version__ as __version__
from svarzoo.workflow import checks
from svarzoo.workflow.comparison.backtest import backtest
from svarzoo.workflow.comparison.evidence import compare
from svarzoo.workflow.many import fit_many

__all__ = [
    "BVAR",
    "FAVAR",
    "BarskySims",
    "BlanchardPerotti",
    "Cholesky",
    "ConjugateMinnesota",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Draws",
    "ExternalInstrument",
    "Fit",
    "Flat",
    "IdentificationError",
    "IdentificationWarning",
    "LocalProjection",
    "LongRun",
    "MaxShare",
    "Minnesota",
    "ModelWarning",
    "NewsVAR",
    "NoncausalVAR",
    "Prior",
    "ProxySVAR",
    "ReducedForm",
    "Scheme",
    "SignRestrictions",
    "SpecificationError",
    "Structural",
    "StructuralVAR",
    "StudentSVAR",
    "SvarzooWarning",
    "TimeVaryingVAR",
    "VolatilitySVAR",
    "annotate",
    "backtest",
    "checks",
    "clean_forecasts",
    "compare",
    "datasets",
    "fit_many",
    "from_posterior",
    "load",
    "read",
    "restrictions",
    "simulate",
    "structures",
    "transforms",
    "volatility",
]
