"""What every family's results share: saving, the criteria, and tests on the estimates."""

import math
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.tools import eval_measures

from ngma import _statsmodels
from ngma._checks import Array
from . import saving

CRITERIA = "aic", "aicc", "bic", "hqic"


def criteria(llf: float, nobs: int, k_params: int) -> dict[str, float]:
    """Return the information criteria; each is infinite where there are too few values for it."""
    least = {"aic": 0, "aicc": k_params + 2, "bic": 2, "hqic": 2}
    return {
        name: getattr(eval_measures, name)(llf, nobs, k_params) if nobs >= least[name] else math.inf
        for name in CRITERIA
    }


class Bands(tuple):
    """``(low, high)``, with a ``description`` of how they were drawn."""

    description: str = ""

    @classmethod
    def of(cls, draws: Array, alpha: float, source: str) -> "Bands":
        """Return the percentiles of some draws, which run along the first axis."""
        bands = cls(np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull"))
        bands.description = f"{100 * (1 - alpha):g}% bands from {source}"
        return bands


class Results:
    """The base of every family's results. Each adds a ``__reduce__`` that names its reader."""

    def save(self, fname: Any) -> None:
        """Save the results to a path or a binary file, for `load`, in this or any later release."""
        saving.save(self, fname)

    load = staticmethod(saving.load)


class Estimates(LikelihoodModelResults):
    """statsmodels' tests and intervals, for a covariance of which some entries are undefined."""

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
        matrix = np.array(self.normalized_cov_params if cov_p is None else cov_p, dtype=float)
        matrix *= 1.0 if scale is None or cov_p is not None else scale
        if r_matrix is None:
            return super().cov_params(None, column, None, matrix, other)
        result = super().cov_params(r_matrix, column, None, np.nan_to_num(matrix), other)
        left, right = (
            np.abs(np.asarray(m)) for m in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(left @ np.isnan(matrix) @ right.T > 0, np.nan, result)[()]

    def wald_test(self, *arguments: Any, **options: Any) -> Any:
        """Return statsmodels' Wald test, whose F form has infinite residual degrees of freedom."""
        test = super().wald_test(*arguments, **options)
        if test.distribution == "F":
            # SciPy's F has no value at that limit, which is a chi-square.
            test.pvalue = stats.chi2.sf(test.fvalue * test.df_num, test.df_num).squeeze()[()]
        return test


class EstimatesWrapper(LikelihoodResultsWrapper):
    """Labels the arrays of `Estimates`."""

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        matrix = _statsmodels.unwrapped(self).cov_params(r_matrix, column, scale, cov_p, other)
        # Only the whole matrix has the parameters' labels.
        whole = r_matrix is None and column is None
        return self.model.data.wrap_output(matrix, "cov") if whole else matrix

    cov_params.__doc__ = Estimates.cov_params.__doc__

    def __reduce__(self) -> tuple:
        return _statsmodels.unwrapped(self).__reduce__()
