"""The estimates, the criteria and the polynomials."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.tools import eval_measures

from .. import _checks, _statsmodels
from .. import polynomials as poly
from .._checks import Array
from ..distributions import Distribution
from ..inference.covariance import DESCRIPTIONS, covariance
from ..inference.prediction import Predictor
from ..likelihoods.process import Process
from .outcome import Outcome
from .structure import Structure, describe


def _alternative(cov_type: str) -> Any:
    return property(
        lambda self: self._covariance(cov_type), doc=f"The covariance of ``cov_type={cov_type!r}``."
    )


class Core(LikelihoodModelResults):
    """The part of the results that the rest builds on."""

    model: Any
    params: Array

    def __init__(self, model: Any, outcome: Outcome) -> None:
        super().__init__(model, outcome.params.copy(), outcome.cov.copy())
        self._outcome, self._layout = outcome, model._layout
        self.method, self.llf_error = outcome.method, outcome.llf_error
        self.mle_retvals = outcome.retvals
        self.mle_settings = {"optimizer": "bfgs", "method": outcome.method, **outcome.options}
        self.cov_type, self.cov_params_default = outcome.cov_type, outcome.cov.copy()
        self.cov_kwds = {"description": DESCRIPTIONS[outcome.cov_type]}
        self.param_names = list(self._layout.names)
        fixed = zip(self.param_names, outcome.fixed, strict=True)
        self.fixed_params = [name for name, value in fixed if not math.isnan(value)]
        self.nobs = model.nobs
        self.loglikelihood_burn = max(model.loglikelihood_burn - len(outcome.history), 0)
        self.nobs_effective = self.nobs - self.loglikelihood_burn
        self.df_model, self.df_resid = len(self.params) - len(self.fixed_params), np.inf

    @cached_property
    def _process(self) -> Process:
        return self._layout.process(self._outcome.params)

    @cached_property
    def _errors(self) -> Array:
        """The regression errors, after any that preceded the model's data."""
        return np.r_[self._outcome.history, self.model._errors(self._outcome.params)]

    @cached_property
    def _predictor(self) -> Predictor:
        model = self.model
        return Predictor(self._errors, model._spec.pattern, self._process, model._settings.seed)

    @property
    def _offset(self) -> int:
        return len(self._outcome.history)

    @property
    def llf(self) -> float:
        """The log-likelihood; NaN for the kurtosis baseline, which has none."""
        return self._outcome.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting every estimated parameter."""
        return eval_measures.aic(self.llf, self.nobs_effective, self.df_model)

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the small-sample correction."""
        if self.nobs_effective <= self.df_model + 1:
            return math.inf
        return eval_measures.aicc(self.llf, self.nobs_effective, self.df_model)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, on ``nobs_effective`` observations."""
        return eval_measures.bic(self.llf, self.nobs_effective, self.df_model)

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return eval_measures.hqic(self.llf, self.nobs_effective, self.df_model)

    def info_criteria(self, criteria: str) -> float:
        """Return the criterion named ``"aic"``, ``"aicc"``, ``"bic"`` or ``"hqic"``."""
        return getattr(self, _checks.choice("criteria", criteria, ("aic", "aicc", "bic", "hqic")))

    @property
    def zvalues(self) -> Array:
        """The estimates over their standard errors."""
        return self.tvalues

    @cached_property
    def asd(self) -> Array:
        """Asymptotic standard deviations, from Lii and Rosenblatt's information matrix."""
        return np.sqrt(self._covariance("fisher").diagonal())

    def _covariance(self, cov_type: str) -> Array:
        if cov_type == self.cov_type or self.method == "cumulant":
            return self._outcome.cov.copy()
        return covariance(self.model._point(self._outcome.params), cov_type, self._outcome.fixed)[0]

    cov_params_opg = _alternative("opg")
    cov_params_oim = _alternative("oim")
    cov_params_approx = _alternative("approx")
    cov_params_robust = _alternative("robust")
    cov_params_robust_approx = _alternative("robust_approx")

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """Return the covariance of the estimates, or of linear functions of them.

        An undefined entry is NaN, and spoils only the functions that involve it.
        """
        matrix = np.array(self._outcome.cov if cov_p is None else cov_p, dtype=float)
        matrix *= 1.0 if scale is None or cov_p is not None else scale
        if r_matrix is None:
            return super().cov_params(None, column, None, matrix, other)
        result = super().cov_params(r_matrix, column, None, np.nan_to_num(matrix), other)
        sides = np.abs(r_matrix), np.abs(r_matrix if other is None else other)
        return np.where(sides[0] @ np.isnan(matrix) @ sides[1].T > 0, np.nan, result)

    @property
    def dist(self) -> Distribution:
        """The density of the shocks over ``sigma``, with its estimated shapes."""
        return self._process.dist

    @property
    def innovation_variance(self) -> float:
        """The variance of the shocks, which ARIMA calls ``sigma2``."""
        return float(self._outcome.params[self._layout.sigma_at]) ** 2 * self.dist.var()

    @cached_property
    def innovations(self) -> Array:
        """The estimated shocks, ``E[Z_t | all the data]``."""
        return self._predictor.innovations()[self._offset :]

    @property
    def wavelet(self) -> Array:
        """The MA polynomial, scaled so that its largest coefficient is 1."""
        return self.polynomial_reduced_ma / self._peak

    @property
    def scaled_innovations(self) -> Array:
        """The shocks that go with `wavelet`, in the units of the data."""
        return self.innovations * self._peak

    @property
    def _peak(self) -> float:
        return max(self.polynomial_reduced_ma, key=abs)

    @cached_property
    def structure(self) -> Structure:
        """The root counts and factors."""
        return describe(self._process)

    @property
    def structures(self) -> pd.DataFrame:
        """The best fit of each structure, the chosen one first and then by likelihood.

        ``weight`` is proportional to the likelihood and sums to 1. The kurtosis baseline has
        neither, and gives ``kurtosis``, the residuals' absolute excess kurtosis, instead.
        """
        rivals = self._outcome.rivals
        values = np.array([rival.value for rival in rivals])
        llf = values * np.nan if self.method == "cumulant" else values
        weights = np.exp(llf - llf.max())
        table = pd.DataFrame(
            [rival.split.inside(self._layout.period) for rival in rivals],
            columns=["noncausal", "noninvertible"],
        )
        table = table.assign(llf=llf, weight=weights / weights.sum())
        if self.method == "cumulant":
            table["kurtosis"] = values
        params = pd.DataFrame([rival.params for rival in rivals], columns=self.param_names)
        return pd.concat([table, params], axis=1)

    @property
    def specification(self) -> dict[str, Any]:
        """The model's orders, trend, density and restrictions."""
        names = "order", "seasonal_order", "trend", "dist", "noninvertible", "noncausal", "k_exog"
        return {name: getattr(self.model, name) for name in names}

    def _block(self, j: int) -> Array:
        return self._outcome.params[self._layout.blocks[j]].copy()

    def _polynomial(self, j: int) -> Array:
        coefficients = self._layout.coefficients(self._outcome.params)[j]
        return poly.polynomial(coefficients, self._layout.period if j > 1 else 1)

    arparams = property(lambda self: self._block(0), doc="The AR coefficients.")
    maparams = property(lambda self: self._block(1), doc="The MA coefficients.")
    seasonalarparams = property(lambda self: self._block(2), doc="The seasonal AR coefficients.")
    seasonalmaparams = property(lambda self: self._block(3), doc="The seasonal MA coefficients.")
    polynomial_ar = property(lambda self: self._polynomial(0), doc="The AR polynomial.")
    polynomial_ma = property(lambda self: self._polynomial(1), doc="The MA polynomial.")
    polynomial_seasonal_ar = property(lambda self: self._polynomial(2), doc="The seasonal AR one.")
    polynomial_seasonal_ma = property(lambda self: self._polynomial(3), doc="The seasonal MA one.")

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
        return _roots(self.polynomial_reduced_ar)

    @property
    def maroots(self) -> Array:
        """The roots of the whole MA polynomial; those inside the circle are non-invertible."""
        return _roots(self.polynomial_reduced_ma)

    @property
    def arfreq(self) -> Array:
        """The frequencies of the AR roots, in cycles for each observation."""
        return np.angle(self.arroots) / (2 * np.pi)

    @property
    def mafreq(self) -> Array:
        """The frequencies of the MA roots, in cycles for each observation."""
        return np.angle(self.maroots) / (2 * np.pi)

    def _rows(self, values: Array) -> Any:
        return _statsmodels.labelled(self.model, values, "rows")


def _roots(polynomial: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.roots(polynomial) ** -1
