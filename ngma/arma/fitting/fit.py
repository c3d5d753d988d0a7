"""What a fit produced, and what follows from it, before anything is labelled."""

import dataclasses
import enum
import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ngma import _statsmodels
from ngma._checks import Array, Indices
from ngma._warnings import Caution
from ngma.arma.estimation.maximizer import Climber
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.inference.covariance import covariance
from ngma.arma.likelihoods import Parameters, Process, Projected, Value
from ngma.arma.prediction import Engine, Series, engine_for
from ngma.arma.prediction.changing_scale import posterior_of
from ngma.arma.prediction.posterior import Posterior
from ngma.arma.regression.in_equation import matched_start
from ngma.arma.sensitivity.evidence import Evidence
from ngma.arma.uncertainty import draws as parameter_draws
from ngma.arma.uncertainty.draws import Alternative, Draws
from ngma.core.results import criteria
from ngma.data.boxcox import Transform
from ngma.data.regressors import Exog
from ngma.data.time.calendars import usable_period
from ngma.distributions.moments import moments
from ngma.events.gross_errors import GrossErrors, gross_errors

from .formulation import Formulation, Outlook, Record
from .methods import Method


class Provenance(enum.Enum):
    """Where a fit's parameters come from."""

    ESTIMATED = "estimated"  # on its own data
    GIVEN = "given"
    CARRIED = "carried"  # from a fit to an earlier sample


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """The seam between models and results: models make one, and results only read it.

    The chosen fit is the first of the ``rivals``. ``fixed`` is NaN where a parameter was
    estimated. After ``extend``, ``history`` holds the record of what came before the
    data. After ``remove_data``, ``kept`` holds the figures that the summary can no longer compute.
    Positions count from the data's first observation.

    ``retvals`` is the search's report, for users alone. ``unidentified`` names the parameters that
    were held because the data say nothing of them. `auto_arima` adds the rows of its table of
    ``candidates``, and the ``alternatives`` that an averaged forecast draws on. A carried fit has
    the ``earlier_draws`` of the parameters, unless their sample had been removed.

    ``later`` is the regression after the sample, while a forecast has it and the equation needs it.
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
    candidates: tuple[dict[str, Any], ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    earlier_draws: Sequence[Draws] | None = None
    later: Array = dataclasses.field(default_factory=lambda: np.empty(0))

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

    @cached_property
    def process(self) -> Process:
        return self.layout.process(self.params)

    @property
    def held(self) -> dict[str, float]:
        """The fixed parameters by name, in either form."""
        pairs = *zip(self.layout.names, self.fixed.tolist(), strict=True), *self.layout.held_factors
        return {name: value for name, value in pairs if not math.isnan(value)}

    @property
    def estimated(self) -> int:
        """The number of parameters that the criteria count."""
        return len(self.fixed) - len(self.held) + self.transform.estimated

    @property
    def transform(self) -> Transform:
        return self.formulation.data.transform

    @property
    def offset(self) -> int:
        """The length of the history."""
        return len(self.history.errors)

    @property
    def burn(self) -> int:
        """The number of first values that differencing uses up."""
        return max(self.formulation.spec.burn - self.offset, 0)

    @property
    def conditioned(self) -> int:
        """The number of further values that regressors in the equation use up."""
        return self.layout.orders[0] if self.formulation.spec.in_equation and not self.offset else 0

    @property
    def criteria(self) -> dict[str, float]:
        """The information criteria, which count as ARIMA's do."""
        return self.criteria_at(self.llf, self.nobs - self.burn - self.conditioned)

    def criteria_at(self, llf: float, n: int) -> dict[str, float]:
        return criteria(llf, n, self.estimated)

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
        if kept := self.kept.get("variance"):
            return kept
        times, sigma = self.offset + self.tested, float(self.params[self.layout.sigma_at])
        changes = self.process.volatility.mean_square(lambda: self.posterior.scales(times))
        return sigma**2 * self.process.dist.var() * changes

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
        return self.record.during(self.series.forgotten)

    @cached_property
    def carry_over(self) -> Array:
        """The mean less the regression, in the `record` and at any ``later`` times."""
        regression = np.r_[self.record.regression, self.later]
        return self.formulation.carry_over(self.record.errors, regression, self.process)

    @property
    def mean(self) -> Array:
        """The mean at the data's times."""
        return self.record.regression[self.offset :] + self.carry_over[self.offset :][: self.nobs]

    def outlook(self, times: range, exog: Exog, averaged: bool = False) -> Outlook:
        """Return the regression at some times. An ``averaged`` forecast uses the rivals too."""
        model, rivals = self.formulation, [self.rivals[0]]
        if averaged and model.spec.in_equation:
            rivals = list(itertools.compress(self.rivals, ~(self.weights < parameter_draws.SLIGHT)))
        beyond = max(model.regressors_beyond(rival.params) for rival in rivals)
        return model.outlook(self.params, times.start, times.stop, exog, beyond)

    def foreseeing(self, later: Array | None) -> "Fit":
        """Return the fit once it knows the `Outlook`'s ``later`` design."""
        if later is None:
            return self
        return dataclasses.replace(self, later=later @ self.params[: self.layout.k_mean])

    def carried_to(self, times: range) -> Array | float:
        """Return the `carry_over` at some times, which may be after the sample."""
        in_equation = self.formulation.spec.in_equation
        return self.carry_over[self.offset :][times.start : times.stop] if in_equation else 0.0

    @cached_property
    def series(self) -> Series:
        record, model = self.record, self.formulation
        errors = record.errors - self.carry_over[: len(record.errors)]
        return Series(
            errors, record.scale_design, model.spec.pattern, self.process, model.settings.seed
        )

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.series)

    @cached_property
    def posterior(self) -> Posterior:
        """What all the data say of the shocks, which must not depend on unknown regressors."""
        if not self.formulation.spec.in_equation:
            return posterior_of(self.series)
        return posterior_of(
            dataclasses.replace(self.series, errors=self.series.errors - self.hindsight)
        )

    @cached_property
    def hindsight(self) -> Array:
        """What the last values show of the effect of regressors after them, in the `record`."""
        series, (lags, leads, _, _) = self.series, self.process.filters
        if not self.formulation.spec.in_equation:
            return np.zeros(len(series))
        return matched_start(series.errors[::-1], series.pattern, leads, lags)[::-1]

    @cached_property
    def interpolated(self) -> Array:
        """A row of the modelled values' means given all the data, and a row of their variances."""
        series, missing = self.posterior.series, self.series.missing
        result = np.array([self.process.scale * series.levels, series.vagueness(len(series))])
        if missing.any():
            means, errors = self.posterior.interpolation()
            result[0, missing] = means
            result[1, missing] += errors**2
        result[0] += self.hindsight
        result[0, self.offset :] += self.mean
        return result[:, self.offset :]

    @cached_property
    def suspects(self) -> GrossErrors:
        """The values in the `record` that look misrecorded, and yet were used."""
        record, model = self.record, self.formulation
        period = model.spec.differences[2] or usable_period(model.data.timeline)
        y = record.errors + record.regression
        # Taking the regression out and putting it back would lose ties and zeros to rounding.
        y[self.offset :] = model.data.y
        return gross_errors(y, record.regressors, period, self.transform)

    @cached_property
    def parameter_draws(self) -> Sequence[Draws]:
        return parameter_draws.drawn(self) if self.earlier_draws is None else self.earlier_draws

    @property
    def times(self) -> range:
        """The data's times in the `record`."""
        return range(self.offset, self.offset + self.nobs)

    @property
    def innovations(self) -> Array:
        return self.posterior.innovations[self.offset :]

    @cached_property
    def scales(self) -> Array:
        """The innovations' scales, which are sigma unless there is a volatility."""
        return self.process.sigma * self.posterior.scales(self.offset + np.arange(self.nobs))

    @property
    def volatility(self) -> Array:
        """The innovations' conditional standard deviations."""
        return self.scales * math.sqrt(self.process.dist.var())

    @cached_property
    def tested(self) -> Indices:
        """The times that the diagnostics use: those observed, once differencing has started."""
        observed = np.flatnonzero(~np.isnan(self.formulation.data.y))
        return observed[observed >= self.burn + self.conditioned]

    @property
    def shocks(self) -> Array:
        """The tested innovations over their scale."""
        return (self.innovations / self.scales)[self.tested]

    @property
    def first(self) -> int:
        """The first position whose level the earlier data determine."""
        return max(self.series.burn - self.offset, 0)

    def one_step(self, start: int, stop: int) -> Array:
        """Return a row of the regression errors' one-step means, and a row of variances."""
        return self.all_steps if (start, stop) == (0, self.nobs) else self._one_step(start, stop)

    def _one_step(self, start: int, stop: int) -> Array:
        first, offset = min(max(start, self.first), stop), self.offset
        steps = self.engine.moments(self.times[first:stop]) if first < stop else np.empty((2, 0))
        if start == first:
            return steps
        errors, differences = (
            self.series.errors[: first + offset],
            self.formulation.spec.differences,
        )
        # Until differencing has started, the diffuse prior swamps the rest of the model.
        ar, ma, variance = np.ones(1), np.ones(1), 1.0
        if len(errors) > self.series.lost:
            ar, _, ma, _ = self.process.minimum_phase().filters
            variance = self.process.scale**2 * moments(self.process.dist).clipped_variance
        early = np.array(_statsmodels.diffuse_start(errors, differences, ar, ma, variance))
        return np.hstack([early[:, start + offset :], steps])

    @cached_property
    def all_steps(self) -> Array:
        return self._one_step(0, self.nobs)

    @cached_property
    def pit(self) -> Array:
        return self._predictable(self.engine.pit)

    @cached_property
    def log_scores(self) -> Array:
        """The one-step log densities, which an exact likelihood's terms are."""
        if self.formulation.spec.in_equation or not self.method.likelihood.exact:
            slopes = self.transform.log_slopes(self.formulation.data.observed)
            return self._predictable(self.engine.log_densities) + slopes
        terms = np.where(np.isnan(self.formulation.data.y), np.nan, self.terms)
        return self._predictable(lambda times: terms[self.first :])

    @cached_property
    def terms(self) -> Array:
        """Each value's term of the log-likelihood."""
        if self.method.likelihood.criterion:
            return np.full(self.nobs, np.nan)
        total = Value(self.llf, self.llf_error)
        return self.formulation.contributions(self.params, self.record, self.offset, total)

    def _predictable(self, figures: Callable[[range], Array]) -> Array:
        """Return a figure for each value, with NaN until the data have set the level."""
        result = np.full(self.nobs, np.nan)
        if times := self.times[self.first :]:
            result[self.first :] = figures(times)
        result[: self.burn + self.conditioned] = np.nan
        return result
