"""The distinct peaks found so far, and their final polish."""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..likelihoods import draws
from ..likelihoods.process import Split
from .climb import FINAL, Climber, Peak
from .team import Team

# Rough values can misjudge two peaks of one structure by about this much.
DOUBT = 1.5
# Only a peak this close to the best is climbed to its last digits.
CLOSE = 0.3
# A structure this far behind is only climbed well enough to be listed; gaps make climbs dear.
HOPELESS = 40.0


class Pool:
    """Rough peaks by structure, best first."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self.peaks: dict[Split, list[Peak]] = {}

    def climb(self, starts: Iterable[Peak], tolerance: float = 3e-3) -> None:
        for peak in self.team.map(lambda climber, start: climber.rough(start, tolerance), starts):
            if peak.value > -math.inf:
                self._add(peak)

    def _add(self, peak: Peak) -> None:
        known = self.peaks.setdefault(peak.split, [])
        for i, other in enumerate(known):
            if abs(other.value - peak.value) < 0.05 and self._distance(peak, other) < 0.1:
                known[i] = peak if peak.value > other.value + 1e-3 else other
                break
        else:
            known.append(peak)
        known.sort(key=lambda peak: -peak.value)

    def surrounds(self, start: Peak) -> bool:
        """Test whether a start is within a standard error of a known peak."""
        reach = 1 / math.sqrt(self.team.lead.n)
        return any(self._distance(start, peak) < reach for peak in self.peaks.get(start.split, ()))

    def _distance(self, first: Peak, second: Peak) -> float:
        filters = self.team.lead.filters
        pairs = zip(first.x[filters].tolist(), second.x[filters].tolist(), strict=True)
        return max((abs(math.sin(a) - math.sin(b)) for a, b in pairs), default=0.0)

    def ranked(self) -> list[Peak]:
        return sorted((p for known in self.peaks.values() for p in known), key=lambda p: -p.value)

    def polish(self, allowed: list[Split], breadth: int, hops: int) -> list[Peak]:
        """Return each allowed structure's maximum; ``hops`` more starts surround the leaders."""
        found = [self.peaks[split] for split in allowed if split in self.peaks]
        top = max((known[0].value for known in found), default=0.0)
        # With many structures, only the leaders get the full treatment.
        cutoff = sorted(known[0].value for known in found)[-8 * breadth :][:1]
        hopeless = HOPELESS / (4 if len(self.team.lead.likelihood.sample.gaps) else 1)
        least = max([top - hopeless, *(min(value, top - 4 * DOUBT) for value in cutoff)])
        contenders, breadth = [], breadth + bool(hops)
        for known in found:
            near = known[0].value > top - 2 * DOUBT
            margin = DOUBT * breadth * (1.0 if near else 0.3)
            contenders += [p for p in known[: 3 * breadth] if p.value >= known[0].value - margin]

        def tolerance(peak: Peak) -> float:
            return FINAL if peak.value > top - CLOSE else 1e-3 if peak.value >= least else 0.1

        peaks = self.team.map(lambda climber, p: climber.polish(p, tolerance(p)), contenders)
        reached = max((peak.value for peak in peaks), default=0.0)
        pairs = zip(contenders, peaks, strict=True)
        risen = [p for rough, p in pairs if tolerance(rough) > FINAL and p.value > reached - CLOSE]
        peaks = [peak for peak in peaks if peak not in risen]
        peaks += self.team.map(lambda climber, p: climber.polish(p, FINAL, 1), risen)
        if hops and (best := _leaders(peaks)):
            landed = _leaders(self.team.map(Climber.hop, self._around(best, hops)))
            heights = {peak.split: peak.value for peak in best}
            better = [peak for peak in landed if peak.value > heights[peak.split] - 0.02]
            peaks += self.team.map(lambda climber, p: climber.polish(p, FINAL, 1), better)
        return _leaders(peaks)

    def _around(self, leaders: list[Peak], count: int) -> Iterator[Peak]:
        """Yield opposite pairs of starts, a standard error or two from the closest rivals."""
        top = max(peak.value for peak in leaders)
        close = sorted((p for p in leaders if p.value > top - DOUBT), key=lambda p: -p.value)[:4]
        for i in range(count // 2):
            peak = close[i % len(close)]
            assert peak.inverse is not None
            values, vectors = np.linalg.eigh(peak.inverse)
            uniform = draws.sobol()[np.arange(len(values)) % draws.DIMENSIONS, i] / draws.LEVELS
            step = (vectors * np.sqrt(np.abs(values))) @ vectors.T @ (4 * uniform - 2)
            limit = np.where(peak.inverse.diagonal() > 0, self.team.lead.max_step(peak), 0.0)
            step = np.clip(step, -limit, limit)
            yield from (dataclasses.replace(peak, x=peak.x + move) for move in (step, -step))


def _leaders(peaks: list[Peak]) -> list[Peak]:
    """Return the highest peak of each structure."""
    best: dict[Split, Peak] = {}
    for peak in peaks:
        if peak.value > (best[peak.split].value if peak.split in best else -math.inf):
            best[peak.split] = peak
    return list(best.values())
