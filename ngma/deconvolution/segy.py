"""SEG-Y files, through segyio."""

import os
import tempfile
from typing import Any

import numpy as np
import pandas as pd

from ngma.data.inputs import as_pandas, floats

IEEE_FLOATS = 5  # the format code
MICROSECONDS = 1e6  # in a second


def _open(path: Any) -> Any:
    try:
        import segyio
    except ImportError:
        raise ImportError("SEG-Y files need segyio. Install it: pip install segyio") from None
    if not os.path.isfile(path):
        raise FileNotFoundError(f"there is no file at {os.fspath(path)!r}. Check the path.")
    failures = []
    for endian in "big", "little":
        try:
            return segyio.open(os.fspath(path), ignore_geometry=True, endian=endian)
        except (OSError, RuntimeError, IndexError) as error:
            failures.append(error)
    raise ValueError(
        f"{os.fspath(path)} must be a whole SEG-Y file, with traces of one length; reading it gave "
        f"{failures[0]!r}. Check the path, or export it again."
    )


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
        seconds. ``attrs["dt"]`` is the sample interval, if the file gives one.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it is not a whole SEG-Y file.
    ImportError
        Without the ``segy`` extra.

    Examples
    --------
    >>> section = ngma.read_segy("line.sgy", slice(0, 50))  # doctest: +SKIP
    """
    if not isinstance(traces, slice):
        raise TypeError(f"traces must be a slice; got {traces!r}. Pass, say, slice(0, 50).")
    with _open(path) as file:
        import segyio

        if not range(file.tracecount)[traces]:
            raise ValueError(
                f"traces must select some of the file's {file.tracecount}; got {traces}. Stop the "
                "pieces there."
            )
        values = file.trace.raw[traces].reshape(-1, len(file.samples)).T.astype(float)
        times = pd.Index(file.samples / 1000, name="time")
        frame = pd.DataFrame(values, times, pd.RangeIndex(file.tracecount, name="trace")[traces])
        frame.attrs["dt"] = segyio.tools.dt(file, fallback_dt=0.0) / MICROSECONDS or None
    return frame


def write_segy(path: Any, traces: Any, like: Any) -> None:
    """Write traces to a SEG-Y file, with the headers of another. This needs segyio.

    The samples are written as IEEE floats, and NaN as 0. A failure leaves an existing file whole.

    Parameters
    ----------
    path : str or path
    traces : array_like or DataFrame
        A column for each trace of ``like``; or a frame with some of them under their numbers, as
        from `read_segy`.
    like : str or path
        The file whose text, binary and trace headers are kept.

    Raises
    ------
    FileNotFoundError
        If ``like``, or the folder to write in, does not exist.
    ValueError
        If ``traces`` has other samples or traces than ``like``.

    Examples
    --------
    >>> ngma.write_segy("spikes.sgy", results.innovations, like="line.sgy")  # doctest: +SKIP
    """
    values = np.nan_to_num(floats("traces", traces := as_pandas(traces)))
    if not os.path.isdir(parent := os.path.dirname(os.path.abspath(path))):
        raise FileNotFoundError(f"there is no folder {parent!r} to write in. Make it first.")
    with _open(like) as source:
        import segyio

        numbered = isinstance(traces, pd.DataFrame) and traces.columns.name == "trace"
        numbers = list(traces.columns if numbered else range(source.tracecount))
        if values.shape != (len(source.samples), len(numbers)) or max(numbers) >= source.tracecount:
            raise ValueError(
                f"traces must have the {len(source.samples)} samples and {source.tracecount} "
                f"traces of {os.fspath(like)}; got the shape {values.shape}. Pass a column for "
                "each trace."
            )
        spec = segyio.tools.metadata(source)
        spec.format, spec.tracecount, spec.endian = IEEE_FLOATS, len(numbers), source.endian
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            with segyio.create(partial := os.path.join(folder, "partial"), spec) as file:
                for k in range(1 + source.ext_headers):
                    file.text[k] = source.text[k]
                file.bin = source.bin
                file.bin.update(format=IEEE_FLOATS)
                for k, number in enumerate(numbers):
                    file.header[k] = source.header[number]
                    file.trace[k] = values[:, k].astype(np.float32)
            source.close()
            os.replace(partial, path)
