"""A stepwise search of Gaussian ARIMA orders, after Hyndman and Khandakar (2008)."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.estimation.maximizer import Candidate
from ngma.arma.estimation.reduced import Reduced
from ngma.arma.estimation.standardize import NoVariation
from ngma.arma.fitting import METHODS, Formulation
from ngma.arma.fitting.unidentified import hold_unseen
from ngma.arma.likelihoods import TERMS, cutter

GAUSSIAN = METHODS["gaussian"]
NEAR_CIRCLE = 0.99  # a larger inverse root means a wrong difference, or roots that fit noise
MOST_MODELS = 94  # the limit of R's auto.arima
TOLERANCE = 1e-3  # an order is chosen on differences in AICc far above this


class Orders(NamedTuple):
    """The degrees of the four polynomials, and whether there is a mean or a drift."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    constant: bool

    @property
    def degrees(self) -> tuple[int, int, int, int]:
        return self.p, self.q, self.seasonal_p, self.seasonal_q

    def of(self, degrees: Iterable[int]) -> "Orders":
        p, q, seasonal_p, seasonal_q = degrees
        return Orders(p, q, seasonal_p, seasonal_q, self.constant)


class Trial(NamedTuple):
    """A Gaussian fit. ``angles`` are its polynomials'; a ``fault`` says why it cannot be chosen."""

    formulation: Formulation
    llf: float = math.nan
    params: Array = poly.NONE
    angles: tuple[Array, ...] = ()
    fault: str = ""

    @property
    def size(self) -> int:
        return self.formulation.layout.size + self.formulation.data.k_prior

    @property
    def aicc(self) -> float:
        k, n = self.size, self.formulation.sample.observed
        return -2 * self.llf + 2 * k * n / (n - k - 1) if n > k + 1 else math.nan

    @property
    def bic(self) -> float:
        n = max(self.formulation.sample.observed, 1)
        return -2 * self.llf + self.size * math.log(n)

    @property
    def rank(self) -> float:
        return math.inf if self.fault else self.aicc


def with_orders(base: Formulation, orders: Orders) -> Formulation:
    d, seasonal_d, period = base.spec.differences
    seasonal = orders.seasonal_p or orders.seasonal_q or seasonal_d
    spec = dataclasses.replace(
        base.spec,
        lags=tuple(tuple(range(1, degree + 1)) for degree in orders.degrees),
        differences=(d, seasonal_d, period if seasonal else 0),
        powers=(d + seasonal_d,) * orders.constant,
    )
    return dataclasses.replace(base, spec=spec)


def tried(formulation: Formulation, near: Trial | None) -> Trial:
    """Ascend from zero, and from a neighbour's fit. A wider search would find maxima of noise."""
    try:
        layout = formulation.layout
        fixed = hold_unseen(formulation, np.full(layout.size, np.nan)).fixed
        request = formulation.request(GAUSSIAN, {}, fixed)
        reduced = Reduced(request)
    except NoVariation:
        return Trial(formulation, math.inf)
    except ValueError as error:
        return Trial(formulation, fault=str(error))
    maximizer, split = reduced.maximizer(request.settings), layout.splits[0]
    starts = [np.zeros(sum(split))]
    if near and near.angles:
        padded = (
            np.r_[old, np.zeros(k)][:k] for old, k in zip(near.angles, layout.degrees, strict=True)
        )
        starts += [start for start in [np.concatenate([*padded])] if start.any()]
    maxima: list[Candidate] = []
    for angles in starts:
        maxima.append(
            maximizer.rough(maximizer.start(split, angles, np.zeros(reduced.layout.k_mean)))
        )
    point = max(maxima, key=lambda point: point.value)
    if point.value == -math.inf:
        return Trial(formulation, fault="The likelihood is not finite.")
    rival = reduced.report(maximizer, point, list, []).rivals[0]
    angles = cutter(layout.degrees)(np.arcsin(np.sin(point.x[maximizer.filters])))
    return Trial(formulation, rival.value, rival.params, angles, _fault(formulation, rival.params))


def _fault(formulation: Formulation, params: Array) -> str:
    layout = formulation.layout
    for term, coefficients in zip(TERMS, layout.coefficients(params), strict=True):
        if poly.radius(coefficients) > NEAR_CIRCLE ** term.lag(layout.period):
            return f"The {term.name} polynomial has a root near the unit circle."
    return ""


def search(base: Formulation, most: Orders, tick: Callable[[], object]) -> dict[Orders, Trial]:
    """Return every fit tried. Each step moves to the first neighbour with a lower AICc."""
    trials: dict[Orders, Trial] = {}

    def visit(orders: Orders, near: Trial | None = None) -> Trial:
        if orders not in trials:
            trials[orders] = tried(with_orders(base, orders), near)
            tick()
        return trials[orders]

    null = Orders(0, 0, 0, 0, most.constant)
    # A drift is optional. A mean is too only if the regressors hold one, or leave no room for it.
    optional = bool(base.spec.burn or (base.data.k_known and visit(null).fault))
    for orders in [null._replace(constant=False)] * optional + [null]:
        if visit(orders).llf == math.inf:
            return trials
    constant = most.constant and not (optional and trials[null].fault)
    for degrees in (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 1, 1):
        visit(most.of(map(min, degrees, most.degrees))._replace(constant=constant))
    most = most._replace(constant=constant and optional)
    best = min(trials, key=lambda orders: trials[orders].rank)
    while len(trials) < MOST_MODELS:
        fresh = (orders for orders in _neighbours(best, most) if orders not in trials)
        better = (o for o in fresh if visit(o, trials[best]).rank < trials[best].rank - TOLERANCE)
        if (found := next(better, None)) is None:
            break
        best = found
    return trials


def _neighbours(orders: Orders, most: Orders) -> Iterator[Orders]:
    """Yield the orders one step away: the seasonal ones first, and smaller before larger."""
    moves = (-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)
    steps = itertools.chain(((0, 0, *move) for move in moves), ((*move, 0, 0) for move in moves))
    for step in steps:
        degrees = [degree + change for degree, change in zip(orders.degrees, step, strict=True)]
        if all(0 <= degree <= top for degree, top in zip(degrees, most.degrees, strict=True)):
            yield orders.of(degrees)
    if most.constant:
        yield orders._replace(constant=not orders.constant)
