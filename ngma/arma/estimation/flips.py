"""Starts that move roots across the unit circle, which leaves the autocovariances alone."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ngma import polynomials as poly
from ngma.arma.likelihoods import ROLES, TERMS, Split, Term, factors_from_angles
from . import starts
from .maximizer import Candidate, Maximizer

# For each group, how many of its roots are inside the circle.
Pattern = tuple[int, ...]
NEAR_CIRCLE = 5.0  # an MA root within this many standard errors may have a maximum on the circle
PUSHED = 0.1  # the start for that maximum is this far from the circle, in units of 1 / n


class Group(NamedTuple):
    """A real inverse root, or the upper one of a conjugate pair, and its polynomial."""

    term: Term
    root: complex

    @property
    def size(self) -> int:
        return 2 if self.root.imag else 1

    def placed(self, inside: int) -> list[tuple[complex, bool]]:
        """Return each root, and whether it is in the backward factor.

        A conjugate pair with one root inside becomes two real roots of about its modulus, so
        that every structure is within reach.
        """
        roots = [self.root.real] * 2 if inside == 1 else [self.root, self.root.conjugate()]
        return [(roots[0], inside > 0), (roots[1], inside > 1)][: self.size]


class Placement(NamedTuple):
    """One polynomial's forward and backward factor: their orders, and then all their angles."""

    sizes: tuple[int, int]
    angles: list[float]

    @classmethod
    def of(cls, groups: list[Group], pattern: Pattern) -> "Placement":
        forward, backward = sides = list[complex](), list[complex]()
        for group, inside in zip(groups, pattern, strict=True):
            for root, turned in group.placed(inside):
                sides[turned].append(root)
        angles = [angle for side in sides if side for angle in poly.root_angles(side)]
        return cls((len(forward), len(backward)), angles)


class Flips:
    """The roots of a maximum, and a start for each way to place them."""

    def __init__(self, point: Candidate, maximizer: Maximizer) -> None:
        self.filters, self.n = maximizer.filters, maximizer.n
        self.x = point.x[: len(maximizer.steps)].copy()
        self.x[self.filters.stop + 1 :] = maximizer.loosened_shapes(point)
        factors = factors_from_angles(point.split, point.x[self.filters])
        found = [
            (Group(role.term, complex(root)), role.backward)
            for role, factor in zip(ROLES, factors, strict=True)
            if len(factor)
            for root in starts.pulled(poly.inverse_roots(factor), starts.reach(self.n))
            if root.imag >= 0
        ]
        self.groups = [group for group, _ in found]
        self.pattern = tuple(group.size * backward for group, backward in found)
        self.choices = [range(group.size + 1) for group in self.groups]
        terms = [group.term for group in self.groups]
        ends = itertools.accumulate(map(terms.count, TERMS), initial=0)
        self._spans = [*itertools.starmap(slice, itertools.pairwise(ends))]
        self._placements: dict[tuple[int, Pattern], Placement] = {}

    def neighbours(self, pattern: Pattern) -> list[Pattern]:
        """Return the patterns that differ in one group."""
        return [
            (*pattern[:g], option, *pattern[g + 1 :])
            for g, options in enumerate(self.choices)
            for option in options
            if option != pattern[g]
        ]

    def split(self, pattern: Pattern) -> Split:
        return Split(*[size for part in self._parts(pattern) for size in part.sizes])

    def start(self, pattern: Pattern) -> Candidate:
        return self._joined(self._parts(pattern))

    def _parts(self, pattern: Pattern) -> list[Placement]:
        """Return each polynomial's placement, which many patterns share."""
        parts = []
        for span in self._spans:
            if (key := (span.start, pattern[span])) not in self._placements:
                self._placements[key] = Placement.of(self.groups[span], pattern[span])
            parts.append(self._placements[key])
        return parts

    def _joined(self, parts: list[Placement]) -> Candidate:
        x = self.x.copy()
        x[self.filters] = [angle for part in parts for angle in part.angles]
        return Candidate(Split(*[size for part in parts for size in part.sizes]), x)

    def on_the_circle(self) -> Iterator[Candidate]:
        """Yield a start for each MA group that sampling error could put on the unit circle."""
        for g, (term, root) in enumerate(self.groups):
            if not term.is_ar and abs(root) > 1 - NEAR_CIRCLE / math.sqrt(self.n):
                pushed = Group(term, (1 - PUSHED / self.n) * (root / abs(root) if root else 1.0))
                groups = [*self.groups[:g], pushed, *self.groups[g + 1 :]]
                yield self._joined([Placement.of(groups[s], self.pattern[s]) for s in self._spans])
