"""The README's example, the docs' examples and the demo, as a user runs them."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pymc as pm
import pytest
from nbclient import NotebookClient

import svarzoo as sz
from svarzoo.__main__ import main
from svarzoo.fitting.model import Model
from tests import shared
from tests.simulated import assert_same_distribution, economy, quick
from tools import figures

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
FEW_DRAWS = """
import functools, warnings
from svarzoo.fitting.model import Model
Model.sample = functools.partialmethod(Model.sample, draws=150, tune=150, chains=2)
warnings.filterwarnings("ignore", "(R-hat|ESS) is|The restrictions leave about")
"""


def examples(page):
    return [example.code for example in figures.examples(page)]


def execute(notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_PLATFORM_DIRS", "1")
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()


def complaints(outputs):
    """Whether a notebook has to compile depends on the tests before it."""
    lines = "".join(x["text"] for x in outputs if x.get("name") == "stderr").splitlines()
    return [line for line in lines if not line.startswith("Compiling for this computer")]


def test_readme_runs_in_a_notebook(tmp_path, monkeypatch):
    code = [*examples(ROOT / "README.md"), "svar.fevd(8).plot()"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in code])
    execute(notebook, tmp_path, monkeypatch)
    first, last = (cell.outputs for cell in (notebook.cells[0], notebook.cells[-1]))
    assert not complaints(first)
    html = "".join(output.get("data", {}).get("text/html", "") for output in first)
    assert '<progress value="100"' in html
    assert "68% credible bands" in html
    for outputs in (first, last):
        assert sum("image/png" in output.get("data", {}) for output in outputs) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [x.relative_to(DOCS).as_posix() for x in sorted(DOCS.rglob("*.md")) if examples(x)]
)
def test_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    shared.use_sources()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Model, "sample", Model.sample)  # restored afterwards
    exec(FEW_DRAWS, {})
    with plt.rc_context():
        shown = figures.run(DOCS / page)
    assert all(image.exists() for image in shown), "run make figures"
    assert shown or not page.startswith("recipes/")


def test_an_image_shows_the_last_figure_of_the_example_before_it(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "![](before.png)\n"
        "```python\nimport matplotlib.pyplot as plt\n# no heading\n"
        "plt.figure('a'), plt.figure('b')\n```\nProse.\n\n![](one.png)\n"
        "```python\nplt.figure('c'), plt.figure('d'), plt.figure('e')\n```\n"
        "```text\n# printed\n```\n![](two.png)\n![](three.png)\n"
        "## Elsewhere\n![](other.png)\n"
    )
    shown = figures.run(page)
    labels = {path.name: figure.get_label() for path, figure in shown.items()}
    assert labels == {"one.png": "b", "two.png": "d", "three.png": "e"}
    figures.save(shown[tmp_path / "one.png"], tmp_path / "one.png")
    assert plt.imread(tmp_path / "one.png").min() == 1  # white stays white

    page.write_text(page.read_text() + "```python\npass\n```\n![](none.png)\n")
    with pytest.raises(LookupError, match=r"no figure for none\.png"):
        figures.run(page)


def test_a_figure_made_elsewhere_is_left_alone(capsys):
    with pytest.raises(SystemExit):
        figures.main(["monte_carlo"])
    assert "not a page whose examples make figures" in capsys.readouterr().err


@pytest.fixture
def rendered():
    pytest.importorskip("latex2mathml", reason="the site needs the dev extra")
    from markdown import markdown
    from pymdownx.arithmatex import ArithmatexExtension

    from tools.hooks import render

    return lambda text: render(
        markdown(text, extensions=[ArithmatexExtension(generic=True)]), "page.md"
    )


def test_formulas_become_mathml(rendered):
    page = rendered("$a<b$ costs $5, and `$x$` is code.\n\n$$e \\sim \\mathrm{diag}(\\Sigma)$$")
    assert page.count("<math") == 2
    for part in ("<mo>&lt;</mo>", "<code>$x$</code>", 'display="block"', "<mi>diag</mi>"):
        assert part in page


@pytest.mark.parametrize(
    "text",
    [r"$\sigmaa$", r"$\frac{a}$", "$x^{2$", "$x_$", r"$\begin{no}x\end{no}$", r"so $ \nu $ is"],
)
def test_a_bad_formula_fails_the_build(rendered, text):
    from mkdocs.exceptions import PluginError

    with pytest.raises(PluginError, match=r"page\.md"):
        rendered(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.name, marks=[pytest.mark.ecosystem] * ("az." in path.read_text("utf-8")))
        for path in sorted((ROOT / "notebooks").glob("*.ipynb"))
    ],
)
def test_notebooks_run_without_warnings(name, tmp_path, monkeypatch):
    shared.use_sources()
    notebook = nbformat.read(ROOT / "notebooks" / name, as_version=4)

    def count_figures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert not complaints(outputs)
        return sum("image/png" in output.get("data", {}) for output in outputs)

    committed = count_figures()
    notebook.cells.insert(0, nbformat.v4.new_code_cell(FEW_DRAWS))
    execute(notebook, tmp_path, monkeypatch)
    assert count_figures() == committed > 0


@pytest.mark.slow
def test_demo(tmp_path, capsys):
    main(["demo", "--out", str(tmp_path / "figures")])
    printed = capsys.readouterr().out
    assert "Noncausal VAR(4,4): no warnings" in printed
    assert "Causal VAR(4): no warnings" in printed
    assert re.search(r"^20 +-?\d\.\d\d \[", printed, flags=re.MULTILINE)
    assert len(list((tmp_path / "figures").glob("*.png"))) == 6


def test_demo_says_when_it_cannot_write(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        main(["demo", "--out", str(tmp_path / "file")])
    assert "cannot use" in capsys.readouterr().err


def example_model():
    (code,) = examples(ROOT / "docs/architecture.md")
    assert len(code.splitlines()) < 80
    names = {}
    exec(code.partition("\nfit = ")[0], names)
    return names["DiagonalVAR"](economy(), 1)


def test_the_example_of_a_new_model_is_complete():
    model = example_model()
    fit, plain = quick(model, 500), sz.BVAR(model.data, 1).estimate()
    assert fit.diagnose().ok
    found, expected = (each.identify(sz.Cholesky()).history() for each in (fit, model.estimate()))
    np.testing.assert_allclose(found.draws.sum("shock")[0, 0], expected.draws.sum("shock")[0, 0])
    np.testing.assert_allclose(*(x.idata.posterior["lag_coefs"] for x in (model.estimate(), plain)))
    run = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
    idata = pm.sample(500, tune=20, model=model.pymc_model, step=model.step(), random_seed=0, **run)
    assert_same_distribution(*(x.idata.posterior["error_cov"] for x in (model.attach(idata), fit)))


@pytest.mark.slow
def test_the_example_of_a_new_model_agrees_with_nuts():
    model = example_model()
    own, nuts = (quick(model, 2000, tune=500, sampler=x).idata.posterior for x in ("auto", "nuts"))
    for name, draws in own.data_vars.items():
        assert_same_distribution(draws, nuts[name])
