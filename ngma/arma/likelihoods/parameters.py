"""The order, names and transforms of the parameters."""

import dataclasses
import itertools
import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array, Indices
from ngma.distributions import Distribution
from ngma.distributions.base import Shape
from ngma.volatility import CONSTANT, Volatility
from .process import Process
from .split import TERMS, Split, cutter


@dataclasses.dataclass(frozen=True)
class Parameters:
    """The vector that users see: the mean, four polynomials, ``sigma``, then free shapes.

    The *shapes* are the density's, followed by the volatility's terms.

    ``lags`` lists the lags of each of ``TERMS``, the seasonal ones in seasons. The *canonical*
    vector is the mean, the factors of a `Process`, its log scale and the shapes.

    ``held_factors`` are fixed figures of the factored form, by name. Like skipped lags, they
    constrain the users' vector without fixing any one entry.

    The model is ``timed`` if regressors stand inside its equation. Whether the series moves before
    them or after then tells leads from lags, whatever the density.
    """

    mean_names: tuple[str, ...]
    lags: tuple[tuple[int, ...], ...]
    period: int
    dist: Distribution
    volatility: Volatility = CONSTANT
    held_factors: tuple[tuple[str, float], ...] = ()
    timed: bool = False

    @classmethod
    @lru_cache(maxsize=256)
    def shared(cls, *fields: Any) -> "Parameters":
        """Return one layout for all the models that have it, so that it is worked out once."""
        return cls(*fields)

    def changed(self, **changes: Any) -> "Parameters":
        """Return the `shared` layout with some other fields."""
        return self.shared(
            *[changes.get(name, getattr(self, name)) for name in self.__match_args__]
        )

    @cached_property
    def free(self) -> tuple[Shape, ...]:
        """The shapes that a fit estimates, with the ranges that it searches."""
        narrowed = self.volatility.needs_variance
        shapes = (shape.with_variance() if narrowed else shape for shape in self.dist.free)
        return *shapes, *self.volatility.free

    @property
    def gaussian(self) -> bool:
        return self.volatility.gaussian(self.dist)

    @cached_property
    def degrees(self) -> tuple[int, ...]:
        return tuple(max(lags, default=0) for lags in self.lags)

    @cached_property
    def names(self) -> tuple[str, ...]:
        terms = (
            f"{term.prefix}{lag * term.lag(self.period)}"
            for term, lags in zip(TERMS, self.lags, strict=True)
            for lag in lags
        )
        return *self.mean_names, *terms, "sigma", *(shape.name for shape in self.free)

    @cached_property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def k_mean(self) -> int:
        return len(self.mean_names)

    @cached_property
    def blocks(self) -> tuple[slice, ...]:
        """Where each polynomial's coefficients are."""
        ends = list(itertools.accumulate(map(len, self.lags), initial=self.k_mean))
        return tuple(itertools.starmap(slice, itertools.pairwise(ends)))

    @cached_property
    def sigma_at(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def orders(self) -> tuple[int, int]:
        """The degrees of the whole AR and MA polynomials."""
        p, q, seasonal_p, seasonal_q = self.degrees
        return p + self.period * seasonal_p, q + self.period * seasonal_q

    @property
    def skips_lags(self) -> bool:
        return sum(self.degrees) > self.sigma_at - self.k_mean

    @cached_property
    def positions(self) -> Indices:
        """Each parameter's place in the vector that has every lag."""
        places, start = list(range(self.k_mean)), self.k_mean
        for lags, degree in zip(self.lags, self.degrees, strict=True):
            places += [start + lag - 1 for lag in lags]
            start += degree
        return np.array([*places, *range(start, start + self.size - self.sigma_at)])

    @cached_property
    def splits(self) -> tuple[Split, ...]:
        """Every way to share the roots between the two sides; the first is minimum phase."""
        choices = [[(degree - s, s) for s in range(degree + 1)] for degree in self.degrees]
        return tuple(Split(*sum(pairs, ())) for pairs in itertools.product(*choices))

    def coefficients(self, params: Array) -> tuple[Array, ...]:
        """Return the four polynomials' coefficients, with plus signs and every lag."""
        values = np.zeros(self.positions[-1] + 1)
        values[self.positions[: len(params)]] = params
        return cutter(self.degrees)(values[self.k_mean :][: len(self._signs)] * self._signs)

    @cached_property
    def _signs(self) -> Array:
        return np.repeat([term.sign for term in TERMS], self.degrees)

    def process(self, params: Array, split: Split | None = None) -> Process:
        """Return the process that ``params`` defines."""
        shapes = dict(
            zip(self.names[self.sigma_at + 1 :], params[self.sigma_at + 1 :], strict=True)
        )
        dist, volatility = self.dist.given(shapes), self.volatility.given(shapes)
        sigma = float(params[self.sigma_at])
        return Process.from_polynomials(
            self.coefficients(params), self.period, sigma, dist, split, volatility
        )

    def params(self, beta: Array, process: Process) -> Array:
        """Invert ``process``."""
        terms = np.concatenate(process.coefficients) * self._signs
        return np.concatenate([beta, terms, [process.sigma, *self.shapes(process)]])[self.positions]

    def shapes(self, process: Process) -> list[float]:
        values = process.dist.named | process.volatility.named
        return [values[shape.name] for shape in self.free]

    def constrained(self, values: Array) -> Array:
        """Return the users' vector for one with a log ``sigma`` and the shapes as angles."""
        at = self.sigma_at
        shapes = [s.from_angle(a) for s, a in zip(self.free, values[at + 1 :], strict=False)]
        return np.r_[values[:at], math.exp(values[at]), shapes]

    def unconstrained(self, params: Array) -> Array:
        at = self.sigma_at
        angles = [s.to_angle(v) for s, v in zip(self.free, params[at + 1 :], strict=True)]
        return np.r_[params[:at], math.log(params[at]), angles]

    def canonical(self, beta: Array, process: Process) -> Array:
        scale = [math.log(process.scale)]
        return np.concatenate([beta, *process.factors, scale, self.shapes(process)])

    def jacobian(self, process: Process) -> Array:
        """Return the derivatives of the vector with every lag in the canonical one."""
        at = self.k_mean + sum(self.degrees)
        result = np.zeros((size := at + self.size - self.sigma_at, size))
        result.flat[:: size + 1] = 1.0
        result[at, at] = sigma = process.sigma
        start = self.k_mean
        for term, (forward, backward) in process.pairs.items():
            block = slice(start, start + len(forward) + len(backward))
            if block.stop > start:
                result[block, block] = term.sign * poly.expansion_jacobian(forward, backward)
            if len(backward):
                result[at, block.stop - 1] = term.sign * sigma / backward[-1]
            start = block.stop
        return result

    def gradient(self, process: Process, canonical: Array) -> Array:
        """Carry a gradient from the canonical vector to the users' one."""
        return np.linalg.solve(self.jacobian(process).T, canonical)[self.positions].astype(float)
