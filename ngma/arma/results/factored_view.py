"""The results in lags and leads, for statsmodels' tests and for tools that make tables."""

from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks, _statsmodels
from ngma.arma.fitting import Fit, saved
from ngma.arma.likelihoods import factored
from ngma.core.results import EstimatesWrapper
from ngma.core.tables import Report
from . import factors, summary
from .terms import TermTests


class FactoredResults(TermTests):
    """A fit's estimates as lags and leads, ``results.factored``.

    ``t_test``, ``wald_test``, ``f_test``, ``conf_int`` and ``cov_params`` work on the rows of
    ``results.factors``, and so do statsmodels' ``summary_col`` and stargazer. They take the
    fitted structure as given. Vectors are labelled even if the data were not.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The estimates and their statistics, by the delta method; NaN where undefined.
    llf, aic, aicc, bic, hqic, nobs
        As in the results.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(500, lags=[0.3], leads=[0.8], dist=ngma.StudentT(df=4), seed=0)
    >>> view = ngma.NGARIMA(y, order=(2, 0, 0), dist="t").fit().factored
    >>> list(view.params.index)
    ['const', 'ar.lag.1', 'ar.lead.1', 'scale', 'df']
    >>> bool(view.wald_test("ar.lag.1 = ar.lead.1", scalar=True).pvalue < 0.01)
    True
    """

    def __init__(self, fit: Fit) -> None:
        layout = fit.layout
        self.param_names = factored.names(layout, fit.process.split)
        super().__init__(
            _statsmodels.Labels(fit.formulation.data.name, self.param_names),
            factored.values(layout, fit.params),
            factored.covariance(layout, fit.params, fit.cov),
        )
        self._fit, self.cov_type, self.nobs = fit, fit.cov_type, fit.nobs
        self.df_model, self.df_resid = len(fit.params) - len(fit.held), np.inf
        self.aic, self.aicc, self.bic, self.hqic = fit.criteria.values()

    @property
    def llf(self) -> float:
        return self._fit.llf

    @property
    def innovations(self) -> pd.Series:
        """The shocks ``e``, which are ``results.factored_innovations``."""
        return self._dated(factors.shocks(self._fit))

    @property
    def conditional_volatility(self) -> pd.Series:
        """The conditional standard deviations of ``e``, which are in the units of the data."""
        return self._dated(factors.volatility(self._fit))

    def _dated(self, values: _checks.Array) -> pd.Series:
        return pd.Series(values, self._fit.formulation.data.timeline.span(0, self.nobs))

    def summary(self, alpha: float = 0.05, start: Any = None) -> Report:
        """Return ``results.summary(factored=True)``."""
        return summary.summarize(self._fit, _checks.real("alpha", alpha, 0, 1), start, True)

    def remove_data(self) -> None:
        """Call the results' own ``remove_data``, and then take their ``factored``."""
        raise NotImplementedError("a view shares its data. Call remove_data on the results first.")

    def predict(self, *arguments: Any, **options: Any) -> Any:
        """Call the results' own ``predict``."""
        raise NotImplementedError("a view holds only estimates. Call predict on the results.")

    def __reduce__(self) -> tuple:
        return saved.part("factored", self._fit)


@_statsmodels.wrapping(FactoredResults, {})
class FactoredResultsWrapper(EstimatesWrapper):
    """Labels the arrays of `FactoredResults`."""

    def __repr__(self) -> str:
        return repr(factors.table(self._fit))


def view(fit: Fit) -> Any:
    return FactoredResultsWrapper(FactoredResults(fit))
