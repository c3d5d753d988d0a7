"""A model's likelihood, and results at given parameters."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._warnings import Caution, ConvergenceWarning, MonteCarloWarning, StandardErrorWarning, warn
from ..estimation import starts
from ..estimation.estimate import Rival
from ..estimation.standardize import standardize
from ..inference.covariance import DESCRIPTIONS, covariance
from ..inference.prediction import Predictor
from ..likelihoods import draws
from ..likelihoods.base import Likelihood, Value
from ..likelihoods.point import Point
from ..likelihoods.sample import Sample
from ..results.outcome import Outcome
from ..results.results import NGMAResults, NGMAResultsWrapper
from . import limits
from .data import DataModel

# A log-likelihood less certain than this is worth a warning.
POOR_ERROR = 0.1
MUCH_LEFT_OUT = 0.25


class LikelihoodModel(DataModel):
    """A model's likelihood at the users' parameters."""

    _likelihood: ClassVar[type[Likelihood]]
    _method: ClassVar[str]

    @property
    def _kind(self) -> type[Likelihood]:
        return self._likelihood

    def _vector(self, name: str, params: Any) -> Array:
        """Check a parameter vector; one with the parameters' names may be in any order."""
        names = self._layout.names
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
        _checks.real("sigma", values[self._layout.sigma_at], 0.0)
        return values

    def _point(self, params: Array, errors: Array | None = None) -> Point:
        """Return the likelihood at ``params``, of the data or of the given regression errors."""
        layout, pattern = self._layout, self._spec.pattern
        missing = np.isnan(self._series.y if errors is None else errors)
        limits.check_likelihood(self._kind, self._method, layout, missing, pattern)
        if errors is None:
            point = Point(self._kind, self._sample, layout, params, self._settings)
        else:
            sample = Sample.from_levels(errors, np.empty((len(errors), 0)), pattern)
            bare = dataclasses.replace(layout, mean_names=())
            point = Point(self._kind, sample, bare, params[layout.k_mean :], self._settings)
        if (terms := point.likelihood.terms(point.process.split)) < 1:
            limits.check_length(layout, 0, point.likelihood.sample.observed, terms)
        return point

    def _value(self, params: Array, history: Array) -> Value:
        """Return the log-likelihood of the data, given any errors that came before them."""
        if not len(history):
            return self._point(params).value()
        whole = self._point(params, np.r_[history, self._errors(params)]).value()
        before = self._point(params, history[: np.flatnonzero(~np.isnan(history))[-1] + 1]).value()
        return Value(whole.llf - before.llf, math.hypot(whole.error, before.error))

    def _contributions(self, params: Array, errors: Array) -> Array:
        point, pattern = self._point(params, errors), self._spec.pattern
        if not self._kind.exact:
            return np.r_[np.zeros(len(pattern) - 1), point.contributions()]
        predictor = Predictor(errors, pattern, point.process, self._settings.seed)
        return predictor.log_densities(point.value().llf)

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood, in any structure; the same call gives the same value.

        It is minus infinity if an AR root lies on the unit circle.
        """
        point = self._point(self._vector("params", params))
        llf, error = point.value()
        for caution in *_accuracy(llf, error), *_precision(point):
            warn(*caution)
        return llf

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each observation's term; for an exact likelihood, its one-step log density."""
        values = self._vector("params", params)
        return self._contributions(values, self._errors(values))

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return the negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of the log-likelihood."""
        return self._point(self._vector("params", params)).score()

    def hessian(self, params: ArrayLike) -> Array:
        """Return the Hessian of the log-likelihood, if the density is smooth."""
        point = self._point(self._vector("params", params))
        if point.process.dist.kinked:
            raise ValueError(
                f"the Hessian needs a smooth density; {point.process.dist.label} has a kink. "
                "Use a fit's cov_params(), or information_matrix."
            )
        return point.hessian()

    @property
    def start_params(self) -> Array:
        """Parameters for white noise around the least-squares mean."""
        layout = self._layout
        units = standardize(self._sample, layout.mean_names, layout.dist)
        angles, typical = starts.shapes(layout.dist)[0]
        shapes = [s.from_angle(a) for s, a in zip(layout.dist.free, angles, strict=True)]
        return np.r_[
            units.offset, [0.0] * (layout.sigma_at - layout.k_mean), units.unit / typical, shapes
        ]

    def _results(self, outcome: Outcome, cached: dict[str, Any] | None = None) -> Any:
        results = NGMAResults(self, outcome)
        results.__dict__.update(cached or {})
        return NGMAResultsWrapper(results)

    def filter(self, params: ArrayLike, *, cov_type: str = "fisher") -> Any:
        """Return results at the given parameters, without fitting.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.
        cov_type : str
            As in ``fit``.

        Returns
        -------
        NGMAResults
        """
        values = self._vector("params", params)
        process = self._layout.process(values).require_stationary()
        rival = Rival(process.split, math.nan, values)
        free = np.full(len(values), np.nan)
        outcome = self._outcome([rival], free, checked_cov_type(cov_type), self._method, {}, {}, [])
        for caution in outcome.cautions:
            if not issubclass(caution.category, StandardErrorWarning):
                warn(*caution)
        return self._results(outcome)

    def smooth(self, params: ArrayLike, *, cov_type: str = "fisher") -> Any:
        """Return the same as `filter`, whose innovations already use all the data."""
        return self.filter(params, cov_type=cov_type)

    def simulate(self, params: ArrayLike, nsimulations: int, **options: Any) -> Any:
        """Simulate at the given parameters; the options are those of the results' method."""
        return self.filter(params, cov_type="none").simulate(nsimulations, **options)

    def impulse_responses(self, params: ArrayLike, steps: int = 1, **options: Any) -> Any:
        """Return responses at the given parameters, as the results' method does."""
        return self.filter(params, cov_type="none").impulse_responses(steps, **options)

    def predict(self, params: ArrayLike, exog: Any = None, **options: Any) -> Any:
        """Predict at the given parameters; the options are those of the results' method."""
        return self.filter(params, cov_type="none").predict(exog=exog, **options)

    def _outcome(
        self,
        rivals: list[Rival],
        fixed: Array,
        cov_type: str,
        method: str,
        retvals: dict[str, Any],
        options: dict[str, Any],
        cautions: list[Caution],
    ) -> Outcome:
        """Add the log-likelihood and the covariance to the chosen parameters."""
        params = rivals[0].params
        llf, error, cov = math.nan, 0.0, np.full((len(params),) * 2, np.nan)
        if method == "cumulant":
            cov_type = "none"
        else:
            point = self._point(params)
            llf, error = point.value()
            rivals = [rivals[0]._replace(value=llf), *rivals[1:]]
            cov, doubts = covariance(point, cov_type, fixed)
            cautions = [*cautions, *doubts, *_accuracy(llf, error), *_precision(point)]
            retvals = retvals | point.likelihood.report(point.process, point.x)
        return Outcome(
            params, fixed, cov, cov_type, llf, error, method, rivals, retvals, options, cautions
        )


def checked_cov_type(cov_type: Any) -> str:
    return _checks.choice("cov_type", "fisher" if cov_type is None else cov_type, DESCRIPTIONS)


def _accuracy(llf: float, error: float) -> list[Caution]:
    if not (error > POOR_ERROR and math.isfinite(llf)):
        return []
    message = (
        f"The log-likelihood has a Monte Carlo error of {error:.2f} even with the most draws "
        "allowed, and may be biased down. Ignore differences of that size, or lower the order "
        "or the number of gaps."
    )
    return [Caution(MonteCarloWarning, message)]


def _precision(point: Point) -> Iterator[Caution]:
    """Yield the errors in an exact likelihood that its Monte Carlo error does not show."""
    process = point.process
    if not (point.likelihood.exact and process.stationary):
        return
    if point.layout.degrees[1] > 4 and not point.likelihood.is_precise(process.split, point.x):
        message = (
            "The MA polynomial's spectrum spans more than double precision resolves, so the "
            "log-likelihood and the estimates are unreliable. Lower the order, or add a little "
            "white noise to the series."
        )
        yield Caution(ConvergenceWarning, message)
    if process.dist.tail <= 2 and draws.left_out(process) > MUCH_LEFT_OUT:
        message = (
            "With infinite variance and an AR root this near the unit circle, the density of "
            "the value at one end is approximate, and the log-likelihood can be off by 1 or more. "
            "Ignore differences of that size, or use method='conditional'."
        )
        yield Caution(MonteCarloWarning, message)
