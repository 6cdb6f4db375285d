"""A zoo of Bayesian structural VARs on PyMC."""

from svarzoo.data import datasets, transforms
from svarzoo.data.forecasts import clean_forecasts
from svarzoo.data.reading.read import read
from svarzoo.errors import DataError, IdentificationError, SpecificationError
from svarzoo.identification import restrictions
from svarzoo.identification.blanchard_perotti import BlanchardPerotti
from svarzoo.identification.cholesky import Cholesky
from svarzoo.identification.external import ExternalInstrument
from svarzoo.identification.long_run import LongRun
from svarzoo.identification.max_share import BarskySims, MaxShare
from svarzoo.identification.signs import SignRestrictions
from svarzoo.models.bvar import BVAR
from svarzoo.models.favar import FAVAR
from svarzoo.models.fit import Fit
from svarzoo.models.news import NewsVAR
from svarzoo.models.noncausal import NoncausalVAR
from svarzoo.models.projection import LocalProjection
from svarzoo.models.proxy import ProxySVAR
from svarzoo.models.storage import load
from svarzoo.models.structural import StructuralVAR
from svarzoo.models.student import StudentSVAR
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.simulation import simulate
from svarzoo.postprocess.structural import Structural
from svarzoo.priors import structures
from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.version import __version__ as __version__
from svarzoo.workflow import checks
from svarzoo.workflow.many import fit_many

__all__ = [
    "BVAR",
    "FAVAR",
    "BarskySims",
    "BlanchardPerotti",
    "Cholesky",
    "ConjugateMinnesota",
    "DataError",
    "Draws",
    "ExternalInstrument",
    "Fit",
    "Flat",
    "IdentificationError",
    "LocalProjection",
    "LongRun",
    "MaxShare",
    "Minnesota",
    "NewsVAR",
    "NoncausalVAR",
    "ProxySVAR",
    "SignRestrictions",
    "SpecificationError",
    "Structural",
    "StructuralVAR",
    "StudentSVAR",
    "checks",
    "clean_forecasts",
    "datasets",
    "fit_many",
    "load",
    "read",
    "restrictions",
    "simulate",
    "structures",
    "transforms",
]
