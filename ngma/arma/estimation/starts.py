"""Starting values that owe nothing to an earlier ascent."""

import itertools
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import Parameters, Split, cutter, swap_sides
from ngma.core import sobol
from ngma.distributions.moments import moments

SPREAD = 1.25  # scattered starts have reflection coefficients up to 0.95
ALMOST_ONE = 1 - 1e-5  # a start that the user gives is kept this far inside the boundary


class StartingShapes(NamedTuple):
    angles: Array
    typical_shock: float


@lru_cache(maxsize=64)
def shapes(layout: Parameters) -> list[StartingShapes]:
    """Return the distinct starts of the free shapes: each of the density's, for each volatility."""
    dist, volatility, found = layout.dist, layout.volatility, {}
    for changing, shaped in itertools.product(volatility.starts, dist.starts):
        named = dict(zip([*dist.named, *volatility.named], shaped + changing.values, strict=True))
        values = {shape.name: named[shape.name] for shape in layout.free}
        angles = np.array([shape.to_angle(values[shape.name]) for shape in layout.free])
        typical = moments(dist.given(values)).root_scale * changing.size
        found[tuple(angles)] = StartingShapes(angles, typical)
    return list(found.values())


def angles(coefficients: Array, reach: float) -> Array:
    """Return a factor's angles, after pulling its inverse roots within ``reach``."""
    roots = poly.inverse_roots(coefficients)
    moduli = np.abs(roots)
    outside = moduli > 1
    roots[outside] = 1 / roots[outside].conj()
    return np.array(poly.root_angles(pulled(roots, reach)))


def pulled(roots: poly.Roots, reach: float) -> list[complex]:
    return [root * (reach / max(abs(root), reach)) for root in roots.tolist()]


def reach(n: int) -> float:
    """Return the largest inverse root for a start: an ascent cannot leave the circle itself.

    Maxima near the circle are about 1 / n wide, and a start sits a few such widths away.
    """
    return 1 - min(0.04, 3 / n)


@lru_cache(maxsize=4096)
def scattered(split: Split, count: int, used: int = 0) -> tuple[Array, ...]:
    """Return evenly scattered angles, less those that a count of ``used`` gives.

    Mirrored structures get mirrored starts.
    """

    def mirrored(points: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(np.concatenate(swap_sides(split.mirrored.cut(point))) for point in points)

    if split < split.mirrored:
        return mirrored(scattered(split.mirrored, count, used))
    if split == split.mirrored:
        count, used = (count + 1) // 2, (used + 1) // 2
    points = tuple(SPREAD * sobol.cube(sum(split), count)[used:])
    return points + mirrored(points) if split == split.mirrored else points


def cancelling(
    lower: Array, smaller: Parameters, pairs: Iterable[tuple[complex, complex]], n: int
) -> Iterator[list[float]]:
    """Add each pair of an AR and an MA inverse root, with conjugates, to a smaller fit."""
    *plain, seasonal_ar, seasonal_ma = cutter(smaller.degrees)(lower)
    ar, ma = (
        pulled(poly.inverse_roots(poly.from_reflections(np.sin(part))), reach(n)) for part in plain
    )

    def grown(roots: list[complex], root: complex) -> list[float]:
        return poly.root_angles([*roots, root, root.conjugate()] if root.imag else [*roots, root])

    seasonal = [*seasonal_ar.tolist(), *seasonal_ma.tolist()]
    for ar_root, ma_root in pairs:
        yield [*grown(ar, ar_root), *grown(ma, ma_root), *seasonal]
