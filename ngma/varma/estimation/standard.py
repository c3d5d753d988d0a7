"""The data in the coordinates of the search, where units, origin and column order are gone.

The series are mixed so that their least-squares residuals are white, and turned to the axes of
their fourth moments. The regressors are made orthonormal. A search's vector starts with ``G``, the
move from least squares in those regressors, and goes on with the MA coefficients.
"""

import math

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ngma._checks import Array
from ..roots import Filters, lag_polynomial

COLLINEAR = 1e-9  # a column is taken for a mix of the others if less than this share of it is left


class CollinearError(ValueError):
    """The ``column`` is counted over the regressors, the lags, and then the series themselves."""

    def __init__(self, column: int) -> None:
        super().__init__("the series and regressors must not be collinear")
        self.column = column


def lagged(y: Array, lags: int, first: int) -> list[Array]:
    """Return the rows from ``first`` at each lag from 1."""
    return [y[first - lag : len(y) - lag] for lag in range(1, lags + 1)]


class StandardForm:
    """``regressors`` has the trends and then any others. With a ``constant``, that is first."""

    def __init__(self, y: Array, regressors: Array, order: tuple[int, int], constant: bool) -> None:
        (self.p, self.q), self.k, self.d = order, y.shape[1], regressors.shape[1]
        self.origin = y.mean(axis=0) * constant
        y, p, k = y - self.origin, self.p, self.k
        self.m, self.r = m, r = len(y) - p, self.d + p * k
        columns = np.hstack([regressors[p:], *lagged(y, p, p), y[p:]])
        packed, reflectors = lapack.dgeqrf(columns)[:2]
        basis, triangle = lapack.dorgqr(packed, reflectors)[0], np.triu(packed[: r + k])
        left = np.abs(triangle.diagonal()) > COLLINEAR * np.linalg.norm(triangle, axis=0)
        if not left.all():
            raise CollinearError(int(np.argmin(left)))
        basis = math.sqrt(m) * basis.T
        turn = _axes(basis[r:])
        self.target, self.design = turn @ basis[r:], np.ascontiguousarray(basis[:r])
        self.unmix = triangle[r:, r:].T @ turn.T / math.sqrt(m)
        self.mix = turn @ lapack.dtrtri(triangle[r:, r:])[0].T * math.sqrt(m)
        self.log_jacobian = -m * np.log(np.abs(triangle.diagonal()[r:]) / math.sqrt(m)).sum()
        self.y, self.regressors = y @ self.mix.T, regressors
        # In these coordinates, the coefficients are (least_squares + G) @ weights.
        self.least_squares = self.mix @ triangle[:r, r:].T / math.sqrt(m)
        loadings = triangle[:r, :r].T / math.sqrt(m)
        weights = lapack.dtrtri(loadings, lower=1)[0] if r else loadings
        self.loadings = self._by_lag(loadings.T, self.mix.T).T
        self.weights = self._by_lag(weights, self.unmix)
        self.ma_at, self.size = k * r, k * r + (self.q + 1) * k * k

    def _by_lag(self, coefficients: Array, matrix: Array) -> Array:
        """Multiply each lag's block of columns by a matrix."""
        lead, result = coefficients.shape[:-1], coefficients.copy()
        blocks = coefficients[..., self.d :].reshape(*lead, self.p, self.k)
        result[..., self.d :] = (blocks @ matrix).reshape(*lead, self.p * self.k)
        return result

    def coefficients(self, x: Array) -> Array:
        """Return a row for each standard series: those of the regressors, and then of each lag."""
        return (self.least_squares + x[: self.ma_at].reshape(self.k, self.r)) @ self.weights

    def _ar(self, coefficients: Array) -> Array:
        return coefficients[:, self.d :].reshape(self.k, self.p, self.k).transpose(1, 0, 2)

    def ma(self, x: Array) -> Array:
        return x[self.ma_at : self.size].reshape(self.q + 1, self.k, self.k)

    def lags(self, x: Array) -> Array:
        return lag_polynomial(self._ar(self.coefficients(x)))

    def filters(self, x: Array) -> Filters:
        return Filters(self.lags(x), self.ma(x))

    def ar_slope(self, slope: Array) -> Array:
        """Return the gradient in ``G`` from that in the lag polynomial."""
        return -(np.concatenate(slope[1:], axis=1) @ self.weights[:, self.d :].T).ravel()

    def vector(self, filters: Filters) -> Array:
        """Return the start of a vector for some filters, with the regressors at least squares."""
        move = np.zeros((self.k, self.r))
        if self.p:
            whole = -np.concatenate(filters.ar[1:], axis=1) @ self.loadings[self.d :]
            move[:, self.d :] = (whole - self.least_squares)[:, self.d :]
        return np.concatenate([move.ravel(), filters.ma.ravel()])

    def outward(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the regression, AR and MA coefficients in the data's units."""
        coefficients = self._by_lag(self.unmix @ self.coefficients(x), self.mix)
        regression, ar = coefficients[:, : self.d], self._ar(coefficients)
        regression[:, :1] += (self.origin - ar.sum(axis=0) @ self.origin)[:, None]
        return regression, ar, self.unmix @ self.ma(x)

    def inward(self, regression: Array, ar: Array, ma: Array) -> Array:
        coefficients = np.hstack([regression, *ar])
        coefficients[:, : min(self.d, 1)] -= (self.origin - ar.sum(axis=0) @ self.origin)[:, None]
        move = self._by_lag(self.mix @ coefficients, self.unmix) @ self.loadings
        return np.concatenate([(move - self.least_squares).ravel(), (self.mix @ ma).ravel()])


def _axes(white: Array) -> Array:
    """Return the rotation of some white rows that depends only on the space that they span."""
    turn = linalg.eigh((white * np.sum(white**2, axis=0)) @ white.T, check_finite=False)[1].T
    rows = turn @ white
    return turn * np.where(np.sum(rows * rows * rows, axis=1) < 0, -1.0, 1.0)[:, None]
