"""The shocks' density as a mixture of normals, which is all that the kernel knows."""

import dataclasses
import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from ngma import _checks
from ngma._checks import Array
from ngma.distributions import Distribution, Laplace, Normal, NormalMixture, StudentT, resolve
from ngma.distributions.base import Shape

# The sparse density starts from these weights and variances. Its prior has this standard deviation
# in their logs.
USUAL_WEIGHTS, USUAL_VARIANCES = np.array([0.6, 0.25, 0.1, 0.05]), np.array([0.01, 0.1, 3.0, 13.0])
PRIOR_WIDTH = 2.0  # the standard deviation of its prior, in their logs
NODES = 16  # a continuous mixture is summed over this many variances
RAREST = 1e-6  # between this quantile of theirs and its opposite
WIDEST = 1e5  # a wider component would cost the kernel its precision, so a t's tail ends there
TYPICAL = 1e3  # wider components than this are too rare to count in a typical variance
LEAST_DF = 1.0  # heavier tails than these are better described by the sparse density
STEP = 1e-5  # a shape's derivative is taken over this step of its angle


class Components(NamedTuple):
    weights: Array
    variances: Array

    @property
    def typical(self) -> float:
        """The variance, less what the very rarest shocks add to it."""
        return float(self.weights @ np.minimum(self.variances, TYPICAL))


GAUSSIAN = Components(np.ones(1), np.ones(1))


class MixtureFamily(Protocol):
    """A family of densities. The search moves ``x`` from its ``start``; users see ``shapes``."""

    @property
    def label(self) -> str: ...
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def start(self) -> Array: ...
    @property
    def prior_precision(self) -> float: ...
    @property
    def information(self) -> float:
        """About how much each value says of each of ``x``."""

    @property
    def count(self) -> int:
        """The number of free parameters."""

    def shapes(self, x: Array) -> Array: ...
    def checked(self, shapes: Array) -> Array: ...
    def components(self, shapes: Array) -> Components: ...
    def slopes(self, x: Array) -> Array:
        """Return the derivatives in ``x``, a column each, of the log weights and log variances."""


@dataclasses.dataclass(frozen=True)
class Sparse:
    """Four normals with free weights and widths, and a variance of 1 in all."""

    label = "sparse mixture"
    names = tuple(f"{kind}.{k + 1}" for kind in ("weight", "sd") for k in range(len(USUAL_WEIGHTS)))
    start = np.log(np.r_[USUAL_WEIGHTS, USUAL_VARIANCES])
    prior_precision = PRIOR_WIDTH**-2
    information = 0.02
    count = len(start) - 2

    def shapes(self, x: Array) -> Array:
        weights, variances = np.exp(x).reshape(2, -1)
        weights = weights / weights.sum()
        return np.concatenate([weights, np.sqrt(variances / (weights @ variances))])

    def components(self, shapes: Array) -> Components:
        weights, widths = shapes.reshape(2, -1)
        return Components(weights / weights.sum(), widths**2)

    def checked(self, shapes: Array) -> Array:
        return np.array([_checks.real(*pair, 0.0) for pair in zip(self.names, shapes, strict=True)])

    def slopes(self, x: Array) -> Array:
        weights, variances = self.components(self.shapes(x))
        k, shares, result = len(weights), weights * variances, np.eye(len(x))
        result[:k, :k] -= weights
        result[k:, :k] -= shares - weights
        result[k:, k:] -= shares
        return result


@dataclasses.dataclass(frozen=True)
class Named:
    """One of the package's densities that is a mixture of normals with one mean."""

    dist: Distribution
    # A short trace cannot tell very heavy tails with much noise from lighter ones with little.
    prior_precision = 25.0
    information = 0.5

    @property
    def label(self) -> str:
        return self.dist.label

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(shape.name for shape in self.dist.free)

    @cached_property
    def _free(self) -> tuple[Shape, ...]:
        return tuple(
            shape._replace(searched=(LEAST_DF, shape.searched[1])) if shape.name == "df" else shape
            for shape in self.dist.free
        )

    @property
    def count(self) -> int:
        return len(self.names)

    @property
    def start(self) -> Array:
        usual = {"df": 4.0, "weight": 0.2, "ratio": 3.0}
        return np.array([shape.to_angle(usual[shape.name]) for shape in self._free])

    def shapes(self, x: Array) -> Array:
        return np.array([s.from_angle(angle) for s, angle in zip(self._free, x, strict=True)])

    def checked(self, shapes: Array) -> Array:
        pairs = zip(self.dist.free, shapes, strict=True)
        return np.array([_checks.real(shape.name, value, *shape.valid) for shape, value in pairs])

    def components(self, shapes: Array) -> Components:
        dist, values = self.dist, self.dist.named | dict(zip(self.names, shapes, strict=True))
        if isinstance(dist, NormalMixture):
            weight, ratio = values["weight"], values["ratio"]
            return Components(np.array([1 - weight, weight]), np.array([1.0, ratio**2]))
        if isinstance(dist, Laplace):
            return _gamma_mixture(1.0, 2.0, 1)
        if isinstance(dist, StudentT):
            return _gamma_mixture(values["df"] / 2, values["df"] / 2, -1)
        return GAUSSIAN

    def slopes(self, x: Array) -> Array:
        def logs(at: Array) -> Array:
            return np.log(np.concatenate(self.components(self.shapes(at))))

        own = logs(x)
        rows = [(logs(x + step) - own) / STEP for step in STEP * np.eye(len(x))]
        return np.reshape(rows, (len(x), len(own))).T


@dataclasses.dataclass(frozen=True, eq=False)
class Fixed:
    """One density, with nothing to estimate."""

    mixture: Components
    label, names, start = "fixed", (), np.zeros(0)
    prior_precision, information, count = 0.0, 0.0, 0

    def shapes(self, x: Array) -> Array:
        return x

    def checked(self, shapes: Array) -> Array:
        return shapes

    def components(self, shapes: Array) -> Components:
        return self.mixture

    def slopes(self, x: Array) -> Array:
        return np.zeros((2 * len(self.mixture.weights), 0))


TWO_NORMALS = Named(NormalMixture(offset=0.0))


def is_spiky(shocks: MixtureFamily) -> bool:
    """Test for a density of a few spikes among shocks that are all but zero."""
    return isinstance(shocks.dist, NormalMixture) if isinstance(shocks, Named) else True


@lru_cache(8)  # each step of an ascent asks for the same one several times
def _gamma_mixture(shape: float, scale: float, power: int) -> Components:
    """Return the trapezoid rule, in ``log g``, for variances ``scale * g ** power``; g is gamma."""
    ends = special.gammaincinv(shape, [RAREST, 1 - RAREST])
    if power < 0:
        ends[0] = max(ends[0], scale / WIDEST)
    logs = np.linspace(math.log(ends[0]), math.log(ends[1]), NODES)
    weights = np.exp(shape * (logs - math.log(shape) + 1) - np.exp(logs))
    return Components(weights / weights.sum(), scale * np.exp(power * logs))


def shocks_for(dist: Any) -> MixtureFamily:
    found = resolve("t" if dist is None else dist)
    if isinstance(found, NormalMixture) and not found.offset:
        return Named(found.given({"offset": 0.0}))
    if isinstance(found, Normal | Laplace | StudentT):
        return Named(found)
    raise ValueError(
        "dist must be a mixture of normals with one mean: 'laplace', 't', 'normal', 'mixture' or "
        f"None; got {found.label}. Omit it, and the data choose one."
    )
