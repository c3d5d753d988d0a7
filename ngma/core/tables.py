"""Summary tables in which a name stays text, whatever characters it holds."""

import csv
import html
import io
import itertools
import math
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ngma._checks import Array

WIDTH = 78  # that of statsmodels' summaries
HEADING, INDENT = "Notes:", "    "
LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)
NUMBER = re.compile(r"[-+]?(\d+\.?\d*(e[-+]?\d+)?|inf)")


def latex(text: str) -> str:
    if text.startswith("-") and NUMBER.fullmatch(text):
        return "$-$" + text[1:]
    return text.translate(LATEX)


def comma_separated(rows: Sequence[Sequence[str]]) -> str:
    """Return CSV in which a spreadsheet finds no formula."""

    def guarded(cell: str) -> str:
        risky = cell.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(cell)
        return "'" + cell if risky else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(guarded, row) for row in rows)
    return text.getvalue().rstrip("\n")


class Table(SimpleTable):
    """Rows of text. ``aligns`` has an l or r for each column, and left columns are labels."""

    def __init__(
        self, rows: Sequence[Sequence[str]], aligns: str, *, header: bool, title: str = ""
    ) -> None:
        cells = [[" ".join(cell.split()) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        spare = max(WIDTH - sum(widths) - 2 * (len(widths) - 1), 0)
        growing = [i for i, align in enumerate(aligns) if align == "r"]
        for turn in range(spare):
            widths[growing[turn % len(growing)]] += 1
        layout: dict[str, Any] = {
            "data_fmts": ["%s"],
            "data_aligns": aligns,
            "header_align": "r",
            "colsep": "  ",
        }
        layout |= {"colwidths": widths, "table_dec_above": "=", "table_dec_below": "="}
        names = cells[0] if header else None
        super().__init__(cells[header:], names, title=title, txt_fmt=layout)
        self._aligns, self._header = aligns, header

    @property
    def _cells(self) -> list[list[str]]:
        """The text as it now stands: users edit summaries."""
        return [[str(cell.data) for cell in row] for row in self]

    def as_csv(self, **_: Any) -> str:
        return comma_separated([[self.title]] * bool(self.title) + self._cells)

    def as_html(self, **_: Any) -> str:
        lines = ['<table class="simpletable">']
        if self.title:
            lines.append(f"<caption>{html.escape(self.title)}</caption>")
        for i, row in enumerate(self._cells):
            tags = ["th" if i < self._header or align == "l" else "td" for align in self._aligns]
            cells = (f"<{t}>{html.escape(cell)}</{t}>" for t, cell in zip(tags, row, strict=True))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        lines = [" & ".join(map(latex, row)) + r" \\" for row in self._cells]
        if self._header:
            lines.insert(1, r"\midrule")
        if self.title:
            lines.insert(0, rf"\multicolumn{{{len(self._aligns)}}}{{c}}{{{latex(self.title)}}} \\")
        lines = [rf"\begin{{tabular}}{{{self._aligns}}}", r"\toprule", *lines, r"\bottomrule"]
        text = "\n".join([*lines, r"\end{tabular}"])
        return f"\\begin{{center}}\n{text}\n\\end{{center}}" if center else text


class Report(Summary):
    """A statsmodels summary whose notes are numbered paragraphs."""

    def __init__(self, tables: list[Table], notes: list[str]) -> None:
        super().__init__()
        self.tables, numbered = tables, (f"[{i}] {note}" for i, note in enumerate(notes, 1))
        style: dict[str, Any] = {
            "subsequent_indent": INDENT,
            "break_on_hyphens": False,
            "break_long_words": False,
        }
        self.extra_txt = "\n".join(
            [HEADING, *(textwrap.fill(note, WIDTH, **style) for note in numbered)]
        )

    @property
    def _notes(self) -> list[str]:
        """The paragraphs of ``extra_txt``, which users may have edited."""
        lines = (self.extra_txt or "").replace("\n" + INDENT, " ").splitlines()
        return [line for line in lines if line.strip() and line != HEADING]

    def as_text(self) -> str:
        lines: list[str] = []
        for line in "\n".join(table.as_text() for table in self.tables).splitlines():
            # Neighbouring tables share one rule.
            if lines and set(line) == set(lines[-1]) == {"="}:
                line = max(line, lines.pop())
            lines.append(line.rstrip())
        return "\n".join([*lines, "", self.extra_txt or ""])

    def as_html(self) -> str:
        notes = (f"<p>{html.escape(note)}</p>" for note in self._notes)
        return "\n".join([*(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        """Return LaTeX for the booktabs package."""
        notes = (rf"\noindent {latex(note)}" for note in self._notes)
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), *notes])

    def as_csv(self) -> str:
        notes = comma_separated([[note] for note in self._notes])
        return "\n".join([*(table.as_csv() for table in self.tables), notes])


def number(value: float, decimals: int = 3) -> str:
    if not math.isfinite(value):
        return str(value)
    if abs(value) >= 1e6 or 0 < abs(value) < 10 ** (1 - decimals):
        return f"{value:.3g}" if abs(value) >= 1e-3 and abs(value) < 1 else f"{value:.2e}"
    return f"{value:.{decimals}f}"


def pairs(left: list[tuple[str, str]], right: list[tuple[str, str]], title: str = "") -> Table:
    rows = [[*a, *b] for a, b in itertools.zip_longest(left, right, fillvalue=("", ""))]
    return Table(rows, "lrlr", header=False, title=title)


def distinct_names(names: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Return parameters' names for a table, with "param." before any that a column has taken."""
    taken, result = set(taken), []
    for name in names:
        column = name
        while column in taken or (column != name and column in names):
            column = f"param.{column}"
        taken.add(column)
        result.append(column)
    return result


def coefficients(
    names: Sequence[str], values: Array, cov: Array, alpha: float, held: Collection[str]
) -> Table:
    """Return statsmodels' table of estimates, with those that are ``held`` marked."""
    rows = [["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]]
    errors, sides = np.sqrt(cov.diagonal()), stats.norm.ppf([alpha / 2, 1 - alpha / 2])
    pvalues = 2 * stats.norm.sf(np.abs(values / errors))
    for name, value, se, p in zip(names, values, errors, pvalues, strict=True):
        row = [name + " (fixed)" * (name in held), number(value, 4), number(se)]
        rows.append([*row, f"{value / se:.3f}", f"{p:.3f}", *map(number, value + se * sides)])
    return Table(rows, "lrrrrrr", header=True)
