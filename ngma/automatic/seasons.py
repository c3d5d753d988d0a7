"""The seasons and cycles that `auto_arima` uses, and the absent times that would upset them.

One short period gets seasonal ARIMA terms. Cycles take their place where those cannot serve: with
several periods, a long or fractional one, holidays, clock changes, or very many gaps.
"""

import dataclasses
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ngma import _checks
from ngma._checks import Indices
from ngma._warnings import Caution, SpecificationWarning
from ngma.arma.fitting.specification import MAX_DEGREE
from ngma.cycles import holidays as holiday_dates
from ngma.cycles.found import FEWEST_CYCLES, local_clock, with_terms
from ngma.data.calendar_terms import NO_TERMS, dates_at
from ngma.data.dataset import Dataset, completed
from ngma.data.time import calendars
from ngma.data.time.calendars import Calendar
from ngma.data.time.labels import DATED, are_years, may_be_serial
from ngma.data.time.steps import DAY

EVIDENT_SHARE = 0.1  # seasons must explain this much of the changes, which returns' weekdays do not
EVIDENT_LEVEL = 0.01  # the level of their test
WHOLE_CYCLES = 7, 24, 168  # whole weeks and days, which a calendar with closures does not have
LONGEST_PERIOD = 170  # beyond it a seasonal polynomial is too slow to fit
# A steady season links every gap with every other, and beyond this gaps * gaps * length, a
# seasonal ARIMA search takes over a second.
MOST_WORK = 2e6
STRONG = 0.1  # a cycle with this share of the variance left by the others is not dropped in silence
UNIX_TIMES = [(5e8 * 1000**k, 3e9 * 1000**k) for k in range(4)]  # 1985 to 2065, in any unit
# The longer cycles that a period suggests, when no dates say.
LONGER = {7: 365.25} | {daily: 7.0 * daily for daily in (24, 48, 96, 144, 288)}


class Seasons(NamedTuple):
    """``period`` is that of the seasonal ARIMA terms, and the data hold any cycles."""

    data: Dataset
    period: int
    cautions: list[Caution]


def checked_periods(period: Any) -> tuple[float, ...] | None:
    if period is None:
        return None
    several = np.iterable(period) and not isinstance(period, str)
    if not several and (isinstance(period, numbers.Integral) or period == 1):
        return (_checks.integer("period", period, 1),)
    periods = {_checks.real("period", each, 0) for each in (period if several else [period])}
    if not periods or (min(periods) < 2 and periods != {1}):
        raise ValueError(
            f"each period must be at least 2; got {period!r}. Pass lengths in rows, such as "
            "(24, 168)."
        )
    return tuple(sorted(periods))


def seasons(data: Dataset, period: Any, holidays: Any, decided: bool) -> Seasons:
    """Return the data on their calendar, with the periods given or else the calendar's.

    If the seasonal difference has been ``decided``, the shortest period keeps its ARIMA terms.
    """
    given, calendar = checked_periods(period), calendars.calendar_of(data.timeline)
    periods, cautions = given or (calendar.cycles if calendar else (1,)), []
    if calendar and len(calendar.absent):
        whole, short = completed(data, calendar), round(periods[0])
        if _always_gaps(calendar) or holidays is not None or (short > 1 and _evident(whole, short)):
            data, cautions = whole, [calendars.added(calendar)]
        else:
            periods = given or (1,)
    data = data.with_fitted_transform(short if (short := _whole(periods[0])) <= MAX_DEGREE else 1)
    data, short = _with_cycles(data, periods, _days(data, holidays), given, decided)
    if calendar and short > 1:
        cautions += filter(None, [calendars.clock_change(calendar)])
    messages = [*_doubts(data, periods, calendar, given, decided)]
    cautions += [Caution(SpecificationWarning, message) for message in messages]
    return Seasons(data, short, cautions)


def _whole(period: float) -> int:
    return int(period) if period == round(period) else 1


def _days(data: Dataset, holidays: Any) -> Indices | None:
    if holidays is None:
        return None
    dates = dates_at(data.timeline, range(len(data.y) + 2))
    if (step := (dates[1:] - dates[:-1]).min()) > 1.5 * DAY:
        raise ValueError(
            f"holidays need at least one value a day; the dates are {step.days} days apart. Pass "
            "the number of holidays in each period as exog."
        )
    return holiday_dates.listed(holidays, dates)


def _with_cycles(
    data: Dataset, periods: tuple[float, ...], days: Indices | None, given: Any, decided: bool
) -> tuple[Dataset, int]:
    """Return the data with any terms, and the period that is left for ARIMA."""
    first, n = periods[0], len(data.y)
    seasonal = _whole(first) if first <= (MAX_DEGREE if decided else LONGEST_PERIOD) else 1
    suited = decided or (
        seasonal == first
        and data.size.missing**2 * n < MOST_WORK
        and (len(given or ()) == 1 or not local_clock(data))
    )
    periods = tuple(period for period in periods if 1 < period <= n / FEWEST_CYCLES)
    if days is None and suited and not set(periods) - {seasonal}:
        return data, seasonal
    found = with_terms(data, periods, days)
    others = tuple(cycle for cycle in found.terms.cycles if cycle.period != seasonal)
    if days is None and suited and not others:
        return data, seasonal
    if decided and len(others) < len(found.terms.cycles):
        short = max(found.terms.short - 1, 0)
        terms = dataclasses.replace(found.terms, cycles=others, short=short, shut=NO_TERMS.shut)
        return dataclasses.replace(found, terms=terms), seasonal
    return found, seasonal if suited and len(others) == len(found.terms.cycles) else 1


def _doubts(
    data: Dataset, periods: tuple[float, ...], calendar: Calendar | None, given: Any, decided: bool
) -> Iterator[str]:
    axis, n, first = data.timeline.axis, len(data.y), periods[0]
    known = data.terms.holidays
    if known and (known.of(dates_at(data.timeline, range(n))) < 0).all():
        yield (
            "None of the holidays falls in the sample, so they are forecast as ordinary days. List "
            "the past ones too."
        )
    if calendar and calendar.closures and first in WHOLE_CYCLES and first % calendar.period:
        yield (
            f"The dates repeat after {calendar.period} rows, so period={first:g} is out of step "
            "with them. Omit period, or add the times that are shut as NaN."
        )
    if not (calendar or given) and isinstance(axis, DATED) and n > 2:
        yield (
            f"The dates follow no calendar: {calendars.irregularity(axis)}. So they give no "
            "period, and the model has no seasons. Pass period, or period=1."
        )
    elif not given and n > 2 and _unread(axis):
        yield (
            f"The labels, such as {axis[0]}, were not read as dates, so they give no period, and "
            "the model has no seasons. Convert them with pandas.to_datetime, or pass period."
        )
    elif n < FEWEST_CYCLES * first and first > 1 and not decided:
        yield (
            f"A length of {n} is under {FEWEST_CYCLES} cycles of the period {first:g}, and the "
            "model has no seasons. To repeat the last cycle pass seasonal_d=1, or else period=1."
        )
    elif given and n < FEWEST_CYCLES * periods[-1] and len(periods) > 1:
        yield (
            f"A length of {n} is under {FEWEST_CYCLES} cycles of the period {periods[-1]:g}, so "
            "that cycle is left out. Pass a longer series, or omit that period."
        )
    elif given and first > 1 and (lacking := _left_out(data, periods, calendar)):
        every = ", ".join(f"{period:g}" for period in sorted({*periods, *lacking}))
        yield (
            f"The data have a strong cycle of period {lacking[0]:g}, which the model leaves out. "
            f"Pass period=({every})."
        )


def _unread(axis: pd.Index) -> bool:
    """Test whether numbers are in the range of dates as counted, or text has a date's numbers."""
    if axis.dtype.kind in "iuf":
        return may_be_serial(axis) or any(low <= axis[0] <= high for low, high in UNIX_TIMES)
    return axis.inferred_type == "string" and axis.str.contains(r"\d\W+\w+\W+\d|\d{4}").all()


def _left_out(data: Dataset, periods: tuple[float, ...], calendar: Calendar | None) -> list[float]:
    dated = calendar and isinstance(calendar.times, DATED)
    usual = calendar.cycles if calendar and dated else [LONGER.get(_whole(periods[0]), 0)]
    # A period that divides one of those given is a harmonic of it.
    rest = [
        period
        for period in usual
        if periods[0] < period <= len(data.y) / FEWEST_CYCLES
        and all(
            abs(own / period - max(round(own / period), 1)) > calendars.UNEVEN for own in periods
        )
    ]
    if not rest:
        return []
    cycles = with_terms(data, sorted([*periods, *rest])).terms.cycles
    others = sum(c.at(np.arange(len(data.y))) for c in cycles if c.period in periods)
    variance = np.nanvar(data.y - others)
    return [c.period for c in cycles if c.period in rest and c.size**2 > STRONG * variance]


def _always_gaps(calendar: Calendar) -> bool:
    """A market's holidays are not missing values, and neither are the holes in a row count."""
    return not calendar.closures if isinstance(calendar.times, DATED) else are_years(calendar.times)


def _evident(data: Dataset, period: int) -> bool:
    """Test the seasons by an analysis of variance of the changes' ranks."""
    ranks = pd.Series(np.diff(data.y)).rank().dropna()
    means = ranks.groupby(ranks.index % period).transform("mean")
    if len(ranks) <= period or not ranks.var():
        return False
    share = means.var() / ranks.var()
    pvalue = stats.beta.sf(share, (period - 1) / 2, (len(ranks) - period) / 2)
    return bool(share > EVIDENT_SHARE and pvalue < EVIDENT_LEVEL)
