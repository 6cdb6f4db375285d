"""A job is the same if, and only if, all that it refers to has the same value."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.workflow.results.identity import Identities
from tests.simulated import economy, outlays

# Each defines `job` from a number, in the place of the X.
SOURCES = {
    "body": "job = lambda seed: X",
    "default": "def job(seed, size=X): return size",
    "keyword default": "def job(seed, *, size=X): return size",
    "inner function": "def job(seed): return (lambda: [X for _ in 'a'])()",
    "closure": "job = (lambda size: lambda seed: size)(X)",
    "global": "size = X\ndef job(seed): return [size for _ in 'a']",
    "helper": "def helper(): return X\ndef job(seed): return helper()",
    "recursive helper": "def f(k): return g(k) if k else X\ndef g(k): return f(k - 1)\njob = f",
    "cached helper": "@functools.cache\ndef f(): return X\njob = lambda seed: f()",
    "compiled helper": "import numba\nf = numba.njit(lambda: X)\njob = lambda seed: f()",
    "decorated": "def f(seed): return X\njob = functools.wraps(f)(lambda seed: f(seed))",
    "set": "job = lambda seed: seed in {'a', 'b', 'c', 'X'}",
    "class": "class A:\n  @property\n  def size(self): return X\njob = lambda seed: A().size",
    "instance": "class A:\n  def __call__(self, seed): ...\njob = A(); job.size = X",
    "method": "@dataclasses.dataclass\nclass A:\n  size: int\n  def f(self): ...\njob = A(X).f",
    "enum": "class A(enum.Enum):\n  B = X\njob = partial(print, A.B)",
    "named tuple": "job = partial(print, collections.namedtuple('A', 'size')(X))",
    "long array": "x = np.zeros(5000); x[2500] = X; job = partial(print, {'a': [x]})",
    "long frame": "x = economy(); x.iloc[80, 1] = X; job = partial(print, (x,))",
    "last digit": "job = partial(print, pd.Series([1 + X * 2.0**-52]))",
    "dates": "job = partial(print, economy().shift(X, freq='Q'))",
    "frequency": "job = partial(print, pd.period_range('1970', periods=1, freq='QM'[X - 1]))",
    "attributes": "x = economy(); x.attrs['transform'] = X; job = partial(print, x)",
    "categories": "job = partial(print, pd.Series(pd.Categorical(['a'], ['a', 'bX'])))",
    "query": "limit = X; job = lambda seed: economy().query('gdp < @limit')",
    "scipy": "from scipy.stats import norm\nnp.random.seed(); job = lambda seed: norm.ppf(X)",
    "module": "c = type(np)('mine'); c.size = X; job = lambda seed, c=c: c.size",
    "generator": "job = partial(print, np.random.default_rng(X))",
    "model": "job = partial(print, [sz.BVAR(X * economy(), 1)])",
    "future exog": "x = outlays(economy(161)); x.iloc[-1] = X; job = sz.BVAR(economy(), 1, exog=x)",
    "structure": "a = X; job = sz.StructuralVAR(economy(), 1, structure=lambda: a)",
    "pattern": "job = sz.StructuralVAR(economy().gdp, 1, structure=sz.structures.Pattern([[X]]))",
    "fit": "job = partial(print, sz.BVAR(economy(), 1).sample_prior(2, random_seed=X))",
    "scheme": "job = partial(print, sz.ExternalInstrument(X * economy().gdp, variable='gdp'))",
    "elasticity": (
        "from scipy import stats\njob = partial(print, sz.BlanchardPerotti("
        "taxes='a', spending='b', output='c', tax_elasticity=stats.norm(X)))"
    ),
    "svar": "job = partial(print, sz.BVAR(X * economy(), 1).estimate().identify(sz.Cholesky()))",
    "draws": "job = partial(print, sz.BVAR(economy(), 1).estimate().forecast(1, random_seed=X))",
}
PRELUDE = """
import collections, dataclasses, enum, functools
from functools import partial
import numpy as np, pandas as pd, svarzoo as sz
from tests.simulated import economy, outlays
"""


def identity(source, number):
    names = {"__name__": "__main__"}
    exec(PRELUDE + source.replace("X", str(number)), names)
    return Identities()(names["job"])


@pytest.mark.parametrize("name", SOURCES)
def test_a_change_is_noticed_and_nothing_else(name):
    first, again, other = (identity(SOURCES[name], number) for number in (1, 1, 2))
    assert first == again != other


@pytest.mark.slow
def test_another_process_finds_the_same(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    script = (
        "from tests.workflow.results.test_identity import SOURCES, identity\n"
        "print(*(identity(source, 1) for source in SOURCES.values()))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    expected = {name: identity(source, 1) for name, source in SOURCES.items()}
    assert dict(zip(SOURCES, done.stdout.split(), strict=True)) == expected, done.stderr


def test_using_a_model_or_moving_a_function_changes_nothing():
    model = sz.BVAR(economy(), 1, exog=outlays(economy()))
    before = Identities()(model)
    assert model.estimate().model.pymc_model
    assert Identities()(model) == before
    assert identity("\n\n# moved\n" + SOURCES["helper"], 1) == identity(SOURCES["helper"], 1)


@pytest.mark.parametrize(
    "source",
    [
        "import settings\njob = lambda seed: settings.f()",
        "def job(seed):\n  from settings import f\n  f()",
        "def job(seed):\n  import project.steps",
        "from project.steps import job",
    ],
)
def test_the_users_own_modules_count(source, tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    (tmp_path / "project/steps.py").write_text("def job(seed):\n  from .more import f")
    (tmp_path / "project/more.py").write_text("from settings import f")
    found = []
    for size in (1, 1, 22):
        (tmp_path / "settings.py").write_text(f"def f(): return {size}")
        monkeypatch.syspath_prepend(tmp_path)
        found.append(identity(source, 1))
        for name in ("settings", "project", "project.steps"):
            sys.modules.pop(name, None)
    assert found[0] == found[1] != found[2]


def test_a_job_without_a_value_runs_each_time(tmp_path):
    def job(seed, lock):
        return pd.DataFrame({"locked": [np.bool_(lock.locked())]})

    lock = threading.Lock()
    for expected in (False, True):
        with pytest.warns(UserWarning, match="cannot be compared.*lock"), ThreadPoolExecutor() as e:
            found = sz.fit_many({0: partial(job, lock=lock)}, executor=e, folder=tmp_path)
        assert found[0].locked[0] == expected
        lock.acquire(blocking=False)
    assert not list(tmp_path.iterdir())
