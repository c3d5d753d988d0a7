"""The regression errors of one process, and the trailing windows that predictions look at."""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Mask
from ngma.arma.likelihoods import Process, Sample
from ngma.data.differencing import anchored, difference, fill, identified, unseen

TOLERANCE = 1e-7  # a forecast leaves out the past that has less effect than this
ONE_STEP_TOLERANCE = 1e-5  # the same for a one-step prediction, of which there are many
MAX_WINDOW = 2000  # the latter looks back at most this far, which binds only near an MA unit root
RESTART = 128  # particles start afresh at its multiples, so no prediction depends on others


class Stretch(NamedTuple):
    """Some values: their differences, their filled ``levels``, and the time of the first."""

    sample: Sample
    levels: Array
    start: int


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """``errors`` are in levels, with NaN at gaps, and times are positions among them.

    A ``brief`` series takes the start of its AR filter roughly, for use among many others.
    """

    errors: Array
    scale_design: Array
    pattern: Array
    process: Process
    seed: int
    brief: bool = False

    def __post_init__(self) -> None:
        self.process.require_stationary()

    def __len__(self) -> int:
        return len(self.errors)

    @property
    def lost(self) -> int:
        """The number of values that differencing uses up."""
        return len(self.pattern) - 1

    @cached_property
    def _anchored(self) -> Array:
        return anchored(self.errors, self.pattern)

    @cached_property
    def missing(self) -> Mask:
        """The gaps that are integrated out."""
        return np.isnan(self._anchored)

    def unseen_variance(self, length: int) -> Array:
        """Return the variance to add at each time: in a season never observed, the series' own."""
        if self._anchored is self.errors:
            return np.zeros(length)
        return np.nanvar(self.errors) * unseen(np.isnan(self.errors), self.pattern, length)

    @cached_property
    def levels(self) -> Array:
        """The errors over the process's scale, with the gaps filled."""
        return fill(self._anchored[None] / self.process.scale, self.missing, self.pattern)[0]

    @cached_property
    def changes(self) -> Array:
        return np.ascontiguousarray(difference(self.levels, self.pattern))

    @cached_property
    def burn(self) -> int:
        """The first time that can be predicted: before it, the level is unknown."""
        times = range(self.lost, len(self) + 1)
        known = (t for t in times if identified(self.missing[:t], self.pattern))
        return next(known, max(len(self) + 1, self.lost))

    @cached_property
    def orders(self) -> tuple[int, int, int, int]:
        return self.process.split.filter_orders(self.process.period)

    @cached_property
    def memory(self) -> float:
        """How far back a forecast looks."""
        return sum(self.process.memories(TOLERANCE)[2:]) + sum(self.orders)

    @cached_property
    def one_step_memory(self) -> float:
        memory = sum(self.process.memories(ONE_STEP_TOLERANCE)[2:]) + sum(self.orders)
        return min(memory, MAX_WINDOW)

    @property
    def shortest(self) -> int:
        """The fewest levels that the kernels take."""
        a, b, c, d = self.orders
        return max(a + b - c - d, 1) + self.lost

    @cached_property
    def settled(self) -> Mask:
        """Whether, at each time up to the length, a recursion gives all the shocks that matter."""
        result = np.zeros(len(self) + 1, dtype=bool)
        if self.process.split.minimum_phase and self.memory < len(self):
            reach = math.ceil(self.memory) + self.lost
            gaps = np.cumsum(np.r_[0, self.missing])
            result[reach:] = gaps[reach:] == gaps[: max(len(gaps) - reach, 0)]
        return result

    def start(self, stop: int, memory: float) -> int:
        """Return where a window must start to hold ``memory`` steps of history."""
        width = max(int(min(memory, stop)) + self.lost, self.shortest) + 1
        start = max(stop - width, 0)
        # Gaps pass uncertainty on, so the window grows until it has plenty of data.
        while start > 0 and (gaps := np.count_nonzero(missing := self.missing[start:stop])):
            if len(missing) - gaps >= 2 * width and identified(missing, self.pattern):
                break
            start = max(start - width, 0)
        return start

    def window(self, start: int, stop: int) -> Stretch:
        """Return those values. Gaps before them, which change nothing, make up any shortfall."""
        levels, gaps = self.levels[start:stop], self.missing[start:stop].nonzero()[0]
        y = self.changes[start : max(stop - self.lost, 0)]
        if padding := max(self.shortest - len(levels), 0):
            gaps = np.r_[:padding, gaps + padding]
            levels = np.r_[np.full(padding, levels[0] if len(levels) else 0.0), levels]
            y = difference(levels, self.pattern)
        sample = Sample(y, np.empty((0, len(y))), gaps - self.lost, self.pattern)
        return Stretch(sample, levels, start - padding)

    @property
    def forgotten(self) -> int:
        """How many of the first values no prediction after the series needs."""
        memory = min(self.memory, MAX_WINDOW) + self.process.volatility.memory
        width, start = int(memory) + self.shortest + 2 * RESTART, len(self)
        while (start := max(start - width, 0) // RESTART * RESTART) > 0:
            missing = self.missing[start:]
            gaps = int(missing.sum())
            if len(missing) - gaps >= max(width, gaps) and identified(missing, self.pattern):
                break
        return start
