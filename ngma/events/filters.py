"""The pilot model's filter.

For levels ``x`` with a mean of zero, and ``u`` either ``x`` or its seasonal difference,

    ar(B) u = ma(B) e.

The AR polynomial has degree 2 and may hold unit roots. Its two values beyond the ends, and any
missing levels, are errors of large variance in ``x``. So ``w = ar(B) u`` has a banded covariance,
and one Cholesky factor gives the shocks and the determinant, on whichever side the roots are.
`ngma._kernels.pilot` has that `Covariance`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array

# On the circle an MA root would leave the covariance too near to singular.
BOUNDS = np.array([1.0, 1.0, 0.99, 0.99])

Taps = list[tuple[int, float]]


class Form(NamedTuple):
    """The pilot's discrete choices. ``season`` is the lag of its seasonal difference, or 0."""

    season: int = 0
    trend: bool = False
    leads: int = 0
    noninvertible: bool = False

    def ar(self, x: Array | Sequence[float]) -> list[float]:
        """With roots on one side, ``x`` starts with two partial autocorrelations."""
        if self.leads == 1:
            return [-x[1], 1 + x[0] * x[1], -x[0]]
        return [1.0, -x[0] * (1 - x[1]), -x[1]][:: -1 if self.leads else 1]

    def ma(self, x: Array | Sequence[float]) -> Taps:
        plain = [*enumerate([1.0, x[2]][:: -1 if self.noninvertible else 1])]
        return plain + [(lag + self.season, x[3] * tap) for lag, tap in plain if self.season]

    def determinant_slopes(self, x: Sequence[float], rows: int) -> list[float]:
        """Return the gradient of half the covariance's log determinant, were all weights equal."""
        slopes = [0.0] * len(x)
        for at, chains in (2, 1), (3, self.season):
            if chains and x[at]:
                terms, square = rows / chains + 1, x[at] ** 2
                ratio = square / (1 - square) - terms * square**terms / (1 - square**terms)
                slopes[at] = chains * ratio / x[at]
        return slopes


def dense(taps: Taps) -> Array:
    """Return a polynomial's every coefficient."""
    lags, values = zip(*taps, strict=True)
    return np.bincount(lags, values).astype(float)
