"""A fitted vector model, apart from how it is shown."""

import dataclasses
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array, Indices
from ngma._warnings import Caution
from ngma.core.results import criteria
from .formulation import VectorFormulation
from .process import VectorProcess, mirrored
from .roots import Counts

UNITS = "sample", "density", "unit"


class VectorRival(NamedTuple):
    """The best fit of one structure. One ``on_boundary`` would be better in another structure."""

    counts: Counts
    llf: float
    llf_error: float
    on_boundary: bool
    portmanteau: tuple[float, int, float] | None = None  # GCov's statistic, df and p-value


class Sizing(NamedTuple):
    """The size of the shocks that responses are to: ``multiples`` of a ``unit``, from `UNITS`."""

    unit: str
    multiples: Array

    def deviations(self, process: VectorProcess, spread: Array) -> Array:
        """Return the standard deviations by which variances are shared out."""
        return np.sqrt([dist.var() for dist in process.dists]) if self.unit == "density" else spread

    def sizes(self, process: VectorProcess, spread: Array) -> Array:
        if self.unit == "unit":
            return self.multiples / process.responses(0)[0].diagonal()
        return self.multiples * self.deviations(process, spread)


class Uncertainty(NamedTuple):
    """The parameters' covariance, and why any of it is undefined."""

    cov: Array
    cautions: list[Caution]


class FitOptions(NamedTuple):
    method: str = "ml"
    cov_type: str = "oim"
    search: int = 1
    maxiter: int | None = None


class Plan(NamedTuple):
    """How to bootstrap. A ``block`` of 1 gives independent draws."""

    reps: int
    block: int
    free: bool
    seed: int


class VectorReplicate(NamedTuple):
    """A refit whose shocks are in the estimate's order, with their sample standard deviations."""

    process: VectorProcess
    spread: Array
    noninvertible: int


@dataclasses.dataclass(frozen=True, eq=False)
class VectorFit:
    """``shocks`` are standardised for their densities, a column for each, from q times early.

    ``spread`` has their sample standard deviations. The costly parts are functions that remember
    their results.
    """

    formulation: VectorFormulation
    options: FitOptions
    process: VectorProcess
    own: VectorRival
    shocks: Array
    sizing: Sizing
    spread: Array
    retvals: dict[str, Any]
    cautions: list[Caution]
    rivals: Callable[[], list[VectorRival]]
    uncertainty: Callable[[], Uncertainty]

    @cached_property
    def params(self) -> Array:
        return self.formulation.params(self.process)

    @cached_property
    def criteria(self) -> dict[str, float]:
        return criteria(self.own.llf, self.formulation.nobs, self.formulation.k_estimated)

    @cached_property
    def sizes(self) -> Array:
        return self.sizing.sizes(self.process, self.spread)

    @cached_property
    def findings(self) -> dict[str, Any]:
        """What the layers above have worked out, and want to keep."""
        return {}

    @cached_property
    def bootstraps(self) -> dict[Plan, list[VectorReplicate | None]]:
        """The last bootstrap, under its plan, so that each band and plot need not draw again."""
        return {}

    @property
    def weights(self) -> Array:
        weights = special.softmax([rival.llf for rival in self.rivals()])
        return weights * np.nan if self.own.portmanteau else weights

    @property
    def sampled_shocks(self) -> Array:
        """Those at the times that the likelihood scores."""
        return self.shocks[self.formulation.spec.q :]

    def relabelled(self, order: Indices, signs: Array, names: tuple[str, ...]) -> "VectorFit":
        """Return the same fit, whose shock j is ``signs[j]`` times this one's ``order[j]``."""
        spec, (places, flips) = self.formulation.spec, self.formulation.permutation(order, signs)
        dists = tuple(mirrored(spec.dists[j], sign) for j, sign in zip(order, signs, strict=True))

        def uncertainty() -> Uncertainty:
            cov, cautions = self.uncertainty()
            return Uncertainty(cov[np.ix_(places, places)] * np.outer(flips, flips), cautions)

        return dataclasses.replace(
            self,
            formulation=VectorFormulation(
                self.formulation.data,
                spec._replace(dists=dists, shock_names=names, zeros=spec.zeros.reordered(order)),
            ),
            process=self.process.relabelled(order, signs),
            shocks=self.shocks[:, order] * signs,
            sizing=self.sizing._replace(multiples=self.sizing.multiples[order]),
            spread=self.spread[order],
            uncertainty=cache(uncertainty),
        )
