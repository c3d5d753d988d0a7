"""Several fits side by side: what every family's columns share."""

import abc
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array, Mask
from .comparison_table import Cell, Comparison, Row

STAR_LEVELS = 0.1, 0.05, 0.01  # a star for each level that a p-value is under
CRITERION_DIGITS = 2  # the decimals of log-likelihoods and criteria
PROBABILITY_DIGITS = 3  # the decimals of p-values and weights


class Style(NamedTuple):
    factored: bool
    intervals: bool
    alpha: float
    stars: bool
    digits: int


class Column(abc.ABC):
    """One fit, from a ``table`` of its ``coef``, ``se``, ``pvalue``, ``lower`` and ``upper``.

    Only what is ``testable`` gets stars. A bootstrap is that one of the ``boots`` which has the
    same estimates.
    """

    def __init__(
        self,
        heading: str,
        style: Style,
        table: pd.DataFrame,
        held: Collection[str],
        testable: Mask,
        boots: Sequence[Any],
    ) -> None:
        self.heading, self.style, self.held = heading, style, held
        self.bootstrapped, self.replications = bool(boots), 0
        stars = sum(table.pvalue < level for level in STAR_LEVELS)
        if boots:
            boot = self._matching(boots, table.coef)
            table[["lower", "upper"]] = boot.conf_int(style.alpha).to_numpy()
            table["se"], self.replications = boot.bse.to_numpy(), len(boot.replicates.dropna())
            draws = boot.replicates.dropna().to_numpy()
            stars = sum(_excludes_zero(draws, level) for level in STAR_LEVELS)
        self.estimates = table.assign(
            stars=stars * (testable & ~table.index.isin(held)) * style.stars
        )

    def _matching(self, boots: Sequence[Any], estimates: pd.Series) -> Any:
        for each in boots:
            named = hasattr(each, "replicates") and each.params.index.equals(estimates.index)
            if named and np.allclose(each.params, estimates, rtol=1e-9, atol=0):
                return each
        raise ValueError(
            f"each bootstrap must come from its column's fit; that for {self.heading!r} does not. "
            "Pass what that fit's bootstrap() returned."
        )

    @property
    @abc.abstractmethod
    def description(self) -> dict[str, Cell]:
        """The rows above the coefficients."""

    @property
    @abc.abstractmethod
    def statistics(self) -> dict[str, Cell]:
        """The rows below them."""

    @staticmethod
    @abc.abstractmethod
    def merged(columns: Sequence[Any]) -> list[str]:
        """Return the names of all the columns' parameters, in order."""

    @staticmethod
    @abc.abstractmethod
    def notes(columns: Sequence[Any]) -> Iterator[str]:
        """Yield what the family has to say of these columns."""

    def cells(self, name: str) -> tuple[Cell, Cell]:
        """Return a coefficient, and what stands under it."""
        if name not in self.estimates.index:
            return Cell(""), Cell("")
        row, digits = self.estimates.loc[name], self.style.digits
        se, lower, upper = (_shown(row[part], digits) for part in ("se", "lower", "upper"))
        value = Cell(_shown(row.coef, digits), {"": row.coef}, int(row.stars))
        if name in self.held or math.isnan(row.se):
            return value, Cell("(fixed)" if name in self.held else "(n/a)")
        if self.style.intervals or self.bootstrapped:
            return value, Cell(f"[{lower}, {upper}]", {"lower": row.lower, "upper": row.upper})
        return value, Cell(f"({se})", {"se": row.se})


def probability(value: float) -> Cell:
    """A probability is never shown as zero."""
    cell, least = Cell.of(value, PROBABILITY_DIGITS), 10.0**-PROBABILITY_DIGITS
    return cell._replace(text=f"<{least}") if value < least else cell


def _shown(value: float, digits: int) -> str:
    """Use an exponent where the decimals would show a figure as zero."""
    return f"{value:.1e}" if 0 < abs(value) < 0.5 * 10.0**-digits else Cell.of(value, digits).text


def _excludes_zero(draws: Array, level: float) -> np.ndarray:
    """Test each parameter by counting draws, which never claims more than their number allows."""
    beyond = np.minimum((draws <= 0).sum(axis=0), (draws >= 0).sum(axis=0))
    return 2 * (beyond + 1) <= level * (len(draws) + 1) + 1e-9


def side_by_side(
    columns: Sequence[Column], labels: Mapping[str, str], keep: Sequence[str] | None
) -> Comparison:
    first = columns[0]
    names = first.merged(columns)
    for name in labels:
        _checks.choice("each key of labels", name, names)
    if keep is not None:
        names = [
            _checks.choice("each of keep", name, names) for name in np.atleast_1d(keep).tolist()
        ]
    blocks = [
        _rows([column.description for column in columns]),
        [row for name in names for row in _coefficient(name, labels.get(name, name), columns)],
        _rows([column.statistics for column in columns]),
    ]
    notes = [*_notes(columns, first.style), *first.notes(columns)]
    return Comparison([column.heading for column in columns], blocks, notes)


def _rows(columns: Sequence[dict[str, Cell]]) -> list[Row]:
    """Return the rows that any column fills, each after the one that it follows there."""
    names: list[str] = []
    for column in columns:
        at = 0
        for name in column:
            if name not in names:
                names.insert(at, name)
            at = names.index(name) + 1
    rows = (Row(name, name, [column.get(name, Cell("")) for column in columns]) for name in names)
    return [row for row in rows if any(cell.text for cell in row.cells)]


def _coefficient(name: str, label: str, columns: Sequence[Column]) -> list[Row]:
    values, spreads = zip(*(column.cells(name) for column in columns), strict=True)
    return [Row(name, str(label), values), Row(name, "", spreads)]


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.heading for column in columns)


def _notes(columns: Sequence[Column], style: Style) -> Iterator[str]:
    level, resampled = f"{100 * (1 - style.alpha):g}%", [c for c in columns if c.bootstrapped]
    if len(resampled) < len(columns):
        intervals = f"{level} intervals in brackets."
        yield intervals if style.intervals else "Standard errors in parentheses."
    if resampled:
        yield f"{level} bootstrap intervals in brackets for {listed(resampled)}."
    if style.stars:
        yield ", ".join(f"{'*' * k}p<{p:g}" for k, p in enumerate(STAR_LEVELS, 1)) + "."
    if style.stars and (few := [c for c in resampled if c.replications < 2 / STAR_LEVELS[-1] - 1]):
        yield f"There are too few replications for every star to be reached, for {listed(few)}."
