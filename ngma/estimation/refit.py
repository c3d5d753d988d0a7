"""Quick refits of every structure under other models of the shocks.

A search has already found each structure's basin, so these climbs start from its peaks. All use
the projected likelihood, which scores the same values whatever the structure or the model.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..distributions import Distribution, GeneralizedError, SkewT, StudentT
from ..likelihoods import NO_DESIGN, Point, Projected, Settings, Split
from ..volatility import CONSTANT, GARCH, Volatility
from .climber import Climber, Peak
from .estimate import estimate
from .flips import SHAPE_ANGLE, Flips
from .outliers import Outliers, suspects
from .propose import ALL_FLIPS
from .reduced import Reduced
from .request import Request, Rival

# Heavy tails, any weight of tails, and skewness.
HEAVY, LIGHT, SKEWED = StudentT(), GeneralizedError(), SkewT()
# A weight is good to about this share, and a kink rounded this little costs less.
TOLERANCE = 0.01
SMOOTHING = 0.05
# Two points of a structure are in different basins if a reflection coefficient differs this much.
DISTINCT = 0.2


class ShockModel(NamedTuple):
    dist: Distribution
    volatility: Volatility
    outliers: Outliers = Outliers()

    @property
    def label(self) -> str:
        return f"{self.dist.label}, {'outliers' if self.outliers.places else self.volatility.label}"


class Refitter:
    """Holds the ``distinct`` peaks under one model of the shocks, and each structure's best."""

    def __init__(self, request: Request, model: ShockModel) -> None:
        old, sample = request.layout, request.sample
        self.layout = dataclasses.replace(old, dist=model.dist, volatility=model.volatility)
        # Only the mean and the filters mean the same under every model, so only they stay fixed.
        fixed = np.r_[request.fixed[: old.sigma_at], np.full(1 + len(self.layout.free), np.nan)]
        if model.volatility != old.volatility:
            sample = dataclasses.replace(sample, scale_design=NO_DESIGN)
        if places := model.outliers.places:
            sample = dataclasses.replace(sample, gaps=np.union1d(sample.gaps, places))
        self.request = Request(
            Projected, Climber, sample, self.layout, request.allowed, Settings(), fixed
        )
        self.model, self.reduced = model, Reduced(self.request)
        self.climber = self.reduced.climber(Settings())
        self.peaks: dict[Split, Peak] = {}
        self.distinct: list[Peak] = []

    def climb(self, starts: Iterable[Peak]) -> "Refitter":
        climber = self.climber
        for start in starts:
            peak = Peak(start.split, climber.complete(start))
            objective = climber.objective(peak, climber.likelihood.rough)
            climber.climb(
                objective, peak, climber.inverse(peak, objective.problem), TOLERANCE, SMOOTHING
            )
            if self.layout.dist.kinked:
                peak.value = objective.evaluate(peak.x)[0]
            if peak.value > -math.inf:
                alike = [other for other in self.distinct if not self.is_new(peak, [other])]
                self.distinct = [other for other in self.distinct if other not in alike]
                self.distinct.append(max([*alike, peak], key=lambda each: each.value))
        self.peaks = {peak.split: peak for peak in sorted(self.distinct, key=lambda p: p.value)}
        return self

    def is_new(self, peak: Peak, known: Sequence[Peak]) -> bool:
        filters = self.climber.filters
        others = (np.sin(other.x[filters]) for other in known if other.split == peak.split)
        return all(np.abs(x - np.sin(peak.x[filters])).max(initial=0) > DISTINCT for x in others)

    def fresh(self, peak: Peak) -> Peak:
        """Return a start with another model's mean and filters."""
        filters = self.climber.filters
        return self.climber.start(peak.split, peak.x[filters], peak.x[: filters.start])

    def grown(self, smaller: "Refitter", peak: Peak, which: int = 0) -> Peak:
        """Return a start at a peak of a model that this one nests, with new shapes at a start."""
        at, volatility = self.climber.filters.stop, self.layout.volatility
        start = volatility.starts[which] if volatility != smaller.layout.volatility else None
        values = dict(zip(self.layout.dist.named, self.layout.dist.starts[0], strict=True))
        values |= zip(volatility.named, start.values, strict=True) if start else ()
        for shape, angle in zip(smaller.layout.free, peak.x[at + 1 :].tolist(), strict=True):
            clamped = min(max(math.asin(math.sin(angle)), -SHAPE_ANGLE), SHAPE_ANGLE)
            values[shape.name] = shape.from_angle(clamped if shape.bounded else angle)
        angles = [shape.to_angle(values[shape.name]) for shape in self.layout.free]
        scale = peak.x[at] - (math.log(start.size) if start else 0.0)
        return Peak(peak.split, np.concatenate([peak.x[:at], [scale], angles]))

    def value(self, split: Split) -> float:
        """Return the log-likelihood in the data's units."""
        value, unit = self.peaks[split].value, self.reduced.units.unit
        places, charge = self.model.outliers
        return self.climber.likelihood.in_units(split, value, unit) + len(places) * charge

    @property
    def k_shapes(self) -> int:
        """The shapes estimated; the size of any outliers is one."""
        return len(self.layout.free) + bool(self.model.outliers.places)

    def contributions(self, split: Split) -> Array:
        """Return each value's term of `value`."""
        terms, (places, charge) = self.point(split).contributions(), self.model.outliers
        terms[list(places)] += charge
        return terms

    def params(self, split: Split) -> Array:
        return self.reduced.outward(self.climber.params(self.peaks[split]))

    def point(self, split: Split) -> Point:
        return Point(Projected, self.request.sample, self.layout, self.params(split), Settings())


def refit(request: Request, rivals: Sequence[Rival]) -> list[Refitter]:
    """Return the peaks under each model of the shocks, starting with the request's own."""
    layout = request.layout
    own = Refitter(request, ShockModel(layout.dist, layout.volatility))
    done = {own.model: own}

    def refitter(dist: Distribution, volatility: Volatility) -> Refitter:
        model = ShockModel(dist, volatility)
        return done[model] if model in done else done.setdefault(model, Refitter(request, model))

    heavy, light, source = refitter(HEAVY, CONSTANT), refitter(LIGHT, CONSTANT), own
    if len(rivals) == 1 < len(request.allowed):
        # The fit searched nothing else, as when its shocks are normal.
        source, rivals = heavy, estimate(heavy.request).rivals
    starts = _starts(source, rivals)
    for each in dict.fromkeys([own, heavy, light]):
        each.climb(starts if each is source else map(each.fresh, starts))
    skewed = refitter(SKEWED, CONSTANT)
    skewed.climb(skewed.grown(heavy, peak) for peak in heavy.distinct)
    for volatility in dict.fromkeys([GARCH(), layout.volatility]):
        if volatility.constant:
            continue
        first = refitter(HEAVY, volatility)
        for which in range(len(volatility.starts)):
            first.climb(first.grown(heavy, peak, which) for peak in heavy.distinct)
        later = refitter(SKEWED, volatility)
        later.climb(later.grown(first, peak) for peak in first.distinct)
        later = refitter(LIGHT, volatility)
        later.climb(_crossed(later, light, heavy, first))
    best = rivals[0].params
    if (
        found := suspects(request.sample, best[: layout.k_mean], source.layout.process(best))
    ).places:
        aside = Refitter(request, ShockModel(LIGHT, CONSTANT, found))
        done[aside.model] = aside
        aside.climb(aside.grown(light, peak) for peak in light.distinct)
    return [each for each in done.values() if each.peaks]


def _starts(source: Refitter, rivals: Sequence[Rival]) -> list[Peak]:
    """Return the rivals, and flips of the winner: a wrong density can lead a rival astray."""
    climber = source.climber
    starts = [climber.start_at(source.reduced.inward(rival.params)) for rival in rivals]
    if type(climber) is not Climber:
        return starts
    flips = Flips(starts[0], climber)
    few = math.prod(map(len, flips.choices)) <= ALL_FLIPS
    for flip in map(flips.start, itertools.product(*flips.choices) if few else ()):
        if flip.split in source.request.allowed and source.is_new(flip, starts):
            starts.append(flip)
    return starts


def _crossed(target: Refitter, density: Refitter, before: Refitter, after: Refitter) -> list[Peak]:
    """Return starts at the peaks ``after`` a volatility was added, with another density."""
    at, count, starts = target.climber.filters.stop, len(target.layout.volatility.free), []
    for peak in after.distinct:
        if (shaped := density.peaks.get(peak.split)) and peak.split in before.peaks:
            x = target.grown(density, shaped).x
            x[:at], x[at] = peak.x[:at], shaped.x[at] + peak.x[at] - before.peaks[peak.split].x[at]
            x[len(x) - count :] = target.grown(after, peak).x[len(x) - count :]
            starts.append(Peak(peak.split, x))
    return starts
