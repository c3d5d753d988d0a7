"""One trace as the likelihood takes it, and work on many of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ngma._checks import Array, Indices, Mask
from ngma._kernels.ranks import median, order_statistics
from ngma.core.sequences import runs
from ngma.core.threads import Threads

T = TypeVar("T")
BATCH = 3000  # a thread takes traces with about this many values in all at a time
GROSS = 10.0  # a value is gross at this many times the 99% quantile of their sizes
NOWHERE = np.zeros(0, np.intp)


class Trace(NamedTuple):
    """Values, with zeros outside the observed ``runs``; its ``noise`` is relative to the rest's."""

    y: Array
    runs: Indices
    noise: float = 1.0

    def scaled(self, unit: float) -> "Trace":
        return self._replace(y=self.y / unit)

    def dithered(self, sd: float, seed: int = 0) -> "Trace":
        """Return the trace plus white noise, in proportion to its own; the same on each call."""
        if not sd:
            return self
        noise = sd * self.noise * np.random.default_rng(seed).standard_normal(len(self.y))
        return self._replace(y=self.y + noise * self.live)

    def without(self, places: Indices) -> "Trace":
        if not len(places):
            return self
        (kept := self.live)[places] = False
        return Trace(self.y * kept, runs(kept), self.noise)

    @property
    def observed(self) -> int:
        return int(np.sum(self.runs[:, 1] - self.runs[:, 0]))

    @property
    def live(self) -> Mask:
        edges = np.zeros(len(self.y) + 1, np.int8)
        edges[self.runs[:, 0]], edges[self.runs[:, 1]] = 1, -1
        return np.cumsum(edges[:-1]) > 0


class Recorded(NamedTuple):
    """A trace with all its live values, the value that its mutes have, and where it is clipped."""

    trace: Trace
    zero: float = 0.0
    clipped: Indices = NOWHERE

    def scaled(self, unit: float) -> "Recorded":
        return Recorded(self.trace.scaled(unit), self.zero / unit, self.clipped)

    @property
    def unclipped(self) -> Trace:
        return self.trace.without(self.clipped)

    def places(self, marked: Mask) -> Indices:
        """Return those that are marked or clipped."""
        return np.union1d(self.clipped, np.flatnonzero(marked))


def tamed(values: Array) -> Array:
    """Return the values with any gross ones at the median, lest a glitch move their moments."""
    sizes = np.abs(values - (middle := median(values)))
    limit = GROSS * order_statistics(sizes[None], np.array([0.99 * (len(sizes) - 1)]))[0, 0]
    return np.where(sizes > limit, middle, values) if limit else values


def in_batches(function: Callable[[int], T], traces: Sequence[Trace], threads: Threads) -> list[T]:
    """Return ``function`` of each trace's number."""
    if len(traces) == 1:
        return threads.map(function, [0])
    ends = np.cumsum([len(trace.y) for trace in traces]) // BATCH
    batches = np.split(np.arange(len(traces)), np.flatnonzero(np.diff(ends)) + 1)
    parts = threads.map(lambda batch: [function(k) for k in batch], batches)
    return [item for part in parts for item in part]
