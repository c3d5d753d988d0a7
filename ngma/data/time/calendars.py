"""The calendar that some labels follow: its period, and the times that they leave out."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Indices
from ngma._warnings import Caution, DataWarning, warn
from .labels import DATED, UNREADABLE, are_years
from .spacing import skipped
from .timeline import Timeline

CYCLES = 1.0, 7.0, 365.25  # a day, a week and a year, in days
UNEVEN = 0.04  # a step must divide a cycle to within this share, as months do a year
MOST_ABSENT = 0.5  # labels that leave out more than this share of a calendar do not follow it
MOST_HOLIDAYS = 0.2  # the same, if its closures were read from the labels themselves
NAMED = 3  # the absent times that a warning lists
# Dates that all fall on one of these are a whole number of months apart.
ANCHORS = (
    pd.offsets.MonthBegin,
    pd.offsets.MonthEnd,
    pd.offsets.BusinessMonthBegin,
    pd.offsets.BusinessMonthEnd,
)
DAY = pd.Timedelta(days=1)


class Calendar(NamedTuple):
    """All the ``times`` from the first label to the last, and the labels' ``places`` among them.

    ``period`` is the number of times in the shortest usual cycle that holds several, or else 1. A
    calendar with ``closures`` is shut on some days or hours, as a market is.
    """

    times: pd.Index
    places: Indices
    period: int
    closures: bool = False

    @property
    def absent(self) -> pd.Index:
        return self.times.delete(self.places)


def calendar_of(timeline: Timeline) -> Calendar | None:
    """Return the calendar that leaves out the fewest times, if the labels follow any."""
    axis = timeline.axis
    if not isinstance(axis, DATED) and (timeline.step is not None or len(axis) < 3):
        return Calendar(axis, np.arange(len(axis)), _in_a_year(timeline))
    if len(axis) < 3 or not (axis.is_monotonic_increasing and axis.is_unique):
        return None
    found = []
    for times, period, closures in _candidates(timeline):
        if (
            len(axis) >= (1 - (MOST_HOLIDAYS if closures else MOST_ABSENT)) * len(times)
            and (at := times.get_indexer(axis)).min() >= 0
        ):
            found.append(Calendar(times, at, period, closures))
            if len(times) == len(axis):
                break
    return min(found, key=lambda calendar: len(calendar.times), default=None)


def _in_a_year(timeline: Timeline) -> int:
    """Return the period of years with fractions, as R's ``time`` gives them."""
    if timeline.axis.dtype.kind != "f" or not (timeline.step and are_years(timeline.axis)):
        return 1
    count = round(1 / timeline.step)
    return count if count > 1 and abs(1 / timeline.step - count) < UNEVEN * count else 1


def usable_period(timeline: Timeline) -> int:
    """Return the period of labels that leave out no time, and otherwise 1."""
    calendar = calendar_of(timeline) if timeline.labels is not None else None
    return calendar.period if calendar and len(calendar.times) == timeline.n else 1


def check_seasons(timeline: Timeline) -> None:
    """Warn of absent days or hours, which put a seasonal model out of step."""
    if not isinstance(axis := timeline.axis, DATED) or not (calendar := calendar_of(timeline)):
        return
    if caution := clock_change(calendar):
        warn(*caution)
    if len(calendar.absent) and not skipped(axis):
        warn(
            DataWarning,
            f"The index skips {len(calendar.absent)} times, first {calendar.absent[0]}, so the "
            "seasons after them are out of step. Add those times as NaN, with asfreq or reindex, "
            "and they will be integrated out.",
        )


def clock_change(calendar: Calendar) -> Caution | None:
    """Return a warning if the hours run on evenly while the local clock jumps."""
    times = calendar.times
    if calendar.closures or getattr(times, "tz", None) is None or times[1] - times[0] > DAY / 2:
        return None
    if not len(jumps := np.flatnonzero(np.diff(times.tz_localize(None) - times.tz_convert(None)))):
        return None
    return Caution(
        DataWarning,
        f"The clocks change at {times[jumps[-1] + 1]}, so seasons that follow the local clock are "
        "out of step after it. To follow that clock, pass y.tz_localize(None).groupby(level=0)"
        ".mean(); to follow the sun, y.tz_convert('UTC').",
    )


def added(calendar: Calendar) -> Caution:
    absent = calendar.absent
    names = [*absent[:NAMED].astype(str), *["..."] * (len(absent) > NAMED)]
    return Caution(
        DataWarning,
        f"The index skips {len(absent)} of its times ({', '.join(names)}). Each was added as a "
        "missing value, to keep the seasons and the lags in step. To take the rows as neighbours, "
        "pass an array.",
    )


def _period(step: pd.Timedelta) -> int:
    for cycle in CYCLES:
        if (count := round(ratio := cycle * DAY / step)) >= 2:
            return count if abs(ratio - count) < UNEVEN * count else 1
    return 1


def _candidates(timeline: Timeline) -> Iterator[tuple[pd.Index, int, bool]]:
    """Yield the times of calendars that the labels may follow, their periods and closures."""
    axis, most = timeline.axis, timeline.n / (1 - MOST_ABSENT)
    if isinstance(axis, pd.DatetimeIndex):
        yield from _dated(axis, timeline.step, most)
    elif isinstance(axis, pd.PeriodIndex):
        steps = np.diff(axis.asi8)
        if steps.sum() <= most * (step := int(np.gcd.reduce(steps))):
            ordinals = np.arange(axis.asi8[0], axis.asi8[-1] + 1, step)
            times = pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, axis.dtype), name=axis.name)
            yield times, _period_of_periods(times), False
        if axis.freqstr == "D" and (week := _weekly(axis.to_timestamp(), most)):
            yield week[0].to_period("D"), *week[1:]
    elif axis.dtype.kind == "i":
        steps = np.diff(axis)
        if steps.sum() <= most * (step := int(np.gcd.reduce(steps))):
            yield pd.RangeIndex(axis[0], axis[-1] + 1, step, name=axis.name), 1, False


def _period_of_periods(times: pd.PeriodIndex) -> int:
    if times.freqstr == "B":
        return 5
    first, last = times[-min(len(times), 5) :].to_timestamp()[[0, -1]]
    return _period((last - first) / (min(len(times), 5) - 1))


def _dated(dates: pd.DatetimeIndex, own: Any, most: float) -> Iterator[tuple[pd.Index, int, bool]]:
    closed = isinstance(own, pd.offsets.BusinessDay | pd.offsets.BusinessHour)
    span = dates[-1] - dates[0]
    if own is not None and not closed:
        yield dates, _period(span / (len(dates) - 1)), False
        return
    months = np.diff(12 * dates.year + dates.month)
    if months.min() > 0:
        count = int(np.gcd.reduce(months))
        steps = [*(anchor(count) for anchor in ANCHORS), pd.DateOffset(months=count)]
    else:
        days = np.diff(dates.tz_localize(None).normalize()) // np.timedelta64(1, "D")
        steps = [pd.offsets.Day(int(days.min()))] if days.min() > 0 else []
        shortest = (dates[1:] - dates[:-1]).min()
        steps += [pd.tseries.frequencies.to_offset(shortest)] * (span / shortest <= most)
    for step in steps:
        with contextlib.suppress(*UNREADABLE):
            options = {"freq": step, "name": dates.name, "unit": dates.unit}
            if len(times := pd.date_range(dates[0], dates[-1], **options)) > 1:
                yield times, _period(span / (len(times) - 1)), False
    if months.min() > 0 and not np.ptp(months):
        # One date in each month, such as its last trading day.
        yield dates, _period(span / (len(dates) - 1)), False
    elif week := _weekly(dates, most):
        yield week
    if own is not None:
        yield dates, 1, True


def _weekly(dates: pd.DatetimeIndex, most: float) -> tuple[pd.Index, int, bool] | None:
    """Return the calendar with the dates' own days of the week, and their own times of day."""
    wall = dates.tz_localize(None)
    slots, weekdays = np.unique(wall - wall.normalize()), np.unique(wall.day_of_week)
    days = pd.date_range(wall[0].normalize(), wall[-1].normalize(), unit=dates.unit)
    days = days[days.day_of_week.isin(weekdays)]
    # One week cannot show that the other days are always shut, nor one day the other hours.
    period = len(slots) if len(slots) > 1 else len(weekdays)
    if period < 2 or not period < len(dates) or (len(days) - 2) * len(slots) > most:
        return None
    times = pd.DatetimeIndex((days.to_numpy()[:, None] + slots).ravel(), name=dates.name)
    times = times[(wall[0] <= times) & (times <= wall[-1])]
    times = times.tz_localize(dates.tz, ambiguous="NaT", nonexistent="NaT").dropna()
    return times, period, True
