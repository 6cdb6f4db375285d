"""The SVAR with the user's own priors."""

from svarzoo.models.structural.fit import StructureFit  # it registers itself
