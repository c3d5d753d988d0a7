"""Arrays, labels and tables as built-in values, and a write that cannot half succeed.

Built-in values unpickle under any release of NumPy, pandas or this package.
"""

import contextlib
import datetime
import os
import shutil
import uuid
from typing import Any

import numpy as np
import pandas as pd


def encode(value: Any) -> Any:
    """Return built-in values; a tuple in the result is a tag followed by its fields."""
    if isinstance(value, pd.Index):
        return _encode_index(value)
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "OUT":
            return "objects", encode(value.tolist())
        return "array", value.dtype.str, list(value.shape), value.tobytes()
    if isinstance(value, pd.DataFrame):
        columns = [encode(pd.Index(value.iloc[:, j])) for j in range(value.shape[1])]
        return "frame", encode(list(value.columns)), columns, len(value)
    if isinstance(value, dict):
        return {encode(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [encode(item) for item in value]
        return ("tuple", items) if isinstance(value, tuple) else items
    if isinstance(value, pd.Period):
        return "period", value.ordinal, value.freqstr
    if isinstance(value, pd.Interval):
        return "interval", encode(value.left), encode(value.right), value.closed
    if isinstance(value, datetime.date) and value is not pd.NaT:
        return "moment" if isinstance(value, datetime.datetime) else "date", value.isoformat()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    value = value.item() if isinstance(value, np.generic) else value
    return value if type(value) in (bool, int, float, str, bytes) else str(value)


def _encode_index(index: pd.Index) -> tuple:
    name = encode(index.name)
    if isinstance(index, pd.RangeIndex):
        return "range", name, index.start, index.stop, index.step
    if isinstance(index, pd.MultiIndex):
        return "levels", [encode(index.get_level_values(i)) for i in range(index.nlevels)]
    if isinstance(index, pd.PeriodIndex):
        return "periods", name, encode(index.asi8), index.freqstr
    if isinstance(index, pd.CategoricalIndex):
        return "categories", name, encode(index.codes), encode(index.categories), index.ordered
    if isinstance(index, pd.DatetimeIndex):
        naive = index if index.tz is None else index.tz_convert(None)
        instants = encode(naive.to_numpy())
        return "dates", name, instants, _encode_zone(index), _encode_step(index.freq)
    return "index", name, encode(index.to_numpy())


def _encode_zone(index: pd.DatetimeIndex) -> str | float | None:
    """Return a zone's name or, failing that, its offset in seconds."""
    if index.tz is None:
        return None
    path = getattr(index.tz, "_filename", "").rpartition("zoneinfo/")[2]
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None) or path
    return name or index[-1].utcoffset().total_seconds()


def _encode_step(step: Any) -> list | None:
    """Return an offset's class and arguments, which outlast pandas' frequency aliases."""
    if step is None:
        return None
    options = {key: item for key, item in step.kwds.items() if key != "calendar"}
    if "holidays" in options:
        options["holidays"] = [str(day) for day in options["holidays"]]
    options = {
        key: item for key, item in options.items() if not isinstance(item, datetime.timedelta)
    }
    return [type(step).__name__, step.n, encode(options)]


def _decode_dates(name: Any, values: Any, zone: Any, step: Any) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(decode(values), name=decode(name))
    if zone is not None:
        zone = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(0, zone))
        index = index.tz_localize("UTC").tz_convert(zone)
    # An offset that pandas no longer builds is inferred from the dates when it is needed.
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        index = pd.DatetimeIndex(
            index, freq=getattr(pd.offsets, step[0])(step[1], **decode(step[2]))
        )
    return index


def _decode_frame(names: Any, columns: list, length: int) -> pd.DataFrame:
    arrays = (pd.Series(decode(column)) for column in columns)
    return pd.DataFrame(dict(zip(decode(names), arrays, strict=True)), pd.RangeIndex(length))


_DECODERS: dict[str, Any] = {
    "array": lambda dtype, shape, data: np.frombuffer(data, dtype).reshape(shape).copy(),
    "objects": lambda items: pd.Series(decode(items), dtype=object).to_numpy(),
    "tuple": lambda items: tuple(decode(items)),
    "frame": _decode_frame,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": lambda left, right, closed: pd.Interval(decode(left), decode(right), closed),
    "moment": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "range": lambda name, *limits: pd.RangeIndex(*limits, name=decode(name)),
    "levels": lambda levels: pd.MultiIndex.from_arrays(decode(levels)),
    "periods": lambda name, ordinals, freq: pd.PeriodIndex(
        pd.arrays.PeriodArray(decode(ordinals), dtype=pd.PeriodDtype(freq)), name=decode(name)
    ),
    "categories": lambda name, codes, categories, ordered: pd.CategoricalIndex(
        pd.Categorical.from_codes(decode(codes), decode(categories), ordered), name=decode(name)
    ),
    "dates": _decode_dates,
    "index": lambda name, values: pd.Index(decode(values), name=decode(name), tupleize_cols=False),
}


def decode(value: Any) -> Any:
    """Invert ``encode``."""
    if isinstance(value, tuple):
        return _DECODERS[value[0]](*value[1:])
    if isinstance(value, dict):
        return {decode(key): decode(item) for key, item in value.items()}
    return [decode(item) for item in value] if isinstance(value, list) else value


def write_whole(path: str | os.PathLike, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    target = os.path.realpath(os.fspath(path))
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"the folder of {os.fspath(path)!r} must exist. Create it first.")
    temporary = os.path.join(folder, f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(temporary)
