"""Authors' data and reference results, which are kept outside the repository."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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


def fiscal_foresight():
    raw = tidy("ramey_2016_government", "Q").loc[:"2013Q4"]
    population = tidy("ramey_2016_technology", "Q")["civpop"]

    def real(nominal):
        return 100 * np.log(nominal / raw.pgdp / population)

    columns = {
        "spending": real(raw.ngov),
        "gdp": real(raw.ngdp),
        "consumption": real(raw.ncnd + raw.ncsv),
        "investment": real(raw.nfxinv + raw.ncdur),
        "hours": 100 * np.log(tidy("kurmann_sims_2021", "Q").hours_nfb / population),
        "wage": 100 * np.log(raw.nwbus / raw.pgdp),
        "tax_rate": 100 * raw.nfedreceipts / raw.ngdp,
    }
    return pd.DataFrame(columns).loc[raw.index]
