"""What every model is built on."""

from svarzoo.fitting.diagnosis import Check
from svarzoo.fitting.engine import Engine, Methods, Profile
from svarzoo.fitting.fit import Fit, new_fit, posterior_of, reduced_form
from svarzoo.fitting.model import Model
from svarzoo.fitting.options import VarOptions, sample_of, with_omitted
from svarzoo.fitting.var import Var, impact_of
from svarzoo.fitting.variables import Variables, flat
from svarzoo.fitting.volatility import with_volatility
