"""Values that their neighbours do not imply, under a fitted filter."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ngma._checks import Array, Indices, Mask
from ngma.data.differencing import difference
from ngma.data.robust import robust_size

SUSPECT = 4.0  # robust standard deviations; a normal value is that far out once in 16,000


class Misfits(NamedTuple):
    """Places among the levels, what to take from each, and the ``residuals`` once that is done."""

    places: Indices
    sizes: Array
    residuals: Array


@dataclasses.dataclass(frozen=True)
class Interpolator:
    """Linear interpolation of levels whose differences are ARMA. It is blind to phase."""

    ar: Array
    ma: Array
    pattern: Array

    @property
    def whitener(self) -> Array:
        """The AR polynomial of the levels."""
        return np.convolve(self.ar, self.pattern)

    def residuals(self, levels: Array) -> Array:
        return lfilter(self.ar, self.ma, difference(levels, self.pattern))

    def slopes(self, residuals: Array) -> Array:
        """Return the gradient in the levels of half the residuals' sum of squares."""
        return np.convolve(lfilter(self.ar, self.ma, residuals[::-1]), self.pattern)[::-1]

    def misfits(self, changes: Array, eligible: Mask, most: int) -> Misfits:
        """Return up to ``most`` of the ``eligible`` levels that are missed by far.

        One bad value spoils its neighbours' interpolations too, so they are taken one at a time,
        and all are fitted together.
        """
        n, lost = len(eligible), len(self.pattern) - 1
        own = lfilter(self.ar, self.ma, changes)
        response = lfilter(self.whitener, self.ma, np.arange(n) == 0)
        # Near the ends fewer residuals hold a value, so it is interpolated less well.
        held = np.where(np.arange(n) < lost, np.arange(n), np.arange(n)[::-1])
        norms, pulls = np.sqrt(np.cumsum(response**2))[held], self.slopes(own)
        places, gram = list[int](), np.zeros((most, most))

        def fitted(chosen: Indices) -> Misfits:
            at, errors = np.array(places, dtype=np.intp)[chosen], np.zeros(n)
            errors[at] = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], pulls[at], rcond=None)[0]
            return Misfits(at, errors[at], own - self.residuals(errors))

        found, limit = Misfits(np.empty(0, np.intp), np.empty(0), own), math.inf
        for k in range(most):
            misses = np.abs(self.slopes(found.residuals)) / norms * eligible
            limit = min(limit, SUSPECT * robust_size(misses[eligible]))
            misses[places] = 0.0
            if not misses.max() > limit:
                break
            places.append(int(np.argmax(misses)))
            effect = self.slopes(self.residuals(1.0 * (np.arange(n) == places[k])))
            gram[k, : k + 1] = gram[: k + 1, k] = effect[places]
            found = fitted(np.arange(k + 1))
        # A neighbour of a run may have been taken first, and be needless now.
        chosen = np.arange(len(places))
        while len(chosen):
            variances = np.linalg.pinv(gram[np.ix_(chosen, chosen)], hermitian=True).diagonal()
            if (scores := np.abs(found.sizes) / np.sqrt(variances)).min() > limit:
                break
            found = fitted(chosen := np.delete(chosen, np.argmin(scores)))
        order = np.argsort(found.places)
        return Misfits(found.places[order], found.sizes[order], found.residuals)
