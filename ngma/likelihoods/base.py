"""What the likelihoods share."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.columns import Columns
from .._kernels.objectives import Projected
from .._kernels.optimizer import Objective
from .._kernels.problem import Problem
from ..distributions import Distribution
from ..distributions.base import Shape
from .parameters import Parameters
from .process import Process, Split, factors_from_angles, gain
from .sample import Sample


@dataclasses.dataclass(frozen=True)
class Settings:
    """The options of ``fit`` that define a likelihood."""

    seed: int = 0
    normalize: bool = True
    truncation: int = 10


class Value(NamedTuple):
    llf: float
    error: float = 0.0


class Likelihood:
    """One likelihood on one sample; an instance belongs to one thread.

    It is evaluated at vectors laid out as the canonical one in `Parameters`. If ``dist`` leaves
    its shapes free and ``angles`` is set, the factors and shapes are in the optimiser's angles.
    Otherwise ``dist`` is complete, and ``free`` names the shapes in the vector.
    """

    simulated: ClassVar[bool] = False
    # Whether it is the density of all the data, and so allows gaps and comparisons.
    exact: ClassVar[bool] = False

    def __init__(
        self,
        sample: Sample,
        dist: Distribution,
        period: int,
        settings: Settings,
        *,
        angles: bool = True,
        free: tuple[Shape, ...] = (),
    ) -> None:
        self.sample, self.dist, self.period, self.settings = sample, dist, period, settings
        self.angles, self.free = angles, dist.free if angles else free
        # A free skew can take either sign, so it can describe e and be turned round at the end.
        self.oriented = not any(shape.odd for shape in dist.free)
        self.k_mean = len(sample.design)
        self.problem = Problem(
            sample.y,
            sample.design,
            sample.gaps,
            sample.pattern,
            dist.kernel(self.free),
            sample.floor,
            self.oriented,
        )

    @classmethod
    def at(
        cls,
        sample: Sample,
        layout: Parameters,
        params: Array,
        settings: Settings,
        process: Process | None = None,
    ) -> "Point":
        """Return the likelihood at the users' parameters."""
        return Point(cls, sample, layout, params, settings, process or layout.process(params))

    def objective(self, split: Split, x: Array) -> Objective:
        """Return the likelihood, valid at least near ``x``; this voids earlier objectives."""
        raise NotImplementedError

    def careful(self, split: Split, x: Array) -> Objective:
        """Return a dearer `objective` that holds further from ``x``."""
        return self.objective(split, x)

    def rough(self, split: Split, x: Array) -> Objective:
        """Return a cheap objective with nearly the same maxima, valid everywhere."""
        return self.objective(split, x)

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        """Return the log-likelihood; ``slack`` multiplies the Monte Carlo error allowed."""
        return Value(self.objective(split, x).evaluate(x)[0])

    def gradient(self, split: Split, x: Array) -> Array:
        return self.objective(split, x).evaluate(x)[1]

    def gradients(self, split: Split, x: Array) -> Callable[[Array], Array]:
        """Return the gradient as a smooth function near ``x``."""
        return lambda near: self.gradient(split, near)[: len(x)]

    @contextlib.contextmanager
    def other_draws(self) -> Iterator[None]:
        """Make objectives from independent draws inside a ``with`` block."""
        usual = self.settings
        self.settings = dataclasses.replace(usual, seed=usual.seed ^ 0x5DEECE66D)
        try:
            yield
        finally:
            self.settings = usual

    def terms(self, split: Split) -> int:
        """Return the number of observations whose density this is."""
        return self.sample.observed

    def complete(self, split: Split, x: Array) -> Array:
        """Append any further variables over which the objective is maximised."""
        return x

    def contributions(self, split: Split, x: Array) -> Array:
        """Return the terms of a likelihood that is not exact, one for each value of ``y``."""
        raise NotImplementedError

    def report(self, process: Process, x: Array) -> dict[str, Array]:
        """Return any further estimates to show beside the parameters."""
        return {}

    def projected(self, split: Split, tolerance: float) -> Objective:
        self.problem.configure(split, self.period, angles=self.angles)
        return Projected(self.problem, tolerance)

    def is_precise(self, split: Split, x: Array) -> bool:
        """Test whether double precision is enough to solve for the latents."""
        self.problem.configure(split, self.period, angles=self.angles)
        columns = Columns(self.problem, 1e-4)
        columns.least_squares(x)
        return columns.lost < 1e13 and columns.unsolved < 1e-3

    def density(self, split: Split, x: Array) -> Distribution:
        """Return the density at ``x``, as the kernels see it."""
        if not self.free:
            return self.dist
        values = x[self.k_mean + sum(split) + 1 :]
        changes = {
            shape.name: shape.from_angle(value) if self.angles else value
            for shape, value in zip(self.free, values, strict=False)
        }
        return dataclasses.replace(self.dist, **changes)

    def process(self, split: Split, x: Array) -> Process:
        """Return the process at a vector of angles."""
        at = self.k_mean + sum(split)
        factors = factors_from_angles(split, x[self.k_mean : at])
        for backward in factors[1::2]:
            # A root exactly at zero has no expanded polynomial.
            if len(backward) and abs(backward[-1]) < 1e-10:
                backward[-1] = 1e-10
        dist = self.density(split, x)
        if not self.oriented and gain(factors) < 0:
            turned = {shape.name: -getattr(dist, shape.name) for shape in self.free if shape.odd}
            dist = dataclasses.replace(dist, **turned)
        return Process(factors, self.period, self.sample.floor + math.exp(x[at]), dist)


class Point:
    """A likelihood at the users' parameters, worked in units of the shocks' scale."""

    def __init__(
        self,
        kind: type[Likelihood],
        sample: Sample,
        layout: Parameters,
        params: Array,
        settings: Settings,
        process: Process,
    ) -> None:
        self.layout, self.process = layout, process
        self.likelihood = kind(
            sample.at(params[: layout.k_mean], process.scale),
            process.dist,
            layout.period,
            settings,
            angles=False,
            free=layout.dist.free,
        )
        self.x = layout.canonical(np.zeros(layout.k_mean), dataclasses.replace(process, scale=1.0))

    def value(self) -> Value:
        if not self.process.stationary:
            return Value(-math.inf)
        llf, error = self.likelihood.value(self.process.split, self.x)
        units = self.likelihood.terms(self.process.split) * math.log(self.process.scale)
        return Value(llf - units, error)

    def score(self) -> Array:
        split = self.process.require_stationary().split
        gradient = self.likelihood.gradient(split, self.x)
        return self.layout.gradient(self.process, gradient[: len(self.x)])

    def steps(self) -> Array:
        """Return steps for differencing in the canonical vector."""
        steps = 1e-5 * np.maximum(np.abs(self.x), 1.0)
        design = self.likelihood.sample.design
        steps[: len(design)] = 1e-5 / np.maximum(np.abs(design).max(axis=1, initial=0.0), 1e-300)
        return steps

    def curvature(self) -> Array:
        """Return the Hessian in the canonical vector."""
        gradient = self.likelihood.gradients(self.process.require_stationary().split, self.x)
        steps = self.steps()
        rows = [gradient(self.x + step) - gradient(self.x - step) for step in np.diag(steps)]
        result = np.array(rows) / (2 * steps[:, None])
        return 0.5 * (result + result.T)

    def hessian(self) -> Array:
        """Return the Hessian in the users' vector."""
        layout, process = self.layout, self.process
        inverse = np.linalg.inv(layout.jacobian(process))[:, layout.positions]
        gradient = self.likelihood.gradient(process.split, self.x)[: len(self.x)]
        # Away from a maximum the change of variables bends the surface too.
        bend = np.zeros((layout.size, layout.size))
        params = layout.params(np.zeros(layout.k_mean), process)
        for j in range(layout.k_mean, layout.sigma_at + 1):
            step = np.eye(layout.size)[j] * 1e-6 * (params[j] if j == layout.sigma_at else 1.0)
            up, down = (layout.process(params + s, process.split) for s in (step, -step))
            bend[j] = (layout.gradient(up, gradient) - layout.gradient(down, gradient)) / step[j]
        return inverse.T @ self.curvature() @ inverse + 0.25 * (bend + bend.T)

    def contributions(self) -> Array:
        """Return the terms of a likelihood that is not exact, one for each differenced value."""
        terms = self.likelihood.contributions(self.process.require_stationary().split, self.x)
        used = np.flatnonzero(~np.isnan(terms))
        terms = np.nan_to_num(terms - math.log(self.process.scale))
        # The shocks before the first observation are booked to it.
        terms[used[0]] += self.value().llf - terms.sum()
        return terms
