"""What the results and their view in lags and leads share: estimates, and tests on them."""

from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper

from ngma import _statsmodels
from ngma._checks import Array
from ngma.arma.fitting import Fit

from . import terms


class Estimates(LikelihoodModelResults):
    """statsmodels' tests and intervals, for a covariance of which some entries are undefined."""

    _fit: Fit
    param_names: list[str]

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term of the mean, and of a scale regression; a factor is one term.

        The arguments are those of statsmodels' method.
        """
        tested = terms.constraints(self._fit, self.param_names, skip_single, combine_terms or ())
        return _statsmodels.wald_table(self, tested + list(extra_constraints or ()), scalar)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> Any:
        """Compare each pair of a factor's levels; the arguments are statsmodels'."""
        return terms.pairwise(self, self._fit, term_name, method, alpha, factor_labels)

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
