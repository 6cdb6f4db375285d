"""The Bayesian VAR."""

from svarzoo.models.bvar.model import BVAR, BVAREngine
