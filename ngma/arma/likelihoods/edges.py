"""How an AR process starts and ends: the shocks kept as latents, and the sum of the rest.

Far from the data only a filter's slowest root matters, so the rest is a geometric sum, whose
density is tabulated. A filter of one term then needs no latents. Any other keeps them until its
faster roots have forgotten that start.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array
from ngma._kernels.densities import Density
from ngma._kernels.sums import geometric_sum
from ngma.distributions import Distribution, Normal
from ngma.distributions.base import Shape
from ngma.distributions.moments import growth, moments
from .process import AR_RADIUS, Process

REMAINDER = 2e-3  # the share of the fourth cumulant, or of an outlier's chance, left to the table
MOST_FOR_A_LAG = 12  # more latents than this for each lag are too dear
MAX_EXTENSION = 64  # so are more than this in all
CHEAP = 8  # this many latents cost less than a table, and then a normal law serves for the rest
NEAR_NORMAL = 0.05  # a sum with less kurtosis has a log density within about 0.01 of a normal's
LEFT_OUT = 5e-4  # a table leaves out terms that hold this share of the variance, or of the tails
SHOULDER_ZOOM = 0.3  # a table's knots are this much closer on a light-tailed density's shoulders
SHAPE_STEP = 0.08  # the grid of tables, in a shape's angle; an `Edge` corrects its own width
ROOT_STEP = 0.125  # the same grid, in atanh of the root
NORMAL = Normal().kernel()


class Edge(NamedTuple):
    """The law of an AR filter's output, over the root of its response's squares.

    It is ``centre + width * z``, with ``z`` from ``density``, in units of the scale. As parameters
    move, the log width gains ``power`` times the fall in the log of ``precision``, which is the
    reciprocal of that root, and ``slopes`` times the change in the free ``shapes``, as searched.
    """

    density: Density
    width: float = 1.0
    centre: float = 0.0
    precision: float = 1.0
    power: float = 0.0
    shapes: tuple[float, ...] = ()
    slopes: tuple[float, ...] = ()

    def logpdf(self, x: Array) -> Array:
        return self.density.evaluate((x - self.centre) / self.width)[0] - math.log(self.width)


class ShockLaw(NamedTuple):
    """``e`` is ``sign`` times a draw from ``dist``, whose shapes in ``free`` may move.

    A search takes its tables from a ``grid`` of shapes and roots, so that it can reuse them.
    """

    dist: Distribution
    sign: float
    free: tuple[Shape, ...] = ()
    grid: bool = False


class End(NamedTuple):
    """How many shocks beyond one end of the series are latents, and the law of the rest."""

    latents: int
    edge: Edge


NO_END = End(0, Edge(NORMAL))


class Sum(NamedTuple):
    """The table of a geometric sum less its mode, that mode, and its width."""

    density: Density
    centre: float
    width: float


def arguments(
    process: Process, least: int = 1, shocks: ShockLaw | None = None, brief: bool = False
) -> dict[str, Any]:
    """Return the arguments of a `Problem` that start and end an AR process.

    Where the sum alone would serve, ``least`` shocks for each lag are latents all the same.
    ``brief`` keeps no more than that anywhere, which is cheap and rough.
    """
    shocks = shocks or ShockLaw(process.dist, math.copysign(1.0, process.gain))
    if shocks.grid and shocks.free:
        steps = {
            s: round(s.to_angle(getattr(shocks.dist, s.name)) / SHAPE_STEP) for s in shocks.free
        }
        values = {s.name: s.from_angle(SHAPE_STEP * step) for s, step in steps.items()}
        shocks = ShockLaw(shocks.dist.given(values), *shocks[1:])
    ends = [_end(*factors, process.period, shocks, brief) for factors in process.by_filter[:2]]
    a, b, _, _ = process.split.filter_orders(process.period)
    return {
        "before": max(ends[0].latents, least * a),
        "after": max(ends[1].latents, least * b),
        "edges": [end.edge for end in ends],
    }


def slowest(plain: Array, seasonal: Array, period: int) -> tuple[complex, int]:
    """Return the inverse root that a filter remembers longest, and its lag."""
    roots = [(root, 1) for root in poly.inverse_roots(plain).tolist()]
    if len(seasonal):
        roots += [(root, period) for root in poly.inverse_roots(seasonal).tolist()]
    return max(roots, key=lambda pair: abs(pair[0]) ** (1 / pair[1]))


def _end(plain: Array, seasonal: Array, period: int, shocks: ShockLaw, brief: bool) -> End:
    dist, order = shocks.dist, len(plain) + period * len(seasonal)
    if not order:
        return NO_END
    summary, power = moments(dist), min(4.0, dist.tail)
    normal = Edge(NORMAL, math.sqrt(summary.clipped_variance))
    if dist.gaussian:
        return End(0, normal)
    (root, lag), single = slowest(plain, seasonal, period), len(plain) + len(seasonal) == 1
    ar = poly.multiply(plain, seasonal, period)
    # A quick filter's few latents are cheaper than a table, and exact in the gradient too.
    decay = power * math.log(abs(root) + 1e-99) / lag
    quick = dist.tail > 2 and decay * CHEAP < math.log(REMAINDER)
    if quick and (brief or single):
        # On the steep shoulder of a light-tailed density, even a small normal part shows.
        count = math.log(REMAINDER) / decay * (2 if summary.clipped_kurtosis < 0 else 1)
        return End(max(math.ceil(count), order), normal)
    if brief or single:
        return End(0, _tabulated(shocks, root, ar))
    length = 4 * max(MAX_EXTENSION, order)
    response = poly.impulse_response(ar[:1], ar, length)
    needed = poly.terms_holding(response, power, 1 - REMAINDER)
    if needed <= max(CHEAP, order) and dist.tail > 2:
        return End(max(needed, order), normal)
    if not root.imag:
        faster = poly.impulse_response(poly.polynomial(np.array([-root.real]), lag), ar, length)
        needed = min(needed, poly.terms_holding(faster, power, 1 - REMAINDER))
    edge = _tabulated(shocks, root, ar)
    if dist.tail > 4:
        kurtosis = max(abs(summary.clipped_kurtosis) * edge.precision**4, 1e-300)
        needed = min(needed, poly.terms_above(response, 4, NEAR_NORMAL / kurtosis))
    most = min(MOST_FOR_A_LAG * order, max(MAX_EXTENSION, min(3 * order, 2 * MAX_EXTENSION)))
    return End(max(order, min(needed, most)), edge)


def _tabulated(shocks: ShockLaw, root: complex, ar: Array) -> Edge:
    """Return the law for a filter whose slowest root is this. A complex one keeps no skewness."""
    exact = ratio = -abs(root) if root.imag else root.real
    ratio = math.copysign(min(abs(ratio), AR_RADIUS), ratio)
    if shocks.grid:
        ratio = math.tanh(ROOT_STEP * round(math.atanh(ratio) / ROOT_STEP))
    squares = math.prod([1 - r * r for r in poly.to_reflections(ar[1:], 0.0).tolist()])
    precision = math.sqrt(abs(squares) * (1 - ratio**2) / max(1 - exact**2, 1e-300))
    return _elastic(shocks, ratio)._replace(precision=precision or 1.0)


@lru_cache(maxsize=1024)
def _elastic(shocks: ShockLaw, ratio: float) -> Edge:
    dist, sign, free, _ = shocks
    law = geometric(dist, 1.0 if dist.symmetric else sign, ratio)
    rates = growth(dist, free, law.width / math.sqrt(1 - ratio**2))
    shapes, slopes = [], []
    for shape, slope in zip(free, rates.shapes, strict=True):
        value = dist.named[shape.name]
        shapes.append(1 / value if shape.reciprocal else value)
        slopes.append(-slope * value**2 if shape.reciprocal else slope)
    return Edge(law.density, 1.0, law.centre, 1.0, 2 * rates.terms - 1, (*shapes,), (*slopes,))


@lru_cache(maxsize=64)
def geometric(dist: Distribution, sign: float, ratio: float) -> Sum:
    """Return the law of ``sign * sqrt(1 - ratio^2) * sum(ratio^j z[j])``."""
    least, factor = LEFT_OUT ** (1 / min(dist.tail, 2)), sign * math.sqrt(1 - ratio**2)
    ratio = math.copysign(max(abs(ratio), least), ratio)
    zoom = SHOULDER_ZOOM if moments(dist).clipped_kurtosis < 0 else 1.0
    table, centre, width = geometric_sum(
        dist.kernel(), dist.anchor[0], ratio, least, dist.symmetric, factor, zoom
    )
    return Sum(Density("table", table=table), centre, width)
