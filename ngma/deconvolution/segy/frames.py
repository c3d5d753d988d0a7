"""From a SEG-Y file to a frame on one time axis, and back."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Array, Indices
from ngma._warnings import DataWarning, warn
from ngma.core.encoding import replacing
from ngma.data.inputs import as_pandas, floats
from .file import MICROSECONDS, SegyFile

ON_GRID = 0.01  # a time within this share of a sample is that sample's
MOST_PADDING = 20  # delays may spread a frame over this many traces' lengths, to bound the memory


class Timing(NamedTuple):
    """The seconds between some traces' samples, if known, and the time at which each begins."""

    dt: float | None
    delays: Array

    @classmethod
    def of(cls, file: SegyFile, numbers: Sequence[int], warns: bool) -> "Timing":
        """Dead traces' headers are often blank, so they follow the first live trace."""
        dead, delays = file.dead(numbers), file.delays(numbers)
        live = np.flatnonzero(~dead | dead.all())
        delays[dead] = delays[live[0]]
        stated, dt = file.intervals([numbers[k] for k in live.tolist()]), file.interval
        if len(stated) > 1:
            raise ValueError(
                f"the traces of {file.name} must share a sample interval; got {stated} s. Read "
                "each kind apart, with the argument traces."
            )
        if warns and dt and stated and abs(stated[0] - dt) >= 0.999 / MICROSECONDS:
            warn(
                DataWarning,
                f"The binary header of {file.name} gives a sample interval of {dt:g} s, which is "
                f"used, and its traces give {stated[0]:g} s. If they are right, pass dt to "
                "Deconvolution.",
            )
        return cls(dt or next(iter(stated), None), delays)

    @property
    def offsets(self) -> Array:
        """How many samples after the earliest each trace begins."""
        return (self.delays - self.delays.min()) / self.dt if self.dt else 0 * self.delays

    def axis(self, rows: int) -> pd.Index:
        if self.dt is None:
            return pd.RangeIndex(rows, name="sample")
        return pd.Index(np.round(self.delays.min() + self.dt * np.arange(rows), 12), name="time")


def _nearest(places: Array) -> Indices:
    """Round halves up, so that a run of samples stays a run."""
    return np.floor(places + 0.5 + ON_GRID).astype(np.intp)


def read_segy(path: Any, traces: slice = slice(None)) -> pd.DataFrame:
    """Read a SEG-Y file into a frame that `Deconvolution` takes. This needs segyio.

    Parameters
    ----------
    path : str or path
    traces : slice
        The traces to read, for a survey that is done in pieces.

    Returns
    -------
    DataFrame
        A column for each trace, under its number in the file from 0, and a row for each time in
        seconds. Each trace begins at its own delay, and is NaN outside its samples; one that is
        flagged dead or dummy is all NaN. ``attrs["dt"]`` is the sample interval. If the file gives
        none, that is None, and the rows are numbered.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it is not a whole SEG-Y file, or has a layout that would be misread.
    ImportError
        Without the ``segy`` extra.

    Examples
    --------
    >>> section = ngma.read_segy("line.sgy", slice(0, 50))  # doctest: +SKIP
    """
    if not isinstance(traces, slice):
        raise TypeError(f"traces must be a slice; got {traces!r}. Pass, say, slice(0, 50).")
    with SegyFile.opened(path) as file:
        if not (numbers := range(file.count)[traces]):
            raise ValueError(
                f"traces must select some of the file's {file.count}; got {traces}. Stop the "
                "pieces there."
            )
        timing = Timing.of(file, numbers, warns=True)
        firsts = _first_rows(file, timing)
        values = np.full((file.samples + firsts.max(), len(numbers)), np.nan, order="F")
        for k in np.flatnonzero(~file.dead(numbers)):
            values[firsts[k] : firsts[k] + file.samples, k] = file.values(numbers[k])
    columns = pd.RangeIndex(file.count, name="trace")[traces]
    frame = pd.DataFrame(values, timing.axis(len(values)), columns)
    frame.attrs["dt"] = timing.dt
    return frame


def _first_rows(file: SegyFile, timing: Timing) -> Indices:
    firsts = _nearest(timing.offsets)
    if firsts.max() > MOST_PADDING * file.samples:
        raise ValueError(
            f"the traces of {file.name} must begin at about one time; their delays run from "
            f"{timing.delays.min():g} to {timing.delays.max():g} s. Read fewer at once."
        )
    if np.abs(firsts - timing.offsets).max() > ON_GRID:
        warn(
            DataWarning,
            f"The traces of {file.name} have delays that differ by part of a sample, so each is "
            "put at the nearest row. For exact times, read traces of one delay together.",
        )
    return firsts


def write_segy(path: Any, traces: Any, like: Any) -> None:
    """Write traces to a SEG-Y file, with the headers of another. This needs segyio.

    The samples are written as IEEE floats, and NaN as 0. Every header byte is kept, except the
    format code and any count of traces. A failure leaves an existing file whole, and success keeps
    its permissions and any symbolic link to it.

    Parameters
    ----------
    path : str or path
    traces : array_like or DataFrame
        A column for each trace of ``like``; or a frame with some of them under their numbers, as
        from `read_segy`. Such a frame may be a window of time, outside which the traces keep the
        samples of ``like``.
    like : str or path
        The file whose text, binary and trace headers are kept.

    Raises
    ------
    FileNotFoundError
        If ``like``, or the folder to write in, does not exist.
    ValueError
        If ``traces`` has other samples or traces than ``like``, or values too large for it.

    Examples
    --------
    >>> ngma.write_segy("spikes.sgy", results.innovations, like="line.sgy")  # doctest: +SKIP
    """
    values = floats("traces", traces := as_pandas(traces))
    if (largest := np.fmax.reduce(np.abs(values), None, initial=0.0)) > np.finfo(np.float32).max:
        raise ValueError(f"traces must fit four-byte floats; got {largest:g}. Scale them down.")
    with replacing(path) as target, SegyFile.opened(like) as file:
        numbers = _trace_numbers(file, traces, values.shape)
        target.write(file.file_headers(len(numbers)))
        for number, column, places in zip(
            numbers, values.T, _places(file, numbers, traces, values), strict=True
        ):
            inside = (places >= 0) & (places < file.samples)
            whole = inside.sum() == file.samples
            samples = np.empty(file.samples) if whole else file.values(number)
            samples[places[inside]] = np.nan_to_num(column[inside])
            target.write(file.trace_header(number) + samples.astype(file.order + "f4").tobytes())


def _mismatch(file: SegyFile, got: str) -> ValueError:
    return ValueError(
        f"traces must have the {file.samples} samples and {file.count} traces of {file.name}, or "
        f"some of them under the labels that read_segy gives; got {got}. Pass a column for each "
        "trace."
    )


def _trace_numbers(file: SegyFile, traces: Any, shape: tuple[int, ...]) -> Sequence[int]:
    """Return the trace that each column is."""
    labels = getattr(traces, "columns", pd.Index([getattr(traces, "name", None)]))
    valid = labels.dtype.kind in "iu" and labels.is_unique and labels.isin(range(file.count)).all()
    # A frame that was given no labels counts from 0, whichever traces it holds.
    chosen = labels.name is None and not labels.equals(pd.RangeIndex(len(labels)))
    if len(labels) and valid and (labels.name == "trace" or chosen or traces.ndim == 1):
        return labels.tolist()
    if labels.name == "trace" or (labels.dtype.kind in "iu" and not labels.is_monotonic_increasing):
        raise _mismatch(file, f"the columns {labels[:5].tolist()}")
    if shape[1] != file.count:
        raise _mismatch(file, f"the shape {shape}")
    return range(file.count)


def _places(
    file: SegyFile, numbers: Sequence[int], traces: Any, values: Array
) -> Iterator[Indices]:
    """Yield, for each column, which of its trace's samples each row is; outside them, none."""
    labels = traces.index if isinstance(traces, pd.Series | pd.DataFrame) else pd.Index([])
    timing, rows = Timing.of(file, numbers, warns=False), np.arange(len(values))
    if not (labels.name == timing.axis(1).name and labels.dtype.kind in "if" and len(labels)):
        firsts = _nearest(timing.offsets) * (len(rows) != file.samples)
        if len(rows) != file.samples + firsts.max():
            raise _mismatch(file, f"the shape {values.shape}")
        yield from (rows - first for first in firsts)
        return
    times, met = labels.to_numpy(float) / (timing.dt or 1.0), False
    starts = timing.delays / timing.dt if timing.dt else timing.offsets
    wrong = _mismatch(file, f"{len(rows)} rows from {labels[0]:g} to {labels[-1]:g}")
    for start, column in zip(starts, values.T, strict=True):
        # Pieces that were read apart may lie on grids that differ by part of a sample.
        origin = times[np.argmin(np.isnan(column))]
        on_grid = np.abs(times - origin - (steps := _nearest(times - origin))) <= ON_GRID
        places = np.where(on_grid, steps - _nearest(np.array(start - origin)), -1)
        inside = np.sort(places[(places >= 0) & (places < file.samples)])
        if (np.diff(inside) != 1).any() or not np.isnan(column[~on_grid]).all():
            raise wrong
        met = met or bool(len(inside))
        yield places
    if not met:
        raise wrong
