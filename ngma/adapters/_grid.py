"""The evenly spaced times on which a series lies, including those that it leaves out."""

from typing import Any

import numpy as np
import pandas as pd

from ngma._checks import Indices
from ngma.arma.fitting.limits import MAX_GAUSSIAN_GAPS
from ngma.data.time.calendars import calendar_of
from ngma.data.time.steps import days_between
from ngma.data.time.timeline import Timeline


class Grid:
    """Times ``step`` apart, with the first of some ``labels`` at place 0.

    The step is an offset for dates, and otherwise a whole number of the labels' own units. By
    default it is the longest that the labels all follow.
    """

    _timeline: Timeline | None = None  # for forecasters that were saved without one

    def __init__(self, labels: pd.Index, step: Any = None) -> None:
        if not labels.is_unique:
            raise ValueError(
                f"times must be distinct; {labels[labels.duplicated()][0]} is repeated. Merge its "
                "rows."
            )
        self.dated = isinstance(labels, pd.DatetimeIndex)
        self._timeline = Timeline(labels, len(labels))
        self.origin = (self._timeline.axis if self.dated else labels)[:1]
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
            labels = self._timeline.read(labels) if self._timeline else labels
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
        places = self.places(y.index)
        _check_absent((count := places[-1] + 1) - len(y))
        return y.astype(float).set_axis(self.labels(places)).reindex(self.labels(np.arange(count)))

    def placed(self, table: Any) -> Any:
        """Return regressors with their dates rounded as the series' were."""
        if table is None or not (self.dated and self._timeline):
            return table
        return table.set_axis(self._timeline.read(table.index))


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
    if (step := (timeline := Timeline(labels, len(labels))).step) is not None:
        return step
    dates = timeline.axis
    # A few weekdays cannot show which are shut, so the usual week is tried first.
    daily = len(dates) > 1 and days_between(dates).min() == 1
    if daily and dates.isin(pd.date_range(dates[0], dates[-1], freq="B")).all():
        return pd.offsets.BusinessDay()
    calendar = calendar_of(timeline, MAX_GAUSSIAN_GAPS)
    if calendar and (step := Timeline(calendar.times, len(calendar.times)).step) is not None:
        return step
    if len(dates) > 1:
        _check_absent((dates[-1] - dates[0]) // (dates[1:] - dates[:-1]).min() + 1 - len(dates))
    raise ValueError(
        f"dates must follow one frequency, though some may be absent; the {len(labels)} from "
        f"{labels[0]} show none. To take the rows as neighbours, call reset_index(drop=True)."
    )
