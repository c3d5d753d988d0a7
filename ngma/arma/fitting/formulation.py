"""A model, as plain data: the series, the specification and the likelihood."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.arma.estimation.maximizer import Maximizer
from ngma.arma.estimation.request import Request, Rival
from ngma.arma.likelihoods import Parameters, Point, Process, Sample, Settings, Value
from ngma.arma.prediction import Series, engine_for
from ngma.data.dataset import Dataset
from ngma.data.differencing import difference
from ngma.data.interventions import Placed
from ngma.data.new_rows import future_regressors
from ngma.data.regressors import Exog
from . import limits
from .methods import METHODS, Method
from .specification import Specification

LATER_EFFECT = 0.05  # with leads, the scales of later shocks matter down to this effect
MAX_LATER = 250  # no forecast asks for more of them than this


class Outlook(NamedTuple):
    """The regression at some times, and the scale's design after the sample.

    ``design`` has the trend's and the regressors' columns at those times. If they stand in the
    equation, ``later`` has them at every time after the sample for which they are known.
    """

    mean: Array
    scale_design: Array | None
    design: Array
    later: Array | None = None


class Record(NamedTuple):
    """Regression errors, with the scale's design and the mean's regressors, a column a time.

    The errors are the values less the ``regression``, which includes the trend and the events.
    ``log_slopes`` are those of the events' rescaling.
    """

    errors: Array
    scale_design: Array
    regressors: Array
    regression: Array
    log_slopes: Array

    def then(self, later: "Record") -> "Record":
        if not len(self.errors):
            return later
        return Record(*(np.hstack(pair) for pair in zip(self, later, strict=True)))

    def during(self, start: int, stop: int | None = None) -> "Record":
        return Record(*(part[..., start:stop].copy() for part in self))

    @classmethod
    def blank(cls, count: int = 0, data: Dataset | None = None) -> "Record":
        """Return that many missing values, with zeros for the data's regressors."""
        scale, mean = (data.scale.values.shape[1], data.k_known) if data else (0, 0)
        designs = np.zeros((scale, count)), np.zeros((mean, count))
        return cls(np.full(count, np.nan), *designs, *np.zeros((2, count)))


@dataclasses.dataclass(frozen=True, eq=False)
class Formulation:
    """What defines a model. ``method`` is the one whose likelihood the model has."""

    data: Dataset
    spec: Specification
    method: Method
    settings: Settings = dataclasses.field(default_factory=Settings)

    @cached_property
    def layout(self) -> Parameters:
        own = self.data.terms.names + self.data.events.names
        layout = self.spec.layout(self.spec.mean_names(self.data.regressors) + own)
        if repeated := [name for name in layout.names if layout.names.count(name) > 1]:
            remedy = "Pass trend='n', or drop" if repeated[0] == "const" else "Rename"
            raise ValueError(
                f"parameter names must be distinct; {repeated[0]!r} appears twice in "
                f"{list(layout.names)}. {remedy} that regressor."
            )
        return layout

    @cached_property
    def design(self) -> Array:
        """The trend's columns, then the regressors and the calendar's, then the events'."""
        data, n = self.data, len(self.data.y)
        known = self.spec.trend_columns(0, n), data.known
        design = np.hstack([*known, data.events.columns(range(n))])
        design.flags.writeable = False
        return design

    @property
    def first_event(self) -> int:
        """Where the events' parameters start."""
        return len(self.spec.powers) + self.data.k_known

    @cached_property
    def decays(self) -> tuple[Placed, ...]:
        """The events whose rates are parameters, with their places among all of those."""
        placed = self.data.events.placed()
        return tuple(Placed(e, self.first_event + at) for e, at in placed if e.rate is None)

    def regression(self, params: Array, design: Array, start: int) -> Array:
        """Return it from a position on, given the trend's and the regressors' columns there."""
        k, times = self.first_event, range(start, start + len(design))
        linear = design[:, :k] @ params[:k]
        return linear + self.data.events.effect(params[k:], times) if self.data.events else linear

    @property
    def scale_design(self) -> Array:
        return self.data.scale.values[self.data.rows].T

    @cached_property
    def sample(self) -> Sample:
        data = self.data
        sample = self._sample(data.y, self.design, self.scale_design, data.rescaling.log_slopes)
        return dataclasses.replace(sample, decays=self.decays) if self.decays else sample

    def _sample(self, levels: Array, design: Array, scale_design: Array, slopes: Array) -> Sample:
        # The kernels need as many rows as the AR filter has lags.
        p, q = self.layout.orders
        slopes = slopes * ~np.isnan(levels)
        slopes = slopes + self.data.transform.log_slopes(self.data.transform.inverse(levels))
        sample = self.spec.form.sample.from_levels(
            levels, design, self.spec.pattern, scale_design, slopes
        )
        return sample.lengthened(p - q)

    def _recorded(self, record: Record) -> Sample:
        """Return a record's sample, whose regression is known."""
        none = np.empty((len(record.errors), 0))
        levels = record.errors + record.regression
        sample = self._sample(levels, none, record.scale_design, record.log_slopes)
        known = difference(record.regression, self.spec.pattern)
        return sample.less(np.pad(known, (0, len(sample.y) - len(known))))

    def resolved(self, method: Method) -> Method:
        """Return the method that does the work of an exact one.

        Normal shocks need no simulation, and a changing scale has no integral.
        """
        if not method.likelihood.exact or method.guest:
            return method
        return METHODS["gaussian" if self.layout.gaussian else self.spec.volatility.method]

    def fitted_by(self, method: Method, options: dict[str, Any]) -> "Formulation":
        """Return the formulation that a method fits: this one, or a sibling."""
        host = METHODS["exact"] if method.guest else self.resolved(method)
        settings = Settings(options["seed"], options["normalize"], options["truncation"])
        spec = self.spec.under(method)
        if (host, settings, spec) == (self.method, self.settings, self.spec):
            return self
        return Formulation(self.data, spec, host, settings)

    def holding(self, values: Mapping[str, float]) -> "Formulation":
        """Return the model with those of ``values`` held that belong to the factored form alone."""
        more = {name: value for name, value in values.items() if name not in self.layout.names}
        if (
            pairs := tuple((dict(self.spec.held_factors) | more).items())
        ) == self.spec.held_factors:
            return self
        return dataclasses.replace(self, spec=dataclasses.replace(self.spec, held_factors=pairs))

    def record(self, params: Array) -> Record:
        regressors = self.data.known.T
        regression, slopes = self.regression(params, self.design, 0), self.data.rescaling.log_slopes
        return Record(self.data.y - regression, self.scale_design, regressors, regression, slopes)

    def outlook(self, rivals: Sequence[Rival], times: range, exog: Exog) -> Outlook:
        """Return the first rival's regression at some times, with ``exog`` after the sample.

        The regressors must run on for as long as they bear on any rival. The scale's design runs on
        too, if that matters and ``exog`` does.
        """
        params, start, stop = rivals[0].params, times.start, times.stop
        design, n = self.design[start:stop, : self.first_event], len(self.design)
        scale, later = None, None
        if stop > n:
            form = self.spec.form
            beyond = max(form.times_ahead(self.layout.process(rival.params)) for rival in rivals)
            spare = form.reads_ahead or self.rows_beyond(self.layout.process(params))
            regressors, scale = future_regressors(self.data, exog, stop - n, bool(spare), beyond)
            future = np.hstack([self.spec.trend_columns(n, n + len(regressors)), regressors])
            design = np.vstack([design, future[max(start - n, 0) : stop - n]])
            later = future if form.reads_ahead else None
        elif any(part is not None for part in exog):
            raise ValueError(
                "exog is for times after the sample, and none is predicted here. Omit it, or "
                "use apply for other regressors in the sample."
            )
        mean = self.regression(params, design, start)
        return Outlook(mean, None if scale is None else scale.T, design, later)

    def rows_beyond(self, process: Process) -> int:
        """Return how many of the scale's regressors after a time bear on its value."""
        later = math.ceil(min(process.memories(LATER_EFFECT)[1], MAX_LATER))
        return later if self.data.scale.values.shape[1] else 0

    def vector(self, name: str, params: Any) -> Array:
        """Check a parameter vector; one with the parameters' names may be in any order."""
        names = self.layout.names
        if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(names):
            params = [params[key] for key in names]
        values = _checks.vector(name, params)
        named = isinstance(params, pd.Series) and "sigma2" in params.index and "sigma2" not in names
        if len(values) != len(names) or named:
            got = "ARIMA's sigma2, a variance" if named else f"{len(values)} values"
            raise ValueError(
                f"{name} must hold {list(names)}; got {got}. Pass one value for each, with sigma "
                "as a scale."
            )
        _checks.real("sigma", values[self.layout.sigma_at], 0.0)
        for _, at in self.decays:
            _checks.real(names[at + 1], values[at + 1], 0.0, 1.0)
        if self.layout.volatility.terms:
            process = self.layout.process(values)
            process.volatility.suiting(process.dist).complete()
        return values

    def point(self, params: Array, record: Record | None = None) -> Point:
        """Return the likelihood at ``params``, of the data or of the given regression errors."""
        layout, method = self.layout, self.resolved(self.method)
        split = layout.process(params).split
        missing = np.isnan(self.data.y if record is None else record.errors)
        limits.check_likelihood(method, layout, missing, self.spec, [split])
        if record is None:
            sample = self.sample
        else:
            sample = self._recorded(record)
            layout, params = dataclasses.replace(layout, mean_names=()), params[layout.k_mean :]
        point = Point(method.likelihood, sample, layout, params, self.settings)
        if (terms := point.likelihood.terms(point.process.split)) < 1:
            limits.check_length(0, sample.observed, terms)
        return point

    @property
    def sums_one_step_densities(self) -> bool:
        """Whether the log-likelihood is the sum of every value's, given those before it."""
        exact = self.resolved(self.method).likelihood.exact
        return exact and not self.spec.form.conditioned(self.layout)

    def contributions(
        self, params: Array, record: Record, start: int = 0, total: Value | None = None
    ) -> Array:
        """Return the terms of ``total``, the log-likelihood of a record from ``start`` on."""
        point = self.point(params, record)
        total, slopes = total or point.value(), np.zeros(len(record.errors))
        rows = point.likelihood.scored(point.process.split)
        slopes[self.spec.burn :][rows] = point.likelihood.sample.log_slopes[rows]
        total = total._replace(llf=total.llf - slopes[start:].sum())
        if self.sums_one_step_densities:
            arrays = record.errors, record.scale_design, self.spec.pattern
            engine = engine_for(Series(*arrays, point.process, self.settings.seed))
            return engine.terms(start, total) + slopes[start:]
        terms = np.r_[np.zeros(self.spec.burn), point.contributions()][start:]
        if start:
            # New values revise the shocks before them, and the first takes that change.
            terms[max(self.spec.burn - start, 0)] += total.llf - terms.sum()
        return terms + slopes[start:]

    def request(self, method: Method, options: dict[str, Any], fixed: Array) -> Request:
        """Return the estimation problem, or say why it cannot be solved."""
        layout, missing, kind = self.layout, np.isnan(self.data.y), method.likelihood
        estimated, observed = int(np.isnan(fixed).sum()), np.sum(~missing) - self.spec.burn
        limits.check_length(estimated, observed, observed)
        allowed = self.spec.allowed(layout.gaussian and not kind.criterion, layout.timed)
        limits.check_likelihood(method, layout, missing, self.spec, allowed)
        limits.check_held_factors(layout, fixed, allowed)
        likelihood = kind.searching(self.sample, layout, self.settings)
        limits.check_length(estimated, observed, likelihood.terms(allowed[0]))
        held = layout.skips_lags or not np.isnan(fixed[layout.k_mean : layout.sigma_at + 1]).all()
        if (held or layout.held_factors) and method.maximizer is not Maximizer:
            raise ValueError(
                f"method={method.name!r} cannot skip lags or fix a coefficient or sigma. "
                "Use method='exact'."
            )
        effort = {"breadth": max(options.get("search", 1), 1), "maxiter": options.get("maxiter")}
        return Request(
            kind, method.maximizer, self.sample, layout, allowed, self.settings, fixed, **effort
        )
