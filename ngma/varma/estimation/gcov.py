"""The generalised covariance estimator of Gouriéroux and Jasiak (2023), which needs no density.

Stack the residuals with their squares and products, and let ``G(h)`` be their autocovariances. It
minimises the sum over ``h`` of ``tr[G(h) G(0)^-1 G(h)' G(0)^-1]``. No mix of the series changes
that.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import stats

from ngma._checks import Array
from ngma.core.optimizer import Callback
from ..roots import Counts, inside
from .ascent import FINE, ROUGH, structure_terms, with_terms
from .curvature import FLAT, differenced
from .standard import StandardForm
from .starts import Starts

EXTRA_LAGS = 1  # the autocovariances run this far beyond the model's order
MOST_PRODUCTS = 4  # with more series, only the squares are stacked
MOST_STEPS = 500  # of one ascent


class Portmanteau(NamedTuple):
    """The least statistic in one structure, and the form's move of the lags that gives it."""

    counts: Counts
    statistic: float
    df: int
    move: Array
    converged: bool

    @property
    def pvalue(self) -> float:
        return float(stats.chi2.sf(self.statistic, self.df))


class GCov:
    """Its vector is the form's ``G``, in which the regressors stay at least squares."""

    def __init__(self, form: StandardForm) -> None:
        self.form, self.lags, k = form, form.p + EXTRA_LAGS, form.k
        self.pairs = np.triu_indices(k) if k <= MOST_PRODUCTS else np.diag_indices(k)
        self.df = (k + len(self.pairs[0])) ** 2 * self.lags - k * k * form.p
        self.free = np.tile(np.arange(form.r) >= form.d, k)
        self.objective = Callback(self._height, form.ma_at)

    def residuals(self, move: Array) -> Array:
        return self.form.target - move.reshape(self.form.k, -1) @ self.form.design

    def _height(self, move: Array, _: float) -> tuple[float, Array]:
        """Return minus half the statistic, which behaves as a log-likelihood, and its gradient."""
        u, (first, second), k = self.residuals(move), self.pairs, self.form.k
        try:
            total, slope = self._portmanteau(np.vstack([u, u[first] * u[second]]))
        except np.linalg.LinAlgError:
            return -math.inf, np.zeros(len(move))
        np.add.at(slope, first, slope[k:] * u[second])
        np.add.at(slope, second, slope[k:] * u[first])
        return -self.form.m * total / 2, -(slope[:k] @ self.form.design.T).ravel() * self.free

    def _portmanteau(self, stack: Array) -> tuple[float, Array]:
        """Return the sum of traces, and the gradient of minus half the statistic in the stack."""
        stack, m = stack - stack.mean(axis=1)[:, None], stack.shape[1]
        whiten = np.linalg.inv(np.linalg.cholesky(stack @ stack.T / m))
        white, total = whiten @ stack, 0.0
        slope, both = np.zeros(white.shape), np.zeros(whiten.shape)
        for h in range(1, self.lags + 1):
            link = white[:, h:] @ white[:, :-h].T / m
            total += np.sum(link * link)
            both += link @ link.T + link.T @ link
            slope[:, h:] -= link @ white[:, :-h]
            slope[:, :-h] -= link.T @ white[:, h:]
        slope += both @ white
        return total, whiten.T @ (slope - slope.mean(axis=1)[:, None])

    def _scale(self, move: Array) -> tuple[Array, Array]:
        """Return least squares' covariance at some residuals, and the size of each entry."""
        form, u = self.form, self.residuals(move)
        cov = np.kron(u @ u.T / form.m**2, np.eye(form.r)).astype(float)
        return cov, np.sqrt(form.m * cov.diagonal())

    def _ascended(self, move: Array, tolerance: float, within: Counts | None = None) -> Portmanteau:
        terms = structure_terms(self.form, within.noncausal, within, scored=False) if within else []
        (inverse, sizes), move = self._scale(move), move.copy()
        inverse *= np.outer(self.free, self.free)
        objective = with_terms(self.objective, terms)
        converged = objective.maximize(move, inverse, sizes / 2, tolerance, MOST_STEPS)[2]
        counts = within or Counts(inside(self.form.lags(move)), 0)
        return Portmanteau(counts, -2 * self._height(move, 0)[0], self.df, move, converged)

    def search(self, allowed: Collection[Counts]) -> list[Portmanteau]:
        """Return each allowed structure's best, from every reflection of least squares."""
        form, starts = self.form, Starts(self.form, leads=True)
        best: dict[Counts, Portmanteau] = {}
        seen: dict[Counts, Array] = {}
        batch, explored = starts.first, math.inf
        while batch:
            for start in batch:
                seen.setdefault(start.counts, move := start.coefficients[: form.ma_at])
                end = self._ascended(move, ROUGH)
                if end.counts not in best or end.statistic < best[end.counts].statistic:
                    best[end.counts] = end
            leader = min(best.values(), key=lambda each: each.statistic)
            better, explored = leader.statistic < explored - 1, leader.statistic
            batch = starts.neighbours(self.whole(leader.move), leader.counts[0]) if better else []
        found = []
        for counts in allowed:
            if (
                counts not in best
                or (end := self._ascended(best[counts].move, FINE)).counts != counts
            ):
                nearest = min(seen, key=lambda each: abs(each.noncausal - counts.noncausal))
                end = self._ascended(seen[nearest], FINE, counts)
            found.append(end)
        return sorted(found, key=lambda each: each.statistic)

    def whole(self, move: Array) -> Array:
        """Return the form's coefficients, with any square root of the residuals' covariance."""
        u = self.residuals(move)
        return np.concatenate([move, np.linalg.cholesky(u @ u.T / self.form.m).ravel()])

    def covariance(self, move: Array) -> Array:
        """The statistic's curvature gives that of the lags. It is NaN if that is not a minimum."""
        (cov, sizes), lags = self._scale(move), np.ix_(self.free, self.free)
        observed = differenced(self.objective, move, sizes / math.sqrt(self.form.m))[lags]
        least = np.linalg.eigvalsh(observed * np.outer(sizes, sizes)[lags])[0]
        cov[lags] = np.linalg.inv(observed) if least > FLAT * self.form.m else np.nan
        return cov
