"""Restarts for narrow maxima, by iteratively reweighted least squares.

A shock of size M pins the coefficients to within 1 / M, so the likelihood has many very narrow
maxima (Andrews, Calder and Davis 2009), and BFGS steps over them. Gauss-Newton steps have the right
length, since their curvature comes from the residuals' own slopes. They minimise Cauchy's loss,

    sum_t log(1 + (e[t] / s)^2),

while s falls from the largest residual, where this is least squares, to the typical one. The
minimum narrows as s falls, and the steps follow it in: this is graduated non-convexity. Minima
that lie close together differ in which rows of high leverage they fit, so others are tried too.
Under any heavy tail the same holds for an event's size, which its first few values each decide.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ngma._checks import Array
from ngma._kernels.columns import Columns
from ngma._kernels.ranks import median
from .maximizer import Candidate, Maximizer
from .starts import SPREAD

COOLING = 3.0  # the scale falls by this factor at each step; faster, and the minimum is lost
SETTLING_STEPS = 4  # this many steps at one scale come close enough for BFGS
DIFFERENCE = 1e-7  # the step for the residuals' slopes, near the root of the machine's precision
SINGULAR = 1e-12  # a direction with under this share of the steepest slope is not moved in
MOST_FREE_LATENTS = 30  # more are too dear to solve for, and stay at least squares
FORCED_ROWS = 20  # each coefficient is made to fit this many missed rows, by leverage
SETTLED_ROWS = 6  # this many of those fits, the best, are followed to their minima
LOSS_MARGIN = 5.0  # cauchy's loss misjudges two maxima of the likelihood by up to this much
LEVERAGE = 0.2  # Huber (1981) calls a row risky that holds this share of a regressor's variation
SAME_MAXIMUM = 1.5  # two points within about this many standard errors are on the same maximum


def pinned_by_few(maximizer: Maximizer) -> list[int]:
    """Return the mean's coefficients that a few rows decide, as they do an event's size."""
    changes = np.diff(maximizer.likelihood.sample.design) ** 2
    shares = changes.max(axis=1, initial=0.0) / np.maximum(changes.sum(axis=1), 1.0)
    return np.flatnonzero(shares > LEVERAGE).tolist()


def _least_squares(matrix: Array, target: Array) -> Array:
    """Solve by pivoted QR. NumPy's wrapper of the SVD takes four times as long."""
    (rows, k), free = matrix.shape, np.zeros(matrix.shape[1], np.intc)
    if not np.isfinite(matrix).all():
        raise ValueError("the residuals have overflowed")
    target = target if rows >= k else np.r_[target, np.zeros(k - rows)]
    return lapack.dgelsy(matrix, target, free, SINGULAR, 4 * k + 1)[1][:k]


class Minimum(NamedTuple):
    """A minimum of the loss. ``v`` is as in `ResidualMap`."""

    v: Array
    e: Array
    scale: float
    loss: float

    @classmethod
    def at(cls, v: Array, e: Array, scale: float) -> "Minimum":
        return cls(v, e, scale, float(np.log(scale + e * e / scale).sum()))


class ResidualMap:
    """One structure's residuals as a function of ``v``: the mean, the angles and the latents."""

    def __init__(self, maximizer: Maximizer, start: Candidate) -> None:
        self.maximizer, self.start = maximizer, start
        self.problem = maximizer.likelihood.problem(start.split)
        self.columns = Columns(self.problem, 1e-10)
        first = maximizer.filters.start
        self.moving = np.array([*range(first), *(first + i for i in maximizer.moving)], np.intp)
        self.longest = maximizer.steps[self.moving]
        self.pinned, self.origin = pinned_by_few(maximizer), start.x[self.moving]
        self.origin[first:] = np.clip(np.arcsin(np.sin(self.origin[first:])), -SPREAD, SPREAD)
        if self.problem.k_latent <= MOST_FREE_LATENTS:
            self.origin = np.r_[self.origin, self.columns.least_squares(start.x)[0]]

    def vector(self, v: Array) -> Array:
        x = self.start.x[: self.problem.k_params].copy()
        x[self.moving] = v[: len(self.moving)]
        return x

    def __call__(self, v: Array) -> Array:
        x, latents = self.vector(v), v[len(self.moving) :]
        held = len(latents) < self.problem.k_latent
        e = self.problem.residuals(x, self.columns.least_squares(x)[0] if held else latents)
        # The AR filters' stationary starts are left out: a bubble at an end would rule them.
        first, _, _, last, _ = self.problem.rows
        return e[first:last]

    def slopes(self, v: Array, e: Array) -> Array:
        return np.array([self(v + move) - e for move in DIFFERENCE * np.eye(len(v))]).T / DIFFERENCE

    def stepped(self, v: Array, e: Array, slopes: Array, roots: Array) -> tuple[Array, Array]:
        """Return the point and its residuals after a step with the roots of some weights."""
        step = _least_squares(slopes * roots[:, None], -e * roots)
        longest = np.abs(step[: len(self.moving)] / self.longest).max()
        return (moved := v + step / max(longest, 1.0)), self(moved)

    def typical(self, e: Array) -> float:
        return max(median(np.abs(e)), self.maximizer.likelihood.sample.floor)

    def annealed(self) -> Minimum:
        v, e = self.origin, self(self.origin)
        scale, left = float(np.abs(e).max()), SETTLING_STEPS
        while left:
            left -= scale <= COOLING * (typical := self.typical(e))
            scale = max(scale / COOLING, typical)
            v, e = self.stepped(v, e, self.slopes(v, e), 1 / np.hypot(scale, e))
        return Minimum.at(v, e, self.typical(e))

    def exchanged(self, minimum: Minimum) -> list[Minimum]:
        """Return the minima reached by forcing a fit to each missed row of high leverage."""
        (origin, e, scale, _), slopes = minimum, self.slopes(*minimum[:2])
        steps = list[Array]()
        for j in [*self.pinned, *range(self.maximizer.filters.start, len(self.moving))]:
            leverage = np.abs(slopes[:, j]) * (np.abs(e) > scale)
            rows = np.argsort(-leverage)[: min(FORCED_ROWS, np.count_nonzero(leverage))]
            steps += [*np.outer(-e[rows] / slopes[rows, j], np.eye(len(origin))[j])]
        found = [Minimum.at(origin + step, e + slopes @ step, scale) for step in steps]
        settled = []
        for v, *_ in sorted(found, key=lambda each: each.loss)[:SETTLED_ROWS]:
            e = self(v)
            for _ in range(SETTLING_STEPS):
                v, e = self.stepped(v, e, slopes, 1 / np.hypot(scale, e))
            settled.append(Minimum.at(v, e, scale))
        return settled

    def same(self, minimum: Minimum, other: Candidate) -> bool:
        """Test whether another point's filters and events give all but the same residuals."""
        if other.split != self.start.split:
            return False
        v, sharp = minimum.v.copy(), range(self.maximizer.filters.start, len(self.moving))
        for j in *self.pinned, *sharp:
            v[j] = other.x[self.moving[j]]
        change = (self(v) - minimum.e) / np.hypot(minimum.scale, minimum.e)
        return bool(np.linalg.norm(change) < SAME_MAXIMUM)

    def candidate(self, minimum: Minimum, like: Candidate) -> Candidate:
        """Return a start at a minimum, with another point's shapes and the loss's curvature."""
        maximizer, x = self.maximizer, self.vector(minimum.v)
        x[maximizer.filters.stop] = math.log(minimum.scale)
        x[maximizer.filters.stop + 1 :] = maximizer.loosened_shapes(like)
        point = Candidate(self.start.split, maximizer.complete(Candidate(self.start.split, x)))
        point.inverse = maximizer.inverse(point)
        slopes = self.slopes(*minimum[:2])[:, : len(self.moving)]
        slopes /= np.hypot(minimum.scale, minimum.e)[:, None]
        usual = 1 / point.inverse.diagonal()[self.moving]
        point.inverse[np.ix_(self.moving, self.moving)] = np.linalg.inv(
            np.einsum("ni,nj", slopes, slopes) + np.diag(usual)
        )
        return point


def reweighted_starts(
    maximizer: Maximizer, starts: Sequence[Candidate], best: Candidate
) -> list[Candidate]:
    """Return points that may lie on higher maxima than ``best``, from starts in any structures."""
    found, kept = list[tuple[Minimum, ResidualMap]](), [best]
    for start in starts:
        with contextlib.suppress(ValueError):  # a step left the stationary models
            found.append(((own := ResidualMap(maximizer, start)).annealed(), own))

    def leading() -> list[tuple[Minimum, ResidualMap]]:
        ranked = sorted(found, key=lambda pair: pair[0].loss)
        return [pair for pair in ranked if pair[0].loss < ranked[0][0].loss + LOSS_MARGIN]

    for minimum, own in leading():
        with contextlib.suppress(ValueError):
            found += [(other, own) for other in own.exchanged(minimum)]
    for minimum, own in leading():
        if not any(own.same(minimum, point) for point in kept):
            kept.append(own.candidate(minimum, best))
    return kept[1:]
