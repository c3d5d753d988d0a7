"""The shocks' density as a mixture of normals, which is all that the kernel knows."""

import dataclasses
import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from .._checks import Array
from ..distributions import Distribution, Laplace, Normal, NormalMixture, StudentT, resolve

# The flexible density starts from these weights and variances, which are like a t(4)'s. Its prior
# has this standard deviation in their logs, which leaves room for very sparse spikes.
USUAL_WEIGHTS, USUAL_VARIANCES = np.array([0.35, 0.4, 0.2, 0.05]), np.array([0.15, 0.6, 2.0, 7.0])
PRIOR_WIDTH = 2.0
# A continuous mixture is summed over this many variances, between these quantiles of theirs.
NODES, RAREST = 24, 1e-7
WIDEST = 1e3
# A shape's derivative is taken over this step of its angle.
STEP = 1e-5


class Components(NamedTuple):
    weights: Array
    variances: Array

    @property
    def variance(self) -> float:
        return float(self.weights @ self.variances)

    @property
    def typical(self) -> float:
        """The variance, less what the very rarest shocks add to it."""
        return float(self.weights @ np.minimum(self.variances, WIDEST))

    @property
    def kurtosis(self) -> float:
        return float(3 * self.weights @ self.variances**2 / self.variance**2)


GAUSSIAN = Components(np.ones(1), np.ones(1))


class Shocks(Protocol):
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
    def count(self) -> int:
        """The number of free parameters."""

    def shapes(self, x: Array) -> Array: ...
    def components(self, shapes: Array) -> Components: ...
    def slopes(self, x: Array) -> Array:
        """Return the derivatives in ``x``, a column each, of the log weights and log variances."""


@dataclasses.dataclass(frozen=True)
class Flexible:
    """Four normals with free weights and widths, and a variance of 1 in all."""

    label = "flexible mixture"
    names = tuple(f"{kind}.{k + 1}" for kind in ("weight", "sd") for k in range(len(USUAL_WEIGHTS)))
    start = np.log(np.r_[USUAL_WEIGHTS, USUAL_VARIANCES])
    prior_precision = PRIOR_WIDTH**-2
    count = len(start) - 2

    def shapes(self, x: Array) -> Array:
        weights, variances = np.exp(x).reshape(2, -1)
        weights = weights / weights.sum()
        return np.concatenate([weights, np.sqrt(variances / (weights @ variances))])

    def components(self, shapes: Array) -> Components:
        if not (shapes > 0).all():
            raise ValueError(f"weights and sds must be positive; got {shapes}. Start from a fit's.")
        weights, widths = shapes.reshape(2, -1)
        return Components(weights / weights.sum(), widths**2)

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
    prior_precision = 1e-2

    @property
    def label(self) -> str:
        return self.dist.label

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(shape.name for shape in self.dist.free)

    @property
    def count(self) -> int:
        return len(self.names)

    @property
    def start(self) -> Array:
        usual = {"df": 4.0, "weight": 0.2, "ratio": 3.0}
        return np.array([shape.to_angle(usual[shape.name]) for shape in self.dist.free])

    def shapes(self, x: Array) -> Array:
        return np.array([s.from_angle(angle) for s, angle in zip(self.dist.free, x, strict=True)])

    def components(self, shapes: Array) -> Components:
        dist = self.dist.given(dict(zip(self.names, shapes.tolist(), strict=True)))
        if isinstance(dist, NormalMixture):
            weight, ratio = dist.weight or 0.0, dist.ratio or 1.0
            return Components(np.array([1 - weight, weight]), np.array([1.0, ratio**2]))
        if isinstance(dist, Laplace):
            return _gamma_mixture(1.0, 2.0, 1)
        if isinstance(dist, StudentT) and dist.df:
            return _gamma_mixture(dist.df / 2, dist.df / 2, -1)
        return GAUSSIAN

    def slopes(self, x: Array) -> Array:
        def logs(at: Array) -> Array:
            return np.log(np.concatenate(self.components(self.shapes(at))))

        own = logs(x)
        rows = [(logs(x + step) - own) / STEP for step in STEP * np.eye(len(x))]
        return np.reshape(rows, (len(x), len(own))).T


def _gamma_mixture(shape: float, scale: float, power: int) -> Components:
    """Return the trapezoid rule, in ``log g``, for variances ``scale * g ** power``; g is gamma."""
    ends = special.gammaincinv(shape, [RAREST, 1 - RAREST])
    logs = np.linspace(math.log(ends[0]), math.log(ends[1]), NODES)
    return Components(special.softmax(shape * logs - np.exp(logs)), scale * np.exp(power * logs))


def shocks_for(dist: Any) -> Shocks:
    if dist is None:
        return Flexible()
    found = resolve(dist)
    if isinstance(found, NormalMixture) and not found.offset:
        return Named(found.given({"offset": 0.0}))
    if isinstance(found, Normal | Laplace | StudentT):
        return Named(found)
    raise ValueError(
        "dist must be a mixture of normals with one mean: 'laplace', 't', 'normal', 'mixture' or "
        f"None; got {found.label}. Omit it, and a flexible one is estimated."
    )
