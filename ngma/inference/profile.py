"""The likelihood as a function of one parameter, maximised over the others and the structures."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..estimation.estimate import estimate
from ..estimation.pinned import constrained
from ..estimation.request import Request, Rival

# Walks end where the root of the likelihood ratio statistic passes this, beyond any cut-off in
# use. Each step aims to change that root by STRIDE, and there are at most MOST_STEPS.
DEPTH = 5.0
STRIDE = 0.4
MOST_STEPS = 60
# A coefficient this large stands for infinity, where its root is at zero. So does this
# multiple of sigma's estimate.
FARTHEST = 1000.0


class Axis(NamedTuple):
    """A coordinate along which the profile is evenly shaped.

    It runs from ``low`` to ``high``, which stand for the values ``ends``. ``seeds`` are where to
    look for maxima that no rival marks.
    """

    inward: Callable[[float], float]
    outward: Callable[[float], float]
    low: float = -math.inf
    high: float = math.inf
    ends: tuple[float, float] = (-math.inf, math.inf)
    longest_step: float = math.inf
    seeds: Sequence[float] = ()


class Curve(NamedTuple):
    """The profile at ascending values. ``ends`` are the values that its own ends stand for."""

    values: Array
    llf: Array
    ends: tuple[float, float]


def folded(value: float) -> float:
    """Give the coefficients beyond 1 in size as much room as those within it."""
    return value if abs(value) <= 1 else math.copysign(2 - 1 / abs(value), value)


def unfolded(place: float) -> float:
    return place if abs(place) <= 1 else math.copysign(1 / (2 - abs(place)), place)


def axis_of(request: Request, at: int, centre: float) -> Axis:
    layout, far = request.layout, folded(FARTHEST)
    if layout.k_mean <= at < layout.sigma_at:
        seeds = np.linspace(-far, far, 16).tolist()
        return Axis(folded, unfolded, -far, far, longest_step=0.1, seeds=seeds)
    if at == layout.sigma_at:
        low, high = math.log(centre / FARTHEST), math.log(centre * FARTHEST)
        return Axis(math.log, math.exp, low, high, (0.0, math.inf), longest_step=1.0)
    if at < layout.k_mean or not (shape := layout.free[at - layout.sigma_at - 1]).bounded:
        return Axis(float, float)
    edge = math.pi / 2
    return Axis(shape.to_angle, shape.from_angle, -edge, edge, shape.searched, longest_step=0.2)


def held_at(request: Request, at: int, value: float, near: Sequence[Rival] = ()) -> Sequence[Rival]:
    """Return the structures' fits with one more parameter fixed.

    Where a whole search would be slow, the climbs start only from any fits that are ``near``.
    """
    fixed = np.where(np.arange(len(request.fixed)) == at, value, request.fixed)
    if near and constrained(request.layout, fixed):
        starts = tuple(r.params for r in near if 2 * (near[0].value - r.value) < (2 * DEPTH) ** 2)
        request = dataclasses.replace(request, starts=starts, breadth=0)
    return estimate(dataclasses.replace(request, fixed=fixed)).rivals


def ratio_at(at: int, value: float, request: Request) -> float:
    """Return the likelihood ratio statistic for a parameter's value."""
    rivals = estimate(request).rivals
    return 2 * (rivals[0].value - held_at(request, at, value, rivals)[0].value)


def profile(request: Request, at: int, rivals: Sequence[Rival], error: float) -> Curve:
    """Walk downhill each way from every maximum; ``error`` is the estimate's standard error."""
    axis, top, found = (
        axis_of(request, at, rivals[0].params[at]),
        rivals[0].value,
        dict[float, float](),
    )

    fits: dict[float, Sequence[Rival]] = {}

    def depth(place: float) -> float:
        if place not in found:
            nearest = fits[min(fits, key=lambda other: abs(other - place))] if fits else []
            try:
                fits[place] = held_at(request, at, axis.outward(place), [*rivals, *nearest[:1]])
                found[place] = fits[place][0].value
            except ValueError:  # no allowed structure has this value
                found[place] = -math.inf
        return min(math.sqrt(2 * max(top - found[place], 0.0)), 100 * DEPTH)

    walked: list[tuple[float, float]] = []

    def walk(place: float, step: float) -> float:
        for _ in range(MOST_STEPS):
            ahead = min(max(place + step, axis.low), axis.high)
            if ahead == place or depth(place) > DEPTH:
                break
            change = abs(depth(ahead) - depth(place))
            if change > 3 * STRIDE and abs(step) > first / 64:
                step /= 4
                continue
            step *= min(max(STRIDE / max(change, 1e-9), 0.5), 2.0)
            place, step = ahead, math.copysign(min(abs(step), axis.longest_step), step)
            if any(low < place < high for low, high in walked):
                break
        return place

    estimate_ = float(rivals[0].params[at])
    first = abs(axis.inward(estimate_ + error) - axis.inward(estimate_)) if error > 0 else 0.0
    first = min(STRIDE * (first or request.sample.observed**-0.5), axis.longest_step)
    peaks = [axis.inward(r.params[at]) for r in rivals if 2 * (top - r.value) < DEPTH**2]
    for seed in np.clip([*peaks, *axis.seeds], axis.low, axis.high).tolist():
        if not any(low <= seed <= high for low, high in walked) and depth(seed) < DEPTH:
            walked.append((walk(seed, -first), walk(seed, first)))
    places = sorted(found, key=axis.outward)
    return Curve(
        np.array([axis.outward(p) for p in places]), np.array([found[p] for p in places]), axis.ends
    )


def level_set(curve: Curve, top: float, cutoff: float) -> list[tuple[float, float]]:
    """Return the intervals in which twice the fall from ``top`` is at most ``cutoff``."""
    values, depths = curve.values, np.sqrt(2 * np.maximum(top - curve.llf, 0.0))
    inside = np.r_[False, depths <= math.sqrt(cutoff), False]

    def crossing(inner: int, outer: int) -> float:
        if not 0 <= outer < len(values):
            return curve.ends[outer > 0]
        # The root of the statistic is nearly linear.
        share = (math.sqrt(cutoff) - depths[inner]) / (depths[outer] - depths[inner])
        return float(values[inner] + share * (values[outer] - values[inner]))

    changes = np.flatnonzero(inside[1:] != inside[:-1]).reshape(-1, 2).tolist()
    return [(crossing(start, start - 1), crossing(stop - 1, stop)) for start, stop in changes]
