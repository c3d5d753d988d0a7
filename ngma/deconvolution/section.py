"""The traces as they were given: which values are live, and how to give results their shape."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Array, Indices, Mask
from ngma.core.sequences import runs
from ngma.data.inputs import as_pandas, floats
from .traces import NOWHERE, Recorded, Trace, tamed
from .trust import clipped

MUTE = 4  # this many zeros in a row are a mute, and not values
SILENCES = 3  # but they are values if there are this many such runs, and the trace fades into them
FADED = 0.01  # to under this share of its largest value
BATCHES = 16  # the means of this many give the standard error of a trace's mean
OFF_ZERO = 4.0  # traces have a baseline if their means are this many standard errors from zero
COMPARED = 24  # likeness is measured from this many traces
FARTHEST = 48  # to others up to this many along
MAX_TRACES = 100_000  # in one call, since each has its own overhead
MAX_VALUES = 20_000_000  # in one call, to bound the memory


class Block(NamedTuple):
    """One array, series or frame. ``values`` is flat for one trace, and else has a column each."""

    values: Array
    labels: pd.Index | None = None
    columns: Any = None  # or a series' name

    @classmethod
    def read(cls, given: Any) -> "Block":
        given = as_pandas(given)
        _check_size(np.shape(given) if hasattr(given, "shape") else ())
        values = floats("traces", given)
        if isinstance(given, pd.DataFrame):
            return cls(values, given.index, given.columns)
        if isinstance(given, pd.Series):
            return cls(values[:, 0], given.index, given.name)
        return cls(values[:, 0] if np.ndim(given) == 1 else values)

    @property
    def traces(self) -> list[Array]:
        return [self.values] if self.values.ndim == 1 else [*self.values.T]

    def like(self, traces: Sequence[Array]) -> Any:
        values = traces[0].copy() if self.values.ndim == 1 else np.column_stack(traces)
        if self.labels is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.labels, name=self.columns)
        return pd.DataFrame(values, self.labels, self.columns)


def _check_size(shape: tuple[int, ...], values: int | None = None) -> None:
    values, count = values or math.prod(shape), shape[1] if len(shape) == 2 else 1
    if values > MAX_VALUES or count > MAX_TRACES:
        raise ValueError(
            f"one call takes at most {MAX_TRACES} traces and {MAX_VALUES} values; got {count} and "
            f"{values}. Fit a few traces, and pass the rest to the results' apply in pieces."
        )


def _dies_away(values: Array, starts: Indices) -> bool:
    """Test whether a trace fades into its zeros, as a synthetic one without noise does."""
    if len(starts) < SILENCES:
        return False
    before = np.nan_to_num(np.abs(values[starts - 1]), nan=np.inf)
    return bool(np.median(before) < FADED * np.nanmax(np.abs(values)))


def _live(values: Array) -> Mask:
    live, zeros = ~np.isnan(values), runs(values == 0)
    zeros = zeros[zeros[:, 1] - zeros[:, 0] >= MUTE]
    for start, stop in () if _dies_away(values, zeros[zeros[:, 0] > 0, 0]) else zeros:
        live[start:stop] = False
    # A trace that never moves is dead, whatever it is stuck at.
    return live & bool(live.any() and np.ptp(values[live]))


@dataclasses.dataclass(frozen=True, eq=False)
class Section:
    """One table of traces or, if ``listed``, a table for each trace."""

    tables: tuple[Block, ...]
    listed: bool

    @classmethod
    def read(cls, given: Any) -> "Section":
        if not (isinstance(given, list | tuple) and len(given) and np.ndim(given[0])):
            section = cls((Block.read(given),), False)
        else:
            _check_size((0, len(given)), sum(map(np.size, given)))
            section = cls(tuple(map(Block.read, given)), True)
        if section.listed and (wide := [t for t in section.tables if t.values.ndim > 1]):
            raise ValueError(
                f"each trace in a list must be one series; got the shape {wide[0].values.shape}. "
                "Pass one array with a column for each trace."
            )
        if not all(table.values.size for table in section.tables):
            raise ValueError("traces must hold values; got an empty one. Drop it.")
        return section

    @cached_property
    def values(self) -> list[Array]:
        return [trace for table in self.tables for trace in table.traces]

    @cached_property
    def live(self) -> list[Mask]:
        """Where each trace is neither missing, muted nor dead."""
        return [*map(_live, self.values)]

    @cached_property
    def count(self) -> int:
        return int(sum(live.sum() for live in self.live))

    @cached_property
    def means(self) -> Array:
        pairs = zip(self.values, self.live, strict=True)
        return np.array([tamed(y[live]).mean() if live.any() else 0.0 for y, live in pairs])

    def traces(self, centred: bool) -> list[Trace]:
        triples = zip(self.values, self.live, self.means * centred, strict=True)
        return [Trace(np.where(live, y - mean, 0.0), runs(live)) for y, live, mean in triples]

    def records(self, centred: bool, robust: bool) -> list[Recorded]:
        """Return the traces, with their clipped samples marked if the fit is ``robust``."""
        places = self._clipped if robust else [NOWHERE] * len(self.values)
        return [*map(Recorded, self.traces(centred), -self.means * centred, places)]

    @cached_property
    def _clipped(self) -> list[Indices]:
        return [*map(np.flatnonzero, map(clipped, self.values, self.live))]

    @property
    def names(self) -> pd.Index:
        """The traces' labels if they came as a frame, and else their numbers."""
        first = self.tables[0]
        framed = first.labels is not None and first.values.ndim > 1
        return first.columns if framed else pd.RangeIndex(len(self.values), name="trace")

    @property
    def several(self) -> bool:
        """Whether more than one trace is live, so that their levels can differ."""
        return sum(bool(live.any()) for live in self.live) > 1

    def shaped(self, traces: Sequence[np.ndarray]) -> Any:
        """Return a figure for each value in the form that the traces came in."""
        if not self.listed:
            return self.tables[0].like(traces)
        return [table.like([trace]) for table, trace in zip(self.tables, traces, strict=True)]

    @cached_property
    def has_baseline(self) -> bool:
        """Whether the traces' means are plainly not zero."""
        scores = []
        for y, live in zip(self.values, self.live, strict=True):
            if len(y := y[live]) >= BATCHES:
                y = tamed(y)
                means = y[: len(y) // BATCHES * BATCHES].reshape(BATCHES, -1).mean(axis=1)
                size = np.abs(y).max()
                scores.append(BATCHES * (y.mean() / size) ** 2 / max(np.var(means / size), 1e-30))
        return bool(scores and np.mean(scores) > OFF_ZERO**2)

    @cached_property
    def weight(self) -> float:
        """The share of the traces' evidence that their neighbours do not repeat."""
        traces = [trace.y for trace in self.traces(True) if len(trace.runs)]
        if (count := len(traces)) < 2:
            return 1.0
        traces = [y / np.abs(y).max() for y in traces]
        traces = [y / math.sqrt(y @ y) for y in traces]
        repeats = 1.0
        for lag in range(1, min(count, FARTHEST + 1)):
            firsts = np.unique(np.linspace(0, count - 1 - lag, COMPARED).astype(int))
            pairs = ((traces[k], traces[k + lag]) for k in firsts)
            likeness = np.mean([a[: len(b)] @ b[: len(a)] for a, b in pairs])
            repeats += 2 * (1 - lag / count) * likeness**2
        return 1 / repeats
