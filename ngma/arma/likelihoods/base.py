"""What the likelihoods share."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._kernels.columns import Columns
from ngma._kernels.densities import Density
from ngma._kernels.objectives import ProjectedObjective
from ngma._kernels.problem import Problem
from ngma.core.optimizer import Objective
from ngma.distributions import Distribution
from ngma.distributions.base import Shape
from ngma.volatility import CONSTANT, Volatility
from .parameters import Parameters
from .process import BACKWARD, Process, factors_from_angles, gain
from .sample import Sample
from .split import Split

NEAR_ZERO = 1e-10  # a root exactly at zero has no expanded polynomial, so it is kept this far away
ROUGH_CUTOFF = 1e-4  # the rough objective ignores a latent where its effect is under this
ROUGH_CUTOFF_WITH_GAPS = 1e-2  # gaps make a finer one dear
FINE_CUTOFF = 1e-10  # this leaves a value smooth to differencing


@dataclasses.dataclass(frozen=True)
class Settings:
    """The options of ``fit`` that define a likelihood."""

    seed: int = 0
    normalize: bool = True
    truncation: int = 10


class Value(NamedTuple):
    llf: float
    error: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """One likelihood on one sample. It holds no state, so threads can share it.

    It is evaluated at vectors laid out as the canonical one in `Parameters`, whose shapes are
    the ``free`` ones. With ``angles``, the factors and shapes are in the optimiser's angles and
    ``dist`` and ``volatility`` leave those shapes open. Otherwise they are plain values, and those
    two are complete.
    """

    sample: Sample
    dist: Distribution
    period: int
    settings: Settings
    free: tuple[Shape, ...]
    angles: bool
    volatility: Volatility = CONSTANT

    simulated: ClassVar[bool] = False
    # Whether it is the density of all the data, and so allows comparisons.
    exact: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = False
    # What the summary says of one that is not exact.
    comparison: ClassVar[str] = (
        "is not the density of all the data, so it and the criteria cannot be compared with "
        "those of an exact fit, of ARIMA or of another order"
    )
    # What it measures, if that is not a log-likelihood at all.
    criterion: ClassVar[str | None] = None

    @classmethod
    def blind(cls, layout: Parameters) -> bool:
        """Test whether it cannot tell a root from its reciprocal."""
        return layout.gaussian and not (cls.criterion or layout.timed)

    @classmethod
    def searching(cls, sample: Sample, layout: Parameters, settings: Settings) -> "Likelihood":
        """Return the likelihood in the optimiser's angles."""
        return cls(
            sample, layout.dist, layout.period, settings, layout.free, True, layout.volatility
        )

    @cached_property
    def kernel(self) -> Density:
        return self.dist.kernel(self.free)

    @cached_property
    def oriented(self) -> bool:
        """A free skew can take either sign, so it can describe e and be turned round at the end."""
        return not any(shape.odd for shape in self.dist.free)

    def problem(self, split: Split, **options: Any) -> Problem:
        """Return a new workspace for the kernels, in one structure."""
        scales = self.volatility.kernel(self.free, self.sample.scale_design)
        options |= {"angles": self.angles, "oriented": self.oriented, "scales": scales}
        return self.sample.problem(self.kernel, split, self.period, **options)

    def objective(self, split: Split, x: Array) -> Objective:
        """Return the likelihood as a compiled function, valid at least near ``x``."""
        raise NotImplementedError

    def brief(self, split: Split, x: Array) -> Objective:
        """Return a cheaper `objective`, good to some tenths."""
        return self.objective(split, x)

    def careful(self, split: Split, x: Array) -> Objective:
        """Return a dearer `objective` that holds further from ``x``."""
        return self.objective(split, x)

    def rough(self, split: Split, x: Array) -> Objective:
        """Return a cheap objective with nearly the same maxima, valid everywhere."""
        cutoff = ROUGH_CUTOFF_WITH_GAPS if len(self.sample.gaps) else ROUGH_CUTOFF
        if not self.exact:
            return self.objective(split, x)
        return ProjectedObjective(self.problem(split), cutoff)

    def value(self, split: Split, x: Array, slack: float = 1.0) -> Value:
        """Return the log-likelihood; ``slack`` multiplies the Monte Carlo error allowed."""
        return Value(self.objective(split, x).evaluate(x)[0])

    def gradients(self, split: Split, x: Array, smoothing: float = 0.0) -> Callable[[Array], Array]:
        """Return the gradient as a smooth function near ``x``."""
        objective = self.objective(split, x)
        return lambda near: objective.evaluate(near, smoothing)[1]

    def terms(self, split: Split) -> int:
        """Return the number of observations whose density this is."""
        return self.sample.observed - sum(self.sample.conditioned(split, self.period))

    def scored(self, split: Split) -> slice:
        """Return the rows that are not conditioned on."""
        first, last = self.sample.conditioned(split, self.period)
        return slice(first, len(self.sample.y) - last)

    def in_units(self, split: Split, value: float, unit: float) -> float:
        """Return the value for the data, given that for the modelled values over ``unit``."""
        jacobian = float(self.sample.log_slopes[self.scored(split)].sum())
        return value - self.terms(split) * math.log(unit) + jacobian

    def complete(self, split: Split, x: Array) -> Array:
        """Append any further variables over which the objective is maximised."""
        return x

    def contributions(self, split: Split, x: Array) -> Array:
        """Return a term for each value of ``y``, or NaN for one that is conditioned on.

        Each residual is booked to the value that it mostly comes from, and the edges to the ends.
        """
        problem = self.problem(split)
        logs = self.log_densities(split, x, Columns(problem, FINE_CUTOFF).least_squares(x)[0])
        _, data, data_end, _, _ = problem.rows
        own, at_zero = logs[data:data_end].copy(), self.density(split, x).logpdf(0.0)
        own[-1] += np.sum(logs[data_end:] - at_zero)
        # A gap has no term. What least squares leaves on its row goes to the next value observed.
        gaps = np.unique(np.maximum(self.sample.gaps, 0)) - problem.skipped
        if len(gaps) and len(seen := np.setdiff1d(np.arange(len(own)), gaps)):
            scales = self.process(split, x).scale * problem.relative_scales()[data + gaps]
            heirs = seen.take(np.searchsorted(seen, gaps), mode="clip")
            np.add.at(own, heirs, own[gaps] + np.log(scales) - at_zero)
            own[gaps] = 0.0
        # The first value takes the starting rows and the volume.
        own[0] += self.value(split, x).llf - own.sum()
        result = np.full(len(self.sample.y), np.nan)
        result[problem.skipped :][: len(own)] = own
        return result

    def log_densities(self, split: Split, x: Array, latents: Array | None) -> Array:
        """Return each residual's log density; only the data's rows have the scale's Jacobian."""
        process, problem = self.process(split, x), self.problem(split)
        e, (_, data, data_end, _, _) = problem.residuals(x, latents), problem.rows
        scales = process.scale * problem.relative_scales()
        logs = process.dist.logpdf(np.sign(process.gain) * e / scales)
        logs[data:data_end] -= np.log(scales[data:data_end])
        return logs

    def report(self, process: Process, x: Array) -> dict[str, Array]:
        """Return any further estimates to show beside the parameters."""
        return {}

    def is_precise(self, split: Split, x: Array) -> bool:
        """Test whether double precision is enough to solve for the latents."""
        columns = Columns(self.problem(split), 1e-4)
        columns.least_squares(x)
        return columns.lost < 1e13 and columns.unsolved < 1e-3

    def density(self, split: Split, x: Array) -> Distribution:
        """Return the density at ``x``, as the kernels see it."""
        return self.dist.given(self._shapes(split, x)) if self.free else self.dist

    def _shapes(self, split: Split, x: Array) -> dict[str, float]:
        values = x[len(self.sample.design) + sum(split) + 1 :].tolist()
        return {
            shape.name: shape.from_angle(value) if self.angles else value
            for shape, value in zip(self.free, values, strict=False)
        }

    def process(self, split: Split, x: Array, dist: Distribution | None = None) -> Process:
        """Return the process at ``x``; ``dist`` is the `density` there, if that is at hand."""
        values, size = x[len(self.sample.design) :], sum(split)
        factors = factors_from_angles(split, values) if self.angles else split.cut(values.copy())
        for factor in itertools.compress(factors, BACKWARD):
            if len(factor) and abs(factor[-1]) < NEAR_ZERO:
                factor[-1] = NEAR_ZERO
        dist, volatility = dist or self.density(split, x), self.volatility
        if not self.oriented and gain(factors) < 0:
            turned = {shape.name: -getattr(dist, shape.name) for shape in self.free if shape.odd}
            dist = dataclasses.replace(dist, **turned)
        if volatility.terms:
            volatility = volatility.given(self._shapes(split, x))
        scale = self.sample.floor + math.exp(values[size])
        return Process(factors, self.period, scale, dist, volatility)
