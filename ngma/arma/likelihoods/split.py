"""The four polynomials of a model, and how their roots are split by the unit circle."""

import itertools
import operator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

HIGH_ORDER = 8  # with more coefficients, a diagonal curvature fails, and draws serve only nearby


class Term(NamedTuple):
    """One of the four polynomials; ``prefix`` begins the names of its parameters."""

    name: str
    prefix: str
    is_ar: bool
    seasonal: bool

    @property
    def sign(self) -> float:
        """Users write AR polynomials with minus signs."""
        return -1.0 if self.is_ar else 1.0

    def lag(self, period: int) -> int:
        return period if self.seasonal else 1


class Role(NamedTuple):
    """One of a polynomial's two factors. The ``backward`` one has the roots inside the circle."""

    term: Term
    backward: bool


TERMS = (
    Term("AR", "ar.L", is_ar=True, seasonal=False),
    MA := Term("MA", "ma.L", is_ar=False, seasonal=False),
    Term("seasonal AR", "ar.S.L", is_ar=True, seasonal=True),
    Term("seasonal MA", "ma.S.L", is_ar=False, seasonal=True),
)
# The order of the factors everywhere: in a Split, in a Process and in the kernels' vectors.
ROLES = tuple(Role(term, backward) for term in TERMS for backward in (False, True))


class Inside(NamedTuple):
    """The numbers of AR and of MA roots inside the circle, as users see them.

    A seasonal root counts once for each season, so two structures can have the same counts.
    """

    noncausal: int
    noninvertible: int


class Split(NamedTuple):
    """A structure: the order of each factor. The seasonal orders are in seasons."""

    causal: int = 0
    noncausal: int = 0
    invertible: int = 0
    noninvertible: int = 0
    seasonal_causal: int = 0
    seasonal_noncausal: int = 0
    seasonal_invertible: int = 0
    seasonal_noninvertible: int = 0

    def filter_orders(self, period: int) -> tuple[int, int, int, int]:
        """Return the orders of the filters a, b, c and d of a `Process`."""
        return (
            self.causal + period * self.seasonal_causal,
            self.noncausal + period * self.seasonal_noncausal,
            self.invertible + period * self.seasonal_invertible,
            self.noninvertible + period * self.seasonal_noninvertible,
        )

    def inside(self, period: int) -> Inside:
        _, b, _, d = self.filter_orders(period)
        return Inside(b, d)

    @property
    def minimum_phase(self) -> bool:
        return not any(self.inside(1))

    @property
    def mirrored(self) -> "Split":
        """The structure of the series run backwards."""
        return Split(*swap_sides(self))

    def cut(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """Cut the start of a vector into a part for each factor."""
        return cutter(self)(values)


def swap_sides(parts: tuple) -> list:
    """Exchange each forward factor's entry with its backward partner's."""
    return [parts[ROLES.index(Role(term, not backward))] for term, backward in ROLES]


@lru_cache(maxsize=4096)
def cutter(sizes: tuple[int, ...]) -> operator.itemgetter:
    """Return a function that cuts a vector into parts; a search does that often."""
    ends = itertools.accumulate(sizes, initial=0)
    return operator.itemgetter(*itertools.starmap(slice, itertools.pairwise(ends)))
