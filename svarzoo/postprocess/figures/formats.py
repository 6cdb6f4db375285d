"""A table's cells as text, LaTeX, HTML and a workbook. Names stay text in each."""

import html
import io
import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.bands import band_edges
from svarzoo.postprocess.figures.escapes import latex

Head = tuple[str | int, ...]


class Cells(NamedTuple):
    """``values`` has shape (row, column, median and ascending edges), and ``decimals`` the first
    two. ``stubs`` head the labels of the rows."""

    title: str
    note: str
    stubs: list[str]
    rows: list[Head]
    columns: list[Head]
    bands: list[float]
    values: Array
    decimals: Array

    def spans(self) -> Iterator[list[tuple[str, int]]]:
        """Each line of the columns' heads, with the number of columns under each."""
        for level in range(len(self.columns[0])):
            groups = itertools.groupby(own[: level + 1] for own in self.columns)
            yield [(str(key[-1]), len(list(group))) for key, group in groups]

    def lines(self) -> Iterator[tuple[bool, list[str], list[list[str]]]]:
        """For each row: whether it begins a later group, its labels where they change, and a line
        of its medians followed by one for each band."""
        before: Head = ()
        count = len(self.bands)
        for own, values, decimals in zip(self.rows, self.values, self.decimals, strict=True):
            labels = [str(x) * (own[: i + 1] != before[: i + 1]) for i, x in enumerate(own)]
            texts = [
                [_number(x, d) for x in cell] for cell, d in zip(values, decimals, strict=True)
            ]
            lines = [[cell[0] for cell in texts]]
            for j in range(count):
                pairs = ((cell[count - j], cell[count + 1 + j]) for cell in texts)
                lines.append([f"[{low}, {high}]" * bool(low) for low, high in pairs])
            yield bool(before) and own[:-1] != before[:-1], labels, lines
            before = own


def _number(value: float, decimals: int) -> str:
    return "" if np.isnan(value) else f"{value:z.{decimals}f}"


def as_text(cells: Cells) -> str:
    """With each band beside its median."""
    blank, levels = [""] * len(cells.stubs), list(cells.spans())
    grid = [[*blank, *(x for text, n in own for x in [text] + [""] * (n - 1))] for own in levels]
    grid[-1][: len(blank)] = cells.stubs
    for _, labels, lines in cells.lines():
        grid.append([*labels, *(" ".join(filter(None, x)) for x in zip(*lines, strict=True))])
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    sides = "<" * len(blank) + ">" * len(cells.columns)
    rows = ["  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in grid]
    return "\n".join([cells.title, *rows, *textwrap.wrap(cells.note, max(sum(widths), 80))])


def _latex_number(text: str) -> str:
    """In braces, since a bracket after a line break would be read as its option."""
    return text and "{" + text.replace("-", "$-$").replace("inf", r"$\infty$") + "}"


def as_latex(cells: Cells, label: str | None, tabular_only: bool) -> str:
    """With each band under its median."""
    if label is not None and (tabular_only or not re.fullmatch(r"[\w:./+-]+", str(label))):
        raise SpecificationError("label is a key such as 'tab:irf', and needs the whole table.")
    blank, levels = [""] * len(cells.stubs), list(cells.spans())

    def row(entries: Sequence[str]) -> str:
        return " & ".join(entries) + r" \\"

    lines = [rf"\begin{{tabular}}{{{'l' * len(blank)}{'c' * len(cells.columns)}}}", r"\toprule"]
    for spans in levels[:-1]:
        lines.append(row(blank + [rf"\multicolumn{{{n}}}{{c}}{{{latex(x)}}}" for x, n in spans]))
        ends = list(itertools.accumulate((n for _, n in spans), initial=len(blank)))
        lines.append(
            " ".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in itertools.pairwise(ends))
        )
    heads = [text for text, n in levels[-1] for _ in range(n)]
    lines += [row([*map(_latex_head, [*cells.stubs, *heads])]), r"\midrule"]
    for new, labels, (medians, *bands) in cells.lines():
        lines += [r"\addlinespace"] * new + [
            row([*map(latex, labels), *map(_latex_number, medians)])
        ]
        small = ([x and rf"\footnotesize{_latex_number(x)}" for x in own] for own in bands)
        lines += [row(blank + own) for own in small]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if not tabular_only:
        head = [r"\begin{table}", r"\centering", rf"\caption{{{latex(cells.title)}}}"]
        head += [r"\small\setlength{\tabcolsep}{3pt}"] * (len(cells.columns) > 3)
        note = [rf"\par\medskip{{\footnotesize {latex(cells.note)}\par}}"] * bool(cells.note)
        lines = [*head, *[rf"\label{{{label}}}"] * bool(label), *lines, *note, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _latex_head(text: str) -> str:
    """A long one takes several lines, so that its column stays narrow."""
    if len(lines := textwrap.wrap(text, 16, break_long_words=False)) < 2:
        return latex(text)
    return r"\begin{tabular}[b]{@{}c@{}}" + r"\\".join(map(latex, lines)) + r"\end{tabular}"


def as_html(cells: Cells) -> str:
    """With each band under its median. It is ASCII, and so right under any encoding."""
    levels, escape, centred = list(cells.spans()), html.escape, 'style="text-align: center"'
    left = 'style="text-align: left; vertical-align: top"'
    # Notebooks would typeset what lies between two dollar signs.
    lines = ['<table class="tex2jax_ignore mathjax_ignore">']
    lines += [f'<caption style="caption-side: top">{escape(cells.title)}</caption>', "<thead>"]
    for spans in levels:
        stubs = [f"<th {left}>{escape(x) * (spans is levels[-1])}</th>" for x in cells.stubs]
        heads = [f'<th colspan="{n}" {centred}>{escape(text)}</th>' for text, n in spans]
        lines.append(f"<tr>{''.join(stubs + heads)}</tr>")
    lines += ["</thead>", "<tbody>"]
    for _, labels, own in cells.lines():
        entries = [f"<th {left}>{escape(label)}</th>" for label in labels]
        for median, *bands in zip(*own, strict=True):
            text = median + "".join(f"<br><small>{band}</small>" for band in bands if band)
            entries.append(f"<td {centred}>{text.replace('-', '&minus;')}</td>")
        lines.append(f"<tr>{''.join(entries)}</tr>")
    note = f'<td colspan="{len(cells.stubs) + len(cells.columns)}" {left}>'
    lines += ["</tbody>", f"<tfoot><tr>{note}<small>{escape(cells.note)}</small></td></tr></tfoot>"]
    return "\n".join([*lines, "</table>\n"]).encode("ascii", "xmlcharrefreplace").decode()


def as_workbook(cells: Cells) -> bytes:
    """With every row's labels, and a column for the median and for each edge."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    sheet, bold, left = book.active, Font(bold=True), len(cells.stubs)

    def put(row: int, column: int, value: str | float, decimals: int | None = None) -> None:
        cell = sheet.cell(row + 1, column + 1)
        if isinstance(value, str):
            if ILLEGAL_CHARACTERS_RE.search(value):
                raise SpecificationError(f"{value!r} has a control character, which Excel refuses.")
            cell.value = value
            cell.data_type, cell.quotePrefix = "s", True  # and so no formula, even once edited
        elif not np.isnan(value):
            cell.value = float(value) if np.isfinite(value) else str(value)
            cell.number_format = "0" + f".{'0' * decimals}" if decimals else "0"

    parts = ["median", *(f"q{100 * edge:g}" for edge in band_edges(cells.bands))]
    top = 1 + len(cells.columns[0]) + bool(cells.bands)
    put(0, 0, cells.title)
    for j, text in enumerate(cells.stubs):
        put(top - 1, j, text)
    for j, (head, part) in enumerate(itertools.product(cells.columns, parts)):
        for level, entry in enumerate([*head, part][: top - 1], 1):
            put(level, left + j, entry)
    for cell in itertools.chain(*sheet.iter_rows(max_row=top)):
        cell.font = bold
    for i, head in enumerate(cells.rows):
        for j, entry in enumerate(head):
            put(top + i, j, entry)
        for j, value in enumerate(cells.values[i].ravel()):
            put(top + i, left + j, value, cells.decimals[i, j // len(parts)])
    for j, column in enumerate(sheet.iter_cols(min_row=2), 1):
        longest = max(len(x.value) if isinstance(x.value, str) else 9 for x in column)
        sheet.column_dimensions[get_column_letter(j)].width = min(longest + 2, 40)
    put(top + len(cells.rows) + 1, 0, cells.note)
    sheet.freeze_panes = f"{get_column_letter(left + 1)}{top + 1}"
    book.save(content := io.BytesIO())
    return content.getvalue()
