"""Stage 2: climb each start on the rough objective, and keep the distinct peaks."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ngma.arma.likelihoods import Split
from ngma.core.threads import Threads

from .maximizer import ROUGH_TOLERANCE, Climber, Field, Peak

# Rough climbs end on the same peak if their values and reflection coefficients are this close.
SAME_VALUE = 0.05
SAME_PLACE = 0.1
# A peak this far behind the best cannot win.
HOPELESS = 40.0


def by_structure(peaks: Iterable[Peak]) -> dict[Split, list[Peak]]:
    groups: dict[Split, list[Peak]] = {}
    for peak in peaks:
        groups.setdefault(peak.split, []).append(peak)
    return groups


class Shortlist:
    """Rough peaks by structure, best first. A ``hasty`` one ends climbs that creep or repeat."""

    def __init__(self, climber: Climber, threads: Threads, hasty: bool = True) -> None:
        self.climber, self.threads, self.hasty = climber, threads, hasty
        self.peaks: dict[Split, list[Peak]] = {}

    def screen(self, batches: Iterable[Iterable[Peak]]) -> "Shortlist":
        """Climb each batch of starts in turn, so that the next can build on its peaks."""
        for starts in batches:
            groups = by_structure(starts)
            climbed = self.threads.map(partial(self._climbed, best=self.best), groups.values())
            self.peaks |= {known[0].split: known for known in climbed if known}
        return self

    @property
    def best(self) -> float:
        return max([known[0].value for known in self.peaks.values()], default=-math.inf)

    def height(self, split: Split) -> float:
        """Return the value of a structure's best peak."""
        return self.peaks[split][0].value if split in self.peaks else -math.inf

    def _climbed(self, starts: Sequence[Peak], best: float) -> list[Peak]:
        """Return a structure's peaks after climbing some starts, on one workspace.

        Each climb knows of the peaks before it, but of no other structure's since the last batch.
        So the threads' order does not matter.
        """
        known, objective = (
            [*self.peaks.get(starts[0].split, ())],
            self.climber.rough_objective(starts[0]),
        )
        field = self._field(known, best)
        for start in starts:
            peak = self.climber.rough(start, field, objective)
            if peak.value > -math.inf and self._add(peak, known):
                field = self._field(known, best)
        return known

    def _field(self, known: list[Peak], best: float) -> Field:
        if not (known and self.hasty):
            return Field(pack=best - HOPELESS)
        rows = np.array([[*peak.x.tolist(), peak.value] for peak in known])
        return Field(known[0].value, best - HOPELESS, rows)

    def _add(self, peak: Peak, known: list[Peak]) -> bool:
        """Put a peak among the known ones, and return whether that changed them."""
        for i, other in enumerate(known):
            gain = peak.value - other.value
            if gain == 0 or (abs(gain) < SAME_VALUE and self._distance(peak, other) < SAME_PLACE):
                # Rounding error must not decide which of the two stays.
                if gain <= ROUGH_TOLERANCE / 3:
                    return False
                known[i] = peak
                break
        else:
            known.append(peak)
        known.sort(key=lambda peak: -peak.value)
        return True

    def _distance(self, first: Peak, second: Peak) -> float:
        filters = self.climber.filters
        pairs = zip(first.x[filters].tolist(), second.x[filters].tolist(), strict=True)
        return max((abs(math.sin(a) - math.sin(b)) for a, b in pairs), default=0.0)

    def ranked(self) -> list[Peak]:
        return sorted((p for known in self.peaks.values() for p in known), key=lambda p: -p.value)
