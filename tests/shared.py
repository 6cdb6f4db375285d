"""Authors' data and reference results, which are kept outside the repository."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

import svarzoo as sz

FOLDER = Path(os.environ.get("SVARZOO_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def path(name):
    found = FOLDER / name
    if not found.exists():
        reason = f"{found} is absent; SVARZOO_SHARED names the folder with the authors' data"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return found


def tidy(name, freq):
    frame = pd.read_csv(path(f"data/{name}.csv"), index_col="date")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq=freq))


def reference(name):
    results = json.loads(path(f"reference/{name}.json").read_text())
    frame = pd.read_csv(path(f"reference/{results['data']}"), index_col="date")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q")), results


def use_sources():
    """Point the loaders at the authors' files, so that they need no network."""
    if not os.environ.get("SVARZOO_DATA"):
        os.environ["SVARZOO_DATA"] = str(path("sources"))


def load(name):
    use_sources()
    return sz.datasets.load(name)
