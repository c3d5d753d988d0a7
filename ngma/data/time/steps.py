"""The steps by which dates may advance. Nothing else guesses one."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ngma._checks import Indices

UNREADABLE = ValueError, TypeError, OverflowError, AttributeError, IndexError
DAY = pd.Timedelta(days=1)
WEEKS_SHOWN = 2  # dates show which days are always shut once they span this many weeks
STRAY = 0.1  # a time of day that is this much rarer than another is no opening hour
WEEKDAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
# Dates that all fall on one of these are a whole number of months apart.
ANCHORS = (
    pd.offsets.MonthBegin,
    pd.offsets.MonthEnd,
    pd.offsets.BusinessMonthBegin,
    pd.offsets.BusinessMonthEnd,
)


def months_between(dates: pd.DatetimeIndex) -> Indices:
    return np.diff(12 * dates.year + dates.month)


def days_between(dates: pd.DatetimeIndex) -> Indices:
    return np.diff(dates.tz_localize(None).normalize()) // np.timedelta64(1, "D")


def inferred_step(dates: pd.Index) -> Any:
    """Return pandas' guess. Version 2.1 guesses wrongly unless the dates are in nanoseconds."""
    with contextlib.suppress(pd.errors.OutOfBoundsDatetime, OverflowError):
        dates = dates.as_unit("ns")
    return pd.DatetimeIndex(dates, freq="infer").freq


def with_step(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return dates with the frequency that they follow, if they leave out none of its times."""
    if dates.freq is not None:
        return dates
    months = months_between(dates)
    monthly = [pd.DateOffset(months=int(months[0]))] if len(months) and months[0] > 0 else []
    # Four years apart, or July to September, can pass for a fixed number of days.
    inferred = inferred_step(dates)
    fixed = inferred is None or isinstance(inferred, pd.offsets.Day)
    own = [inferred] if inferred is not None else _working_steps(dates)
    for freq in [*(monthly if fixed else []), *own]:
        with contextlib.suppress(*UNREADABLE):
            return pd.DatetimeIndex(dates, freq=freq)
    return dates


def _working_steps(dates: pd.DatetimeIndex) -> list[Any]:
    """Return the step of a working week, or of working hours, that the dates may follow."""
    wall = dates.tz_localize(None)
    if len(dates) < 3 or wall[-1] - wall[0] < WEEKS_SHOWN * 7 * DAY:
        return []
    slots = np.unique(wall - wall.normalize())
    week = np.isin(range(7), wall.day_of_week).astype(int)
    # Building dates of these kinds is slow, so a count first rules out any that are absent.
    days = np.busday_count(wall[0].date(), wall[-1].date(), week) + 1
    if (days - 2) * len(slots) > len(dates) or days != wall.normalize().nunique():
        return []
    mask = " ".join(np.array(WEEKDAYS)[week > 0])
    if len(slots) == 1:
        return [pd.offsets.CustomBusinessDay(weekmask=mask)]
    hours = slots / np.timedelta64(1, "h")
    if (np.diff(hours) != 1).any() or len(hours) == 24:
        return []
    start, end = (f"{int(h) % 24:02}:{round(h % 1 * 60):02}" for h in (hours[0], hours[-1] + 1))
    return [pd.offsets.CustomBusinessHour(weekmask=mask, start=start, end=end)]


def even_times(dates: pd.DatetimeIndex, most: float) -> Iterator[pd.DatetimeIndex]:
    """Yield even times from the first date to the last, by each step that may hold all of them.

    The likeliest come first, and there are none with a fixed step and over ``most`` times.
    """
    if (months := months_between(dates)).min() > 0:
        count = int(np.gcd.reduce(months))
        steps = [*(anchor(count) for anchor in ANCHORS), pd.DateOffset(months=count)]
    else:
        days, shortest = days_between(dates), (dates[1:] - dates[:-1]).min()
        steps = [pd.offsets.Day(int(days.min()))] if days.min() > 0 else []
        if (dates[-1] - dates[0]) / shortest <= most:
            steps.append(pd.tseries.frequencies.to_offset(shortest))
    for step in steps:
        with contextlib.suppress(*UNREADABLE):
            options = {"freq": step, "name": dates.name, "unit": dates.unit}
            if len(times := pd.date_range(dates[0], dates[-1], **options)) > 1:
                yield times


def working_times(dates: pd.DatetimeIndex, most: float) -> pd.DatetimeIndex | None:
    """Return the times on the dates' own days of the week, at their own times of day."""
    wall = dates.tz_localize(None)
    slots, counts = np.unique(wall - wall.normalize(), return_counts=True)
    weekdays = np.unique(wall.day_of_week)
    if counts.min() < STRAY * counts.max():
        return None
    days = pd.date_range(wall[0].normalize(), wall[-1].normalize(), unit=dates.unit)
    days = days[days.day_of_week.isin(weekdays)]
    # One week cannot show that the other days are always shut, nor one day the other hours.
    period = len(slots) if len(slots) > 1 else len(weekdays)
    if period < 2 or not period < len(dates) or (len(days) - 2) * len(slots) > most:
        return None
    times = pd.DatetimeIndex((days.to_numpy()[:, None] + slots).ravel(), name=dates.name)
    times = times[(wall[0] <= times) & (times <= wall[-1])]
    return times.tz_localize(dates.tz, ambiguous="NaT", nonexistent="NaT").dropna()
