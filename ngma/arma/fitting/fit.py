"""What a fit produced, before anything is labelled."""

import dataclasses
import enum
import math
from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from ngma._checks import Array
from ngma._warnings import Caution
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.inference.covariance import covariance
from ngma.arma.likelihoods import Parameters, Process, Value
from ngma.core.results import criteria
from ngma.data.boxcox import Transform
from ngma.events.search import Findings
from .alternatives import Alternative, Draws
from .decomposition import Decomposition
from .filtering import Filtered
from .formulation import Formulation, Record
from .methods import Method
from .smoothing import Smoothed

T = TypeVar("T")


class Provenance(enum.Enum):
    """Where a fit's parameters come from."""

    ESTIMATED = "estimated"  # on its own data
    GIVEN = "given"
    CARRIED = "carried"  # from a fit to an earlier sample


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """The seam between models and results: models make one, and results only read it.

    The chosen fit is the first of the ``rivals``. ``fixed`` is NaN where a parameter was
    estimated, and ``history`` is as in `Decomposition`. After ``remove_data``, ``kept`` holds the
    figures that the summary can no longer compute.

    ``retvals`` is the search's report, for users alone. ``unidentified`` names the parameters that
    were held because the data say nothing of them. `auto_arima` adds the rows of its table of
    ``candidates``, and the ``alternatives`` that an averaged forecast draws on. A carried fit has
    the ``earlier_draws`` of the parameters, unless their sample had been removed. The search's
    ``findings`` only spare a second search, and are not saved.
    """

    formulation: Formulation
    method: Method
    rivals: Sequence[Rival]
    llf: float
    llf_error: float
    fixed: Array
    cov: Array
    cov_type: str
    retvals: dict[str, Any]
    options: dict[str, Any]
    cautions: list[Caution]
    history: Record = dataclasses.field(default_factory=Record.blank)
    kept: dict[str, Any] = dataclasses.field(default_factory=dict)
    provenance: Provenance = Provenance.ESTIMATED
    unidentified: tuple[str, ...] = ()
    candidates: Sequence[dict[str, Any]] = ()
    alternatives: Sequence[Alternative] = ()
    earlier_draws: Sequence[Draws] | None = None
    findings: Findings | None = None

    @cached_property
    def parts(self) -> Decomposition:
        return Decomposition(self.formulation, self.params, self.history)

    @cached_property
    def smoothed(self) -> Smoothed:
        return Smoothed(self.parts)

    @cached_property
    def filtered(self) -> Filtered:
        return Filtered(self.parts)

    @property
    def maximised(self) -> bool:
        """Whether the estimates maximise a likelihood of these data."""
        return self.provenance is Provenance.ESTIMATED and not self.method.likelihood.criterion

    @property
    def params(self) -> Array:
        return self.rivals[0].params

    @property
    def layout(self) -> Parameters:
        return self.formulation.layout

    @property
    def nobs(self) -> int:
        return self.formulation.data.size.nobs

    @property
    def process(self) -> Process:
        return self.parts.process

    @property
    def held(self) -> dict[str, float]:
        """The fixed parameters by name, in either form."""
        pairs = *zip(self.layout.names, self.fixed.tolist(), strict=True), *self.layout.held_factors
        return {name: value for name, value in pairs if not math.isnan(value)}

    @property
    def estimated(self) -> int:
        """The number of parameters that the criteria count."""
        return len(self.fixed) - len(self.held) + self.formulation.data.k_prior

    @property
    def transform(self) -> Transform:
        return self.formulation.data.transform

    @property
    def criteria(self) -> dict[str, float]:
        """The information criteria, which count as ARIMA's do."""
        return criteria(
            self.llf, self.nobs - self.parts.burn - self.parts.conditioned, self.estimated
        )

    @property
    def weights(self) -> Array:
        """The rivals' relative likelihoods; NaN for a method that has no likelihood."""
        values = np.array([rival.value for rival in self.rivals])
        weights = np.exp(values - values.max()) * (
            np.nan if self.method.likelihood.criterion else 1
        )
        return weights / weights.sum()

    def covariance(self, cov_type: str) -> Array:
        if cov_type == self.cov_type or self.method.likelihood.criterion:
            return self.cov.copy()
        point, form = self.formulation.point(self.params), self.formulation.spec.form
        return covariance(point, cov_type, self.fixed, form.information)[0]

    def request(self) -> Request:
        """Return the estimation problem that gave this fit."""
        return self.formulation.request(self.method, self.options, self.fixed).near(self.params)

    @cached_property
    def terms(self) -> Array:
        """Each value's term of the log-likelihood."""
        if self.method.likelihood.criterion:
            return np.full(self.nobs, np.nan)
        total, parts = Value(self.llf, self.llf_error), self.parts
        return self.formulation.contributions(self.params, parts.record, parts.offset, total)

    @cached_property
    def log_scores(self) -> Array:
        """The one-step log densities."""
        data, filtered = self.formulation.data, self.filtered
        if self.formulation.sums_one_step_densities and not self.method.likelihood.criterion:
            terms = np.where(np.isnan(data.y), np.nan, self.terms)
            return filtered.where_predictable(lambda times: terms[filtered.first :])
        logs = filtered.where_predictable(filtered.engine.log_densities)
        return logs + self.transform.log_slopes(data.observed) + data.rescaling.log_slopes


def once_per_fit(function: Callable[[Fit], T]) -> Callable[[Fit], T]:
    """Keep a function's result with the fit, as a cached property would."""

    @wraps(function)
    def cached(fit: Fit) -> T:
        if function.__name__ not in vars(fit):
            vars(fit)[function.__name__] = function(fit)
        return vars(fit)[function.__name__]

    return cached
