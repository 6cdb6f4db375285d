"""Print pip constraints that pin what users install to the lowest versions allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
used = [each for name in ("nutpie", "scikit-learn", "dask") for each in extras[name]]
for requirement in project["dependencies"] + used:
    name, lowest = requirement.split(">=")
    print(f"{name}=={lowest}")
