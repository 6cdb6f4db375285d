import re
import xml.etree.ElementTree as ET
from html import unescape

import numpy as np
import openpyxl
import pytest
import xarray as xr

import svarzoo as sz
from svarzoo.postprocess.figures.escapes import latex
from tests.simulated import NAMES, economy, quick

AWKWARD = ["R&D_1 %", "=A1", "[<b>$x$</b>]"]


@pytest.fixture(scope="module")
def fit():
    return quick(sz.BVAR(economy(), 2))


@pytest.fixture(scope="module")
def svar(fit):
    return fit.identify(sz.Cholesky())


def known(names=("a", "b"), scale=1.0):
    """The quantile q is 100 q - 50, plus the horizon, plus 10 for each later response."""
    values = np.add.outer(np.add.outer(np.arange(-50, 51), [0, 4]), 10 * np.arange(len(names)))
    coords = {"horizon": [0, 4], "response": list(names)}
    return sz.Draws(xr.DataArray(scale * values, coords, ["draw", *coords], name="irf"), "Mine")


def sheet_of(table, path):
    table.to_excel(path / "table.xlsx")
    return openpyxl.load_workbook(path / "table.xlsx").active


def test_the_latex_of_known_quantiles():
    assert known().table(bands=[0.9, 0.68], digits=0).to_latex(tabular_only=True).split("\n") == [
        r"\begin{tabular}{lcc}",
        r"\toprule",
        r"Horizon & a & b \\",
        r"\midrule",
        r"0 & {0} & {10} \\",
        r" & \footnotesize{[$-$34, 34]} & \footnotesize{[$-$24, 44]} \\",
        r" & \footnotesize{[$-$45, 45]} & \footnotesize{[$-$35, 55]} \\",
        r"4 & {4} & {14} \\",
        r" & \footnotesize{[$-$30, 38]} & \footnotesize{[$-$20, 48]} \\",
        r" & \footnotesize{[$-$41, 49]} & \footnotesize{[$-$31, 59]} \\",
        r"\bottomrule",
        r"\end{tabular}",
        "",
    ]


@pytest.mark.parametrize("columns", [None, "horizon", ["result", "response"], []])
def test_each_number_stands_under_its_own_labels(svar, fit, columns, tmp_path):
    other = sz.BVAR(economy()[["rate", "gdp"]], 1).estimate().identify(sz.Cholesky())
    results = {"A": svar.irf(8).sel(horizon=[8, 0]), "B": other.irf(4, start=3)}
    table = results["A"].table(results["B"], labels="AB", columns=columns)
    rows = list(sheet_of(table, tmp_path).values)[1:-2]
    top = next(i for i, row in enumerate(rows) if "median" in row)
    left, count = rows[top].index("median"), 0
    for row in rows[top + 1 :]:
        for j in range(left, len(row)):
            heads = [str(x) for x in (*row[:left], *(line[j] for line in rows[:top]))]
            result = results[next(x for x in heads if x in results)]
            keys = {"response": next(x for x in heads if x in NAMES)}
            keys["shock"] = next(x.split()[0] for x in heads if x.endswith(" shock"))
            keys["horizon"] = next(int(x[-1]) for x in heads if x[-1].isdigit())
            has = all(key in result.draws.get_index(dim) for dim, key in keys.items())
            if has and (result is results["A"] or rows[top][j] == "median"):
                assert row[j] == pytest.approx(result.sel(**keys).summary()[rows[top][j]].item())
                count += 1
            else:
                assert row[j] is None
    assert count == 2 * 9 * 3 + 2 * 4


@pytest.mark.parametrize("columns", ["response", "horizon", ["response", "horizon"]])
def test_names_stay_text(columns, tmp_path):
    table = known(AWKWARD).annotate(units="#N/A").table(columns=columns)
    cells = [x for row in sheet_of(table, tmp_path) for x in row if x.value in AWKWARD]
    assert {x.value for x in cells} == set(AWKWARD)
    assert {x.data_type for x in cells} == {"s"}
    page = table.to_html(tmp_path / "table.html").replace("<br>", " ").replace("&minus;", "-")
    assert set(AWKWARD) < {cell.text for cell in ET.fromstring(page).iter("th")}
    assert unescape((tmp_path / "table.html").read_text("ascii")).count("\u221234.00") == 1
    text = table.to_latex(tmp_path / "table.tex", label="tab:irf")
    assert text == (tmp_path / "table.tex").read_text()
    assert r"R\&D\_1 \%" in text
    assert r"{[}\textless{}b\textgreater{}\$x\$\textless{}/b\textgreater{}{]}" in text
    assert not re.search(r"(?<!\\)[%#_]", text)
    assert r"\label{tab:irf}" in text


def test_latex_escapes():
    assert latex("a\\b ~^ {x} --\n\u0394\u03bb") == (
        r"a\textbackslash{}b \textasciitilde{}\textasciicircum{} \{x\} -{}- $\Delta$$\lambda$"
    )


def test_small_values_keep_their_digits():
    assert "0.00040 [-0.00300, 0.00380]" in repr(known(scale=1e-4).table())
    assert "-0.00 " not in repr(known(scale=-1e-4).table(digits=2))


def test_shares_are_in_percent(svar):
    shares = svar.fevd(8).sel(horizon=8, response="gdp", shock="gdp")
    text = repr(shares.table(bands=[]))
    assert f"{100 * shares.median().item():.1f}" in text.split()
    assert "Unit: percent" in text


def test_joint_bands_are_those_of_the_summary(tmp_path):
    draws = sz.Draws(known().draws.isel(response=0, draw=np.zeros(4000, int)).rename("x"))
    draws = draws + draws.draws.copy(data=np.random.default_rng(0).normal(size=(4000, 2)))
    rows = list(sheet_of(draws.table(joint=True), tmp_path).values)[3:5]
    expected = draws.summary(bands=0.68, joint=True)[["horizon", "median", "q16", "q84"]]
    np.testing.assert_allclose(rows, expected)


@pytest.mark.filterwarnings("ignore:The restrictions leave about")
def test_every_output_makes_a_table(fit, svar, tmp_path):
    signs = fit.identify(sz.SignRestrictions({"money": {"rate": "+"}}))
    scenario = svar.scenario(2, given={"rate": [0]}, draws=50)
    results = [svar.impact, svar.history(start="1999Q1"), svar.shocks(), fit.completed()]
    results += [scenario.paths, scenario.plausibility, signs.irf_bounds(1, draws=20)]
    results += [svar.correlate(economy().gdp), fit.predictive_check(20).simulated]
    for draws in results:
        table, medians = draws.table(), np.ravel(draws.median())
        sheet = sheet_of(table, tmp_path)
        found = [x.value for row in sheet for x in row if "." in x.number_format]
        np.testing.assert_allclose(sorted(found[::3]), sorted(medians), atol=1e-12)
        assert table.to_latex().count(r"\toprule") == table._repr_html_().count("<thead>") == 1


def test_refusals(svar, tmp_path):
    irf = svar.irf(2)
    refused = {
        "same outputs side by side": lambda: irf.table(svar.shocks()),
        "Choose from": lambda: irf.table(columns="variable"),
        "digits must be": lambda: irf.table(digits=-1),
        "digits is at most": lambda: irf.table(digits=99),
        "Select fewer": lambda: svar.history().table(columns=["time", "shock", "response"]),
        "repeats": lambda: irf.sel(horizon=[1, 1]).table(),
        "labels needs 1": lambda: irf.table(labels=["a", "b"]),
        "label is a key": lambda: irf.table().to_latex(label="a}%"),
        "writes a .xlsx": lambda: irf.table().to_excel(tmp_path / "table.csv"),
        "control character": lambda: known(["a\x01", "b"]).table().to_excel(tmp_path / "a.xlsx"),
    }
    for message, call in refused.items():
        with pytest.raises(sz.SpecificationError, match=message):
            call()
    assert not list(tmp_path.iterdir())
