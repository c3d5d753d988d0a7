"""Starts that move roots across the unit circle, which leaves the autocovariances alone."""

import itertools
import math
from collections.abc import Iterator

from .. import polynomials as poly
from ..likelihoods.process import Split, factors_from_angles
from . import starts
from .climb import Climber, Peak

# For each real root or conjugate pair, how many of its roots are inside the circle.
Pattern = tuple[int, ...]


class Flips:
    """The roots of a peak, and a start for each way to place them.

    A conjugate pair with one root inside becomes two real roots of about its modulus, so
    that every structure is within reach.
    """

    def __init__(self, peak: Peak, climber: Climber) -> None:
        self.filters = climber.filters
        self.x = peak.x[: self.filters.stop + 1 + len(climber.likelihood.free)].copy()
        for at in range(self.filters.stop + 1, len(self.x)):
            # A shape that a wrong phase drove to its edge must be able to come back.
            self.x[at] = min(max(math.asin(math.sin(self.x[at])), -1.3), 1.3)
        self.groups: list[tuple[int, complex]] = []
        pattern = []
        for i, factor in enumerate(factors_from_angles(peak.split, peak.x[self.filters])):
            if len(factor):
                for root in starts.pulled(poly.inverse_roots(factor), starts.reach(climber.n)):
                    if root.imag >= 0:
                        self.groups.append((i - i % 2, complex(root)))
                        pattern.append(i % 2 * (2 if root.imag else 1))
        self.pattern = tuple(pattern)
        self.choices = [range(3 if root.imag else 2) for _, root in self.groups]

    @property
    def count(self) -> int:
        return math.prod(map(len, self.choices))

    def patterns(self) -> Iterator[Pattern]:
        return itertools.product(*self.choices)

    def neighbours(self, pattern: Pattern) -> Iterator[Pattern]:
        """Yield the patterns that differ in one root or pair."""
        for g, options in enumerate(self.choices):
            for option in options:
                if option != pattern[g]:
                    yield (*pattern[:g], option, *pattern[g + 1 :])

    def split(self, pattern: Pattern) -> Split:
        orders = [0] * 8
        for (i, root), inside in zip(self.groups, pattern, strict=True):
            orders[i] += (2 if root.imag else 1) - inside
            orders[i + 1] += inside
        return tuple(orders)

    def start(self, pattern: Pattern) -> Peak:
        roots: list[list[complex]] = [[] for _ in range(8)]
        for (i, root), inside in zip(self.groups, pattern, strict=True):
            if not root.imag:
                roots[i + inside].append(root)
            elif inside == 1:
                for side in roots[i : i + 2]:
                    side.append(root.real)
            else:
                roots[i + inside // 2] += [root, root.conjugate()]
        x = self.x.copy()
        x[self.filters] = [a for side in roots if side for a in starts.root_angles(side)]
        return Peak(tuple(map(len, roots)), x)

    def near_circle(self, n: int) -> list[int]:
        """Return the MA groups that sampling error could put on the unit circle."""
        limit = 1 - 5 / math.sqrt(n)
        return [g for g, (i, root) in enumerate(self.groups) if i % 4 and abs(root) > limit]

    def pushed(self, g: int, n: int) -> Peak:
        """Return the start with one group moved almost onto the circle."""
        i, root = self.groups[g]
        self.groups[g] = i, (1 - 0.1 / n) * (root / abs(root) if root else 1.0)
        start = self.start(self.pattern)
        self.groups[g] = i, root
        return start
