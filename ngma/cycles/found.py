"""A dataset's cycles, holidays and closed times."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ngma._checks import Array, Indices, Mask
from ngma.data.calendar_terms import NO_TERMS, CalendarTerms, Holidays, LocalClock, dates_at
from ngma.data.dataset import Dataset
from ngma.data.time.steps import DAY
from ngma.data.time.zones import offsets_of
from . import holidays
from .estimation import CycleEstimate, estimated
from .noise import wild

FEWEST_CYCLES = 2  # one cannot show that anything recurs
LONG = 30 * DAY  # a holiday leaves a cycle of this length alone
BY_CHANCE = 0.01  # the chance that any time of the week is always zero, and yet not closed
SOLAR = 3.0  # the log Bayes factor by which cycles must prefer UTC to the local clock
SHARED = 0.1  # the weight of what a regressor has in common with the cycles
MOST_SPENT = 0.75  # the share of the values that the cycles are taken to use up, at most


def local_clock(data: Dataset) -> LocalClock | None:
    """Return the clock of even hours in a zone whose clocks change."""
    axis, step = data.timeline.axis, data.timeline.step
    if getattr(axis, "tz", None) is None or not isinstance(step, pd.offsets.Tick):
        return None
    year = pd.date_range(end=axis[-1] + 183 * DAY, periods=13, freq="744h")
    if (tick := axis[1] - axis[0]) > DAY / 2 or offsets_of(axis.append(year)).nunique() == 1:
        return None
    return LocalClock(offsets_of(axis[:1])[0].total_seconds(), tick.total_seconds())


def with_terms(data: Dataset, periods: Sequence[float], days: Indices | None = None) -> Dataset:
    """Return the data with those cycles that are evident, and with holidays on some ``days``."""
    data = dataclasses.replace(data, terms=NO_TERMS)
    periods = [period for period in periods if len(data.y) >= FEWEST_CYCLES * period]
    clocks = dict.fromkeys([local_clock(data), None])
    if len(clocks) > 1 and offsets_of(data.timeline.axis).nunique() == 1:
        del clocks[None]
    (local, terms), *others = (_fitted(data, periods, days, clock) for clock in clocks)
    terms = next((other for evidence, other in others if evidence > local + SOLAR), terms)
    return dataclasses.replace(data, terms=terms)


def refitted(data: Dataset) -> Dataset:
    """Return the data with the shapes of their terms learnt again."""
    if not (terms := data.terms):
        return data
    periods = {cycle.period for cycle in terms.cycles}
    return with_terms(data, sorted(periods), terms.holidays.days if terms.holidays else None)


def _fitted(
    data: Dataset, periods: list[float], days: Indices | None, clock: LocalClock | None
) -> tuple[float, CalendarTerms]:
    """Return the log Bayes factor for the cycles, and the terms."""
    timeline, times = data.timeline, range(len(data.y))
    terms = CalendarTerms(clock=clock, origin=timeline.describe(0, 0)[0])
    ticks, which = terms.ticks(timeline, times), np.full(len(times), -1)
    exact = data.transform.power is None
    if exact:
        terms = dataclasses.replace(terms, shut=_shut(data.observed, ticks, periods))
    if days is not None and len(days):
        none = np.zeros(len(days))
        known = Holidays(days, none, none, none > 0)
        which = known.of(dates_at(timeline, times))
        values = np.where(terms.closed(timeline, times), np.nan, data.observed)
        if exact and np.mean(values[(which < 0) & ~np.isnan(values)] == 0) < BY_CHANCE:
            known = known._replace(closed=holidays.closures(days, which, values))
        terms = dataclasses.replace(terms, holidays=known)
    y = data.y - sum(event.jump * event.shape(times) for event in data.events)
    y = np.where(terms.closed(timeline, times), np.nan, y)
    y -= _regression(np.where(which < 0, y, np.nan), data.regressors.values[data.rows], periods)
    # A clock change leaves one tick with no value, or gives it two.
    first, grid = min(ticks.min(), 0), np.full(np.ptp(ticks) + 1, np.nan)
    grid[ticks - first] = np.where(which < 0, y, np.nan)
    found = estimated(grid, periods) if periods and np.nanstd(grid) > 0 else []
    terms = _with_cycles(terms, found, first, int(np.sum(~np.isnan(grid))))
    if terms.holidays:
        dates = dates_at(timeline, times)
        tick = (dates[1:] - dates[:-1]).median()
        short = sum(cycle.period * tick < LONG for cycle in terms.cycles)
        terms, daily = dataclasses.replace(terms, short=short), max(round(DAY / tick), 1)
        rest = y - sum(cycle.at(ticks) for cycle in terms.cycles)
        learnt = holidays.effects(known, which, rest, terms.usual(ticks), daily)
        terms = dataclasses.replace(terms, holidays=learnt)
    return sum(each.evidence for each in found), terms


def _with_cycles(
    terms: CalendarTerms, found: list[CycleEstimate], first: int, n: int
) -> CalendarTerms:
    spent = min(sum(each.spent for each in found), MOST_SPENT * n)
    # The residuals lack the noise that the cycles took up, and the future has drift that they lack.
    variance = (1 + sum(each.error for each in found)) / (1 - spent / n) if found else 1.0
    cycles = tuple(each.cycle.delayed(first) for each in found)
    return dataclasses.replace(
        terms, cycles=cycles, spent=round(spent), inflation=math.sqrt(variance)
    )


def _shut(values: Array, ticks: Indices, periods: list[float]) -> Mask:
    """Return the ticks of a short cycle that are zero too regularly for chance."""
    seen, result = ~np.isnan(values), np.zeros(1, dtype=bool)
    for period in (int(p) for p in periods[:2] if p == round(p)):
        slots = ticks[seen] % period
        counts, sales = (np.bincount(slots, w, period) for w in (None, values[seen] != 0))
        if (shut := (counts > 0) & (sales == 0)).any() and not shut.all():
            zeros = (np.sum(counts[~shut] - sales[~shut]) + 1) / counts[~shut].sum()
            shut &= period * zeros**counts < BY_CHANCE
            result = shut if shut.mean() >= result.mean() else result
    return result


def _regression(y: Array, regressors: Array, periods: list[float]) -> Array | float:
    """Return the regressors' effect, judged by their changes beside the cycles.

    One that is itself a cycle has none beside them, so a little weight goes to the rest.
    """
    if not (regressors.shape[1] and periods):
        return 0.0
    seen = ~np.isnan(y) & ~wild(y, periods)
    changes = pd.DataFrame(np.diff(np.c_[y, regressors][seen], axis=0), np.flatnonzero(seen)[1:])
    beside = changes
    for period in periods:
        beside = beside - beside.groupby((changes.index % period).astype(int)).transform("mean")
    rows = np.vstack([beside, SHARED * (changes - beside - changes.mean())])
    sizes = np.abs(rows[:, 1:]).max(axis=0, initial=0.0) + 1e-300
    return regressors @ (np.linalg.lstsq(rows[:, 1:] / sizes, rows[:, 0], rcond=1e-8)[0] / sizes)
