"""The search for the likeliest explanation of a series, and for its rivals.

It visits one time after another. At each it fits the explanations that differ only there, and moves
to the best, until none is better.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma.core.sequences import runs
from ngma.data.interventions import Intervention
from . import proposals
from .explanations import Explanation
from .filters import Form
from .observations import Observations
from .pilot import Pilot, fitted
from .proposals import REACH

FEWEST = 10  # nothing is judged on fewer values
# The filter starts near white noise, and as exponential smoothing.
STARTS = np.array([0.3, 0.0, 0.0, -0.7]), np.array([1.0, 0.0, -0.5, -0.7])
# Under a non-invertible one, a shock looks like a pair of errors.
MOVING_AVERAGES = np.array([0.0, 0.0, 0.5, -0.7]), np.array([0.0, 0.0, -0.5, -0.7])
NEGLIGIBLE = 6.0  # an explanation this far behind in log probability need not be fitted well
SAME_FILTER = 0.5  # starts whose coefficients agree to about this lead to the same maximum
PATIENCE = 2  # a scan is left after this many of its times have changed nothing
MOST_VISITS = 30  # in one pass, which bounds the time
MOST_PASSES = 4  # a later event seldom changes the reading of an earlier one twice


class Findings(NamedTuple):
    """The likeliest fit, and its ``rivals`` at each time visited."""

    data: Observations
    best: Pilot
    rivals: dict[int, list[Pilot]]

    def weighed(self, time: int) -> list[tuple[float, Pilot]]:
        """Return the best fit and its rivals at a time visited, each after its probability."""
        fits = [self.best, *self.rivals[time]]
        return [*zip(special.softmax([fit.score for fit in fits]).tolist(), fits, strict=True)]

    def probability(self, time: int, event: Intervention | None = None) -> float:
        """Return that of an event of its kind near its time, or else that the value is wrong."""
        site = min(self.rivals, key=lambda visited: abs(visited - time))

        def holds(explanation: Explanation) -> bool:
            if event is None:
                return time in explanation.errors
            alike = (other for other in explanation.events if other.kind == event.kind)
            return any(abs(other.time - time) <= REACH for other in alike)

        return min(math.fsum(p for p, fit in self.weighed(site) if holds(fit.explanation)), 1.0)


def search(data: Observations) -> Findings | None:
    """Return None if the series is too short to judge, or does not vary."""
    if data.seen.sum() < max(FEWEST, 3 * len(data.regressors.free)) or not np.nanstd(data.y):
        return None
    with np.errstate(all="ignore"):
        return EventSearch(data).run()


def _score(fit: Pilot) -> float:
    return fit.score


class EventSearch:
    """Holds the best fit so far of each explanation."""

    def __init__(self, data: Observations) -> None:
        self.data = data
        self.fits: dict[tuple, Pilot] = {}
        self.origins: dict[tuple, set[tuple]] = {}
        self.reformed: set[tuple] = set()
        self.evident = [*proposals.closures(data), *proposals.leaps(data)]

    def run(self) -> Findings | None:
        guess = proposals.suspects(self.data)
        best = self.pruned(self.first_fit(guess))
        if best.explanation.errors:
            empty = self.fit(best._replace(explanation=Explanation()))
            best = max(best, empty, self.first_fit(Explanation()), key=_score)
        if best.score == -math.inf:
            return None
        for _ in range(MOST_PASSES):
            rivals, changed = dict[int, list[Pilot]](), False
            for time in self.times(lambda: best, rivals):  # noqa: B023
                winner, *rivals[time] = self.visit(best, time)
                changed |= winner.explanation.key != best.explanation.key
                best = winner
            if not changed:
                break
        return Findings(self.data, best, rivals)

    def fit(self, start: Pilot, target: float = -math.inf) -> Pilot:
        """Return the best fit of a start's explanation; only a new filter is worth a refit."""
        key, origin = start.explanation.key, (start.form, *np.round(start.x / SAME_FILTER))
        if origin not in (tried := self.origins.setdefault(key, set())):
            fit = fitted(self.data, start, target - NEGLIGIBLE)
            self.fits[key] = max(self.fits.get(key, fit), fit, key=_score)
            tried |= {origin, (fit.form, *np.round(fit.x / SAME_FILTER))}
        return self.fits[key]

    def first_fit(self, explanation: Explanation) -> Pilot:
        data, fits = self.data, list[Pilot]()
        for season in sorted({0, data.period * (data.period > 1)}, reverse=True):
            for x in STARTS:
                target = max(map(_score, fits), default=-math.inf)
                fits.append(fitted(data, Pilot.start(data, explanation, Form(season), x), target))
        best = max(fits, key=_score)
        trend = fitted(data, best._replace(form=best.form._replace(trend=True)), best.score)
        known = self.fits.get(explanation.key, best)
        self.fits[explanation.key] = max(best, trend, known, key=_score)
        return self.fits[explanation.key]

    def in_best_form(self, fit: Pilot) -> Pilot:
        """Try the other seasons, trend, starts and sides of the circle, one at a time."""
        if (key := fit.explanation.key) in self.reformed:
            return self.fits[key]
        period, form = self.data.period, fit.form
        changes = [{"season": period - form.season}] * (period > 1) + [{"trend": not form.trend}]
        # What is left beside a cycle has no phase to find.
        if sided := not self.data.regressors.offset.any():
            changes += [{"noninvertible": not form.noninvertible}]
            changes += [{"leads": leads} for leads in range(3) if leads != form.leads]
        for x in STARTS:
            fit = max(fit, fitted(self.data, fit._replace(x=x), fit.score), key=_score)
        for change in changes:
            start = fit._replace(form=fit.form._replace(**change))  # type: ignore[arg-type]
            fit = max(fit, fitted(self.data, start.freed(0, self.data.n), fit.score), key=_score)
        for x in MOVING_AVERAGES * sided:
            start = fit._replace(form=fit.form._replace(leads=0, noninvertible=True), x=x)
            fit = max(fit, fitted(self.data, start.freed(0, self.data.n), fit.score), key=_score)
        self.reformed.add(key)
        self.fits[key] = fit
        return fit

    def pruned(self, best: Pilot) -> Pilot:
        """Put back the suspects that are better kept: each run, or all of one value."""
        values, groups = self.data.values, dict[float, set[int]]()
        wrong = np.isin(np.arange(self.data.n), list(best.explanation.errors))
        for first, stop in runs(wrong).tolist():
            groups.setdefault(values[first], set()).update(range(first, stop))
        for group in groups.values():
            fewer = Explanation(best.explanation.errors - group)
            best = max(best, self.fit(best._replace(explanation=fewer), best.score), key=_score)
        return best

    def times(self, best: Callable[[], Pilot], visited: dict[int, list[Pilot]]) -> Iterator[int]:
        """Yield the times to visit: where more may be found, where some is, and the last."""

        def fresh(times: Sequence[int]) -> Iterator[int]:
            for time in times:
                if len(visited) < MOST_VISITS and all(abs(time - t) > REACH for t in visited):
                    yield time

        yield from fresh([event.time for event in self.evident])
        scanned, gains = None, np.empty((2, 0))
        least = math.log(self.data.n) + proposals.SIZE_COST - proposals.REFIT_GAIN
        for row in 0, 1:
            idle = 0
            while idle < PATIENCE:
                if scanned != (key := best().explanation.key):
                    scanned, gains = key, proposals.scan(self.data, best())
                ranked = np.argsort(-gains[row], kind="stable")
                time = next(fresh(ranked[gains[row][ranked] > least].tolist()), None)
                if time is None:
                    break
                yield time
                idle += best().explanation.key == key
        errors, events = best().explanation
        yield from fresh([*(event.time for event in events), *sorted(errors, reverse=True)])
        if (last := self.data.n - 1) not in visited:
            yield last

    def visit(self, best: Pilot, time: int) -> list[Pilot]:
        """Return the fits of the explanations that differ from the best near a time, best first."""
        data, fits = self.data, {best.explanation.key: best}
        base = proposals.cleared(data, best.explanation, time)
        starts = [best._replace(explanation=base)]
        for each in {base.key: base, best.explanation.key: best.explanation}.values():
            with contextlib.suppress(np.linalg.LinAlgError):
                starts += proposals.near(data, best, each, time)
        for event in (event for event in self.evident if abs(event.time - time) <= REACH):
            added = proposals.with_event(data, base, event)
            starts.append(Pilot.start(data, added, best.form, best.x))

        def top() -> float:
            return max(map(_score, fits.values()))

        for start in starts:
            fits[start.explanation.key] = fit = self.fit(start, top())
            if fit.score > fits[base.key].score - NEGLIGIBLE:
                for other in proposals.multiplying(data, start, time):
                    fits[other.explanation.key] = self.fit(other, top())

        def nothing_there() -> bool:
            weights = special.softmax([fit.score for fit in fits.values()])
            return bool(weights[list(fits).index(base.key)] > 0.5)

        if not nothing_there():
            # With nothing there, a true shock may fit best under quite another filter.
            fits[base.key] = self.in_best_form(fits[base.key])
            leader = max((fit for key, fit in fits.items() if key != base.key), key=_score)
            fits[leader.explanation.key] = self.in_best_form(leader)
        ranked = sorted(fits.values(), key=_score, reverse=True)
        if not nothing_there():
            ranked.sort(key=lambda fit: fit.explanation.key == base.key)
        return [fit for fit in ranked if fit.score > -math.inf]
