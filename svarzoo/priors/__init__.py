"""Priors as plain descriptions, and the arrays they become once scaled to the data."""

from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.priors.scalar import Prior
from svarzoo.priors.volatility import Volatility
