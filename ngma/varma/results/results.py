"""The results of a vector fit. What follows from the estimates is in `StructuralTools`."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks, _statsmodels
from ngma._checks import Array
from ngma._warnings import warn
from ngma.core import saving
from ngma.core.results import Estimates, EstimatesWrapper, Results
from ngma.core.tables import Report
from ngma.distributions import Distribution
from .. import data as vector_data, fitter, saved, simulation
from ..fit import VectorFit
from ..formulation import TRENDS, VectorFormulation
from ..inference import tests
from ..prediction.linear import one_step_errors
from ..roots import Counts
from . import impact, plots, summary
from .relabelling import relabelled
from .sensitivity import VectorSensitivity
from .tools import StructuralTools


class NGVARMAResults(StructuralTools, Results, Estimates):
    """A fitted `NGVARMA`, with the names and shapes of statsmodels' ``VARResults``.

    ``params`` is flat, as for any likelihood: each equation's regressors and lags, each equation's
    MA terms from lag 0, and the densities' shapes. Series in time cover the rows after the first p.

    Attributes
    ----------
    coefs : ndarray
        ``A1, A2, ...``, as ``[lag, series, series]``.
    ma_coefs : ndarray
        ``T0, T1, ...``, as ``[lag, series, shock]``, for shocks in the units of `innovations`.
    coefs_exog : ndarray
        A row for each series: the trends, and then the regressors.
    intercept : ndarray
        It is not the mean.
    llf, llf_error : float
        The log-likelihood given the first p rows, and its Monte Carlo error.
    aic, aicc, bic, hqic : float
        In the units of ``-2 llf``, as ARIMA's are; VAR's are divided by ``nobs``.
    nobs, neqs, k_ar, k_ma : int
        The rows scored, the series, and the orders.
    names, shock_names : list of str
    structure : named tuple
        ``noncausal`` and ``noninvertible``, which count the roots inside the unit circle.
    arroots, maroots : ndarray
        The roots of the two determinants, from the smallest.
    dists : tuple of Distribution
        Each shock's fitted density.

    Examples
    --------
    >>> import ngma
    >>> lag, impact = [[0.5, 0.1], [0.0, 0.3]], [[1.0, 0.5], [-0.4, 1.0]]
    >>> y = ngma.simulate_varma(2000, ar=[lag], ma=impact, dist="laplace", seed=0)
    >>> results = ngma.NGVARMA(y, 1, "laplace").fit()
    >>> results.relabel(scale="unit").impact.round(1).to_numpy()
    array([[ 1. ,  0.5],
           [-0.4,  1. ]])
    """

    def __init__(
        self, model: Any, fit: VectorFit, model_for: Callable[[VectorFormulation], Any]
    ) -> None:
        # Only the layer above can make another model, so it hands down model_for.
        super().__init__(model, fit.params.copy())
        # The base class has hidden the property, which leaves the covariance until it is read.
        del self.normalized_cov_params
        self._fit, self._model_for = fit, model_for
        model, process = fit.formulation, fit.process
        self.coefs, self.ma_coefs = process.ar.copy(), process.ma * fit.sizes
        self.coefs_exog, self.k_trend = process.regression.copy(), len(TRENDS[model.spec.trend])
        self.intercept = process.regression[:, 0].copy() if self.k_trend else np.zeros(model.k)
        self.llf_error, self.structure = fit.own.llf_error, fit.own.counts
        self.aic, self.aicc, self.bic, self.hqic = fit.criteria.values()
        self.nobs, self.neqs, (self.k_ar, self.k_ma) = model.nobs, model.k, process.order
        self.names, self.shock_names = list(model.data.names), list(model.spec.shock_names)
        self.param_names, self.df_model, self.df_resid = (
            list(model.names),
            model.k_estimated,
            np.inf,
        )
        self.method, self.cov_type = fit.options.method, fit.options.cov_type
        self.mle_retvals = dict(fit.retvals)
        self.dists: tuple[Distribution, ...] = process.dists

    def _like(self, fit: VectorFit) -> Any:
        return NGVARMAResultsWrapper(
            NGVARMAResults(self._model_for(fit.formulation), fit, self._model_for)
        )

    @cached_property
    def normalized_cov_params(self) -> Array:
        """The inverse observed information, times ``n / (n - regressors)``."""
        cov, cautions = self._fit.uncertainty()
        for caution in cautions:
            warn(*caution)
        return cov.copy()

    @property
    def llf(self) -> float:
        return self._fit.own.llf

    @property
    def arroots(self) -> Any:
        return self._fit.process.ar_roots.copy()

    @property
    def maroots(self) -> Any:
        return self._fit.process.ma_roots.copy()

    def is_stable(self) -> bool:
        """Test whether the responses die away: every AR root inside the circle is a lead."""
        return bool((np.abs(self.arroots[self.structure.noncausal :]) > 1).all())

    @property
    def structures(self) -> pd.DataFrame:
        """The best fit of each structure, this one first, with ``llf`` and its relative ``weight``.

        The weights take the densities and a steady scale for granted; see `sensitivity`. A GCov fit
        has its ``statistic``, ``df`` and ``pvalue`` in place of weights.
        """
        rivals = self._fit.rivals()
        table = pd.DataFrame([rival.counts for rival in rivals], columns=Counts._fields)
        table["llf"] = [rival.llf for rival in rivals]
        table["llf_error"] = [rival.llf_error for rival in rivals]
        if self.method == "gcov" and self._fit.own.portmanteau:
            figures = [rival.portmanteau for rival in rivals]
            return table.join(pd.DataFrame(figures, columns=["statistic", "df", "pvalue"]))
        return table.assign(weight=self._fit.weights, on_boundary=[r.on_boundary for r in rivals])

    # The shocks

    @property
    def impact(self) -> pd.DataFrame:
        """The responses at lag zero, series by shock."""
        return pd.DataFrame(impact.impact(self._fit), self.names, self.shock_names)

    @property
    def impact_se(self) -> pd.DataFrame:
        """Their standard errors, by the delta method; NaN where a response is fixed."""
        self.normalized_cov_params  # noqa: B018
        return pd.DataFrame(impact.impact_errors(self._fit), self.names, self.shock_names)

    @property
    def innovations(self) -> Any:
        """The structural shocks, given all the data, in units of the shocks of `impact`."""
        shocks = self._fit.sampled_shocks / self._fit.sizes
        return self._fit.formulation.data.labelled(shocks, self.k_ar, self.shock_names)

    @cached_property
    def _errors(self) -> Array:
        return one_step_errors(self._fit.formulation, self._fit.process, self._fit.spread)

    @property
    def resid(self) -> Any:
        """The errors of the best linear one-step predictions, which are what a VAR would find."""
        return self._fit.formulation.data.labelled(self._errors, self.k_ar)

    @property
    def fittedvalues(self) -> Any:
        """Those predictions."""
        data = self._fit.formulation.data
        return data.labelled(data.y[self.k_ar :] - self._errors, self.k_ar)

    @property
    def sigma_u_mle(self) -> Any:
        """The mean products of `resid`."""
        matrix = self._errors.T @ self._errors / self.nobs
        return (
            pd.DataFrame(matrix, self.names, self.names)
            if self._fit.formulation.data.pandas
            else matrix
        )

    @property
    def sigma_u(self) -> Any:
        """The same, with least squares' correction for the coefficients in each equation."""
        return (
            self.sigma_u_mle * self.nobs / (self.nobs - len(self._fit.formulation.regressor_names))
        )

    def plot_innovations(self, figsize: Any = None) -> Any:
        """Plot the shocks in time, and return the figure."""
        times = self._fit.formulation.data.timeline.plotted(self.k_ar, self.k_ar + self.nobs)
        return plots.lines(times, {"": np.asarray(self.innovations)}, self.shock_names, figsize)

    def relabel(
        self, order: Any = None, signs: Any = None, names: Any = None, scale: Any = None
    ) -> Any:
        """Return the same fit, with its shocks reordered, signed, named or scaled.

        No likelihood can tell those. A new fit gives each series, in turn, the shock that moves it
        most, with the sign that first raises it. Every output follows the new labels.

        Parameters
        ----------
        order : list, optional
            The present shocks, by name or position, in their new order. The other arguments refer
            to that order.
        signs : list of 1 and -1, optional
        names : list of str, optional
        scale : {"sample", "density", "unit"} or list of float, optional
            The size of a shock: its sample standard deviation, as at first; that of its fitted
            density, as in svars, which then also shares out variances; or what moves its own series
            by 1 on impact. Numbers are multiples of the present kind.

        Raises
        ------
        ValueError
            If an argument does not have one entry for each shock, or a shock has no such size.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate_varma(300, ma=[[1.0, 0.5], [-0.4, 1.0]], dist="laplace", seed=0)
        >>> named = ngma.NGVARMA(y).fit().relabel([1, 0], [1, -1], ["demand", "supply"])
        >>> bool(named.impact.loc["y1", "supply"] < 0)
        True
        """
        return self._like(relabelled(self._fit, order, signs, names, scale))

    def restrict(self, restrict: Any) -> Any:
        """Return the fit under some zeros, in this structure; ``restrict`` is as in `NGVARMA`.

        A matrix's columns are this fit's shocks, which keep their labels. The model's own argument
        lets whichever shocks fit best take the zeros.
        """
        return self._warned(tests.imposed(self._fit, restrict))

    def _warned(self, fit: VectorFit) -> Any:
        for caution in fit.cautions:
            warn(*caution)
        return self._like(fit)

    def sensitivity(self) -> VectorSensitivity:
        """Return the check: does the structure, and the rotation, hold under other shocks?"""
        return VectorSensitivity(self._fit, self._like)

    def summary(self, alpha: float = 0.05) -> Report:
        """Return the impact, the shocks, the structures and the estimates, with notes."""
        return summary.summary(self._fit, _checks.real("alpha", alpha, 0, 1))

    # Other data

    def _on(self, data: vector_data.VectorData, refit: Any) -> Any:
        fit, model = self._fit, dataclasses.replace(self._fit.formulation, data=data).checked()
        if not _checks.flag("refit", refit):
            return self._like(fitter.carried(fit, model))
        return self._warned(fitter.like(fitter.estimated(model, fit.options, fit.process), fit))

    def append(self, endog: Any, exog: Any = None, refit: bool = False) -> Any:
        """Return results for the data with some later rows, from which to forecast.

        The parameters stay, unless ``refit``. The shocks keep their labels either way.
        """
        return self._on(vector_data.joined(self._fit.formulation.data, endog, exog), refit)

    def apply(self, endog: Any, exog: Any = None, refit: bool = False) -> Any:
        """Return results for other data with the same columns, as `append` does."""
        return self._on(vector_data.replaced(self._fit.formulation.data, endog, exog), refit)

    def simulate(
        self, nsimulations: int | None = None, *, exog: Any = None, seed: Any = None
    ) -> Any:
        """Return a series drawn from the fitted model, as `NGVARMA.simulate` does."""
        return simulation.simulated(
            self._fit.formulation, self._fit.process, nsimulations, exog, seed
        )

    def remove_data(self) -> None:
        """Vector results keep their data, which nearly every output needs."""
        raise NotImplementedError("vector results need their data. Keep params and impact instead.")

    def __reduce__(self) -> tuple:
        return saving.READERS[saved.READER], (saved.state(self._fit.formulation, self._fit),)


@_statsmodels.wrapping(NGVARMAResults, {})
class NGVARMAResultsWrapper(EstimatesWrapper):
    """Labels the arrays of `NGVARMAResults`."""

    def save(self, fname: Any) -> None:
        saving.save(self, fname)

    save.__doc__ = Results.save.__doc__

    load = staticmethod(saving.load)

    def __repr__(self) -> str:
        return f"<{self._fit.formulation.spec.label} results: llf {self.llf:.3f}; see summary()>"
