"""Quick refits of every structure under other models of the shocks.

A search has already found each structure's basin, so these ascents start from its maxima. All use
the projected likelihood, which scores the same values whatever the structure or the model.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.arma.estimation.estimate import estimate
from ngma.arma.estimation.flips import Flips
from ngma.arma.estimation.maximizer import Candidate, Maximizer, best_first
from ngma.arma.estimation.propose import ALL_FLIPS
from ngma.arma.estimation.reduced import Reduced
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.likelihoods import NO_DESIGN, Point, Projected, Settings, Split, factored
from ngma.distributions import Distribution, GeneralizedError, Normal, SkewT, StudentT
from ngma.volatility import CONSTANT, GARCH, ScaleRegression, Volatility
from .breaks import Break, likeliest
from .outliers import Outliers, suspects
from .shared_scale import SHARED, local_log_scale
from .shifts import Shift, likeliest_shift

# Heavy tails, any weight of tails, skewness, and none of these.
HEAVY, LIGHT, SKEWED, NORMAL = StudentT(), GeneralizedError(), SkewT(), Normal()
GJR = GARCH(asymmetric=True)
STEP = ScaleRegression(None, names=("break",))
TOLERANCE = 0.01  # a weight is then good to about this share
SMOOTHING = 0.05  # a kink rounded this little costs less than that
DISTINCT = 0.2  # points whose reflection coefficients differ this much are in different basins
SHAPE_COST = 1.5  # at Akaike's 1, GARCH on the wrong side rivals heavy tails; at BIC's, the reverse
FLAT = 1e-6  # a shared log scale that varies less is constant, as in a very short series
SWAPS = 2  # at most this many exchanges of roots are followed up


class ShockModel(NamedTuple):
    dist: Distribution
    volatility: Volatility
    outliers: Outliers = Outliers()
    step: Break | None = None
    shift: Shift | None = None

    @property
    def plain(self) -> bool:
        """Whether it singles out no time, and so can be fitted as it is."""
        return not (self.outliers.places or self.step or self.shift)

    @property
    def scale(self) -> str:
        """How the scale changes, in a word or two."""
        return "break" if self.step else self.volatility.label

    @property
    def recursive(self) -> bool:
        return not (self.volatility.constant or self.step)

    @property
    def label(self) -> str:
        kind = "outliers" if self.outliers.places else "level shift" if self.shift else self.scale
        return f"{self.dist.label}, {kind}"


class Refitter:
    """Holds the ``distinct`` maxima under one model of the shocks, and each structure's best.

    ``design`` has the regressors of a scale that is not the request's.
    """

    def __init__(self, request: Request, model: ShockModel, design: Array = NO_DESIGN) -> None:
        old, sample = factored.in_units(request.layout, None), request.sample
        self.layout = dataclasses.replace(old, dist=model.dist, volatility=model.volatility)
        # Only the mean and the filters mean the same under every model, so only they stay fixed.
        fixed = np.r_[request.fixed[: old.sigma_at], np.full(1 + len(self.layout.free), np.nan)]
        if model.step:
            late = np.arange(len(sample.y)) >= model.step.place
            sample = dataclasses.replace(sample, scale_design=late[None].astype(float))
        elif model.volatility != old.volatility:
            sample = dataclasses.replace(sample, scale_design=design)
        if model.shift:
            sample = dataclasses.replace(sample, y=sample.y - model.shift.effect(sample))
        if places := model.outliers.places:
            sample = dataclasses.replace(sample, gaps=np.union1d(sample.gaps, places))
        self.request = Request(
            Projected, Maximizer, sample, self.layout, request.allowed, Settings(), fixed
        )
        self.model, self.reduced = model, Reduced(self.request)
        self.maximizer = self.reduced.maximizer(Settings())
        self.maxima: dict[Split, Candidate] = {}
        self.distinct: list[Candidate] = []

    def ascend(self, starts: Iterable[Candidate]) -> "Refitter":
        maximizer = self.maximizer
        for start in starts:
            point = Candidate(start.split, maximizer.complete(start))
            objective = maximizer.objective(point, maximizer.likelihood.rough)
            maximizer.ascend(
                objective, point, maximizer.inverse(point, objective.problem), TOLERANCE, SMOOTHING
            )
            if self.layout.dist.kinked:
                point.value = objective.evaluate(point.x)[0]
            if point.value > -math.inf:
                alike = [other for other in self.distinct if not self.is_new(point, [other])]
                self.distinct = [other for other in self.distinct if other not in alike]
                self.distinct.append(max([*alike, point], key=lambda each: each.value))
        self.maxima = {point.split: point for point in sorted(self.distinct, key=lambda p: p.value)}
        return self

    def is_new(
        self, point: Candidate, known: Sequence[Candidate], distinct: float = DISTINCT
    ) -> bool:
        filters = self.maximizer.filters
        others = (np.sin(other.x[filters]) for other in known if other.split == point.split)
        return all(np.abs(x - np.sin(point.x[filters])).max(initial=0) > distinct for x in others)

    def fresh(self, point: Candidate) -> Candidate:
        """Return a start with another model's mean and filters."""
        filters = self.maximizer.filters
        return self.maximizer.start(point.split, point.x[filters], point.x[: filters.start])

    def grown(self, smaller: "Refitter", point: Candidate, which: int = 0) -> Candidate:
        """Return a start at a maximum of a model that this one nests, with new shapes added."""
        at, volatility = self.maximizer.filters.stop, self.layout.volatility
        start = volatility.starts[which] if volatility != smaller.layout.volatility else None
        values = dict(zip(self.layout.dist.named, self.layout.dist.starts[0], strict=True))
        values |= zip(volatility.named, start.values, strict=True) if start else ()
        shapes = zip(smaller.layout.free, smaller.maximizer.loosened_shapes(point), strict=True)
        values |= {shape.name: shape.from_angle(angle) for shape, angle in shapes}
        angles = [shape.to_angle(values[shape.name]) for shape in self.layout.free]
        scale = point.x[at] - (
            math.log(start.size) if start and smaller.layout.volatility.constant else 0.0
        )
        return Candidate(point.split, np.concatenate([point.x[:at], [scale], angles]))

    @property
    def score(self) -> float:
        """The best log-likelihood, less the `cost`."""
        return max(map(self.value, self.maxima), default=-math.inf) - self.cost

    @property
    def cost(self) -> float:
        return SHAPE_COST * self.k_shapes

    def value(self, split: Split) -> float:
        """Return the log-likelihood in the data's units."""
        value, unit = self.maxima[split].value, self.reduced.units.unit
        return self.maximizer.likelihood.in_units(split, value, unit) + sum(self.charges.values())

    @property
    def charges(self) -> dict[int, float]:
        """What the model pays for each place that it chose from the data."""
        (places, charge), chosen = self.model.outliers, (self.model.step, self.model.shift)
        return dict.fromkeys(places, charge) | {each.place: each.charge for each in chosen if each}

    @property
    def k_shapes(self) -> int:
        """The shapes estimated; the size of any outliers is one."""
        return len(self.layout.free) + bool(self.model.outliers.places)

    def contributions(self, split: Split) -> Array:
        """Return each value's term of `value`."""
        terms = self.point(split).contributions()
        terms[list(self.charges)] += list(self.charges.values())
        return terms

    def params(self, split: Split) -> Array:
        return self.reduced.outward(self.maximizer.params(self.maxima[split]))

    def point(self, split: Split) -> Point:
        return Point(Projected, self.request.sample, self.layout, self.params(split), Settings())


class Refits(NamedTuple):
    """The models whose likelihoods compare, and t shocks under the scale that structures share."""

    models: list[Refitter]
    shared: Refitter | None


def refit(request: Request, rivals: Sequence[Rival]) -> Refits:
    """Return the maxima under each model of the shocks, starting with the request's own."""
    models, layout = Models(request), request.layout
    own = source = models[ShockModel(layout.dist, layout.volatility)]
    if len(rivals) == 1 < len(request.allowed):
        # The fit searched nothing else, as when its shocks are normal.
        source = models[ShockModel(HEAVY, CONSTANT)]
        rivals = estimate(source.request).rivals
    starts, best = _starts(source, rivals), rivals[0].params
    own.ascend(starts if own is source else map(own.fresh, starts))
    fitted = request.sample, best[: layout.k_mean], source.layout.process(best)
    models.spread(starts, suspects(*fitted))
    if shift := likeliest_shift(*fitted):
        models.add_shift(shift)
    heavy = models[ShockModel(HEAVY, CONSTANT)]
    return Refits([each for each in models.values() if each.maxima], _shared(request, heavy))


def _shared(request: Request, heavy: Refitter) -> Refitter | None:
    points = [heavy.point(split) for split in heavy.maxima]
    residuals = np.array([point.shocks()[0] * point.process.scale for point in points])
    if len(points) < 2 or np.ptp(design := local_log_scale(residuals / residuals.std())) < FLAT:
        return None
    shared = Refitter(request, ShockModel(HEAVY, SHARED), design[None])
    return shared.ascend([shared.grown(heavy, each) for each in heavy.distinct])


def swapped(request: Request, rival: Rival, margin: float) -> list[Array]:
    """Return rough maxima near a rival's height, from exchanging its roots between the sides."""
    own = Refitter(request, ShockModel(request.layout.dist, request.layout.volatility))
    first, *others = _starts(own, [rival], DISTINCT / 2)
    maxima = best_first(map(own.maximizer.rough, others))
    least = own.maximizer.rough(first).value - margin if maxima else 0.0
    return [own.reduced.outward(own.maximizer.params(p)) for p in maxima[:SWAPS] if p.value > least]


class Models(dict[ShockModel, Refitter]):
    """A `Refitter` for each model, made when it is first asked for."""

    def __init__(self, request: Request) -> None:
        self.request = request

    def __missing__(self, model: ShockModel) -> Refitter:
        return self.setdefault(model, Refitter(self.request, model))

    def leader(self) -> Refitter | None:
        fitted = (each for each in self.values() if each.maxima)
        return max(fitted, key=lambda each: each.score, default=None)

    def spread(self, starts: list[Candidate], outliers: Outliers) -> None:
        """Ascend the simplest models from ``starts``, and each other from one that it nests."""
        heavy, light = (self[ShockModel(dist, CONSTANT)] for dist in (HEAVY, LIGHT))
        for each in heavy, light:
            each.ascend(map(each.fresh, starts))
        self._grow(ShockModel(SKEWED, CONSTANT), heavy)
        if outliers.places:
            self._grow(ShockModel(LIGHT, CONSTANT, outliers), light)
        for volatility in dict.fromkeys([GARCH(), self.request.layout.volatility]):
            if not volatility.constant:
                first = self._grow(ShockModel(HEAVY, volatility), heavy, len(volatility.starts))
                self._grow(ShockModel(SKEWED, volatility), first)
                later = self[ShockModel(LIGHT, volatility)]
                later.ascend(_crossed(later, light, heavy, first))
        # Normal shocks favour no structure, and so restrain weights that rest on little.
        normal = self[ShockModel(NORMAL, CONSTANT)]
        normal.ascend(map(normal.fresh, heavy.maxima.values()))
        self._add_breaks(heavy, light)
        # A variance that responds more to falls passes for a root inside the circle too.
        changing = (leader := self.leader()) and leader.model.recursive
        for dist in (HEAVY, LIGHT, SKEWED) if changing else (HEAVY,):
            self._grow(ShockModel(dist, GJR), self[ShockModel(dist, GARCH())])

    def add_shift(self, shift: Shift) -> None:
        for dist in HEAVY, LIGHT:
            shifted = self[ShockModel(dist, CONSTANT, shift=shift)]
            shifted.ascend(map(shifted.fresh, self[ShockModel(dist, CONSTANT)].maxima.values()))

    def _add_breaks(self, heavy: Refitter, light: Refitter) -> None:
        """Let each structure's scale step where its own shocks say, so that none is favoured."""
        for split in heavy.maxima:
            _, b, _, d = split.filter_orders(heavy.layout.period)
            if step := likeliest(heavy.point(split).shocks()[0], b - d):
                for smaller in heavy, light:
                    larger = self[ShockModel(smaller.model.dist, STEP, step=step)]
                    own = (point for point in smaller.distinct if point.split == split)
                    larger.ascend([larger.grown(smaller, point) for point in own])

    def _grow(self, model: ShockModel, smaller: Refitter, starts: int = 1) -> Refitter:
        larger = self[model]
        return larger.ascend(
            [larger.grown(smaller, point, i) for i in range(starts) for point in smaller.distinct]
        )


def _starts(
    source: Refitter, rivals: Sequence[Rival], distinct: float = DISTINCT
) -> list[Candidate]:
    """Return the rivals, and flips of the winner: a wrong density can lead a rival astray."""
    maximizer = source.maximizer
    starts = [maximizer.start_at(source.reduced.inward(rival.params)) for rival in rivals]
    if type(maximizer) is not Maximizer:
        return starts
    flips = Flips(starts[0], maximizer)
    few = math.prod(map(len, flips.choices)) <= ALL_FLIPS
    for flip in map(flips.start, itertools.product(*flips.choices) if few else ()):
        if flip.split in source.request.allowed and source.is_new(flip, starts, distinct):
            starts.append(flip)
    return starts


def _crossed(
    target: Refitter, density: Refitter, before: Refitter, after: Refitter
) -> list[Candidate]:
    """Return starts at the maxima ``after`` a volatility was added, with another density."""
    at, count, starts = target.maximizer.filters.stop, len(target.layout.volatility.free), []
    for point in after.distinct:
        if (shaped := density.maxima.get(point.split)) and point.split in before.maxima:
            x = target.grown(density, shaped).x
            x[:at] = point.x[:at]
            x[at] = shaped.x[at] + point.x[at] - before.maxima[point.split].x[at]
            x[len(x) - count :] = target.grown(after, point).x[len(x) - count :]
            starts.append(Candidate(point.split, x))
    return starts
