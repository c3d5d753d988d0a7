"""The calendar that some labels follow: its period, and the times that they leave out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Indices
from ngma._warnings import Caution, DataWarning, warn
from . import steps
from .labels import DATED, are_years
from .steps import DAY
from .timeline import Timeline
from .zones import offsets_of

CYCLES = 1.0, 7.0, 365.25  # a day, a week and a year, in days
UNEVEN = 0.04  # a step must divide a cycle to within this share, as months do a year
MOST_ABSENT = 0.5  # labels that leave out more than this share of a calendar do not follow it
MOST_HOLIDAYS = 0.2  # the same, if its closures were read from the labels themselves
SPARSEST = 100  # a warning of absent times is still due with this many for each label
NAMED = 3  # the absent times that a warning lists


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

    @property
    def cycles(self) -> tuple[float, ...]:
        """The numbers of times in a day, a week and a year, or else the ``period`` alone."""
        if not isinstance(self.times, DATED) or (self.closures and self.period == 1):
            return (self.period,)
        dates = as_dates(self.times)
        if (gap := (dates[1:] - dates[:-1]).median()) > 7 * DAY / 2:
            return (self.period,)
        daily, days = DAY / gap, 7
        if self.closures or self.times.freqstr == "B":
            daily, days = _open_hours(dates), dates.day_of_week.nunique()
        lengths = daily, daily * days, daily * days * CYCLES[2] / 7
        return tuple(round(length, 9) for length in lengths if length >= 2)


def as_dates(labels: pd.Index) -> pd.DatetimeIndex:
    return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels


def _open_hours(dates: pd.DatetimeIndex) -> int:
    wall = dates.tz_localize(None)
    return (wall - wall.normalize()).nunique()


def calendar_of(timeline: Timeline, spare: int = 0) -> Calendar | None:
    """Return the calendar that leaves out the fewest times, if the labels follow any.

    It may leave out a ``spare`` number of times, however few the labels are.
    """
    axis = timeline.axis
    if not isinstance(axis, DATED) and (timeline.step is not None or len(axis) < 3):
        return Calendar(axis, np.arange(len(axis)), _in_a_year(timeline))
    if len(axis) < 3 - bool(spare) or not (axis.is_monotonic_increasing and axis.is_unique):
        return None
    found = []
    for times, period, closures in _candidates(timeline, spare):
        allowed = MOST_HOLIDAYS * len(times) if closures else max(MOST_ABSENT * len(times), spare)
        if len(times) - len(axis) <= allowed and (at := times.get_indexer(axis)).min() >= 0:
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


def skipped(axis: pd.Index) -> Calendar | None:
    """Return the calendar if weeks, months or years are absent; absent days may be a market's."""
    dated = isinstance(axis, DATED)
    if len(axis) < 3 or not (dated or (axis.dtype.kind == "i" and are_years(axis))):
        return None
    if isinstance(axis, pd.DatetimeIndex) and axis.freq is not None:
        return None
    if dated and steps.days_between(as_dates(axis)).min() < 7:
        return None
    calendar = calendar_of(Timeline(axis, len(axis)), SPARSEST * len(axis))
    return calendar if calendar and len(calendar.absent) else None


def check_spacing(axis: pd.Index) -> None:
    if calendar := skipped(axis):
        before = axis[int(np.argmax(np.diff(calendar.places) > 1))]
        warn(
            DataWarning,
            f"The index skips {len(calendar.absent)} times, first after {before}, so non-adjacent "
            "values are treated as neighbours. Add those times as NaN, with asfreq or reindex, and "
            "they will be integrated out.",
        )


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
    if not len(jumps := np.flatnonzero(np.diff(offsets_of(times)))):
        return None
    return Caution(
        DataWarning,
        f"The clocks change at {times[jumps[-1] + 1]}, so seasons that follow the local clock are "
        "out of step after it. To follow that clock, pass y.tz_localize(None).groupby(level=0)"
        ".mean(); to follow the sun, y.tz_convert('UTC').",
    )


def irregularity(labels: pd.Index) -> str:
    """Describe why some dates follow no calendar."""
    gaps = pd.Series((dates := as_dates(labels))[1:] - dates[:-1])
    odd = gaps % (usual := gaps.mode()[0]) > pd.Timedelta(0)
    if not odd.any():
        return f"they leave out most of the times that are {usual} apart"
    return (
        f"their usual gap is {usual}, but that after {labels[odd.argmax()]} is {gaps[odd.argmax()]}"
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


def _candidates(timeline: Timeline, spare: int) -> Iterator[tuple[pd.Index, int, bool]]:
    """Yield the times of calendars that the labels may follow, their periods and closures."""
    axis, most = timeline.axis, max(timeline.n / (1 - MOST_ABSENT), timeline.n + spare)
    if isinstance(axis, pd.DatetimeIndex):
        yield from _dated(timeline, most)
    elif isinstance(axis, pd.PeriodIndex):
        gaps = np.diff(axis.asi8)
        if gaps.sum() <= most * (step := int(np.gcd.reduce(gaps))):
            ordinals = np.arange(axis.asi8[0], axis.asi8[-1] + 1, step)
            times = pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, axis.dtype), name=axis.name)
            yield times, _period_of_periods(times), False
        if axis.freqstr == "D" and (week := _weekly(axis.to_timestamp(), most)):
            yield week[0].to_period("D"), *week[1:]
    elif axis.dtype.kind == "i":
        gaps = np.diff(axis)
        if gaps.sum() <= most * (step := int(np.gcd.reduce(gaps))):
            yield pd.RangeIndex(axis[0], axis[-1] + 1, step, name=axis.name), 1, False


def _period_of_periods(times: pd.PeriodIndex) -> int:
    if times.freqstr == "B":
        return 5
    first, last = times[-min(len(times), 5) :].to_timestamp()[[0, -1]]
    return _period((last - first) / (min(len(times), 5) - 1))


def _dated(timeline: Timeline, most: float) -> Iterator[tuple[pd.Index, int, bool]]:
    dates, own = timeline.axis, timeline.step
    span = dates[-1] - dates[0]
    if own is not None and not isinstance(own, pd.offsets.BusinessDay | pd.offsets.BusinessHour):
        yield dates, _period(span / (len(dates) - 1)), False
        return
    for times in steps.even_times(dates, most):
        yield times, _period(span / (len(times) - 1)), False
    if (months := steps.months_between(dates)).min() > 0 and not np.ptp(months):
        # One date in each month, on no regular day.
        yield dates, _period(span / (len(dates) - 1)), False
    elif week := _weekly(dates, most):
        yield week
        if len(dates) >= (1 - MOST_HOLIDAYS) * len(week[0]):
            return  # a step that skips holidays would put the week out of step
    if own is not None:
        yield dates, 1, True


def _weekly(dates: pd.DatetimeIndex, most: float) -> tuple[pd.Index, int, bool] | None:
    if (times := steps.working_times(dates, most)) is None:
        return None
    return times, hours if (hours := _open_hours(dates)) > 1 else dates.day_of_week.nunique(), True
