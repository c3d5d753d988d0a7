"""A series as the search for events sees it."""

import math
import re
from functools import cached_property

import numpy as np

from ngma._checks import Array, Indices, Mask
from ngma._kernels.ranks import median
from ngma.data.boxcox import Transform
from ngma.data.robust import robust_size

NINES = re.compile(r"9{2,}(\.9+|\.0)?")
CODE_DECIMALS = 8  # a transform and its inverse would round a code, so it is read to this many
ROUNDING = 1e-11  # a scale under this share of the values is rounding error
FEWEST_CYCLES = 2  # one cycle cannot show a season


class Observations:
    """``y`` is the transformed series in ``unit``s, and ``values`` the series as it was recorded.

    ``regressors`` has a row for each, which may run on after the series.
    """

    def __init__(self, values: Array, regressors: Array, period: int, transform: Transform) -> None:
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
        known = regressors[:, : self.n][:, self.seen]
        self._used = np.ptp(known, axis=1) > 0 if known.size else np.zeros(len(known), dtype=bool)
        self._known = known[self._used]
        self.regressors = self.standardized(regressors)

    def standardized(self, regressors: Array) -> Array:
        """Return the regressors that vary, on the scale of the series."""
        if not self._known.size:
            return regressors[:0]
        centres, sizes = self._known.mean(axis=1), self._known.std(axis=1)
        return self.spread * (regressors[self._used] - centres[:, None]) / sizes[:, None]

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

    def isolation(self, rows: Indices) -> Array:
        """Return how far each of some values is from the nearest that differs."""
        distinct = np.r_[-np.inf, np.unique(self.y[self.seen]), np.inf]
        at = np.searchsorted(distinct, self.y[rows])
        return np.minimum(distinct[at] - distinct[at - 1], distinct[at + 1] - distinct[at])
