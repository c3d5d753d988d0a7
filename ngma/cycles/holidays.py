"""Holidays as users give them, and the effect of each.

Days that recur alike are taken for one holiday. Each has its own effect, which is drawn towards
the effect of them all as far as its few values call for.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.holiday import AbstractHolidayCalendar

from ngma._checks import Array, Indices, Mask
from ngma.data.calendar_terms import Holidays, day_numbers
from ngma.data.time.calendars import as_dates
from ngma.data.time.labels import DATED, parse
from .noise import filled

YEARS_LISTED = 50  # a calendar's holidays are kept for this long on each side of the sample
LAST_YEAR = 2200  # pandas' calendars go no further
MONDAY, FRIDAY = 0, 4
MOST_YEARS = 0.6  # a floating Monday could stand for one date in only three years of seven
SHARE_SD = 0.3  # by how much holidays may differ in their share of the cycles
SLIGHT = 1e-3  # a ridge of this many values keeps least squares defined


def listed(holidays: Any, dates: pd.DatetimeIndex) -> Indices:
    """Return the distinct days of some dates, or of a pandas holiday calendar."""
    if isinstance(holidays, type) and issubclass(holidays, AbstractHolidayCalendar):
        holidays = holidays()
    if isinstance(holidays, AbstractHolidayCalendar):
        years = dates[0].year - YEARS_LISTED, min(dates[-1].year + YEARS_LISTED, LAST_YEAR)
        return np.unique(day_numbers(holidays.holidays(f"{years[0]}-01-01", f"{years[1]}-12-31")))
    given = [holidays] if isinstance(holidays, str) or not np.iterable(holidays) else list(holidays)
    if not given:
        return np.empty(0, dtype=np.int64)
    if isinstance(holidays, pd.DataFrame) or not isinstance(found := parse(pd.Index(given)), DATED):
        raise TypeError(
            f"holidays must be dates, or a pandas holiday calendar; got {given[0]!r} among them. "
            "Pass a list such as ['2024-12-25', '2025-12-25']."
        )
    return np.unique(day_numbers(as_dates(found).dropna()))


def kinds(days: Indices) -> Indices:
    """Number the holidays: by a date that recurs in most years, or else by a month's weekday.

    A Friday or a Monday may stand in for a date at the weekend beside it.
    """
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    meant = []
    for move, weekday in (0, dates.day_of_week), (1, FRIDAY), (-1, MONDAY), (-2, MONDAY):
        moved = dates + pd.Timedelta(days=move)
        possible = (dates.day_of_week == weekday) & (np.isin(days + move, days) == (move == 0))
        meant.append(np.where(possible, 100 * moved.month + moved.day, 0))
    table = np.array(meant)
    votes = np.bincount(table.ravel())[table] * (table > 0)
    fixed = table[votes.argmax(axis=0), np.arange(len(days))]
    recurs = votes.max(axis=0) > max(MOST_YEARS * dates.year.nunique(), 1)
    return pd.factorize(np.where(recurs, fixed, -(10 * dates.month + dates.day_of_week)))[0]


def closures(days: Indices, which: Indices, y: Array) -> Mask:
    """Return the holidays whose like were all zero. One not yet seen is closed if all were."""
    seen, kind = (which >= 0) & ~np.isnan(y), kinds(days)
    values, sales = (
        np.bincount(kind[which[seen]], weights, kind.max() + 1) for weights in (None, y[seen] != 0)
    )
    return np.where(values > 0, sales == 0, seen.any() and not sales.any())[kind]


def effects(known: Holidays, which: Indices, rest: Array, usual: Array, daily: int) -> Holidays:
    """Return the holidays with their effects, whose root mean square is 1.

    ``rest`` is the series less its cycles, ``usual`` the short ones, and ``daily`` a day's length.
    """
    ordinary = np.where(which < 0, rest, np.nan)
    seen = (which >= 0) & ~np.isnan(rest)
    if not seen.any() or np.isnan(ordinary).all():
        return known
    level = filled(pd.Series(ordinary).rolling(2 * daily + 1, 1, center=True).mean().to_numpy())
    unit = np.nanstd(rest) or 1.0
    misses, kind = (rest - level)[seen] / unit, kinds(known.days)
    # In a positive series, a holiday that halves the level is expected to halve the cycles too.
    tie = 1 / level.mean() if level.mean() > np.abs(usual).max() else 0.0
    design, own = np.c_[1 + tie * usual[seen], usual[seen] / unit], kind[which[seen]]
    # A day's values err together, so they count as fewer.
    changes = (ordinary[daily:] - ordinary[:-daily]) / unit
    noise = math.sqrt(daily) * np.mean(changes[~np.isnan(changes)] ** 2) / 2 + 1e-12
    means = pd.Series(misses).groupby(own).agg(["mean", "size"])
    spread = max(np.var(means["mean"]) - np.mean(noise / means["size"]), SLIGHT * noise)
    # The first pair of coefficients is common to all, and each kind of holiday adds its own.
    members = np.c_[np.ones(len(own)), own[:, None] == np.arange(kind.max() + 1)]
    rows = (members[:, :, None] * design[:, None]).reshape(len(own), -1)
    ridge = np.r_[SLIGHT, noise, np.tile([noise / spread, noise / SHARE_SD**2], kind.max() + 1)]
    pairs = np.linalg.solve(rows.T @ rows + np.diag(ridge), rows.T @ misses).reshape(-1, 2)
    found = pairs[0] + pairs[1:]
    # One that has not been seen takes the median, which a single wrong value cannot move.
    found[~np.isin(np.arange(len(found)), own)] = np.median(found[np.unique(own)], axis=0)
    fit = (design * found[own]).sum(axis=1)
    size = math.copysign(math.sqrt(np.mean(fit**2)), fit.mean()) or math.inf
    levels, shares = found[kind].T / size
    return known._replace(level=levels, share=shares / unit + tie * levels)
