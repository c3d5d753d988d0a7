"""The likelihood as a function of one parameter, maximised over the others and the structures."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.pinned import constrained
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.likelihoods import Parameters, Split, factored
from ngma.core.sequences import runs
from ngma.data.interventions import RATES

DEPTH = 5.0  # walks end at this root of the likelihood ratio statistic, beyond any cut-off in use
STRIDE = 0.4  # each step aims to change that root by this, over which it is nearly linear
MOST_STEPS = 60  # bounds a walk along a flat profile
FARTHEST = 1000.0  # a coefficient this large stands for infinity, as does this multiple of sigma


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


def value_of(layout: Parameters, name: str, params: Array) -> float:
    """Return a parameter of the users' vector, or of the factored form."""
    if name in layout.names:
        return float(params[layout.names.index(name)])
    names = factored.names(layout, layout.process(params).split)
    return float(factored.values(layout, params)[names.index(name)])


def axis_of(request: Request, name: str, centre: float) -> Axis:
    layout, far = request.layout, folded(FARTHEST)
    if name == ("sigma" if name in layout.names else factored.SCALE):
        low, high = math.log(centre / FARTHEST), math.log(centre * FARTHEST)
        return Axis(math.log, math.exp, low, high, (0.0, math.inf), longest_step=1.0)
    if name not in layout.names:
        return _factor_axis(layout, request.allowed[0], name)
    if layout.k_mean <= (at := layout.names.index(name)) < layout.sigma_at:
        seeds = np.linspace(-far, far, 16).tolist()
        return Axis(folded, unfolded, -far, far, longest_step=0.1, seeds=seeds)
    if any(at == size + 1 for _, size in request.sample.decays):
        return Axis(float, float, *RATES, (0.0, 1.0), longest_step=0.1)
    if at < layout.k_mean or not (shape := layout.free[at - layout.sigma_at - 1]).bounded:
        return Axis(float, float)
    edge = math.pi / 2
    return Axis(shape.to_angle, shape.from_angle, -edge, edge, shape.searched, longest_step=0.2)


def _factor_axis(layout: Parameters, split: Split, name: str) -> Axis:
    """A stable factor's k-th coefficient is within ``order choose k`` of zero."""
    bounds = [math.comb(order, k) for order in split for k in range(1, order + 1)]
    bound = bounds[factored.names(layout, split).index(name) - layout.k_mean]
    far = bound * (1 - 1 / FARTHEST)
    seeds = np.linspace(-far, far, 10).tolist()
    return Axis(float, float, -far, far, (-bound, bound), longest_step=0.1, seeds=seeds)


def held_at(
    request: Request, name: str, value: float, near: Sequence[Rival] = ()
) -> Sequence[Rival]:
    """Return the structures' fits with one more parameter fixed.

    Where a whole search would be slow, the ascents start only from any fits that are ``near``.
    """
    layout, fixed = request.layout, request.fixed.copy()
    if name in layout.names:
        fixed[layout.names.index(name)] = value
    else:
        layout = dataclasses.replace(layout, held_factors=(*layout.held_factors, (name, value)))
    if near and constrained(layout, fixed):
        starts = tuple(r.params for r in near if 2 * (near[0].value - r.value) < (2 * DEPTH) ** 2)
        # A lag and a lead can swap, which only a search finds.
        breadth = int(name not in layout.names)
        request = dataclasses.replace(request, starts=starts, breadth=breadth)
    return estimate(dataclasses.replace(request, layout=layout, fixed=fixed)).rivals


def ratio_at(name: str, value: float, request: Request) -> float:
    """Return the likelihood ratio statistic for a parameter's value."""
    rivals = estimate(request).rivals
    return 2 * (rivals[0].value - held_at(request, name, value, rivals)[0].value)


def profile(request: Request, name: str, rivals: Sequence[Rival], error: float) -> Curve:
    """Walk downhill each way from every maximum; ``error`` is the estimate's standard error."""
    estimates = [value_of(request.layout, name, rival.params) for rival in rivals]
    axis, top, found = axis_of(request, name, estimates[0]), rivals[0].value, dict[float, float]()
    fits: dict[float, Sequence[Rival]] = {}

    def depth(place: float) -> float:
        if place not in found:
            nearest = fits[min(fits, key=lambda other: abs(other - place))] if fits else []
            try:
                fits[place] = held_at(request, name, axis.outward(place), [*rivals, *nearest[:1]])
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

    estimate_ = estimates[0]
    first = abs(axis.inward(estimate_ + error) - axis.inward(estimate_)) if error > 0 else 0.0
    first = min(STRIDE * (first or request.sample.observed**-0.5), axis.longest_step)
    pairs = zip(estimates, rivals, strict=True)
    maxima = [axis.inward(value) for value, rival in pairs if 2 * (top - rival.value) < DEPTH**2]
    for seed in np.clip([*maxima, *axis.seeds], axis.low, axis.high).tolist():
        if not any(low <= seed <= high for low, high in walked) and depth(seed) < DEPTH:
            walked.append((walk(seed, -first), walk(seed, first)))
    places = sorted(found, key=axis.outward)
    return Curve(
        np.array([axis.outward(p) for p in places]), np.array([found[p] for p in places]), axis.ends
    )


def level_set(curve: Curve, top: float, cutoff: float) -> list[tuple[float, float]]:
    """Return the intervals in which twice the fall from ``top`` is at most ``cutoff``."""
    values, depths = curve.values, np.sqrt(2 * np.maximum(top - curve.llf, 0.0))

    def crossing(inner: int, outer: int) -> float:
        if not 0 <= outer < len(values):
            return curve.ends[outer > 0]
        # The root of the statistic is nearly linear.
        share = (math.sqrt(cutoff) - depths[inner]) / (depths[outer] - depths[inner])
        return float(values[inner] + share * (values[outer] - values[inner]))

    changes = runs(depths <= math.sqrt(cutoff)).tolist()
    return [(crossing(start, start - 1), crossing(stop - 1, stop)) for start, stop in changes]
