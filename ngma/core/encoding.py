"""Arrays, labels and tables as built-in values, and a write that cannot half succeed.

Built-in values unpickle under any release of NumPy, pandas or this package.
"""

import contextlib
import datetime
import decimal
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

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
        return "frame", encode(list(value.columns)), columns, len(value), encode(value.index)
    if isinstance(value, dict):
        return {encode(key): encode(item) for key, item in value.items()}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    for kind, tag, fields in _ENCODERS:
        if isinstance(value, kind):
            return tag, *fields(value)
    value = value.item() if isinstance(value, np.generic) else value
    return value if type(value) in (bool, int, float, str, bytes) else str(value)


# Types, their tags and their fields. A subclass comes before its base.
_ENCODERS: list[tuple[Any, str, Callable[[Any], tuple]]] = [
    (tuple, "tuple", lambda items: (tuple(map(encode, items)),)),
    (set | frozenset, "set", lambda items: (tuple(map(encode, items)),)),
    (range, "integers", lambda span: (span.start, span.stop, span.step)),
    (pd.Series, "series", lambda s: (encode(pd.Index(s)), encode(s.index))),
    (pd.Categorical, "categorical", lambda values: (encode(pd.Index(values)),)),
    (pd.Period, "period", lambda period: (period.ordinal, period.freqstr)),
    (pd.Interval, "interval", lambda span: (encode(span.left), encode(span.right), span.closed)),
    (pd.offsets.BaseOffset, "offset", lambda step: (_encode_step(step),)),
    (np.datetime64 | np.timedelta64, "scalar", lambda time: (encode(np.array([time])),)),
    (datetime.timedelta, "duration", lambda span: (encode(pd.TimedeltaIndex([span])),)),
    (datetime.datetime, "instant", lambda moment: (encode(pd.DatetimeIndex([moment])),)),
    (datetime.date, "date", lambda day: (day.isoformat(),)),
    (datetime.time, "time", lambda time: (time.isoformat(),)),
    (decimal.Decimal, "decimal", lambda number: (str(number),)),
]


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
    if isinstance(index, pd.TimedeltaIndex):
        return "durations", name, encode(index.to_numpy()), _encode_step(index.freq)
    if isinstance(bare := plain(index), pd.DatetimeIndex | pd.TimedeltaIndex):
        return _encode_index(bare)
    return "index", name, encode(bare.to_numpy())


def _encode_zone(index: pd.DatetimeIndex) -> str | float | None:
    """Return a zone's name or, failing that, its offset in seconds."""
    if index.tz is None:
        return None
    path = getattr(index.tz, "_filename", "").rpartition("zoneinfo/")[2]
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None) or path
    return name or index.dropna()[-1].utcoffset().total_seconds()


def _encode_step(step: Any) -> list | None:
    """Return an offset's class and arguments, which outlast pandas' frequency aliases."""
    if step is None:
        return None
    options = {key: item for key, item in step.kwds.items() if key != "calendar"}
    if "calendar" in step.kwds and step.calendar is not None:
        # A calendar given as an object overrides the step's own week and holidays.
        week, holidays = step.calendar.weekmask, step.calendar.holidays
        options |= {
            "weekmask": "".join(map(str, 1 * week)),
            "holidays": holidays.astype(str).tolist(),
        }
    options |= {"normalize": True} if step.normalize else {}
    return [type(step).__name__, step.n, encode(options)]


def _decode_step(step: Any) -> Any:
    """Return an offset, or None if pandas no longer builds it; it is then inferred when needed."""
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        options = decode(step[2])
        for key in options.keys() & {"start", "end"}:
            # Format 1 has opening hours as text with seconds, which pandas does not read.
            options[key] = [str(time)[:5] for time in options[key]]
        return getattr(pd.offsets, step[0])(step[1], **options)
    return None


def _decode_dates(name: Any, values: Any, zone: Any, step: Any) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(decode(values), name=decode(name))
    if zone is not None:
        zone = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(0, zone))
        index = index.tz_localize("UTC").tz_convert(zone)
    return _stepping(index, step)


def _stepping(index: Any, step: Any) -> Any:
    with contextlib.suppress(ValueError):
        return type(index)(index, freq=_decode_step(step))
    return index


def _period_type(freq: str) -> pd.PeriodDtype:
    """Read a frequency on either side of pandas 2.2, which renamed them, whichever wrote it."""
    newer = re.sub(r"(?<![A-Za-z-])[AHTSLUN](?![A-Za-z])", lambda m: _ALIASES[m[0]], freq)
    for name in newer, freq:
        with contextlib.suppress(TypeError, ValueError):
            return pd.PeriodDtype(name)
    # Of the new names, the old releases lack only that of years.
    return pd.PeriodDtype(freq.replace("Y-", "A-"))


def _decode_frame(names: Any, columns: list, length: int, index: Any = None) -> pd.DataFrame:
    arrays = (pd.Series(decode(column)) for column in columns)
    frame = pd.DataFrame(dict(zip(decode(names), arrays, strict=True)), pd.RangeIndex(length))
    return frame if index is None else frame.set_axis(decode(index))


_ALIASES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_DECODERS: dict[str, Any] = {
    "array": lambda dtype, shape, data: np.frombuffer(data, dtype).reshape(shape).copy(),
    "objects": lambda items: pd.Series(decode(items), dtype=object).to_numpy(),
    "tuple": lambda items: tuple(map(decode, items)),
    "set": lambda items: set(map(decode, items)),
    "integers": range,
    "series": lambda values, index: pd.Series(decode(values)).set_axis(decode(index)),
    "categorical": lambda values: decode(values).array,
    "offset": _decode_step,
    **dict.fromkeys(("scalar", "duration", "instant"), lambda values: decode(values)[0]),
    "time": datetime.time.fromisoformat,
    "decimal": decimal.Decimal,
    "durations": lambda name, values, step: _stepping(
        pd.Index(decode(values), name=decode(name)), step
    ),
    "frame": _decode_frame,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=_period_type(freq).freq),
    "interval": lambda left, right, closed: pd.Interval(decode(left), decode(right), closed),
    "moment": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "range": lambda name, *limits: pd.RangeIndex(*limits, name=decode(name)),
    "levels": lambda levels: pd.MultiIndex.from_arrays(decode(levels)),
    "periods": lambda name, ordinals, freq: pd.PeriodIndex(
        pd.arrays.PeriodArray(decode(ordinals), dtype=_period_type(freq)), name=decode(name)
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


@contextlib.contextmanager
def replacing(path: str | os.PathLike) -> Iterator[BinaryIO]:
    """Yield a file that replaces another in one step, so that a failure leaves the old one."""
    target = os.path.realpath(os.fspath(path))
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"the folder of {os.fspath(path)!r} must exist. Create it first.")
    temporary = os.path.join(folder, f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(temporary)


def write_whole(path: str | os.PathLike, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def plain(values: Any) -> Any:
    """Return a Series or an Index with a nullable or Arrow type as one that NumPy has."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kept = pd.Categorical(values)
        array = pd.Categorical.from_codes(kept.codes, plain(kept.categories), dtype.ordered)
    elif isinstance(dtype, np.dtype | pd.DatetimeTZDtype | pd.PeriodDtype | pd.IntervalDtype):
        return values
    elif dtype.kind in "iuf" or (dtype.kind == "b" and not values.hasnans):
        whole = {"i": "int64", "u": "int64", "b": bool}.get(dtype.kind, float)
        array = (
            values.to_numpy(float, na_value=np.nan) if values.hasnans else values.to_numpy(whole)
        )
    else:
        array = values.to_numpy(object, na_value=np.nan)
        array = {"M": pd.DatetimeIndex, "m": pd.TimedeltaIndex}.get(dtype.kind, np.asarray)(array)
    if isinstance(values, pd.Index):
        return pd.Index(array, dtype=array.dtype, name=values.name)
    return pd.Series(array, values.index, dtype=array.dtype, name=values.name)
