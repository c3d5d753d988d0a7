"""A cycle as a sum of harmonics whose coefficients may drift."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray
from scipy.signal import czt

from ngma._checks import Array, Indices

Complex = NDArray[np.complex128]


def turns(ticks: Indices, count: int, period: float) -> Complex:
    """Return ``exp(2 pi i h t / period)``, a row for each tick t and a column for each h."""
    return np.exp(2j * np.pi * np.outer(ticks % period / period, np.arange(count)))


@dataclasses.dataclass(frozen=True, eq=False)
class Cycle:
    """At tick t it is the real part of ``sum_h c[h](t) exp(2 pi i h t / period)``.

    ``knots`` has ``c`` at the middle of each block of ``width`` ticks, of which the first starts at
    ``start``. Between knots ``c`` is linear. Beyond them it returns to their mean, and keeps the
    share ``persistence[h]`` of its distance in each block.
    """

    period: float
    width: int
    start: int
    knots: Complex
    persistence: Array

    @property
    def size(self) -> float:
        """Its standard deviation."""
        return math.sqrt(np.sum(np.abs(self.knots) ** 2) / (2 * len(self.knots)))

    @property
    def steady(self) -> "Cycle":
        """The same with no drift."""
        return dataclasses.replace(self, knots=self.knots.mean(axis=0, keepdims=True))

    def delayed(self, ticks: int) -> "Cycle":
        back = turns(np.array([-ticks]), self.knots.shape[1], self.period)
        return dataclasses.replace(self, start=self.start + ticks, knots=self.knots * back)

    def coefficients(self, blocks: Indices) -> Complex:
        nearest, mean = np.clip(blocks, 0, len(self.knots) - 1), self.knots.mean(axis=0)
        kept = self.persistence ** np.abs(blocks - nearest)[:, None]
        return mean + (self.knots[nearest] - mean) * kept

    def at(self, ticks: Indices) -> Array:
        if not len(ticks):
            return np.empty(0)
        middle = self.start + self.width // 2
        block, within = np.divmod(ticks - middle, self.width)
        blocks, row = np.unique(block, return_inverse=True)
        phases = turns(middle + blocks * self.width, self.knots.shape[1], self.period)
        ends = np.array([self.coefficients(blocks + side) * phases for side in (0, 1)])
        before, after = czt(ends, self.width, np.exp(2j * math.pi / self.period)).real
        return before[row, within] + within / self.width * (after - before)[row, within]
