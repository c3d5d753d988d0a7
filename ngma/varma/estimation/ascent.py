"""Ascents of a vector likelihood, under one model of the shocks."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ngma._checks import Array, Indices
from ngma._kernels.densities import Density
from ngma._kernels.vector import EllipticalVector, ProjectedVector
from ngma.core.optimizer import Callback, Objective
from ngma.distributions import Distribution
from ngma.distributions.base import Shape
from ..roots import Counts, inside, log_modulus_slope, roots
from .standard import StandardForm
from .zeros import Projection, Zeros

ROUGH, FINE = 1e-3, 1e-7  # the gains at which an ascent stops, to rank its maximum or to report it
ROUNDINGS = 0.3, 0.05, 0.005, 0.0  # a kink is rounded over each of these widths in turn
STIFFNESS = 300.0  # for each row, the cost of a root's squared log distance into the wrong side
CLEARANCE = 1e-3  # that distance is measured from this far inside the right side
LONGEST_TURN = 0.4  # of an angle, in one step
GRID = (np.arange(99) + 0.5) / 99  # the probabilities at which a density's curvature is measured

# A further term of a log-likelihood: it returns its value, and adds to the gradient.
Term = Callable[[Array, Array], float]


class Maximum(NamedTuple):
    """Where an ascent ended, with BFGS's inverse curvature there."""

    x: Array
    value: float
    counts: Counts
    inverse: Array
    iterations: int = 0
    converged: bool = False
    confined: bool = False  # whether it had to be held in its structure


class Template(NamedTuple):
    """A density at starting shapes: its median size, and each value's information."""

    dist: Distribution
    size: float
    location_information: float
    shape_information: Array


@lru_cache(maxsize=64)
def templates(dist: Distribution) -> list[Template]:
    found, names = [], [shape.name for shape in dist.shapes]
    for values in dist.starts:
        given = dist.fixing([values[names.index(shape.name)] for shape in dist.free])
        z = given.ppf(GRID)
        squares = np.mean(given.kernel(dist.free).evaluate(z)[1:] ** 2, axis=1)
        found.append(Template(given, float(np.median(np.abs(z))), squares[0], squares[1:]))
    return found


def searched_shapes(dist: Distribution, form: StandardForm) -> tuple[Shape, ...]:
    """Return the free shapes, with a floor under those that sharpen the peak if there are lags.

    Each shock's coefficients can put as many of its values at zero. If those are more than df times
    the rest, the likelihood has no maximum, and well before that it overfits.
    """
    spent = form.r + form.k
    floors = {"df": max(float(form.p > 0), 2 * spent / max(form.m - spent, 1))}
    floors["power"] = float(form.p > 0)
    return tuple(
        s._replace(searched=(max(floors.get(s.name, -math.inf), s.searched[0]), s.searched[1]))
        for s in dist.free
    )


class Ascender:
    """Each shock has one of the ``dists``, or they share one if it is ``elliptical``.

    A vector goes on from the form's coefficients with each density's angles, and then with the
    power of any ``log_scale``. With ``held`` lags, those stay where they start.
    """

    def __init__(
        self,
        form: StandardForm,
        dists: Sequence[Distribution],
        *,
        elliptical: bool = False,
        log_scale: Array | None = None,
        held: bool = False,
        zeros: Zeros | None = None,
        maxiter: int | None = None,
    ) -> None:
        self.form, self.dists, self.held, self.elliptical = form, tuple(dists), held, elliptical
        self.shapes = [searched_shapes(dist, form) for dist in dists[: 1 if elliptical else None]]
        self.densities: list[Density] = [
            dist.kernel(shapes) for dist, shapes in zip(dists, self.shapes, strict=False)
        ]
        kernel = EllipticalVector if elliptical else ProjectedVector
        self.kernel = kernel(form.target, form.design, form.q, self.densities, log_scale)
        self.projection = Projection(form, zeros) if zeros and zeros.total else None
        self.maxiter = 500 + 10 * self.kernel.size if maxiter is None else maxiter
        self.gaussian = all(dist.gaussian for dist in dists)
        self.roundings = ROUNDINGS if any(dist.kinked for dist in dists) else (0.0,)

    def angles(self, dists: Sequence[Distribution]) -> list[float]:
        pairs = zip(dists, self.shapes, strict=False)
        return [s.to_angle(dist.named[s.name]) for dist, shapes in pairs for s in shapes]

    def fitted(self, x: Array) -> tuple[Distribution, ...]:
        """Return the densities at a vector's angles."""
        angles = iter(x[self.form.size :].tolist())
        pairs = zip(self.dists, self.shapes, strict=False)
        return tuple(d.fixing([s.from_angle(next(angles)) for s in shapes]) for d, shapes in pairs)

    def start(self, coefficients: Array, shocks: Array) -> Array:
        """Give each of some shocks the density, shapes and sign that suit it, and scale it."""
        form, x = self.form, np.zeros(self.kernel.size)
        sizes = np.partition(np.abs(shocks), form.m // 2, axis=1)[:, form.m // 2]
        sizes = np.maximum(sizes, 1e-3 * np.abs(shocks).mean(axis=1))
        order, chosen, signs = _assigned(shocks / sizes[:, None], self.dists)
        x[: form.size] = coefficients[: form.size]
        gains = signs * sizes[order] / [template.size for template in chosen]
        form.ma(x)[:] = form.ma(coefficients)[:, :, order] * gains
        angles = self.angles([template.dist for template in chosen])
        x[form.size : form.size + len(angles)] = angles
        return x

    def curvature(self, x: Array) -> tuple[Array, Array]:
        """Return a first inverse curvature, and the longest step of each parameter."""
        form, k, ma = self.form, self.form.k, self.form.ma(x)
        firsts = [templates(dist)[0] for dist in self.dists]
        spreads = np.einsum("lij,lhj->jih", ma, ma) / form.m
        whole = np.tensordot([1 / first.location_information for first in firsts], spreads, 1)
        inverse, block = np.zeros((len(x), len(x))), _for_each_column(whole / 2, k)
        if not self.held:
            inverse[: form.ma_at, : form.ma_at] = _for_each_column(whole, form.r)
        for at in range(form.ma_at, form.size, k * k):
            inverse[at : at + k * k, at : at + k * k] = block
        angles, at = [], form.size
        for first, shapes in zip(firsts, self.shapes, strict=False):
            for shape, information in zip(shapes, first.shape_information, strict=True):
                slope = shape.slope(shape.to_angle(first.dist.named[shape.name]))
                angles.append(min(2 / (form.m * information * slope**2 + 1e-9), LONGEST_TURN**2))
        rest = np.arange(at, len(x))
        inverse[rest, rest] = angles + [2 / form.m] * (len(rest) - len(angles))
        sizes = np.sqrt(np.sum(ma**2, axis=(0, 2)))
        steps = [np.repeat(sizes, form.r), *[np.repeat(sizes / 2, k)] * (form.q + 1)]
        return inverse, np.concatenate([*steps, np.full(len(rest), LONGEST_TURN)])

    def value(self, x: Array, leads: int) -> float:
        value = self.kernel.evaluate(x, self.roundings[0])[0]
        return value + jacobian(self.form, x, leads)

    def objective(
        self, leads: int, within: Counts | None = None, kernel: Objective | None = None
    ) -> Objective:
        whole = with_terms(kernel or self.kernel, structure_terms(self.form, leads, within))
        return self.projection.objective(whole) if self.projection else whole

    def ascend(
        self,
        x: Array,
        leads: int = 0,
        tolerance: float = ROUGH,
        *,
        within: Counts | None = None,
        inverse: Array | None = None,
        kernel: Objective | None = None,
    ) -> Maximum:
        """Return the maximum from a start, held ``within`` a structure if one is given."""
        x, iterations = x.copy(), 0
        objective = self.objective(leads, within, kernel)
        fresh, longest = self.curvature(x)
        roundings = self.roundings if inverse is None else self.roundings[-2:]
        inverse = inverse.copy() if inverse is not None and inverse.size else fresh
        for width in roundings:
            most = max(self.maxiter - iterations, 0)
            value, used, converged = objective.maximize(x, inverse, longest, tolerance, most, width)
            iterations += used
        x = self.projection.projected(x) if self.projection else x
        if within is not None:
            value = self.objective(leads, None, kernel).evaluate(x)[0]
        counts = within or self.counts(x, leads)
        return Maximum(x, value, counts, inverse, iterations, converged, within is not None)

    def inside(self, x: Array, counts: Counts) -> Maximum:
        """Return a maximum in one structure, which is held there only if it would leave."""
        end = self.ascend(x, counts.noncausal)
        return end if end.counts == counts else self.ascend(x, counts.noncausal, within=counts)

    def counts(self, x: Array, leads: int) -> Counts:
        """A model with no leads is causal even if it is explosive."""
        lags = inside(self.form.lags(x)) if leads else 0
        return Counts(lags, inside(self.form.ma(x)))


def _for_each_column(matrix: Array, columns: int) -> Array:
    """Return its Kronecker product with an identity, several times as fast as NumPy's."""
    size = len(matrix) * columns
    return (matrix[:, None, :, None] * np.eye(columns)[:, None]).reshape(size, size)


def _assigned(
    shocks: Array, dists: Sequence[Distribution]
) -> tuple[Indices, list[Template], Array]:
    """Return the shock for each density, with its template and sign. Their median sizes are 1."""
    options = {
        dist: [(t, s) for t in templates(dist) for s in (1.0, -1.0)[: 2 - t.dist.symmetric]]
        for dist in dists
    }
    if sum(map(len, options.values())) == 1:
        return np.arange(len(dists)), [templates(dists[0])[0]] * len(dists), np.ones(len(dists))
    scores = {
        dist: np.array(
            [t.dist.logpdf(s * t.size * shocks).mean(axis=1) + math.log(t.size) for t, s in each]
        )
        for dist, each in options.items()
    }
    table = np.array([scores[dist].max(axis=0) for dist in dists])
    order = linear_sum_assignment(-table)[1] if len(options) > 1 else np.arange(len(dists))
    pairs = [options[d][scores[d][:, j].argmax()] for d, j in zip(dists, order, strict=True)]
    return order, [template for template, _ in pairs], np.array([sign for _, sign in pairs])


def jacobian(form: StandardForm, x: Array, leads: int) -> float:
    """Return what leads add to a log-likelihood: minus their roots' log moduli, for each row."""
    if not leads:
        return 0.0
    return -form.m * float(np.log(np.abs(roots(form.lags(x))[:leads])).sum())


def structure_terms(
    form: StandardForm, leads: int, within: Counts | None = None, scored: bool = True
) -> Sequence[Term]:
    """Return the `jacobian` if it is ``scored``, and the costs of roots on the wrong side."""

    def on_roots(polynomial: Array, count: int, reward: float) -> tuple[float, Array | None]:
        points = roots(polynomial)
        logs, first = np.log(np.abs(points)), np.arange(len(points)) < count
        value, weights = -reward * logs[:count].sum(), -reward * first
        if within is not None:
            sides = np.where(first, 1.0, -1.0)
            trespass = np.maximum(sides * logs + CLEARANCE, 0.0)
            value -= STIFFNESS * trespass @ trespass
            weights = weights - 2 * STIFFNESS * sides * trespass
        if not (moving := weights != 0).any():
            return form.m * value, None
        slope = log_modulus_slope(polynomial, points[moving], weights[moving])
        return form.m * value, form.m * slope

    def of_ar(x: Array, gradient: Array) -> float:
        value, slope = on_roots(form.lags(x), leads, float(scored))
        gradient[: form.ma_at] += 0.0 if slope is None else form.ar_slope(slope)
        return value

    def of_ma(x: Array, gradient: Array) -> float:
        value, slope = on_roots(form.ma(x), within.noninvertible if within else 0, 0.0)
        gradient[form.ma_at : form.size] += 0.0 if slope is None else slope.ravel()
        return value

    return [of_ar] * (leads > 0 or not scored) + [of_ma] * (within is not None and form.q > 0)


def with_terms(kernel: Objective, terms: Sequence[Term]) -> Objective:
    def whole(x: Array, smoothing: float) -> tuple[float, Array]:
        value, gradient = kernel.evaluate(x, smoothing)
        if math.isfinite(value):
            value += sum(term(x, gradient) for term in terms)
        return value, gradient

    return Callback(whole, kernel.size) if terms else kernel
