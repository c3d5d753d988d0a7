"""The search for the best maximum of the projected likelihood in each structure."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from ngma._checks import Array
from ..roots import Counts
from .ascent import Ascender, Maximum
from .starts import Starts, VectorStart

ASCENDED = 2  # of each structure's starts, this many of the best are ascended
LOST = 15.0  # a structure whose best is this far behind is no place to search on from
HOPELESS = 10.0  # a neighbour whose start is this far below a structure's first gets no ascent
SAME_HEIGHT = 0.01  # maxima this close in value are taken for one
RESTARTS = 4  # for each further unit of breadth
SHAKE = 1.0  # a restart moves the coefficients by about this many standard errors


class VectorSearch:
    """``best`` has each structure's leader so far, whether or not the model allows it."""

    def __init__(
        self, ascender: Ascender, starts: Starts, allowed: Collection[Counts], breadth: int = 1
    ) -> None:
        self.ascender, self.starts, self.allowed, self.breadth = ascender, starts, allowed, breadth
        self.best: dict[Counts, Maximum] = {}
        self.best_start: dict[Counts, tuple[float, Array]] = {}
        self.explored: list[float] = []

    @property
    def leader(self) -> Maximum:
        if not (found := [each for each in self.best.values() if each.counts in self.allowed]):
            raise ValueError("the likelihood is not finite at any start. Fit a smaller model.")
        return max(found, key=lambda each: each.value)

    def run(self) -> Maximum:
        """Return the best allowed maximum."""
        if self.ascender.gaussian and [*self.allowed] == [Counts(0, 0)]:
            x = self.starts.gaussian.x
            self.best[Counts(0, 0)] = self.starts.gaussian._replace(value=self.ascender.value(x, 0))
            return self.best[Counts(0, 0)]
        self.try_starts(self.starts.first)
        for _ in range(2):
            while source := self._unexplored():
                self.explore(source)
            # A start that left its structure may yet have the best maximum there.
            self.complete()
        for turn in range(RESTARTS * (self.breadth - 1)):
            self.restart(self.leader, turn)
        return self.leader

    def offer(self, found: Maximum) -> None:
        known = self.best.get(found.counts)
        if found.value > (known.value if known else -math.inf):
            self.best[found.counts] = found

    def try_starts(self, starts: Iterable[VectorStart]) -> None:
        groups: dict[Counts, list[tuple[float, Array]]] = {}
        for coefficients, shocks, counts in starts:
            x = self.ascender.start(coefficients, shocks)
            if math.isfinite(value := self.ascender.value(x, counts.noncausal)):
                groups.setdefault(counts, []).append((value, x))
        for counts, group in groups.items():
            group.sort(key=lambda pair: -pair[0])
            known = self.best_start.setdefault(counts, group[0])
            self.best_start[counts] = max(known, group[0], key=lambda pair: pair[0])
            for value, x in group[: ASCENDED * self.breadth]:
                if value > known[0] - HOPELESS * self.breadth:
                    self.offer(self.ascender.ascend(x, counts.noncausal))

    def _unexplored(self) -> Maximum | None:
        """Return a maximum whose neighbours are worth trying."""
        ranked = sorted(self.best.values(), key=lambda each: -each.value)
        if self.starts.complete and self.breadth == 1:
            ranked = ranked[:1]
        near = (each for each in ranked if each.value > ranked[0].value - LOST * self.breadth)
        return next((each for each in near if not self._is_explored(each)), None)

    def _is_explored(self, found: Maximum) -> bool:
        return any(abs(found.value - value) < SAME_HEIGHT for value in self.explored)

    def explore(self, source: Maximum) -> None:
        self.explored.append(source.value)
        self.try_starts(self.starts.neighbours(source.x, source.counts.noncausal))

    def complete(self) -> None:
        """Give every allowed structure a maximum, which may be on the edge of its region."""
        for counts in self.allowed:
            while counts not in self.best_start and counts not in self.best:
                if not self._approach(counts):
                    break
        for counts in [each for each in self.allowed if each not in self.best and self.best]:
            nearest = min(self.best.values(), key=lambda each: _distance(each.counts, counts))
            x = self.best_start[counts][1] if counts in self.best_start else nearest.x
            self.offer(self.ascender.ascend(x, counts.noncausal, within=counts))

    def _approach(self, counts: Counts) -> bool:
        """Try the neighbours that are nearer to a structure, and say if one is new."""
        known = {each: x for each, (_, x) in self.best_start.items()}
        known |= {each: found.x for each, found in self.best.items()}
        if not known:
            return False
        nearest = min(known, key=lambda each: _distance(each, counts))
        steps = self.starts.neighbours(known[nearest], nearest.noncausal)
        steps = [s for s in steps if _distance(s.counts, counts) < _distance(nearest, counts)]
        self.try_starts(steps)
        return any(step.counts in self.best_start for step in steps)

    def restart(self, leader: Maximum, turn: int) -> None:
        """Ascend from a fixed random point near a maximum, with its shocks turned."""
        form, rng = self.ascender.form, np.random.default_rng(turn)
        x, shocks = leader.x[: form.size].copy(), self.ascender.kernel.shocks(leader.x)
        if not self.ascender.held:
            # Noise on the rows does not depend on how the regressors were made orthonormal.
            noise = np.hstack(list(form.ma(x))) @ rng.normal(size=(form.k * (form.q + 1), form.m))
            x[: form.ma_at] += SHAKE * (noise @ form.design.T).ravel() / form.m
        rotation = np.linalg.qr(rng.normal(size=(form.k, form.k)) + turn % 2 * 3 * np.eye(form.k))[
            0
        ]
        form.ma(x)[:] = form.ma(x) @ rotation
        start = self.ascender.start(x, rotation.T @ shocks)
        self.offer(self.ascender.ascend(start, leader.counts.noncausal))


def _distance(first: Counts, second: Counts) -> int:
    return abs(first[0] - second[0]) + abs(first[1] - second[1])
