"""The SVAR with independent shocks. ``VolatilitySVAR`` is its case with normal ones."""

from svarzoo.models.student.model import IndependentShocks
