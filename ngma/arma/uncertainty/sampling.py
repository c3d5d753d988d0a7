"""Draws of the parameters, in coordinates where their posterior is near normal.

Those are the mean, the stable factors, the log scale and the shapes as they are searched. With the
data at hand the draws are an importance sample around a maximum, under a prior that is flat in the
reflection coefficients and the rest. The likelihood is the search's rough one, which is exact for
normal shocks, unless the fit's own disowns its maximum. Without the data they follow the estimates'
covariance.
"""

import contextlib
import dataclasses
import math

import numpy as np
from scipy import special

from ngma._checks import Array
from ngma.arma.estimation.maximizer import Candidate, Maximizer
from ngma.arma.estimation.reduced import Reduced
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.likelihoods import Parameters, Process
from ngma.core import sobol
from ngma.core.optimizer import Objective

ROUNDS = 2  # the first proposal follows the curvature, and the next the weighted points before it
PROPOSED = 192  # the points in each round: three for each draw kept
PROPOSAL_DF = 5.0  # the proposal is a t, whose tails cover the posterior's
WIDEST_ANGLE = 0.6  # on a flat ridge the curvature promises more room than an angle has
POINTS_FOR_A_VARIANCE = 3  # with this many for each parameter, their covariance is corrected
SMOOTHING = 0.05  # rounding a kink this little leaves the posterior alone
MISLEADING = 2.0  # a loss of log-likelihood that puts a point outside a 95% interval
STEP = 1e-4  # coordinates are differenced over this share of a standard error


def posterior_draws(request: Request, rival: Rival, count: int) -> list[Array]:
    """Return ``count`` equally likely vectors of the users' parameters in a rival's structure."""
    reduced = Reduced(request.near(rival.params))
    maximizer = reduced.maximizer(dataclasses.replace(request.settings, normalize=True))
    point, objective = _surface(maximizer, maximizer.start_at(reduced.inward(rival.params)))
    free = np.flatnonzero(point.inverse.diagonal() > 0)
    if not (len(free) and point.value > -math.inf):
        return [rival.params] * count
    points, weights = _sampled(maximizer, objective, point, free, request.settings.seed)
    if not weights.any():
        return [rival.params] * count
    # Sorting by the scale spreads the few that are kept over its range.
    order = np.argsort(points[:, maximizer.filters.stop])
    kept = order[np.searchsorted(np.cumsum(weights[order])[:-1], (np.arange(count) + 0.5) / count)]
    chosen = points[kept]
    chosen[:, free] = _matched(chosen[:, free], points[:, free], weights)
    return [reduced.outward(maximizer.params(Candidate(point.split, x))) for x in chosen]


def _surface(maximizer: Maximizer, estimate: Candidate) -> tuple[Candidate, Objective]:
    """Return a maximum, and the cheapest likelihood that is fit to be sampled around it.

    The rough one misses what the series' ends say, and that is much if one ends in a bubble.
    """
    point, likelihood = maximizer.rough(estimate), maximizer.likelihood
    estimate = dataclasses.replace(point, x=maximizer.complete(estimate))
    if point.value > -math.inf:
        own = maximizer.objective(estimate, likelihood.objective)
        at_rough, at_estimate = (own.evaluate(each.x, SMOOTHING)[0] for each in (point, estimate))
        if at_estimate - at_rough > MISLEADING:
            return estimate, own
    return point, maximizer.objective(point, likelihood.rough)


def normal_draws(
    layout: Parameters, params: Array, cov: Array, level: Array, count: int, seed: int
) -> list[Array]:
    """Return opposite pairs of the users' vector, in its structure, by the delta method.

    ``level`` is the change in the mean's coefficients that raises the differenced series by 1.
    Where the density's shapes would bend the others' ridge, they are taken out of them: the mean
    is that for shocks centred on their mode, and a volatility responds to shocks over sigma.
    """
    process, k = layout.process(params), layout.k_mean
    level, at = level * (layout.dist.uncentred is not None), k + sum(process.split)
    powers = np.array([-1.0 if shape.reciprocal else 1.0 for shape in layout.free])

    def responding(process: Process, power: int) -> Process:
        volatility = process.volatility.responding(process.dist.var() ** power)
        return dataclasses.replace(process, volatility=volatility)

    def inward(params: Array) -> Array:
        moved = responding(layout.process(params, process.split), -1)
        x = layout.canonical(params[:k] + level * moved.mode_shift, moved)
        return np.r_[x[: at + 1], x[at + 1 :] ** powers]

    def outward(x: Array) -> Array:
        shapes = dict(zip((s.name for s in layout.free), x[at + 1 :] ** powers, strict=True))
        shocks = math.exp(x[at]), layout.dist.given(shapes), layout.volatility.given(shapes)
        moved = responding(Process(process.split.cut(x[k:]), layout.period, *shocks), 1)
        return layout.params(x[:k] - level * moved.mode_shift, moved)

    cov, centre = np.nan_to_num(cov), inward(params)
    sizes = np.sqrt(cov.diagonal()) + (still := cov.diagonal() == 0)
    values, vectors = np.linalg.eigh(cov / np.outer(sizes, sizes))
    roots = (vectors * np.sqrt(np.maximum(values, 0.0))).T * sizes * ~still
    slopes = np.array([inward(params + STEP * root) - centre for root in roots]) / STEP
    moves = np.random.default_rng(seed).standard_normal((count // 2, len(cov))) @ slopes
    rows = []
    for x in centre + np.vstack([moves, -moves]):
        # A draw whose shapes are out of range is left out.
        with contextlib.suppress(ValueError, ZeroDivisionError):
            rows.append(np.where(still, params, outward(x)))
    return rows


def _matched(few: Array, points: Array, weights: Array) -> Array:
    """Give a few points the mean of the weighted ones and, if they are enough, the covariance."""
    mean, deviations = np.einsum("n,ni->i", weights, points), few - few.mean(axis=0)
    if len(np.unique(few, axis=0)) < POINTS_FOR_A_VARIANCE * few.shape[1]:
        return mean + deviations
    wanted = np.einsum("n,ni,nj->ij", weights, points - mean, points - mean)
    try:
        found, root = map(np.linalg.cholesky, (deviations.T @ deviations / len(few), wanted))
    except np.linalg.LinAlgError:
        return mean + deviations
    return mean + (root @ np.linalg.solve(found, deviations.T)).T


def _sampled(
    maximizer: Maximizer, objective: Objective, point: Candidate, free: np.ndarray, seed: int
) -> tuple[Array, Array]:
    """Return points and their weights, which treat all the rounds' proposals as one mixture."""
    angles = maximizer.angles(point)
    centre = np.where(angles, np.arcsin(np.sin(point.x)), point.x)
    turn = np.where(angles & (np.cos(point.x) < 0), -1.0, 1.0)
    turn /= np.where(angles, np.maximum(np.sqrt(point.inverse.diagonal()) / WIDEST_ANGLE, 1), 1)
    proposals = [
        MultivariateT(centre[free], (point.inverse * np.outer(turn, turn))[np.ix_(free, free)])
    ]
    points, logs = np.empty((0, len(centre))), np.empty(0)
    for round_ in range(ROUNDS):
        fresh = np.tile(centre, (PROPOSED, 1))
        fresh[:, free] = proposals[-1].points(seed + round_)
        moved = fresh[:, [j for j in free if angles[j]]]
        inside = (np.abs(moved) < math.pi / 2).all(axis=1)
        more = np.full(PROPOSED, -np.inf)
        more[inside] = [objective.evaluate(x, SMOOTHING)[0] for x in fresh[inside]]
        more[inside] += np.log(np.cos(moved[inside])).sum(axis=1)
        points, logs = np.vstack([points, fresh]), np.r_[logs, more]
        if not np.isfinite(logs).any():
            return points, np.zeros(len(points))
        mixture = special.logsumexp([p.logpdf(points[:, free]) for p in proposals], axis=0)
        weights = special.softmax(logs - mixture)
        # Cutting the largest weights trades a little bias for much less noise (Ionides 2008).
        weights = np.minimum(weights, 1 / math.sqrt(len(weights)))
        weights /= weights.sum()
        proposals.append(proposals[-1].refitted(points[:, free], weights))
    return points, weights


class MultivariateT:
    """A multivariate t."""

    def __init__(self, centre: Array, covariance: Array) -> None:
        self.centre, self.covariance = centre, covariance
        sizes = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        self.root = sizes[:, None] * vectors * np.sqrt(np.maximum(values, 1e-8))

    def points(self, seed: int) -> Array:
        """Return opposite pairs of shifted Sobol points."""
        k, rng = len(self.centre), np.random.default_rng(seed)
        rows = sobol.points()[np.arange(k + 1) % sobol.DIMENSIONS, : PROPOSED // 2]
        uniforms = ((rows ^ rng.integers(sobol.LEVELS, size=(k + 1, 1))) + 0.5) / sobol.LEVELS
        z = special.ndtri(uniforms[1:]) / np.sqrt(
            special.chdtri(PROPOSAL_DF, uniforms[0]) / PROPOSAL_DF
        )
        return self.centre + np.einsum("ij,jn->ni", self.root, np.hstack([z, -z]))

    def logpdf(self, points: Array) -> Array:
        """Return the log density, less a constant."""
        squares = (np.linalg.solve(self.root, (points - self.centre).T) ** 2).sum(axis=0)
        power = (PROPOSAL_DF + len(self.centre)) / 2
        return -power * np.log1p(squares / PROPOSAL_DF) - np.linalg.slogdet(self.root)[1]

    def refitted(self, points: Array, weights: Array) -> "MultivariateT":
        """Return one nearer the weighted points; a few effective ones move it only a little."""
        effective = 1 / np.sum(weights**2)
        trust = effective / (effective + 2 * len(self.centre))
        mean = np.einsum("n,ni->i", weights, points)
        seen = np.einsum("n,ni,nj->ij", weights, points - mean, points - mean)
        centre = self.centre + trust * (mean - self.centre)
        return MultivariateT(centre, self.covariance + trust * (seen - self.covariance))
