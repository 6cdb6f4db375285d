"""A zoo of Bayesian structural VARs on PyMC."""

from svarzoo.data import datasets, transforms
from svarzoo.data.reading.read import read
from svarzoo.errors import DataError, IdentificationError, SpecificationError
from svarzoo.identification.cholesky import Cholesky
from svarzoo.identification.external import ExternalInstrument
from svarzoo.models.bvar import BVAR
from svarzoo.models.fit import Fit
from svarzoo.models.noncausal import NoncausalVAR
from svarzoo.models.proxy import ProxySVAR
from svarzoo.models.storage import load
from svarzoo.models.student import StudentSVAR
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.structural import Structural
from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.version import __version__ as __version__

__all__ = [
    "BVAR",
    "Cholesky",
    "ConjugateMinnesota",
    "DataError",
    "Draws",
    "ExternalInstrument",
    "Fit",
    "Flat",
    "IdentificationError",
    "Minnesota",
    "NoncausalVAR",
    "ProxySVAR",
    "SpecificationError",
    "Structural",
    "StudentSVAR",
    "datasets",
    "load",
    "read",
    "transforms",
]
