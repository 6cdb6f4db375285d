"""All studies by name."""

from replications import fiscal, monetary, other
from replications.figures import STUDIES

__all__ = ["STUDIES", "fiscal", "monetary", "other"]
