"""Ascents with some lags or leads, or the scale of the factored form, held fixed."""

import math

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array, Mask
from ngma.arma.likelihoods import Process, Split, factored
from ngma.core import sobol
from ngma.distributions.moments import moments
from .constrained import ConstrainedMaximizer
from .maximizer import Candidate

REACH = 0.9  # scattered reflection coefficients reach this size
NEAR_ZERO = 0.1  # the plainest start is off zero, where a lead's root would have no reciprocal


class FactoredMaximizer(ConstrainedMaximizer):
    """Ascends with some lags or leads fixed.

    Its vector is the canonical one, with the shapes as angles. The layout's ``held_factors`` name
    what is fixed, with any scale in the sample's units.
    """

    def reachable(self, splits: tuple[Split, ...]) -> tuple[Split, ...]:
        return tuple(split for split in splits if factored.can_hold(self.layout, split))

    def moving_in(self, split: Split) -> Mask:
        return np.isnan(factored.held(self.layout, split))

    @property
    def free_filters(self) -> int:
        return sum(self.layout.degrees) - sum(
            name != factored.SCALE for name, _ in self.layout.held_factors
        )

    def start_at(self, params: Array) -> Candidate:
        process, x = self.layout.process(params), self.layout.unconstrained(params)
        x[self.filters.start : self.filters.stop + 1] = [
            *np.concatenate(process.factors),
            math.log(process.scale),
        ]
        return self._imposed(process.split, x)

    def rescaled(self, params: Array) -> Candidate:
        return self._fitting(self.start_at(params))

    def start(self, split: Split, angles: Array, mean: Array, shapes: int = 0) -> Candidate:
        """Here ``angles`` are the factors' coefficients."""
        x = np.r_[mean, angles, 0.0, self.shapes[shapes].angles]
        return self._fitting(self._imposed(split, x))

    def scattered(self, count: int) -> list[Candidate]:
        size, mean = sum(self.layout.degrees), np.zeros(self.filters.start)
        points = np.full(size, NEAR_ZERO), *(REACH * point for point in sobol.cube(size, count))
        return [
            self.start(split, _from_reflections(split, point), mean, i % len(self.shapes))
            for split in self.reachable(self.layout.splits)
            for i, point in enumerate(points)
        ]

    def params(self, point: Candidate) -> Array:
        return self.layout.params(
            point.x[: self.filters.start], self._process(point.split, point.x)
        )

    def _imposed(self, split: Split, x: Array) -> Candidate:
        held = factored.held(self.layout, split)
        return Candidate(split, np.where(np.isnan(held), x, held))

    def _fitting(self, start: Candidate) -> Candidate:
        """Return a start with a scale that fits, unless that is held."""
        process, vector = self._canonical(start.split, start.x)
        size = self.likelihood.problem(start.split).root_scale(vector)
        if 0 < size < math.inf:
            scale = max(size / moments(process.dist).root_scale, 2 * self.floor)
            start.x[self.filters.stop] = math.log(scale)
        return self._imposed(start.split, start.x)

    def _process(self, split: Split, x: Array) -> Process:
        layout, values = self.layout, self.layout.constrained(x)
        shapes = dict(zip(layout.names, values, strict=True))
        shapes = {shape.name: shapes[shape.name] for shape in layout.free}
        dist, volatility = layout.dist.given(shapes), layout.volatility.given(shapes)
        scale = float(values[self.filters.stop])
        return Process(split.cut(x[self.filters]), layout.period, scale, dist, volatility)

    def _slopes(self, process: Process, canonical: Array) -> Array:
        return canonical.copy()


def _from_reflections(split: Split, reflections: Array) -> Array:
    return np.concatenate([poly.from_reflections(part) for part in split.cut(reflections)])
