"""Stage 2: ascend from each start on the rough objective, and keep the distinct maxima."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

from ngma.arma.likelihoods import Split
from ngma.core.threads import Threads
from .maximizer import Candidate, Maximizer, best_first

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
            if groups := by_structure(starts).values():
                maximised = self.threads.map(partial(self._ascended, best=self.best), groups)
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
        known = self.maxima.get(starts[0].split, [])
        return self.maximizer.screened(starts, known, best - HOPELESS, self.hasty)

    def ranked(self) -> list[Candidate]:
        return best_first(p for known in self.maxima.values() for p in known)
