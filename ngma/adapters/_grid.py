"""The evenly spaced times on which a series lies, including those that it leaves out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ngma._checks import Indices
from ngma.arma.fitting.limits import MAX_GAUSSIAN_GAPS
from ngma.data.time.calendars import ANCHORS, calendar_of
from ngma.data.time.timeline import Timeline

WORKING_DAYS = 5  # Monday to Friday


class Grid:
    """Times ``step`` apart, with the first of some ``labels`` at place 0.

    The step is an offset for dates, and otherwise a whole number of the labels' own units. By
    default it is the longest that the labels all follow.
    """

    def __init__(self, labels: pd.Index, step: Any = None) -> None:
        if not labels.is_unique:
            raise ValueError(
                f"times must be distinct; {labels[labels.duplicated()][0]} is repeated. Merge its "
                "rows."
            )
        self.origin, self.dated = labels[:1], isinstance(labels, pd.DatetimeIndex)
        self.step = _step(labels) if step is None else step

    def labels(self, places: Indices) -> pd.Index:
        """Return the times at some places, which may be negative."""
        origin = self.origin
        if self.dated:
            low, high = min(places.min(), 0), max(places.max(), 0)
            start = pd.date_range(end=origin[0], periods=1 - low, freq=self.step)[0]
            options = {"freq": self.step, "name": origin.name, "unit": origin.unit}
            return pd.date_range(start, periods=1 + high - low, **options)[places - low]
        numbers = _numbers(origin)[0] + self.step * places
        if isinstance(origin, pd.PeriodIndex):
            return pd.PeriodIndex(pd.arrays.PeriodArray(numbers, origin.dtype), name=origin.name)
        return pd.Index(numbers.astype(origin.dtype), name=origin.name)

    def places(self, labels: pd.Index) -> Indices:
        """Return the places of some times, which must be on the grid."""
        if _kind(labels) != _kind(self.origin):
            raise TypeError(
                f"times must be {_kind(self.origin)}, as in fit; got {_kind(labels)}. Convert the "
                "index."
            )
        if self.dated:
            first = self.origin[0]
            labels = labels if first.tz is None else labels.tz_convert(first.tz)
            before = pd.date_range(first, labels.min(), freq=-self.step)[:0:-1]
            dates = before.append(pd.date_range(first, max(labels.max(), first), freq=self.step))
            found = dates.get_indexer(labels)
            places, off = found - len(before), found < 0
        else:
            places, off = np.divmod(_numbers(labels) - _numbers(self.origin)[0], self.step)
        if off.any():
            raise ValueError(
                f"times must be whole steps of {self.step} from {self.origin[0]}; got "
                f"{labels[np.flatnonzero(off)[0]]}. Resample the data to one frequency."
            )
        return places

    def filled(self, y: pd.Series) -> pd.Series:
        """Return a series that starts at place 0, with NaN at the times that it leaves out."""
        count = self.places(y.index)[-1] + 1
        _check_absent(count - len(y))
        return y.astype(float).reindex(self.labels(np.arange(count)))


def _kind(labels: pd.Index) -> str:
    if isinstance(labels, pd.DatetimeIndex):
        return "dates" if labels.tz is None else "dates with a time zone"
    return "integers" if labels.dtype.kind in "iu" else str(labels.dtype)


def _numbers(labels: pd.Index) -> Indices:
    return labels.asi8 if isinstance(labels, pd.PeriodIndex) else labels.to_numpy().astype(np.intp)


def _check_absent(count: int) -> None:
    if count > MAX_GAUSSIAN_GAPS:
        raise ValueError(
            f"the index may leave out at most {MAX_GAUSSIAN_GAPS} times; it leaves out {count}. "
            "To take the rows as neighbours, call reset_index(drop=True)."
        )


def _step(labels: pd.Index) -> Any:
    if not isinstance(labels, pd.DatetimeIndex):
        unit = labels.freq.n if isinstance(labels, pd.PeriodIndex) else 1
        return int(np.gcd.reduce(np.diff(_numbers(labels)))) or unit
    if (step := Timeline(labels, len(labels)).step) is not None:
        return step
    for step in _date_steps(labels) if len(labels) > 1 else ():
        if labels.isin(pd.date_range(labels[0], labels[-1], freq=step)).all():
            return step
    raise ValueError(
        f"dates must follow one frequency, though some may be absent; the {len(labels)} from "
        f"{labels[0]} show none. To take the rows as neighbours, call reset_index(drop=True)."
    )


def _date_steps(dates: pd.DatetimeIndex) -> Iterator[Any]:
    """Yield the frequencies that dates with gaps may have, the likeliest first."""
    months = np.diff(12 * dates.year + dates.month)
    if months.min() > 0:
        count = int(np.gcd.reduce(months))
        yield from (anchor(count) for anchor in ANCHORS)
        yield pd.DateOffset(months=count)
    days = np.diff(dates.tz_localize(None).normalize()) // np.timedelta64(1, "D")
    if days.min() == 1 and set(dates.day_of_week) <= set(range(WORKING_DAYS)):
        yield pd.offsets.BusinessDay()
    if (calendar := calendar_of(Timeline(dates, len(dates)))) and calendar.closures:
        yield from filter(None, [Timeline(calendar.times, len(calendar.times)).step])
    if days.min() > 0:
        yield pd.offsets.Day(int(days.min()))
    shortest = (dates[1:] - dates[:-1]).min()
    _check_absent((dates[-1] - dates[0]) // shortest + 1 - len(dates))
    yield pd.tseries.frequencies.to_offset(shortest)
