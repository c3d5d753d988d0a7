"""Starts that move roots across the unit circle, which leaves the autocovariances alone."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .. import polynomials as poly
from ..likelihoods import ROLES, Split, Term, factors_from_angles
from . import starts
from .climber import Climber, Peak

# For each group, how many of its roots are inside the circle.
Pattern = tuple[int, ...]
# A shape that a wrong phase drove to its edge starts no further out than this angle.
SHAPE_ANGLE = 1.3
# An MA root within this many standard errors of the circle may have a second maximum on it.
NEAR_CIRCLE = 5.0
# The start for that maximum is this far from the circle, in units of 1 / n.
PUSHED = 0.1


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
        return [(roots[k], k < inside) for k in range(self.size)]


class Flips:
    """The roots of a peak, and a start for each way to place them."""

    def __init__(self, peak: Peak, climber: Climber) -> None:
        self.filters, self.n = climber.filters, climber.n
        self.x = peak.x[: len(climber.steps)].copy()
        for at, shape in enumerate(climber.layout.free, self.filters.stop + 1):
            if shape.bounded:
                self.x[at] = min(max(math.asin(math.sin(self.x[at])), -SHAPE_ANGLE), SHAPE_ANGLE)
        factors = factors_from_angles(peak.split, peak.x[self.filters])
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

    def neighbours(self, pattern: Pattern) -> Iterator[Pattern]:
        """Yield the patterns that differ in at most one group."""
        for g, options in enumerate(self.choices):
            yield from ((*pattern[:g], option, *pattern[g + 1 :]) for option in options)

    def split(self, pattern: Pattern) -> Split:
        return Split(*map(len, _sides(self.groups, pattern)))

    def start(self, pattern: Pattern, groups: list[Group] | None = None) -> Peak:
        sides, x = _sides(groups or self.groups, pattern), self.x.copy()
        x[self.filters] = [angle for side in sides if side for angle in starts.root_angles(side)]
        return Peak(Split(*map(len, sides)), x)

    def on_the_circle(self) -> Iterator[Peak]:
        """Yield a start for each MA group that sampling error could put on the unit circle."""
        for g, (term, root) in enumerate(self.groups):
            if not term.is_ar and abs(root) > 1 - NEAR_CIRCLE / math.sqrt(self.n):
                pushed = Group(term, (1 - PUSHED / self.n) * (root / abs(root) if root else 1.0))
                yield self.start(self.pattern, [*self.groups[:g], pushed, *self.groups[g + 1 :]])


def _sides(groups: list[Group], pattern: Pattern) -> list[list[complex]]:
    """Return the inverse roots of each of the eight factors."""
    sides: list[list[complex]] = [[] for _ in ROLES]
    for group, inside in zip(groups, pattern, strict=True):
        for root, backward in group.placed(inside):
            sides[ROLES.index((group.term, backward))].append(root)
    return sides
