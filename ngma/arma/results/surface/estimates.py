"""The estimates, in each of their forms."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks, polynomials as poly
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.arma.likelihoods import TERMS
from ngma.arma.results import factored_view, factors, structure
from ngma.arma.results.terms import TermTests
from ngma.core.results import CRITERIA, Results
from ngma.distributions import Distribution


def _alternative(cov_type: str) -> Any:
    return property(
        lambda self: self._fit.covariance(cov_type),
        doc=f"The covariance of ``cov_type={cov_type!r}``.",
    )


def _criterion(name: str, doc: str) -> Any:
    return property(lambda self: self._fit.criteria[name], doc=doc)


def _coefficients(at: int) -> Any:
    return property(
        lambda self: self._fit.params[self._fit.layout.blocks[at]].copy(),
        doc=f"The {TERMS[at].name} coefficients.",
    )


def _polynomial(at: int) -> Any:
    def get(self: "SeriesEstimates") -> Array:
        layout = self._fit.layout
        return poly.polynomial(
            layout.coefficients(self._fit.params)[at], TERMS[at].lag(layout.period)
        )

    return property(get, doc=f"The {TERMS[at].name} polynomial.")


class SeriesEstimates(Results, TermTests):
    """The base of the other topics."""

    _fit: Fit

    @property
    def llf(self) -> float:
        """The log-likelihood; NaN for the kurtosis baseline, which has none."""
        return self._fit.llf

    aic = _criterion("aic", "Akaike's criterion, counting every estimated parameter.")
    aicc = _criterion("aicc", "Akaike's criterion with the small-sample correction.")
    bic = _criterion("bic", "The Bayesian criterion, on ``nobs_effective`` observations.")
    hqic = _criterion("hqic", "Hannan and Quinn's criterion.")

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Return the criterion named ``"aic"``, ``"aicc"``, ``"bic"`` or ``"hqic"``."""
        _checks.choice("method", method, ("standard",))
        return self._fit.criteria[_checks.choice("criteria", criteria, CRITERIA)]

    @property
    def zvalues(self) -> Array:
        """The estimates over their standard errors."""
        return self.tvalues

    @cached_property
    def asd(self) -> Array:
        """Asymptotic standard deviations, from Lii and Rosenblatt's information matrix."""
        kept = self._fit.kept
        return kept["asd"] if kept else np.sqrt(self._fit.covariance("fisher").diagonal())

    cov_params_adjusted = _alternative("adjusted")
    cov_params_opg = _alternative("opg")
    cov_params_oim = _alternative("oim")
    cov_params_approx = _alternative("approx")
    cov_params_robust = _alternative("robust")
    cov_params_robust_oim = _alternative("robust")
    cov_params_robust_approx = _alternative("robust_approx")

    @property
    def dist(self) -> Distribution:
        """The density of the shocks over ``sigma``, with its estimated shapes."""
        return self._fit.process.dist

    @property
    def volatility(self) -> Any:
        """The `GARCH` or `ScaleRegression` with its estimated terms; None for a constant scale."""
        return self._fit.process.volatility.reported

    @property
    def innovation_variance(self) -> float:
        """The variance of the shocks, which ARIMA calls ``sigma2``; its mean if it changes."""
        return self._fit.kept.get("variance") or self._fit.smoothed.variance

    @property
    def specification(self) -> dict[str, Any]:
        """The model's orders, trend, density and restrictions."""
        names: tuple[str, ...] = "order", "seasonal_order", "trend", "dist"
        names += "noninvertible", "noncausal", "k_exog"
        names += ("volatility",) * (self.volatility is not None)
        names += ("exog_in",) * (self.model.exog_in != "mean")
        names += ("boxcox",) * (self.model.boxcox is not None)
        return {name: getattr(self.model, name) for name in names}

    data = property(lambda self: self.model.data, doc="statsmodels' holder of the data.")
    model_orders = property(lambda self: self.model.model_orders, doc="The model's orders.")

    # The polynomials and the structure

    arparams, maparams, seasonalarparams, seasonalmaparams = map(_coefficients, range(4))
    polynomial_ar, polynomial_ma, polynomial_seasonal_ar, polynomial_seasonal_ma = map(
        _polynomial, range(4)
    )

    @property
    def polynomial_reduced_ar(self) -> Array:
        """The product of the AR and seasonal AR polynomials."""
        return np.convolve(self.polynomial_ar, self.polynomial_seasonal_ar)

    @property
    def polynomial_reduced_ma(self) -> Array:
        """The product of the MA and seasonal MA polynomials."""
        return np.convolve(self.polynomial_ma, self.polynomial_seasonal_ma)

    @property
    def arroots(self) -> Array:
        """The roots of the whole AR polynomial; those inside the unit circle are noncausal."""
        return poly.roots(self.polynomial_reduced_ar)

    @property
    def maroots(self) -> Array:
        """The roots of the whole MA polynomial; those inside the circle are non-invertible."""
        return poly.roots(self.polynomial_reduced_ma)

    @property
    def arfreq(self) -> Array:
        """The frequencies of the AR roots, in cycles for each observation."""
        return np.angle(self.arroots) / (2 * np.pi)

    @property
    def mafreq(self) -> Array:
        """The frequencies of the MA roots, in cycles for each observation."""
        return np.angle(self.maroots) / (2 * np.pi)

    @cached_property
    def structure(self) -> structure.Structure:
        """The root counts and factors."""
        return structure.describe(self._fit.process)

    @property
    def structures(self) -> pd.DataFrame:
        """The best fit of each structure, the chosen one first and then by likelihood.

        ``weight`` is proportional to the likelihood and sums to 1. The kurtosis baseline has
        neither, and gives ``kurtosis``, the residuals' absolute excess kurtosis, instead. An
        estimate whose name is another column's has ``param.`` before it.
        """
        return structure.rivals_table(self._fit)

    @property
    def candidates(self) -> pd.DataFrame | None:
        """The models that `auto_arima` tried, in that order; None for any other fit.

        One row is ``chosen``. A ``note`` says why a model was ruled out, whatever its criteria.
        """
        return pd.DataFrame(list(rows)) if (rows := self._fit.candidates) else None

    @property
    def factors(self) -> pd.DataFrame:
        """The estimates as lags and leads, with ``se``, ``z``, ``pvalue`` and 95% limits.

        The form is ``(1 - ar.lag B)(1 - ar.lead F) y = (1 + ma.lag B)(1 + ma.lead F) e``, with
        ``F`` the forward shift. The row ``scale``, and any skewness or leverage, describe ``e``,
        which is `factored_innovations`. Standard errors follow the fit's ``cov_type``.
        """
        return factors.table(self._fit)

    @property
    def factored(self) -> Any:
        """A `FactoredResults`, whose tests and intervals are for the rows of `factors`."""
        return factored_view.view(self._fit)

    @property
    def factored_innovations(self) -> Array:
        """The shocks ``e`` of `factors`; NaN at an end that `innovations` do not reach."""
        return factors.shocks(self._fit)

    @property
    def components(self) -> pd.DataFrame:
        """The differenced regression errors' ``causal`` and ``noncausal`` components.

        The first is the series with its AR leads filtered out, and the second with its AR lags
        filtered out, which is where bubbles show. Each is NaN where it needs unobserved values.
        """
        return factors.components(self._fit)
