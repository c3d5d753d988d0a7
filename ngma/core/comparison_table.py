"""One table of several fits, as text, HTML, LaTeX and a frame."""

import html
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ngma.core.tables import latex

LARGE = 1e7  # a figure beyond this is shown with an exponent
LEAST_WIDTH = 40  # narrower notes are hard to read
MINUS = re.compile(r"(?<![\w])-(?=\d)")


class Cell(NamedTuple):
    """Text, and the ``numbers`` behind it by what they are; a lone figure's key is empty."""

    text: str
    numbers: Mapping[str, float] | None = None
    stars: int = 0

    @classmethod
    def of(cls, value: float, digits: int) -> "Cell":
        if math.isnan(value):
            return cls("")
        text = f"{value:.{digits}f}" if abs(value) < LARGE else f"{value:.{digits}e}"
        return cls(text.lstrip("-") if float(text) == 0 else text, {"": float(value)})


class Row(NamedTuple):
    name: str
    label: str
    cells: Sequence[Cell]


class Comparison:
    """Several fits side by side, from `compare`. It prints as text, and shows as HTML.

    Attributes
    ----------
    frame : DataFrame
        The table's numbers, unrounded, with a column for each fit. The row of a parameter is
        followed by those of its ``se``, or its ``lower`` and ``upper``, such as ``"ma.L1 se"``.
    notes : list of str
        The sentences under the table. Edit the list to change them.

    Examples
    --------
    >>> import ngma
    >>> table = ngma.compare([ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit()])
    >>> table.frame.index[2:4].tolist()
    ['ma.L1', 'ma.L1 se']
    """

    def __init__(self, headings: list[str], blocks: list[list[Row]], notes: list[str]) -> None:
        self._headings, self._blocks, self.notes = headings, blocks, notes

    @property
    def frame(self) -> pd.DataFrame:
        names, values = [], []
        for row in (row for block in self._blocks for row in block):
            numbers = [cell.numbers or {} for cell in row.cells]
            for part in dict.fromkeys(part for each in numbers for part in each):
                names.append(f"{row.name} {part}" if part else row.name)
                values.append([each.get(part, math.nan) for each in numbers])
        return pd.DataFrame(values, names, self._headings, dtype=float)

    def as_text(self) -> str:
        """Return the table in plain text."""
        blocks = [[["", *map(_one_line, self._headings)]]] + [
            [[_one_line(row.label), *map(_padded, row.cells)] for row in block]
            for block in self._blocks
        ]
        rows = [row for block in blocks for row in block]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        total, lines = first + sum(widths) + 2 * len(widths), []
        for k, block in enumerate(blocks):
            lines.append("-="[k == 0] * total)
            for label, *cells in block:
                centred = (cell.center(width) for cell, width in zip(cells, widths, strict=True))
                lines.append("  ".join([label.ljust(first), *centred]).rstrip())
        notes = textwrap.wrap(" ".join(self.notes), max(total, LEAST_WIDTH), break_on_hyphens=False)
        return "\n".join([*lines, "=" * total, *notes])

    def as_html(self) -> str:
        """Return the table as an HTML element."""
        centre, left = ' style="text-align: center"', ' style="text-align: left"'
        headings = "".join(f"<th{centre}>{html.escape(text)}</th>" for text in self._headings)
        lines = ['<table style="border-collapse: collapse">']
        lines.append(f"<thead><tr><th></th>{headings}</tr></thead>")
        for block in self._blocks:
            lines.append('<tbody style="border-top: 1px solid">')
            for row in block:
                cells = (
                    f"<td{centre}>{html.escape(c.text)}{'*' * c.stars}</td>" for c in row.cells
                )
                lines.append(f"<tr><th{left}>{html.escape(row.label)}</th>{''.join(cells)}</tr>")
            lines.append("</tbody>")
        notes = html.escape(" ".join(self.notes))
        footer = f'<tr><td colspan="{len(self._headings) + 1}"{left}>{notes}</td></tr>'
        return "\n".join(
            [*lines, f'<tfoot style="border-top: 1px solid">{footer}</tfoot>', "</table>"]
        )

    def as_latex(self) -> str:
        """Return a box to put inside a ``table`` environment. It needs only booktabs."""
        lines = [rf"\sbox0{{\begin{{tabular}}{{l{'c' * len(self._headings)}}}", r"\toprule"]
        lines.append(" & ".join(["", *map(_escaped, self._headings)]) + r" \\")
        for block in self._blocks:
            lines.append(r"\midrule")
            lines += [
                " & ".join([_escaped(r.label), *map(_typeset, r.cells)]) + r" \\" for r in block
            ]
        # The table is measured first, so that its notes can have its width.
        lines += [r"\bottomrule", r"\end{tabular}}%", r"\begin{minipage}{\wd0}"]
        notes = _escaped(" ".join(self.notes))
        lines += [r"\usebox0\par\smallskip", rf"\footnotesize {notes}", r"\end{minipage}"]
        return "\n".join(lines)

    __str__ = __repr__ = as_text
    _repr_html_ = as_html


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _escaped(text: str) -> str:
    # Two hyphens would be set as a dash.
    return latex(_one_line(text)).replace("--", "-{}-")


def _padded(cell: Cell) -> str:
    """Balance a minus and stars with spaces, so that centred figures line up."""
    if not cell.numbers or "" not in cell.numbers:
        return cell.text
    minus = cell.text.startswith("-")
    return " " * cell.stars + cell.text + "*" * cell.stars + " " * minus


def _typeset(cell: Cell) -> str:
    """Let a minus and stars hang, so that centred figures line up."""
    if not cell.numbers:
        return _escaped(cell.text)
    if "" not in cell.numbers:
        return MINUS.sub("$-$", cell.text)
    stars = rf"\rlap{{$^{{{'*' * cell.stars}}}$}}" * bool(cell.stars)
    return (
        r"\llap{$-$}" * cell.text.startswith("-")
        + cell.text.lstrip("-").replace("<", "$<$")
        + stars
    )
