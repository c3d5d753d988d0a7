"""Dates that miss the even times for which they stand.

A series' own dates settle how they are rounded. The same function then rounds any new ones, and
leaves alone those that are too far off.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .steps import ANCHORS, DAY, UNREADABLE, months_between, with_step
from .zones import zone_with

Rounding = Callable[[pd.DatetimeIndex], pd.DatetimeIndex]

FEWEST = 8  # fewer dates could be near even times by chance
OFF = 0.25  # a stamp may miss its time by this share of a step
OFF_IN_A_DAY = 0.45  # or by this share, if there is one a day
OFF_IN_A_MONTH = 6 * DAY  # or by a long weekend and some holidays, if there is one a month
STRAYS = 0.005  # this share may be further off, if no two fall on one time
NEAR = 0.1  # the usual gap must be within this share of a round step
ROUND_STEPS = pd.to_timedelta(
    [
        *(f"{count}{unit}" for unit in ("s", "min") for count in (1, 2, 3, 5, 6, 10, 15, 20, 30)),
        *(f"{count}h" for count in (1, 2, 3, 4, 6, 8, 12, 24, 168, 336)),
    ]
)
HOUR = pd.Timedelta(hours=1)
EPOCH = pd.Timestamp("2001-01-01")  # any midnight would do


def rounding_of(dates: Any) -> Rounding | None:
    """Return how to round some dates, or None if they need no rounding or none would do."""
    if not isinstance(dates, pd.DatetimeIndex) or dates.freq is not None or len(dates) < FEWEST:
        return None
    with contextlib.suppress(*UNREADABLE):
        if not dates.is_unique or dates.hasnans:
            return None
        for rounded, tolerance in _candidates(dates := dates.sort_values()):
            found = rounded(dates)
            if found.is_unique and ((misses := abs(found - dates)) > tolerance).mean() <= STRAYS:
                changed = misses.max() > pd.Timedelta(0) or found.tz != dates.tz
                return partial(_within, rounded, max(tolerance, misses.max())) if changed else None
    return None


def _within(rounded: Rounding, tolerance: pd.Timedelta, dates: pd.DatetimeIndex) -> Any:
    found = rounded(dates)
    dates = dates if found.tz is None else dates.tz_convert(found.tz)
    return found.where(abs(found - dates) <= tolerance, dates).as_unit(dates.unit)


def _candidates(dates: pd.DatetimeIndex) -> Iterator[tuple[Rounding, pd.Timedelta]]:
    """Yield each way to round them, and how far it may move one."""
    gap, wall = (dates[1:] - dates[:-1]).median(), dates.tz_localize(None)
    hours = (wall - wall.normalize()).unique()
    if gap > DAY / 2 and len(hours) == 2 and (zone := _zone_of_midnights(dates)):
        yield partial(_to_midnight, zone), DAY
    if with_step(dates).freq:
        return
    if months_between(dates).min() > 0:
        days = [*(anchor() for anchor in ANCHORS), (int(np.median(dates.day)) - 1) * DAY]
        roundings = [partial(_to_month, day, hours[0] * int(len(hours) == 1)) for day in days]
        yield min(roundings, key=lambda each: abs(each(dates) - dates).mean()), OFF_IN_A_MONTH
    elif len(near := ROUND_STEPS[abs(ROUND_STEPS / gap - 1) < NEAR]):
        step, share = near[0], OFF_IN_A_DAY if near[0] == DAY else OFF
        phases = pd.Series((_clock(dates, step) - EPOCH) % step)
        if (phases == (usual := phases.mode()[0])).mean() < 0.5:
            # No time is the usual one, so the nearest to their circular mean serves.
            turn = np.angle(np.exp(2j * np.pi * (phases / step).to_numpy()).sum()) / (2 * np.pi)
            usual = round(turn) * step if abs(turn) < NEAR else (turn * step).round(step / 12)
        yield partial(_to_step, step, usual), share * step


def _zone_of_midnights(dates: pd.DatetimeIndex) -> Any:
    """Return a zone in which dates that were stored in UTC are all midnights."""
    instants = dates.tz_convert("UTC") if dates.tz else dates.tz_localize("UTC")
    offsets = (instants + 13.5 * HOUR).normalize() - instants
    return zone_with(instants, offsets) if offsets.nunique() == 2 else None


def _to_midnight(zone: str, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if dates.tz:
        return dates.tz_convert(zone)
    local = dates.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return local.where(local == local.normalize(), dates)


def _to_month(day: Any, hour: pd.Timedelta, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    wall = dates.tz_localize(None).normalize()
    before = wall - pd.to_timedelta(wall.day, unit="D")
    if isinstance(day, pd.Timedelta):
        moved = before + DAY + day
    else:
        moved = pd.DatetimeIndex([day.rollforward(each + DAY) for each in before], name=dates.name)
    return (moved + hour).rename(dates.name).tz_localize(dates.tz)


def _clock(dates: pd.DatetimeIndex, step: pd.Timedelta) -> pd.DatetimeIndex:
    """Days follow the local clock, and hours run straight through its changes."""
    return dates.tz_convert(None) if dates.tz and step <= HOUR else dates.tz_localize(None)


def _to_step(step: pd.Timedelta, phase: pd.Timedelta, dates: pd.DatetimeIndex) -> Any:
    moves = (_clock(dates, step) - EPOCH - phase + step / 2) % step - step / 2
    return (dates - moves).rename(dates.name)
