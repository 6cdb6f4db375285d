"""Save the fixtures of the installed version: ``python -m tests.releases.write``."""

import json
import warnings

import svarzoo as sz
from tests.releases import cases

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the chains are tiny
    folder, expected = cases.HERE / sz.__version__, {}
    folder.mkdir()
    for name, model in (cases.models() | {"two_proxies": cases.two_proxies()}).items():
        fit = model.sample(random_seed=1, **cases.OPTIONS)
        fit.save(folder / f"{name}.nc")
        expected[name] = cases.outputs(fit)
    for name, model in cases.second_models().items():
        fit = model.sample(random_seed=1, **cases.OPTIONS)
        fit.save(folder / f"{name}.nc")
        expected[name] = cases.second_outputs(fit)
    sweep, functions = cases.jobs()
    results = sz.fit_many(sweep | functions, folder=folder / "results", **cases.OPTIONS)
    assert not results.failures, results.failures
    expected |= {f"job {key}": cases.outputs(results[key]) for key in ("BVAR", "LocalProjection")}
    expected |= {
        f"job {key}": results[key].idata.posterior["lag_coefs"].values.ravel().tolist()
        for key in (4, "window")
    }
    expected["job table"] = int(results["table"]["seed"][0])
    lines = [f"{json.dumps(name)}: {json.dumps(values)}" for name, values in expected.items()]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
