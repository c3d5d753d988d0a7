"""The pilot model's filter, and the banded covariance through which it is fitted.

For levels ``x`` with a mean of zero, and ``u`` either ``x`` or its seasonal difference,

    ar(B) u = ma(B) e.

The AR polynomial has degree 2 and may hold unit roots. Its two values beyond the ends, and any
missing levels, are errors of large variance in ``x``. So ``w = ar(B) u`` has a banded covariance,
and one Cholesky factor gives the shocks and the determinant, on whichever side the roots are.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ngma._checks import Array
from ngma._kernels.pilot import add_band

PAD = 2  # the AR polynomial's degree
# On the circle an MA root would leave the covariance too near to singular.
BOUNDS = np.array([1.0, 1.0, 0.99, 0.99])

Taps = list[tuple[int, float]]


class Form(NamedTuple):
    """The pilot's discrete choices. ``season`` is the lag of its seasonal difference, or 0."""

    season: int = 0
    trend: bool = False
    leads: int = 0
    noninvertible: bool = False

    def ar(self, x: Array) -> list[float]:
        """With roots on one side, ``x`` starts with two partial autocorrelations."""
        if self.leads == 1:
            return [-x[1], 1 + x[0] * x[1], -x[0]]
        return [1.0, -x[0] * (1 - x[1]), -x[1]][:: -1 if self.leads else 1]

    def ma(self, x: Array) -> Taps:
        plain = [*enumerate([1.0, x[2]][:: -1 if self.noninvertible else 1])]
        return plain + [(lag + self.season, x[3] * tap) for lag, tap in plain if self.season]

    def determinant_slopes(self, x: Array, rows: int) -> Array:
        """Return the gradient of half the covariance's log determinant, were all weights equal."""
        slopes = np.zeros(len(x))
        for at, chains in (2, 1), (3, self.season):
            if chains and x[at]:
                terms, square = rows / chains + 1, x[at] ** 2
                ratio = square / (1 - square) - terms * square**terms / (1 - square**terms)
                slopes[at] = chains * ratio / x[at]
        return slopes

    def padded(self, levels: Array) -> Array:
        """Return rows of ``u``, with zeros for its values beyond the ends."""
        u = levels[..., self.season :] - levels[..., : -self.season] if self.season else levels
        result = np.zeros((*u.shape[:-1], u.shape[-1] + PAD))
        result[..., PAD - self.leads :][..., : u.shape[-1]] = u
        return result


def dense(taps: Taps) -> Array:
    """Return a polynomial's every coefficient."""
    lags, values = zip(*taps, strict=True)
    return np.bincount(lags, values).astype(float)


def filtered(taps: Taps, rows: Array) -> Array:
    """Apply a polynomial in the lag, losing its degree in length."""
    degree, n = taps[-1][0], rows.shape[-1]
    terms = (tap * rows[..., degree - lag : n - lag] for lag, tap in taps)
    return sum(terms, next(terms))


def transposed(taps: Taps, rows: Array) -> Array:
    """Apply the transpose of `filtered`."""
    degree, n = taps[-1][0], rows.shape[-1]
    result = np.zeros((*rows.shape[:-1], n + degree))
    for lag, tap in taps:
        result[..., degree - lag : n + degree - lag] += tap * rows
    return result


class Covariance:
    """That of ``w``, given the variances of the shocks, of the levels' errors, and of the pads."""

    def __init__(self, form: Form, x: Array, shocks: Array, errors: Array, pad: float) -> None:
        self.form, self.ar, self.ma = form, [*enumerate(form.ar(x))], form.ma(x)
        self.whole = self.ar + [(lag + form.season, -tap) for lag, tap in self.ar if form.season]
        self.whole.sort()
        self.inside = slice(PAD - form.leads, PAD - form.leads + len(errors))
        self.shocks, self.errors = shocks, np.full(len(errors) + PAD, pad)
        self.errors[self.inside] = errors
        rows = len(errors) - form.season
        band = np.zeros((min(PAD + form.season + 1, rows), rows), order="F")
        add_band(band, self.ma, shocks)
        add_band(band, self.whole, self.errors)
        self.root, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("the pilot's covariance is singular")

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.root[0]).sum())

    def differenced(self, levels: Array) -> Array:
        """Return rows of ``w`` for rows of levels."""
        return filtered(self.ar, self.form.padded(levels))

    def solve(self, rows: Array) -> Array:
        return lapack.dpbtrs(self.root, rows.T, lower=1)[0].T

    def pulls(self, solved: Array) -> Array:
        """Return the transpose of `differenced`, applied to rows from `solve`."""
        season, n = self.form.season, solved.shape[-1]
        u = transposed(self.ar, solved)[..., PAD - self.form.leads :][..., :n]
        return transposed([(0, 1.0), (season, -1.0)], u) if season else u
