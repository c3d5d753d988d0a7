"""A model as a function of its parameters, as statsmodels' likelihood models offer it."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import warn
from ngma.arma.estimation import starts
from ngma.arma.estimation.standardize import standardize
from ngma.arma.fitting import Formulation, fitter
from ngma.data.interventions import USUAL_RATE


class LikelihoodMethods(GenericLikelihoodModel):
    """The likelihood, its derivatives, and the parameters' names and transforms."""

    _formulation: Formulation
    _fixed: dict[str, float]

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood, in any structure; the same call gives the same value.

        It is minus infinity if an AR root lies on the unit circle.
        """
        point = self._formulation.point(self._formulation.vector("params", params))
        for caution in fitter.likelihood_cautions(point, value := point.value()):
            warn(*caution)
        return value.llf

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each observation's term; for an exact likelihood, its one-step log density."""
        values = self._formulation.vector("params", params)
        return self._formulation.contributions(values, self._formulation.record(values))

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return the negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of the log-likelihood.

        With AR terms and infinite variance, it holds fixed the law of the values at the two ends.
        """
        return self._formulation.point(self._formulation.vector("params", params)).score()

    def hessian(self, params: ArrayLike) -> Array:
        """Return the Hessian of the log-likelihood, if the density is smooth.

        ARIMA's is this over the number of observations.
        """
        point = self._formulation.point(self._formulation.vector("params", params))
        if point.process.dist.kinked:
            raise ValueError(
                f"the Hessian needs a smooth density; {point.process.dist.label} has a kink. "
                "Use a fit's cov_params(), or information_matrix."
            )
        if self._formulation.decays:
            # The mean bends with a rate, which the likelihood's own curvature leaves out.
            slopes = self._differenced(self.score, params)
            return (slopes + slopes.T) / 2
        return point.hessian()

    def score_obs(self, params: ArrayLike) -> Array:
        """Return the gradient of each of `loglikeobs`, a row each, by central differences."""
        return self._differenced(self.loglikeobs, params)

    def _differenced(self, function: Callable[[Array], Array], params: ArrayLike) -> Array:
        values, layout = self._formulation.vector("params", params), self._formulation.layout
        steps = 1e-5 * np.maximum(np.abs(values), 0.1)
        steps[layout.sigma_at] = step = 1e-5 * values[layout.sigma_at]
        steps[: layout.k_mean] = step / np.abs(self._formulation.design).max(axis=0, initial=1e-300)
        steps[[at + 1 for _, at in self._formulation.decays]] = 1e-6
        slopes = [_slope(function, values, move) for move in np.diag(steps)]
        return np.transpose(slopes) / steps

    def transform_params(self, unconstrained: ArrayLike) -> Array:
        """Map any real vector to valid parameters. Only ``sigma`` and the shapes are changed."""
        return self._formulation.layout.constrained(self._sized("unconstrained", unconstrained))

    def untransform_params(self, constrained: ArrayLike) -> Array:
        """Invert `transform_params`."""
        return self._formulation.layout.unconstrained(
            self._formulation.vector("constrained", constrained)
        )

    def expandparams(self, params: ArrayLike) -> Array:
        """Return the free parameters with those of `fix_params` put in."""
        whole = np.array([self._fixed.get(name, np.nan) for name in self.param_names])
        whole[np.isnan(whole)] = self._sized("params", params, len(self._fixed))
        return whole

    def reduceparams(self, params: ArrayLike) -> Array:
        """Return the parameters less those of `fix_params`."""
        return self._sized("params", params)[[name not in self._fixed for name in self.param_names]]

    def _sized(self, name: str, params: ArrayLike, omitted: int = 0) -> Array:
        if len(values := _checks.vector(name, params)) != self.k_params - omitted:
            raise ValueError(
                f"{name} must hold {self.k_params - omitted} values; got {len(values)}. "
                "See param_names."
            )
        return values

    @property
    def model_orders(self) -> dict[str, int]:
        """The orders under ARIMA's keys; it counts the trend among the regressors."""
        layout, seasonal = self._formulation.layout, (self.k_seasonal_ar, self.k_seasonal_ma)
        names = "ar", "ma", "seasonal_ar", "seasonal_ma", "reduced_ar", "reduced_ma"
        orders = dict(zip(names, (self.k_ar, self.k_ma, *seasonal, *layout.orders), strict=True))
        scales = {"exog_variance": 0, "measurement_variance": 0, "variance": 1}
        return {"trend": 0, "exog": layout.k_mean, **orders, **scales}

    @property
    def start_params(self) -> Array:
        """Parameters for white noise around the least-squares mean."""
        layout = self._formulation.layout
        units = standardize(self._formulation.sample, layout)
        units.offset[[at + 1 for _, at in self._formulation.decays]] = USUAL_RATE
        angles, typical = starts.shapes(layout)[0]
        filters = np.zeros(layout.sigma_at - layout.k_mean)
        return layout.constrained(
            np.r_[units.offset, filters, math.log(units.unit / typical), angles]
        )

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._formulation.layout.names)

    @property
    def exog_names(self) -> list[str] | None:
        """The names of the trend's terms, the regressors and the events' parameters."""
        return list(self._formulation.layout.mean_names) or None


def _slope(function: Callable[[Array], Array], values: Array, move: Array) -> Array:
    """Return the change over a move, from one side alone if the other is out of range."""
    sides = {}
    for sign in 1, -1:
        with contextlib.suppress(ValueError):
            sides[sign] = function(values + sign * move)
    if len(sides) < 2:
        sides[0] = function(values)
    return (sides[max(sides)] - sides[min(sides)]) / (max(sides) - min(sides))
