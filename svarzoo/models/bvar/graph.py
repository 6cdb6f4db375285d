"""The BVAR's conjugate prior in PyMC."""

from functools import partial

import pytensor.tensor as pt

from svarzoo.fitting import Var
from svarzoo.fitting.graph import coefficient_variables, error_variables
from svarzoo.inference.graph.conjugate import columns_law, scale_prior, whitening
from svarzoo.inference.graph.scalars import hyperparameter
from svarzoo.models.bvar.evidence import Evidence, hyper_mode
from svarzoo.priors import ConjugateMinnesota, Flat
from svarzoo.priors.scaling import beliefs


def conjugate_var(var: Var, said: ConjugateMinnesota | Flat, evidence: Evidence) -> None:
    """Create all parameters."""
    spectrum, _, prior = evidence
    center, right, left = whitening(spectrum, prior, hyper_mode(evidence))
    hyper = pt.stack([hyperparameter(*each) for each in beliefs(said).items()])
    scale = error_variables(var, scale_prior(prior, hyper), left @ left.T)
    coefficient_variables(var, partial(columns_law, prior, scale, hyper), center, right, left)
