"""Stage 2: climb each start on the rough objective, and keep the distinct peaks."""

import math
from collections.abc import Iterable
from functools import partial

from ..likelihoods import Split
from .climber import ROUGH_TOLERANCE, Climber, Peak
from .threads import Threads

# Rough climbs end on the same peak if their values and reflection coefficients are this close.
SAME_VALUE = 0.05
SAME_PLACE = 0.1
# A peak this far behind the best cannot win.
HOPELESS = 40.0


class Shortlist:
    """Rough peaks by structure, best first. A ``hasty`` one gives up climbs that creep."""

    def __init__(self, climber: Climber, threads: Threads, hasty: bool = True) -> None:
        self.climber, self.threads, self.hasty = climber, threads, hasty
        self.peaks: dict[Split, list[Peak]] = {}

    def screen(self, batches: Iterable[Iterable[Peak]]) -> "Shortlist":
        """Climb each batch of starts in turn, so that the next can build on its peaks."""
        for starts in batches:
            best = max((known[0].value for known in self.peaks.values()), default=-math.inf)
            for peak in self.threads.map(partial(self._climbed, pack=best - HOPELESS), starts):
                if peak.value > -math.inf:
                    self._add(peak)
        return self

    def _climbed(self, start: Peak, pack: float) -> Peak:
        """Climb a start; its batch has not yet changed the peaks, so its order does not matter."""
        known = self.peaks.get(start.split)
        bar = known[0].value if known and self.hasty else -math.inf
        return self.climber.rough(start, bar, pack)

    def _add(self, peak: Peak) -> None:
        known = self.peaks.setdefault(peak.split, [])
        for i, other in enumerate(known):
            gain = peak.value - other.value
            if abs(gain) < SAME_VALUE and self._distance(peak, other) < SAME_PLACE:
                # Rounding error must not decide which of the two stays.
                known[i] = peak if gain > ROUGH_TOLERANCE / 3 else other
                break
        else:
            known.append(peak)
        known.sort(key=lambda peak: -peak.value)

    def _distance(self, first: Peak, second: Peak) -> float:
        filters = self.climber.filters
        pairs = zip(first.x[filters].tolist(), second.x[filters].tolist(), strict=True)
        return max((abs(math.sin(a) - math.sin(b)) for a, b in pairs), default=0.0)

    def ranked(self) -> list[Peak]:
        return sorted((p for known in self.peaks.values() for p in known), key=lambda p: -p.value)
