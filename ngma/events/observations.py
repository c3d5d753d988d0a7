"""A series as the search for events sees it."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices, Mask
from ngma._kernels.ranks import median
from ngma.data.boxcox import Transform
from ngma.data.robust import robust_size

NINES = re.compile(r"9{2,}(\.9+|\.0)?")
CODE_DECIMALS = 8  # a transform and its inverse would round a code, so it is read to this many
ROUNDING = 1e-11  # a scale under this share of the values is rounding error
FEWEST_CYCLES = 2  # one cycle cannot show a season


class Explanatory(NamedTuple):
    """A row for each regressor whose coefficient is ``free``, and the others' effect."""

    free: Array
    offset: Array


class Observations:
    """``y`` is the transformed series in ``unit``s, and ``values`` the series as it was recorded.

    ``regressors`` has a row for each, which may run on after the series. Those whose
    coefficients are ``known`` have them there, by row.
    """

    def __init__(
        self,
        values: Array,
        regressors: Array,
        period: int,
        transform: Transform,
        known: Mapping[int, float] | None = None,
    ) -> None:
        self.n, self.transform = len(values), transform
        self.period = period if self.n >= FEWEST_CYCLES * period else 1
        # Zeros that an indicator marks are explained, whatever the usual level of their days.
        marks = regressors[:, : self.n] != 0
        closed = marks[~(marks & (np.abs(values) > 0)).any(axis=1)].any(axis=0)
        self.values = np.where(closed, np.nan, values)
        self.seen = ~np.isnan(self.values)
        y = transform.forward(self.values)
        moves = np.abs(np.diff(y[self.seen & ~self.nines]))
        self.unit = median(moves[moves > 0]) if moves.any() else 1.0
        self.y, moves = y / self.unit, moves / self.unit
        sizes = np.abs(self.y[self.seen])
        self.centre, self.magnitude = median(self.y[self.seen]), max(median(sizes), 1.0)
        self.spread = max(median(np.abs(self.y[self.seen] - self.centre)), 1.0)
        # Tied values would otherwise draw the scale to zero, and make every move an event.
        tied = float(np.mean(moves == 0)) if moves.any() else 0.0
        usual = np.quantile(moves[moves > 0], max(tied, 0.5)) if tied else 0.0
        self.least_scale = max(tied * usual, ROUNDING * self.magnitude)
        self._sizes = np.array([(known or {}).get(row, 0.0) for row in range(len(regressors))])
        rows = regressors[:, : self.n][:, self.seen]
        self._used = np.ptp(rows, axis=1) > 0 if rows.size else np.zeros(len(rows), dtype=bool)
        self._used &= self._sizes == 0
        self._rows = rows[self._used]
        self.regressors = self.standardized(regressors)

    def standardized(self, regressors: Array) -> Explanatory:
        """Return the regressors that vary, on the scale of the series."""
        offset = self._sizes @ regressors / self.unit
        if not self._rows.size:
            return Explanatory(regressors[:0], offset)
        centres, sizes = self._rows.mean(axis=1), self._rows.std(axis=1)
        free = self.spread * (regressors[self._used] - centres[:, None]) / sizes[:, None]
        return Explanatory(free, offset)

    @cached_property
    def nines(self) -> Mask:
        """Where the least or the greatest value is all nines, as -999 is."""
        rounded = np.round(self.values, CODE_DECIMALS)
        ends = (rounded[self.seen].min(initial=0.0), rounded[self.seen].max(initial=0.0))
        return np.isin(rounded, [end for end in ends if NINES.fullmatch(str(abs(end)))])

    @cached_property
    def zeros(self) -> Mask:
        return self.values == 0

    @cached_property
    def positive(self) -> bool:
        """Whether an event may multiply. A transformed series has had its own say on that."""
        return self.transform.power is None and not (self.values[~self.nines] < 0).any()

    @cached_property
    def first_cycle(self) -> float:
        """The log density given to the values that a seasonal difference uses up.

        They count as typical ones, on a scale that no explanation can change.
        """
        changes = self.y[self.period :] - self.y[: -self.period]
        known = (each[~np.isnan(each)] for each in (changes, np.diff(changes)))
        sizes = [robust_size(each - median(each)) for each in known if len(each)]
        scale = max(min(sizes, default=1.0) / math.sqrt(2), self.least_scale)
        return -self.period * (math.log(2 * math.pi * scale**2) + 1) / 2

    @cached_property
    def _distinct(self) -> Array:
        return np.r_[-np.inf, np.unique(self.y[self.seen]), np.inf]

    def isolation(self, rows: Indices) -> Array:
        """Return how far each of some values is from the nearest that differs."""
        distinct = self._distinct
        at = np.searchsorted(distinct, self.y[rows])
        return np.minimum(distinct[at] - distinct[at - 1], distinct[at + 1] - distinct[at])
