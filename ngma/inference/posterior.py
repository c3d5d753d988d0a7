"""The latent variables given the data."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._checks import Array
from .._kernels.columns import Columns
from ..likelihoods import Process, Sample, draws
from ..likelihoods.edges import arguments as edge_arguments

TOLERANCE = 1e-7


def require_density(llf: float, process: Process) -> None:
    if llf == -math.inf:
        raise ValueError(
            "the data must have a positive density at the parameters; it is zero or "
            f"overflows with sigma={process.sigma:g}. Check the parameters' units."
        )


class Posterior:
    """Weighted draws or, for normal shocks, the exact posterior.

    ``sample`` is already less its mean and in units of the process's scale. With ``count``
    that many points are drawn; otherwise there are at least ``least`` in each replicate, and
    more until the likelihood is accurate, to within ``slack`` times the usual error.
    """

    def __init__(
        self,
        sample: Sample,
        process: Process,
        seed: int,
        *,
        count: int | None = None,
        least: int = 128,
        slack: float = 1.0,
        edges: dict[str, Any] | None = None,
    ) -> None:
        self.sample, self.process, dist = sample, process, process.dist
        self.x = np.concatenate([*process.factors, [0.0]])
        edges = edge_arguments(process) if edges is None else edges
        bare = dataclasses.replace(sample, design=sample.design[:0])
        self.problem = bare.problem(dist.kernel(), process.split, process.period, **edges)
        self.sampler, self.llf, self.error = None, math.nan, 0.0
        if dist.gaussian:
            self.columns = Columns(self.problem, 1e-3 * TOLERANCE)
            self.mean, self.variances = self.columns.least_squares(self.x)
            return
        self.sampler = draws.sampler(self.problem, dist, 1e-5 if len(sample.gaps) else TOLERANCE)
        if count is None:
            least = least if self.problem.k_latent < 2000 else 32
            self.llf, self.error = draws.estimate(self.sampler, self.x, seed, least, slack)
        else:
            self.llf = self.sampler.draw(self.x, seed, 1, count)[0]
        require_density(self.llf, process)
        self.columns = self.sampler.columns
        self.mean, self.variances, _ = self.sampler.moments()

    def residuals(self) -> Array:
        """Return the conditional means of ``e`` on every row."""
        return self.problem.residuals(self.x, self.mean)

    def innovations(self, lead: int) -> Array:
        """Return the shocks' conditional means, from ``lead`` times before the first value."""
        _, b, _, d = self.process.split.filter_orders(self.process.period)
        _, data, data_end, _, _ = self.problem.rows
        e = self.residuals()
        # The outermost rows sum up distant shocks, each of which is all but unknown.
        e[: len(self.process.filters[0]) - 1] = 0.0
        start, stop = data + d - b - lead, data_end + d - b
        e = np.r_[np.zeros(max(-start, 0)), e[max(start, 0) : stop]]
        return e * math.copysign(self.process.sigma, self.process.gain)

    @property
    def gaps(self) -> slice:
        """Where the gaps are among the latents."""
        start = self.problem.rows[1]
        return slice(start, start + len(self.sample.gaps))

    def spread(self, slopes: Array) -> "Spread":
        """Return the law of linear functions of the latents; ``slopes`` has a row for each."""
        if self.sampler is None:
            return NormalSpread(self.columns.covariance(np.ascontiguousarray(slopes.T)))
        blocks = []
        for first in np.flatnonzero(slopes.any(axis=1))[:1]:
            for start, offsets, weights in self.sampler.blocks(first):
                values = slopes[start : start + len(offsets)].T @ offsets
                values -= (values @ weights)[:, None]
                blocks.append(Block(values, weights))
        return DrawnSpread(blocks, slopes.shape[1])


class NormalSpread(NamedTuple):
    """Normal variables, less their means."""

    covariance: Array

    def variances(self) -> Array:
        return self.covariance.diagonal()

    def deviations(self, count: int, uniforms: Iterator[Array]) -> Iterator[Array]:
        """Yield parts that sum to draws of the first ``count``, a column for each draw."""
        values, vectors = np.linalg.eigh(self.covariance[:count, :count])
        kept = np.flatnonzero(values > 1e-14 * values[-1])[::-1]
        for root in (vectors[:, kept] * np.sqrt(values[kept])).T:
            yield np.outer(root, special.ndtri(next(uniforms)))


class Block(NamedTuple):
    """Weighted draws of one block's part of each variable, less its mean."""

    values: Array
    weights: Array


class DrawnSpread(NamedTuple):
    """``size`` variables, less their means, each a sum over independent blocks."""

    blocks: list[Block]
    size: int

    def variances(self) -> Array:
        parts = (np.einsum("kn,kn,n->k", values, values, w) for values, w in self.blocks)
        return sum(parts, np.zeros(self.size))

    def mean_errors(self) -> Array:
        """Return the Monte Carlo errors in the means."""
        variance = np.zeros(self.size)
        for values, weights in self.blocks:
            runs = values.reshape(self.size, draws.REPLICATES, -1)
            parts = np.einsum("krn,rn->kr", runs, weights.reshape(draws.REPLICATES, -1))
            variance += (parts**2).sum(axis=1)
        return np.sqrt(variance)

    def deviations(self, count: int, uniforms: Iterator[Array]) -> Iterator[Array]:
        """Yield parts that sum to draws of the first ``count``, a column for each draw."""
        for values, weights in self.blocks:
            # Sorting lets evenly spread uniforms give evenly spread draws.
            order = np.argsort(values[0])
            chosen = np.searchsorted(np.cumsum(weights[order])[:-1], next(uniforms))
            yield values[:count].take(order[chosen], axis=1)


Spread = NormalSpread | DrawnSpread
