"""What a fit produced, and what follows from it, before anything is labelled."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tools import eval_measures

from .. import _statsmodels
from .._checks import Array, Indices
from .._warnings import Caution
from ..estimation.climber import Climber
from ..estimation.request import Request, Rival
from ..inference.covariance import covariance
from ..inference.filtering import Predictor, forgotten
from ..inference.sensitivity import Evidence
from ..inference.volatile import VolatilePredictor
from ..likelihoods import Parameters, Process, Projected
from .formulation import Formulation, Record
from .methods import Method

CRITERIA = "aic", "aicc", "bic", "hqic"
# With tails under this power, a noncausal series has bubbles that need a particle filter.
BUBBLY = 2.5


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """The seam between models and results: models make one, and results only read it.

    The chosen fit is the first of the ``rivals``. ``fixed`` is NaN where a parameter was
    estimated. After ``extend``, ``history`` holds the record of what came before the
    data. After ``remove_data``, ``kept`` holds the figures that the summary can no longer compute.
    Positions count from the data's first observation.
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

    @property
    def params(self) -> Array:
        return self.rivals[0].params

    @property
    def layout(self) -> Parameters:
        return self.formulation.layout

    @property
    def nobs(self) -> int:
        return self.formulation.data.size.nobs

    @cached_property
    def process(self) -> Process:
        return self.layout.process(self.params)

    @property
    def held(self) -> dict[str, float]:
        """The fixed parameters by name."""
        pairs = zip(self.layout.names, self.fixed.tolist(), strict=True)
        return {name: value for name, value in pairs if not math.isnan(value)}

    @property
    def offset(self) -> int:
        """The length of the history."""
        return len(self.history.errors)

    @property
    def burn(self) -> int:
        """The number of first values that differencing uses up."""
        return max(self.formulation.spec.burn - self.offset, 0)

    @property
    def criteria(self) -> dict[str, float]:
        """The information criteria, which count as ARIMA's do."""
        n, k = self.nobs - self.burn, int(np.isnan(self.fixed).sum())
        return {
            name: math.inf
            if (name == "aicc" and n <= k + 1) or (name in ("bic", "hqic") and n < 2)
            else getattr(eval_measures, name)(self.llf, n, k)
            for name in CRITERIA
        }

    @property
    def weights(self) -> Array:
        """The rivals' relative likelihoods; NaN for a method that has no likelihood."""
        values = np.array([rival.value for rival in self.rivals])
        weights = np.exp(values - values.max()) * (
            np.nan if self.method.likelihood.criterion else 1
        )
        return weights / weights.sum()

    @property
    def innovation_variance(self) -> float:
        """The shocks' variance or, if that changes, its mean over the sample."""
        if self.layout.volatility.constant:
            return float(self.params[self.layout.sigma_at]) ** 2 * self.process.dist.var()
        return self.kept.get("variance") or float(np.mean(self.volatility[self.tested] ** 2))

    def covariance(self, cov_type: str) -> Array:
        if cov_type == self.cov_type or self.method.likelihood.criterion:
            return self.cov.copy()
        return covariance(self.formulation.point(self.params), cov_type, self.fixed)[0]

    def request(self) -> Request:
        """Return the estimation problem that gave this fit."""
        return self.formulation.request(self.method, self.options, self.fixed)

    def open_request(self) -> Request:
        """Return the problem with every structure that the model allows, whatever its density."""
        layout, fixed = self.layout, self.fixed
        sample, spec = self.formulation.sample, self.formulation.spec
        if self.offset:
            raise ValueError("this needs the whole series; use append in place of extend.")
        allowed = spec.allowed(blind=False)
        return Request(
            Projected, Climber, sample, layout, allowed, self.formulation.settings, fixed
        )

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.open_request(), self.rivals)

    @cached_property
    def record(self) -> Record:
        """The history, and then the data."""
        return self.history.then(self.formulation.record(self.params))

    @cached_property
    def recent(self) -> Record:
        """The part of the `record` that later predictions need."""
        errors, design = self.record
        start = forgotten(np.isnan(errors), self.formulation.spec.pattern, self.process)
        return Record(errors[start:].copy(), design[:, start:].copy())

    @cached_property
    def predictor(self) -> Predictor | VolatilePredictor:
        pattern, seed = self.formulation.spec.pattern, self.formulation.settings.seed
        if self.layout.volatility.constant:
            return Predictor(self.record.errors, pattern, self.process, seed)
        return VolatilePredictor(*self.record, pattern, self.process, seed)

    @cached_property
    def forecaster(self) -> Predictor | VolatilePredictor:
        """What predicts. With several leads, the integral misjudges a large bubble's crash."""
        predictor, process = self.predictor, self.process
        bubbles = process.dist.tail < BUBBLY and len(process.filters[1]) > 2
        if isinstance(predictor, Predictor) and bubbles and not predictor.gappy:
            return VolatilePredictor(*self.record, predictor.pattern, process, predictor.seed)
        return predictor

    @cached_property
    def innovations(self) -> Array:
        return self.predictor.innovations()[self.offset :]

    @cached_property
    def scales(self) -> Array:
        """The innovations' scales, which are sigma unless there is a volatility."""
        return self.process.sigma * self.predictor.scales()[self.offset :]

    @property
    def volatility(self) -> Array:
        """The innovations' conditional standard deviations."""
        return self.scales * math.sqrt(self.process.dist.var())

    @property
    def level(self) -> float | None:
        """Where any volatility set out, as `stationary` takes it."""
        return self.predictor.rows.level if isinstance(self.predictor, VolatilePredictor) else None

    @cached_property
    def tested(self) -> Indices:
        """The times that the diagnostics use: those observed, once differencing has started."""
        observed = np.flatnonzero(~np.isnan(self.formulation.data.y))
        return observed[observed >= self.burn]

    @property
    def shocks(self) -> Array:
        """The tested innovations over their scale."""
        return (self.innovations / self.scales)[self.tested]

    @property
    def first(self) -> int:
        """The first position whose level the earlier data determine."""
        return max(self.predictor.burn - self.offset, 0)

    def one_step(self, start: int, stop: int) -> Array:
        """Return a row of the regression errors' one-step means, and a row of variances."""
        if "all_steps" in vars(self):
            return self.all_steps[:, start:stop]
        first, offset = min(max(start, self.first), stop), self.offset
        steps = np.array(self.forecaster.one_step(range(first + offset, stop + offset)))
        if start == first:
            return steps
        differences = self.formulation.spec.differences
        early = np.array(
            _statsmodels.diffuse_start(self.record.errors[: first + offset], *differences)
        )
        return np.hstack([early[:, start + offset :], steps])

    @cached_property
    def all_steps(self) -> Array:
        return self.one_step(0, self.nobs)
