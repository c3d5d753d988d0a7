"""Explanations worth fitting. Each is picked by least squares, at the filter of the best so far."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from ngma._checks import Array
from ngma.core.sequences import runs
from ngma.data.interventions import USUAL_RATE, Intervention
from ngma.data.robust import robust_size, screened
from .explanations import Explanation
from .filters import dense
from .observations import Observations
from .pilot import Pilot, Regression

REACH = 3  # an event may start this far from the time at which it was noticed
LONGEST_RUN = 6  # a longer run of wrong values is proposed only if they are equal, or one by one
KEPT = 2  # of each kind, this many are fitted
SIZE_COST = 3.0  # about what the prior of a size costs, in log-likelihood
REFIT_GAIN = 6.0  # about the most that a refitted filter adds to a proposal's odds
SUSPECT = 5.0  # a first guess takes for wrong the values this many robust deviations out
SEVERALFOLD = 4.0  # so large a factor changes the noise too much for a scan to find it
CLOSURES = 5  # this many runs of zeros are tried as closures, the longest first


def kinds(data: Observations, time: int) -> list[Intervention]:
    seasonal = [Intervention("season", time, 1.0, period=data.period)] * (data.period > 1)
    return [Intervention("step", time, 1.0), Intervention("decay", time, USUAL_RATE), *seasonal]


def suspects(data: Observations) -> Explanation:
    """Return a first guess by medians, since large errors hide each other from a filter."""
    y = np.where(data.nines, np.nan, data.y)
    for end in np.nanmin(y), np.nanmax(y):
        rows = np.flatnonzero(y == end)
        if len(rows) > 1 and data.isolation(rows[:1]) > SUSPECT * data.spread:
            y[rows] = np.nan
    misses = np.abs(screened(y - data.regressors.offset, data.regressors.free, data.period).misses)
    far = misses > SUSPECT * max(robust_size(misses[~np.isnan(y)]), data.least_scale)
    return Explanation(frozenset(np.flatnonzero(far | (np.isnan(y) & data.seen)).tolist()))


def closures(data: Observations) -> list[Intervention]:
    """Return the runs of zeros, and the seasons that have become zeros."""
    if not (data.positive and data.zeros.any()):
        return []
    shut, found = data.zeros | ~data.seen, []
    for first, stop in runs(shut).tolist():
        if first and len(zeros := first + np.flatnonzero(data.zeros[first:stop])):
            length = stop - int(zeros[0]) if stop < data.n else math.inf
            found += [(int(zeros[0]), 1, length)] * (length > REACH)
    found = sorted(found, key=lambda each: -each[2])[:CLOSURES]
    for season in range(data.period if data.period > 1 else 0):
        times = np.arange(season, data.n, data.period)
        since = times[times > times[~shut[times]].max(initial=-1)]
        if len(since) < len(times) and len(zeros := since[data.zeros[since]]) > 1:
            found.append((int(zeros[0]), data.period, math.inf))
    return [
        Intervention("closure", time, 1.0, period=period, length=length, log_factor=-math.inf)
        for time, period, length in found
    ]


def leaps(data: Observations) -> list[Intervention]:
    """Return the sharpest lasting fall and rise in a positive series, if they are severalfold.

    Least squares overlooks a change between two small values.
    """
    times = np.flatnonzero(data.seen & ~data.nines)
    if not data.positive or len(times) < 2 * LONGEST_RUN:
        return []
    logs = np.log(np.maximum(data.y[times], np.min(data.y[data.y > 0], initial=1.0)))
    levels = np.median(sliding_window_view(logs, LONGEST_RUN), axis=1)
    ratios = levels[LONGEST_RUN:] - levels[:-LONGEST_RUN]
    moves, found = np.diff(logs)[LONGEST_RUN - 1 :][: len(ratios)], []
    for sign in 1, -1:
        at = int(np.argmax(np.where(sign * ratios > math.log(SEVERALFOLD), sign * moves, -np.inf)))
        if sign * ratios[at] > math.log(SEVERALFOLD):
            time = int(times[at + LONGEST_RUN])
            found.append(Intervention("step", time, 1.0, log_factor=float(ratios[at])))
    return found


def scan(data: Observations, fit: Pilot) -> Array:
    """Return each time's largest gain from one more event, with true shocks normal and as fitted.

    The statistics for all times come from one pass backwards (de Jong and Penzer 1998).
    """
    _, form, x, *_ = fit.forwards()
    response = lfilter(form.ar(x), dense(form.ma(x)), np.eye(1, data.n)[0])
    response[form.season or data.n :] -= response[: -form.season].copy() if form.season else 0.0
    shapes = [np.ones(1)]
    shapes += [np.r_[1, np.zeros(e.period - 1), -(e.rate or 0)] for e in kinds(data, 0)]
    gains = np.zeros((2, data.n))
    for row, start in zip(gains, (fit.freed(0, data.n), fit), strict=True):
        regression = Regression(data, start)
        pulls = regression.covariance.pulls(regression.covariance.solve(regression.residual_rows))
        for shape in shapes:
            sums = lfilter([1.0], shape, pulls[:, ::-1])[:, ::-1] / regression.variance
            norms = (
                np.cumsum(lfilter([1.0], shape, response) ** 2)[::-1]
                / fit.scale_at(np.arange(data.n)) ** 2
            )
            shared = (sums[:-1] * np.linalg.solve(regression.information, sums[:-1])).sum(axis=0)
            # The norms leave out the start and the gaps, so the difference can be too small.
            norms = np.maximum(norms - shared, norms / 10 + 1e-300)
            np.maximum(row, sums[-1] ** 2 / norms / 2, out=row)
    return gains * data.seen


def cleared(data: Observations, explanation: Explanation, time: int) -> Explanation:
    """Return it without the events near a time, or the runs of errors that come near."""
    wrong = np.zeros(data.n, dtype=bool)
    wrong[list(explanation.errors)] = True
    for first, stop in runs(wrong).tolist():
        wrong[first:stop] = not first - REACH <= time < stop + REACH
    events = tuple(event for event in explanation.events if abs(event.time - time) > REACH)
    return Explanation(frozenset(np.flatnonzero(wrong).tolist()), events)


class Guess(NamedTuple):
    """Rough log odds, the explanation, and the first and last times that it changes at once."""

    odds: float
    explanation: Explanation
    first: int
    last: int


def near(data: Observations, fit: Pilot, base: Explanation, time: int) -> Iterator[Pilot]:
    """Yield starts that each add one thing near a time to a ``base``."""
    start = fit._replace(explanation=base).freed(time - LONGEST_RUN, time + LONGEST_RUN)
    regression = Regression(data, start)
    window = np.arange(max(time - LONGEST_RUN + 1, 0), min(time + LONGEST_RUN, data.n))
    window = window[~regression.missing[window]]
    dates = window[(np.abs(window - time) <= REACH) & (window > 0)].tolist()
    events = [event for date in dates for event in kinds(data, date)]
    shapes = [*(np.arange(data.n) == window[:, None]), *(e.shape(range(data.n)) for e in events)]
    if not shapes:
        return
    rows = regression.covariance.differenced(np.array(shapes, dtype=float))
    solved = regression.covariance.solve(rows) / regression.variance
    products = solved @ regression.residual_rows.T
    cross, pulls = products[:, :-1], products[:, -1]
    gram = solved @ rows.T - cross @ np.linalg.solve(regression.information, cross.T)
    gram += np.eye(len(gram)) * 1e-6 / regression.variance
    cost, found = math.log(data.n) + SIZE_COST, dict[str, list[Guess]]()
    places = window.tolist()
    for first, last in itertools.combinations_with_replacement(range(len(window)), 2):
        run, times = slice(first, last + 1), places[first : last + 1]
        if len(times) <= LONGEST_RUN and times[0] - 1 <= time <= times[-1] + 1:
            gain = float(pulls[run] @ np.linalg.solve(gram[run, run], pulls[run])) / 2
            wrong = base._replace(errors=base.errors | {*times})
            proposal = Guess(gain - cost - SIZE_COST * (last - first), wrong, times[0], times[-1])
            found.setdefault("run" if last > first else "error", []).append(proposal)
    for j, event in enumerate(events, len(window)):
        size = pulls[j] / gram[j, j]
        added = with_event(data, base, dataclasses.replace(event, jump=size))
        proposal = Guess(size * pulls[j] / 2 - cost, added, event.time, event.time)
        found.setdefault(event.kind, []).append(proposal)
    for kind, proposals in found.items():
        best = sorted(proposals, key=lambda proposal: -proposal.odds)[:KEPT]
        least = -REFIT_GAIN if kind == "step" or time == data.n - 1 else -REFIT_GAIN / 2
        for odds, explanation, first, last in best:
            if odds > least:
                yield fit._replace(explanation=explanation).freed(first, last)
            least = max(best[0].odds / 2 - 1, 0.0)


def with_event(data: Observations, base: Explanation, event: Intervention) -> Explanation:
    """An event in one season replaces any errors there, and a closure all that is within it."""
    errors, events = base
    if event.period > 1 or event.closes:
        covered = event.reaches(range(data.n))
        errors = frozenset(time for time in errors if not covered[time])
        events = tuple(other for other in events if not (event.closes and covered[other.time]))
    return Explanation(errors, (*events, event))


def multiplying(data: Observations, start: Pilot, time: int) -> Iterator[Pilot]:
    """Yield a start with a new event near a time as a factor, if one has the same first effect."""
    if not (data.positive and start.explanation.events):
        return
    *others, event = start.explanation.events
    if event.log_factor or abs(event.time - time) > REACH or event.time <= REACH:
        return
    shape = event.shape(range(data.n)) * data.seen
    first = np.flatnonzero(shape)[: REACH if event.rate == 1 else 1]
    after = data.y[first].mean()
    if after > 0 and (before := after - event.jump) > 0 and event.jump:
        event = dataclasses.replace(event, jump=0.0, log_factor=math.log(after / before) or 1e-9)
        explanation = start.explanation._replace(events=(*others, event))
        yield start._replace(explanation=explanation).freed(event.time, event.time)
