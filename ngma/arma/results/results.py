"""The results class, whose methods hand over to plain functions of a `Fit`, and its wrapper."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks, _statsmodels, polynomials as poly
from ngma._checks import Array
from ngma._warnings import DataWarning, warn
from ngma.arma.fitting import Fit, Formulation, Provenance, Record, fitter, saved
from ngma.arma.inference.covariance import DESCRIPTIONS
from ngma.arma.likelihoods import TERMS
from ngma.arma.sensitivity.report import Sensitivity
from ngma.arma.uncertainty.draws import keeping_draws
from ngma.core import diagnostics, independence, saving
from ngma.core.results import CRITERIA, EstimatesWrapper, Results
from ngma.core.tables import Report
from ngma.cycles.found import refitted
from ngma.data import new_rows
from ngma.data.regressors import Exog
from ngma.data.time.labels import DATED
from ngma.distributions import Distribution
from . import (
    crashes,
    cycles,
    events as tables,
    factored_view,
    factors,
    mean_warnings,
    paths,
    plots,
    prediction,
    profile as profiles,
    resampling,
    structure,
    summary,
)
from .factors import Deconvolved
from .outcomes import Outcomes
from .responses import SeriesResponses
from .terms import TermTests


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
    def get(self: "NGMAResults") -> Array:
        layout = self._fit.layout
        return poly.polynomial(
            layout.coefficients(self._fit.params)[at], TERMS[at].lag(layout.period)
        )

    return property(get, doc=f"The {TERMS[at].name} polynomial.")


class NGMAResults(Results, TermTests):
    """The results of ``fit``, ``filter`` or ``smooth``, with the surface of ARIMA's.

    They arrive in a statsmodels wrapper, which labels vectors if the data were labelled.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
        The estimates and their statistics; NaN where a standard error is undefined.
    llf_error : float
        The Monte Carlo standard error of `llf`; 0 where nothing is simulated.
    method : str
        The method of the fit.
    mle_retvals : dict
        ``converged`` and ``iterations``. Plain EM adds its ``trace`` of parameters,
        ``trace_llf`` and ``ess``; the joint method adds its ``latent`` estimates.
        ``carried`` marks estimates kept by ``append``, ``extend`` or ``apply``.
        ``unidentified`` names any parameters that were held because the data say nothing of them.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit()
    >>> results.param_names, results.structure.noninvertible
    (['const', 'ma.L1', 'sigma'], 1)
    """

    model: Any

    def __init__(self, model: Any, fit: Fit, model_for: Callable[[Any, Formulation], Any]) -> None:
        # Only the layer above can make a model like this one, so it hands down model_for.
        super().__init__(model, fit.params.copy(), fit.cov.copy())
        self._fit, self._model_for = fit, model_for
        self.method, self.llf_error = fit.method.name, fit.llf_error
        flags = {
            "carried": fit.provenance is Provenance.CARRIED,
            "unidentified": [*fit.unidentified],
        }
        self.mle_retvals = fit.retvals | {key: value for key, value in flags.items() if value}
        self.mle_settings = {"optimizer": "bfgs", "method": self.method, **fit.options}
        self.cov_type, self.cov_params_default = fit.cov_type, fit.cov.copy()
        self.cov_kwds = {"description": DESCRIPTIONS[fit.cov_type]}
        self.param_names, self.fixed_params = list(fit.layout.names), list(fit.held)
        self.nobs, self.loglikelihood_burn = fit.nobs, fit.parts.burn
        self.nobs_effective = self.nobs - fit.parts.burn
        self.df_model, self.df_resid = fit.estimated, np.inf

    # The estimates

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

    def sensitivity(self) -> Sensitivity:
        """Refit every structure under other densities and volatilities, and average the weights.

        The weights of `structures` hold only if this fit's model of the shocks is right. A wrong
        density or a changing scale can make a wrong structure look certain; this is the check.

        Returns
        -------
        Sensitivity
        """
        return Sensitivity(self._fit, self._results_of)

    def _results_of(self, fit: Fit) -> Any:
        model = self._model_for(self.model, fit.formulation)
        return NGMAResultsWrapper(NGMAResults(model, fit, self._model_for))

    # The shocks, and tests on them that leave out gaps and the times that differencing uses up

    @property
    def innovations(self) -> Array:
        """The estimated shocks, ``E[Z_t | all the data]``."""
        return self._fit.smoothed.innovations.copy()

    @property
    def conditional_volatility(self) -> Array:
        """Each shock's standard deviation, given the shocks before it and any regressors.

        With a root inside the unit circle, the shocks are not in the units of the data, and this
        warns if they are far from them. ``factored.conditional_volatility`` always is.
        """
        factors.warn_of_units(self._fit)
        return self._fit.smoothed.volatility

    @property
    def standardized_innovations(self) -> Array:
        """The innovations over their scales, which follow `dist`. The tests use these."""
        return self._fit.smoothed.innovations / self._fit.smoothed.scales

    @property
    def wavelet(self) -> Array:
        """The MA polynomial, scaled so that its largest coefficient is 1."""
        return self.polynomial_reduced_ma / max(self.polynomial_reduced_ma, key=abs)

    @property
    def scaled_innovations(self) -> Array:
        """The shocks that go with `wavelet`, in the units of the data."""
        return self.innovations * max(self.polynomial_reduced_ma, key=abs)

    def deconvolved(self, positive: str = "shocks") -> Deconvolved:
        """Return `wavelet` and `scaled_innovations` with a chosen sign, which the data cannot tell.

        Parameters
        ----------
        positive : {"shocks", "wavelet"}
            Make the shocks' longer tail the upper one, as for one-sided spikes; or make the
            wavelet's largest coefficient positive.

        Returns
        -------
        tuple
            With the fields ``wavelet`` and ``innovations``, as arrays.

        Raises
        ------
        ValueError
            If ``positive`` is not one of its choices.
        """
        shocks = self.scaled_innovations
        by_shocks = _checks.choice("positive", positive, ("shocks", "wavelet")) == "shocks"
        centred = (shocks - shocks.mean()) / (np.abs(shocks).max() or 1.0)
        sign = -1 if by_shocks and np.sum(centred**3) < 0 else 1
        return Deconvolved(sign * self.wavelet, sign * shocks)

    def test_serial_correlation(
        self,
        method: str | None = None,
        df_adjust: bool = False,
        lags: Any = None,
        *,
        squares: bool = False,
    ) -> Array:
        """Return portmanteau statistics and p-values, of shape ``(1, 2, lags)``.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce", None}
        df_adjust : bool
            Take the number of ARMA coefficients from the degrees of freedom.
        lags : int or array_like, optional
            The largest lag, or the lags; by default up to 10, or two seasons.
        squares : bool
            Test the squared innovations. A wrong phase leaves them correlated.

        Raises
        ------
        ValueError
            If ``method`` is unknown, or ``lags`` is out of range.
        """
        _checks.choice("method", method or "ljungbox", ("ljungbox", "boxpierce"))
        z, layout = diagnostics.checked(self._fit.smoothed.shocks), self._fit.layout
        z = z * z if _checks.flag("squares", squares) else z
        fitted = layout.sigma_at - layout.k_mean if df_adjust and not squares else 0
        return diagnostics.serial_correlation(
            z, lags, layout.period, method == "boxpierce", fitted
        )[None]

    def test_normality(self, method: str | None = None) -> Array:
        """Return Jarque and Bera's statistic, its p-value, skewness and kurtosis, as ``(1, 4)``.

        Here rejection is welcome: only non-normal shocks reveal the structure.
        """
        _checks.choice("method", method or "jarquebera", ("jarquebera",))
        return diagnostics.normality(diagnostics.checked(self._fit.smoothed.shocks))[None]

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """Return the ratio of late to early variance and its p-value, as ``(1, 2)``.

        For a non-normal density the p-value allows for the innovations' kurtosis.
        """
        _checks.choice("method", method or "breakvar", ("breakvar",))
        z = diagnostics.checked(self._fit.smoothed.shocks)
        return diagnostics.heteroskedasticity(z, self.dist, alternative, use_f)[None]

    def test_density(self) -> Array:
        """Return Neyman's smooth test of the fitted density and its p-value, as ``(1, 2)``.

        It allows for the estimated location, scale and shapes.
        """
        z = diagnostics.checked(self._fit.smoothed.shocks)
        return diagnostics.density_fit(z, self.dist, self._fit.layout.dist.free)[None]

    def test_independence(self, lags: int | None = None) -> pd.DataFrame:
        """Test whether the innovations are independent, and not merely uncorrelated.

        A wrong side of the circle leaves white innovations whose sizes are related. The test uses
        ranks, so it holds under heavy tails, and it allows for the estimated coefficients.

        Parameters
        ----------
        lags : int, optional
            How many lags are tested; by default the fourth root of the length.

        Returns
        -------
        DataFrame
            The ``statistic``, ``df`` and ``pvalue``. Report the first row, which joins the others.

        Raises
        ------
        ValueError
            If there are too few innovations for the lags.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(600, ma=[2.0], dist=ngma.StudentT(df=3), seed=0)
        >>> wrong = ngma.NGMA(y, dist="t", noninvertible=0).fit()
        >>> bool(wrong.test_independence().pvalue.iloc[0] < 0.01)
        True
        """
        layout = self._fit.layout
        fitted = layout.sigma_at - layout.k_mean
        return independence.test(self._fit.smoothed.shocks[:, None], lags, fitted)

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Return every test's ``statistic`` and ``pvalue``, with Ljung-Box up to ``lags``.

        The p-values of ``ljung_box``, ``density`` and ``independence`` allow for the estimates.
        """
        z = diagnostics.checked(self._fit.smoothed.shocks)
        tests = summary.every_test(self._fit, z, lags)
        return pd.DataFrame(
            [row[:2] for row in tests.values()], list(tests), ["statistic", "pvalue"]
        )

    # Predictions

    @property
    def _one_step(self) -> Outcomes:
        return Outcomes.in_sample(self._fit)

    @property
    def fittedvalues(self) -> Array:
        """The best mean-square prediction of each value from those before it."""
        return mean_warnings.announced_mean(self._one_step).copy()

    @property
    def resid(self) -> Array:
        """The one-step forecast errors. For the shocks, see `innovations`."""
        return self._fit.formulation.data.observed - self._one_step.moments.mean

    forecasts = property(
        lambda self: self.fittedvalues[None], doc="`fittedvalues`, as ``(1, nobs)``."
    )
    forecasts_error = property(lambda self: self.resid[None], doc="`resid`, as ``(1, nobs)``.")

    @property
    def forecasts_error_cov(self) -> Array:
        """The one-step errors' variances, of shape ``(1, 1, nobs)``."""
        return self._one_step.moments.variance[None, None].copy()

    @property
    def standardized_forecasts_error(self) -> Array:
        """The one-step errors over their standard deviations, of shape ``(1, nobs)``.

        With ``boxcox``, both are those of the transformed series.
        """
        means, variances = self._fit.filtered.all_steps
        return (
            (self._fit.parts.series.errors[self._fit.parts.offset :] - means) / np.sqrt(variances)
        )[None]

    @property
    def sse(self) -> float:
        """The sum of squared one-step errors."""
        return float(np.nansum(self.resid**2))

    @property
    def mse(self) -> float:
        """The mean squared one-step error."""
        return float(np.nanmean(self.resid**2))

    @property
    def mae(self) -> float:
        """The mean absolute one-step error."""
        return float(np.nanmean(np.abs(self.resid)))

    @property
    def llf_obs(self) -> Array:
        """Each observation's term of `llf`; zero at gaps and where differencing starts."""
        return self._fit.terms.copy()

    @property
    def pit(self) -> Array:
        """Each value's one-step probability integral transform; uniform if the model is right.

        It is NaN at gaps and where differencing starts.
        """
        return self._fit.filtered.pit.copy()

    @property
    def log_scores(self) -> Array:
        """Each value's one-step log predictive density, with NaN where `pit` has it.

        Unlike `llf_obs`, it means the same for every method and volatility.
        """
        return self._fit.log_scores.copy()

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
    ) -> prediction.PredictionResults:
        """Return one-step predictions in the sample and forecasts beyond it.

        Parameters
        ----------
        start, end : int, str or datetime, optional
            The first and last times, both included; by default those of the sample.
        dynamic : bool, int, str or datetime
            From this time on, predictions use no further data. An integer counts from
            ``start``, and True means ``start`` itself.
        index : array_like, optional
            Labels for the predictions.
        exog : array_like, optional
            The regressors at the times after the sample. Named columns may be in any order;
            a formula model takes the variables that its formula uses. With leads and
            ``exog_in="equation"`` they must run on beyond ``end``, and the error says how far.
        scale_exog : array_like, optional
            The same for a `ScaleRegression`. A formula for the scale can read ``exog`` instead.
            With leads, later shocks matter too, so add rows beyond the last time predicted.

        Returns
        -------
        PredictionResults

        Raises
        ------
        KeyError
            If a label is neither in the data nor continues them.
        ValueError
            If ``end`` comes before ``start``, or the regressors after the sample are absent or of
            the wrong shape.
        """
        return prediction.between(self._fit, start, end, dynamic, index, Exog(exog, scale_exog))

    def get_forecast(
        self,
        steps: Any = 1,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
        parameter_uncertainty: bool = False,
    ) -> prediction.PredictionResults:
        """Return forecasts with their predictive distribution.

        Parameters
        ----------
        steps : int, str or datetime
            How many values to forecast, or the date of the last.
        index, exog, scale_exog
            As in `get_prediction`.
        parameter_uncertainty : bool
            Average over the posterior of the parameters, over the `structures`, and over the
            Gaussian fit of the same orders, each by its likelihood. On short series the intervals
            are then wider and cover as they should, and the means are safer. ``append``, ``extend``
            and ``apply`` keep the same draws. After ``filter`` they follow ``cov_params``.

        Returns
        -------
        PredictionResults

        Raises
        ------
        ValueError
            If ``steps`` is out of range, or the regressors for those steps are absent or of the
            wrong shape.
        """
        averaged = _checks.flag("parameter_uncertainty", parameter_uncertainty)
        return prediction.ahead(self._fit, steps, index, Exog(exog, scale_exog), averaged)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
    ) -> Any:
        """Return the means of `get_prediction`."""
        return self.get_prediction(
            start, end, dynamic, index=index, exog=exog, scale_exog=scale_exog
        ).predicted_mean

    def forecast(
        self,
        steps: Any = 1,
        *,
        index: Any = None,
        exog: Any = None,
        scale_exog: Any = None,
        parameter_uncertainty: bool = False,
    ) -> Any:
        """Return the means of `get_forecast`, which are non-linear in the data in general."""
        given = {"index": index, "exog": exog, "scale_exog": scale_exog}
        forecast = self.get_forecast(steps, parameter_uncertainty=parameter_uncertainty, **given)
        return forecast.predicted_mean

    def interpolate(self) -> pd.DataFrame:
        """Return the ``mean`` and ``mean_se`` of each missing value, given all the data."""
        return tables.interpolation(self._fit)

    @property
    def outliers(self) -> pd.DataFrame:
        """The values that look misrecorded: ``label``, ``value``, ``expected`` and ``set_aside``.

        A large shock, which the series carries on, is not listed. Only `auto_arima` sets values
        aside, as missing; any other fit uses them, and its forecast warns if it hangs on one. The
        rows are indexed by their labels, which for an array are positions.

        Examples
        --------
        >>> import ngma
        >>> y = 100 + ngma.simulate(120, ar=[0.7], seed=0)
        >>> y[60] *= 10
        >>> found = ngma.NGARIMA(y, order=(1, 0, 0)).fit().outliers
        >>> found["label"].tolist(), round(found["expected"].item(), -1)
        ([60], 100.0)
        """
        return tables.outliers_table(self._fit)

    @property
    def cycles(self) -> pd.DataFrame:
        """The effect at each time of the cycles and the holidays that `auto_arima` fitted.

        It has a column for each, on the modelled scale, and none for seasonal ARIMA terms.

        Examples
        --------
        >>> import ngma, numpy as np
        >>> y = 3 * np.sin(np.arange(300) / 5) + ngma.simulate(300, dist="normal", seed=0)
        >>> list(ngma.auto_arima(y, period=10 * np.pi).cycles)
        ['cycle.31.4159']
        """
        return cycles.table(self._fit)

    @property
    def events(self) -> pd.DataFrame:
        """The model's events, typed or found, and the values set aside, in order of time.

        The ``kind`` is ``pulse``, ``step``, ``decay``, ``season`` (a change in one season),
        ``closure`` (zeros from then on) or ``error``. The ``size`` is the first effect, on the
        modelled scale. The ``probability`` is the search's, for that kind within three times of
        that ``label``, and 1 if the event was typed. A decay has a ``rate``, and an event that
        multiplies the series has a ``factor``.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(120, ar=[0.5], dist="normal", seed=0)
        >>> y[90:] += 20
        >>> ngma.auto_arima(y).events[["label", "kind"]].to_numpy().tolist()
        [[90, 'step']]
        """
        return tables.events_table(self._fit)

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        scale_exog: Any = None,
        rng: Any = None,
        random_state: Any = None,
    ) -> Any:
        """Simulate series from the fitted model.

        Parameters
        ----------
        nsimulations : int
            The length of each series.
        anchor : int, str or datetime, optional
            The first time simulated, given the data before it: ``"start"`` (the default),
            ``"end"`` for the time after the sample, a position or a label. A differenced model
            keeps the observed values that set its level.
        repetitions : int, optional
            The number of series; if given, the result has a column for each.
        exog, scale_exog : array_like, optional
            The regressors at the times after the sample.
        rng, random_state : int or numpy.random.Generator, optional
            The seed, under either of statsmodels' names for it.

        Raises
        ------
        ValueError
            If the number of values is out of range, or the regressors for them are absent or of the
            wrong shape.
        """
        generator = _checks.generator(random_state if rng is None else rng)
        return paths.simulate(
            self._fit, nsimulations, anchor, repetitions, Exog(exog, scale_exog), generator
        )

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: int = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        *,
        leads: int = 0,
    ) -> Any:
        """Return the response of the series, in levels, to a unit shock at time 0.

        Parameters
        ----------
        steps : int
            The last time of the response.
        impulse : int
            Must be 0: there is one shock.
        orthogonalized : bool
            Use a shock of one standard deviation.
        cumulative : bool
            Sum the responses over time.
        leads : int
            Also return this many times before the shock, where a noncausal model responds.

        Raises
        ------
        ValueError
            If ``steps`` or ``impulse`` is out of range.
        """
        _checks.integer("impulse", impulse, 0, 0)
        return paths.impulse_responses(self._fit, steps, orthogonalized, cumulative, leads)

    def irf(self, periods: int = 10, before: int = 0, *, factored: bool = False) -> SeriesResponses:
        """Return `impulse_responses` at lags ``-before`` to ``periods``, with bands and a plot.

        If ``factored``, they are to the shock of the form with lags and leads, which differs in
        size, sign and date when a root is inside the circle.
        """
        return SeriesResponses(self, self._fit, periods, before, factored)

    def crash_probability(self, drop: float = 0.25, within: int = 3) -> Any:
        """Return, at each date, the probability of a fall, given the data up to that date.

        The parameters are those of this fit, so they have seen the whole sample, but no date
        foresees an event that was found. Each figure is simulated, and is good to about 0.02. It is
        NaN at gaps and, with regressors, at the last dates.

        Parameters
        ----------
        drop : float
            The fall, as a share of the size of that date's value.
        within : int
            It counts if the series is that low at any of this many next steps.

        Raises
        ------
        ValueError
            If an argument is not positive, or a positive series is to fall by more than all of it.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(100, leads=[0.8], dist=ngma.StudentT(df=3), seed=0)
        >>> ngma.NGARIMA(y, order=(1, 0, 0), dist="t").fit().crash_probability(0.5, 2).shape
        (100,)
        """
        return crashes.labelled(self._fit, crashes.probabilities(self._fit, drop, within))

    def plot_crash_probability(
        self, drop: float = 0.25, within: int = 3, figsize: Any = None
    ) -> Any:
        """Plot the series above its `crash_probability`, and return the figure."""
        return crashes.plot(self._fit, drop, within, figsize)

    # Other data. Without a refit, the new results keep these estimates and their covariance.

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        *,
        scale_exog: Any = None,
    ) -> Any:
        """Return results for the data followed by new observations.

        Parameters
        ----------
        endog, exog, scale_exog : array_like
            The new values and their regressors. Labels must continue the data's.
        refit : bool
            Estimate the parameters again, searching every structure.
        fit_kwargs : dict, optional
            Arguments of ``fit`` for a refit; the others are as they were.

        Raises
        ------
        ValueError
            If the new labels do not follow the data's, or the regressors are not the model's.
        """
        data = new_rows.joined(self._fit.formulation.data, endog, Exog(exog, scale_exog))
        return self._moved(self._fit.history, refit, fit_kwargs, data=data)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        *,
        scale_exog: Any = None,
    ) -> Any:
        """Return results for an unrelated series; the arguments are as in `append`."""
        old = self._fit.formulation
        data = new_rows.replaced(old.data, endog, Exog(exog, scale_exog))
        dated = not old.data.removed and isinstance(old.data.timeline.axis, DATED)
        timed = max(old.spec.powers, default=0) > sum(old.spec.differences[:2])
        if timed and dated and not refit and new_rows.lead_of(old.data, data):
            warn(
                DataWarning,
                "The new data start at another date, and the trend starts again with them, as in "
                "statsmodels. To keep the trend at its dates, use append or extend.",
            )
        return self._moved(Record.blank(), refit, fit_kwargs, data=data)

    def extend(self, endog: Any, exog: Any = None, *, scale_exog: Any = None) -> Any:
        """Return results for new observations alone, conditional on the earlier data.

        Only as much of that is kept as predictions need, so the cost does not grow with it. With
        an MA root very near the unit circle, that is the last 2000 values or so.
        """
        old, parts = self._fit.formulation, self._fit.parts
        data, between = new_rows.continued(old.data, endog, Exog(exog, scale_exog))
        old.spec.form.check_join(between)
        spec = dataclasses.replace(
            old.spec, trend_offset=old.spec.trend_offset + self.nobs + between
        )
        history = parts.record.during(parts.series.forgotten).then(Record.blank(between, old.data))
        return self._moved(history, False, None, data=data, spec=spec)

    def _moved(self, history: Record, refit: bool, fit_kwargs: dict | None, **changes: Any) -> Any:
        fit, formulation = self._fit, dataclasses.replace(self._fit.formulation, **changes)
        if not refit:
            if fit_kwargs:
                raise ValueError(f"fit_kwargs needs refit=True; got {fit_kwargs!r} without it.")
            return self._results_of(fitter.carried(keeping_draws(fit), formulation, history))
        options = {**fit.options, "method": self.method, "cov_type": self.cov_type}
        data = refitted(formulation.data.for_a_new_fit())
        formulation = dataclasses.replace(formulation, data=data)
        earlier = dict(zip(fit.layout.names, fit.params, strict=True))
        start = np.array([earlier.get(name, 0.0) for name in formulation.layout.names])
        # New data may identify what the old did not.
        held = {k: v for k, v in fit.held.items() if k not in fit.unidentified}
        return self._model_for(self.model, formulation).fit_constrained(
            held, **options | {"start_params": start, **(fit_kwargs or {})}
        )

    # Resampling, which keeps the regressors, the gaps, the method and any fixed parameters

    def bootstrap(
        self,
        reps: int = 499,
        *,
        shocks: str = "parametric",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> resampling.BootstrapResults:
        """Refit series simulated from this fit, searching every structure each time.

        Parameters
        ----------
        reps : int
            The number of series.
        shocks : {"parametric", "innovations"}
            Draw the shocks from the fitted density, or resample the innovations. Stable ones are
            resampled into shorter series, whose errors are then rescaled.
        seed : int
            The result depends on this, and not on ``n_jobs``.
        n_jobs : int, optional
            joblib workers; by default one, or those of an enclosing ``parallel_config``.
        progress : bool, optional
            Show a progress bar; by default, in an interactive session.

        Returns
        -------
        BootstrapResults

        Raises
        ------
        ValueError
            If ``reps`` is out of range, or ``shocks`` is not one of its choices.
        """
        return resampling.bootstrap(self._fit, reps, shocks, seed, n_jobs, progress)

    def test_invertibility(
        self,
        reps: int = 499,
        *,
        shocks: str = "parametric",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> resampling.InvertibilityTest:
        """Test the causal, invertible model against all the other structures.

        The series are simulated from the best causal, invertible fit, with this fit's density or
        one of `sensitivity`'s if that fits better. The arguments are as in `bootstrap`. With
        ``shocks="innovations"`` the shocks are that fit's innovations.
        The test assumes the fit's volatility, and warns if a constant one is plainly wrong.

        Returns
        -------
        InvertibilityTest
        """
        return resampling.invertibility_test(self._fit, reps, shocks, seed, n_jobs, progress)

    def profile(
        self,
        name: str,
        reps: int | None = None,
        *,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> profiles.Profile:
        """Return one parameter's profile likelihood, over every allowed structure.

        Unlike ``conf_int``, its confidence sets allow for doubt about the structure.

        Parameters
        ----------
        name : str
            One of ``param_names``, or a lag, a lead or ``scale`` from `factors`. For those the
            fitted structure is held, since they mean something else in each.
        reps : int, optional
            Replications for the bootstrap cut-off; 0 uses the chi-squared one. The default is
            399 for up to 250 observations, and 0 for more.
        seed, n_jobs, progress
            As in `bootstrap`.

        Returns
        -------
        Profile

        Raises
        ------
        ValueError
            If no parameter has that name, or these results do not maximise a likelihood of their
            own data.
        """
        return profiles.profile(self._fit, name, reps, seed, n_jobs, progress)

    # Reports. Each plot returns its matplotlib figure.

    def summary(self, alpha: float = 0.05, start: Any = None, *, factored: bool = False) -> Report:
        """Return the summary, which has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        ``alpha`` sets the intervals. As in ARIMA, ``start`` only changes the first date shown.
        ``factored`` shows the lags and leads of `factors`, and names the model MAR or MARMA.
        """
        return summary.summarize(
            self._fit, _checks.real("alpha", alpha, 0, 1), start, _checks.flag("factored", factored)
        )

    def plot_diagnostics(
        self, variable: int = 0, lags: int = 10, fig: Any = None, figsize: Any = None
    ) -> Any:
        """Plot the innovations, their histogram, a Q-Q plot and their correlograms.

        The histogram and the Q-Q plot are against the fitted density. Correlated squares are
        the mark of a wrong phase. ``variable`` must be 0.
        """
        _checks.integer("variable", variable, 0, 0)
        return plots.diagnostics(self._fit, lags, fig, figsize)

    def plot_volatility(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the innovations between plus and minus twice `conditional_volatility`."""
        factors.warn_of_units(self._fit)
        return plots.volatility(self._fit, ax, figsize)

    def plot_cycles(self, figsize: Any = None) -> Any:
        """Plot the last of each of the `cycles`, beside its average shape.

        Raises
        ------
        ValueError
            If the model has none.
        """
        return cycles.plot(self._fit, figsize)

    def plot_components(self, fig: Any = None, figsize: Any = None) -> Any:
        """Plot the series above its noncausal and causal `components`."""
        return plots.components(self._fit, self.components, fig, figsize)

    def plot_calibration(self, bins: int = 10, ax: Any = None, figsize: Any = None) -> Any:
        """Plot a histogram of `pit`, which is flat if the forecasts are calibrated."""
        return plots.calibration(self.pit, bins, ax, figsize)

    def plot_roots(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the AR and MA roots with the unit circle; far roots are drawn at the edge."""
        return plots.roots({"AR": self.arroots, "MA": self.maroots}, ax, figsize)

    def plot_structures(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot an MA(1)'s profile likelihood across the unit circle, or else the rivals' weights.

        Either shows the checked weights beside the fit's own, as the summary does.
        """
        return plots.structures(self._fit, ax, figsize)

    def plot_forecast(
        self,
        steps: Any = 12,
        *,
        exog: Any = None,
        scale_exog: Any = None,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        ax: Any = None,
        figsize: Any = None,
        parameter_uncertainty: bool = False,
    ) -> Any:
        """Plot a fan chart, with a band for each of ``levels``, after ``history`` observations."""
        given = {"exog": exog, "scale_exog": scale_exog}
        forecast = self.get_forecast(steps, parameter_uncertainty=parameter_uncertainty, **given)
        return plots.fan_chart(self._fit, forecast, levels, history, ax, figsize)

    # Saving

    def remove_data(self) -> None:
        """Drop everything as long as the data; the estimates and the summary remain."""
        fit, old = self._fit, self._fit.formulation
        kept = fit.kept or {"asd": self.asd, **summary.from_the_data(fit)}
        formulation = dataclasses.replace(old, data=old.data.emptied())
        # Only the history's effect on the number of observations is still needed.
        history = Record.blank(min(fit.parts.offset, old.spec.burn), old.data)
        self._fit = dataclasses.replace(
            fit,
            formulation=formulation,
            kept=kept,
            history=history,
            earlier_draws=None,
            findings=None,
            alternatives=tuple(fit.alternatives),
            candidates=tuple(fit.candidates),
        )
        self.model = self._model_for(self.model, formulation)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results to a path or a binary file, for `load`.

        The file is a pickle of plain, versioned data that later releases can open. A failure
        leaves an existing file whole. ``remove_data`` leaves the data out of the file.
        """
        results = self
        if _checks.flag("remove_data", remove_data):
            results = copy.copy(self)
            results.remove_data()
        saving.save(results, fname)

    def __copy__(self) -> "NGMAResults":
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __reduce__(self) -> tuple:
        state = saved.state(type(self.model), self._fit.formulation, self._fit)
        return saving.READERS["_restore"], (state,)


@_statsmodels.wrapping(
    NGMAResults,
    {
        "zvalues": "columns",
        "asd": "columns",
        "conditional_volatility": "rows",
        "pit": "rows",
        "log_scores": "rows",
    }
    | dict.fromkeys(
        ("innovations", "scaled_innovations", "factored_innovations", "standardized_innovations"),
        "rows",
    )
    | {f"cov_params_{kind}": "cov" for kind in ("default", "robust_oim", *DESCRIPTIONS)},
)
class NGMAResultsWrapper(EstimatesWrapper):
    """Labels the arrays of `NGMAResults`."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        _statsmodels.unwrapped(self).save(fname, remove_data)

    save.__doc__ = NGMAResults.save.__doc__

    load = staticmethod(saving.load)

    def __repr__(self) -> str:
        return f"<{self._fit.formulation.spec.label} results: llf {self.llf:.3f}; see summary()>"
