"""Local projections."""

from svarzoo.models.projection.fit import ProjectionFit  # it registers itself
