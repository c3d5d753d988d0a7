"""Stage 2: ascend from each start on the rough objective, and keep the distinct maxima."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ngma.arma.likelihoods import Split
from ngma.core.threads import Threads
from .maximizer import ROUGH_TOLERANCE, Candidate, Incumbent, Maximizer, best_first

SAME_VALUE = 0.05  # rough ascents that end this close in value may be on one maximum
SAME_PLACE = 0.1  # they are, if their reflection coefficients are also this close
HOPELESS = 40.0  # a maximum this far behind the best cannot win


def by_structure(maxima: Iterable[Candidate]) -> dict[Split, list[Candidate]]:
    groups: dict[Split, list[Candidate]] = {}
    for point in maxima:
        groups.setdefault(point.split, []).append(point)
    return groups


class Shortlist:
    """Rough maxima by structure, best first. A ``hasty`` one ends ascents that creep or repeat."""

    def __init__(self, maximizer: Maximizer, threads: Threads, hasty: bool = True) -> None:
        self.maximizer, self.threads, self.hasty = maximizer, threads, hasty
        self.maxima: dict[Split, list[Candidate]] = {}

    def screen(self, batches: Iterable[Iterable[Candidate]]) -> "Shortlist":
        """Ascend each batch of starts in turn, so that the next can build on its maxima."""
        for starts in batches:
            groups = by_structure(starts)
            maximised = self.threads.map(partial(self._ascended, best=self.best), groups.values())
            self.maxima |= {known[0].split: known for known in maximised if known}
        return self

    @property
    def best(self) -> float:
        return max([known[0].value for known in self.maxima.values()], default=-math.inf)

    def height(self, split: Split) -> float:
        """Return the value of a structure's best maximum."""
        return self.maxima[split][0].value if split in self.maxima else -math.inf

    def _ascended(self, starts: Sequence[Candidate], best: float) -> list[Candidate]:
        """Return a structure's maxima after ascending some starts, on one workspace.

        Each ascent knows of the maxima before it, but of no other structure's since the last batch.
        So the threads' order does not matter.
        """
        known = [*self.maxima.get(starts[0].split, ())]
        objective = self.maximizer.rough_objective(starts[0])
        incumbent = self._incumbent(known, best)
        for start in starts:
            point = self.maximizer.rough(start, incumbent, objective)
            if point.value > -math.inf and self._add(point, known):
                incumbent = self._incumbent(known, best)
        return known

    def _incumbent(self, known: list[Candidate], best: float) -> Incumbent:
        if not (known and self.hasty):
            return Incumbent(least=best - HOPELESS)
        rows = np.array([[*point.x.tolist(), point.value] for point in known])
        return Incumbent(known[0].value, best - HOPELESS, rows)

    def _add(self, point: Candidate, known: list[Candidate]) -> bool:
        """Put a maximum among the known ones, and return whether that changed them."""
        for i, other in enumerate(known):
            gain = point.value - other.value
            if gain == 0 or (abs(gain) < SAME_VALUE and self._distance(point, other) < SAME_PLACE):
                # Rounding error must not decide which of the two stays.
                if gain <= ROUGH_TOLERANCE / 3:
                    return False
                known[i] = point
                break
        else:
            known.append(point)
        known.sort(key=lambda point: -point.value)
        return True

    def _distance(self, first: Candidate, second: Candidate) -> float:
        filters = self.maximizer.filters
        pairs = zip(first.x[filters].tolist(), second.x[filters].tolist(), strict=True)
        return max((abs(math.sin(a) - math.sin(b)) for a, b in pairs), default=0.0)

    def ranked(self) -> list[Candidate]:
        return best_first(p for known in self.maxima.values() for p in known)
