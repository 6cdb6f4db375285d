"""All studies by name."""

import importlib
import pkgutil

from replications import papers
from replications.figures import STUDIES

__all__ = ["STUDIES"]

for module in pkgutil.iter_modules(papers.__path__):
    importlib.import_module(f"{papers.__name__}.{module.name}")
