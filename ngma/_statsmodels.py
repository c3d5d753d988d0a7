"""Every use of statsmodels' internals, so that a new release is checked in one place."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import handle_data
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodResultsWrapper
from statsmodels.base.wrapper import populate_wrapper, union_dicts
from statsmodels.stats.contrast import WaldTestResults

from ._checks import Array


def initialize_model(model: Any, endog: Any, names: Sequence[str], forget: bool) -> None:
    """Give a model the ``data`` object through which statsmodels labels results.

    Regressors and options stay out of the base class, whose counts and names assume a
    regression with a constant. To ``forget`` the data keeps only their name.
    """
    GenericLikelihoodModel.__init__(model, endog)
    model.data.xnames = model.data.param_names = list(names)
    model.nparams = len(names)
    if len(endog) == 1 and isinstance(endog, pd.Series):
        # statsmodels squeezes a single row into a Series of objects.
        model.data.attach_rows = lambda values: pd.Series(np.ravel(values), endog.index)
    if forget:
        model.data.ynames = model.data.ynames
        model.data.endog = model.data.orig_endog = model.endog = None
        model.data._cache.pop("row_labels", None)


class Labels:
    """Stands for the model of estimates that have names of their own."""

    def __init__(self, endog_name: str, names: Sequence[str]) -> None:
        self.data = handle_data(pd.Series([0.0, 0.0], name=endog_name), None, "none", False)
        self.data.xnames = self.data.param_names = list(names)
        self.endog_names, self.exog_names = endog_name, list(names)


def unwrapped(results: Any) -> Any:
    return getattr(results, "_results", results)


def wrapping(results_class: type, attributes: dict[str, str]) -> Any:
    """Return a class decorator that makes a wrapper label these further attributes."""

    def decorate(wrapper: Any) -> Any:
        wrapper._wrap_attrs = union_dicts(LikelihoodResultsWrapper._wrap_attrs, attributes)
        # statsmodels would replace the methods that our own wrappers define.
        ours = [kind for kind in reversed(wrapper.__mro__) if kind.__module__.startswith("ngma.")]
        methods = wrapper._wrap_methods
        own = {name: item for kind in ours for name, item in vars(kind).items() if name in methods}
        populate_wrapper(wrapper, results_class)
        for name, item in own.items():
            setattr(wrapper, name, item)
        return wrapper

    return decorate


def wald_table(results: Any, constraints: list[tuple[str, Any]], scalar: bool) -> Any:
    """Return what ``wald_test_terms`` does, for the named constraints alone."""
    tests = [results.wald_test(matrix, scalar=scalar) for _, matrix in constraints]
    rows = [[test.statistic, test.pvalue, int(test.df_denom)] for test in tests]
    table = pd.DataFrame(
        rows, [name for name, _ in constraints], ["statistic", "pvalue", "df_constraint"]
    )
    return WaldTestResults(None, "chi2", None, table=table)


def diffuse_start(
    errors: Array, differences: tuple[int, int, int], ar: Array, ma: Array, variance: float
) -> tuple[Array, Array]:
    """Return ARIMA's predictions and variances for values from before the level is known.

    ``ar`` and ``ma`` are causal and invertible polynomials, from their leading 1.
    """
    absent = tuple(np.isnan(errors).tolist())
    design, transition, gains, variances = _diffuse_filter(
        absent, differences, (*ar,), (*ma,), variance
    )
    state, predictions = np.zeros(len(design)), np.empty(len(errors))
    for t, gain in enumerate(gains):
        predictions[t], state = design @ state, transition @ state
        state += 0.0 if absent[t] else gain * (errors[t] - predictions[t])
    return predictions, variances.copy()


@lru_cache(maxsize=8)
def _diffuse_filter(
    absent: tuple[bool, ...],
    differences: tuple[int, int, int],
    ar: tuple[float, ...],
    ma: tuple[float, ...],
    variance: float,
) -> tuple[Array, Array, Array, Array]:
    """Return the design, the transition, the gains and the variances, which no value affects."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    (d, seasonal_d, period), n = differences, len(absent)
    orders = (len(ar) - 1, d, len(ma) - 1), (0, seasonal_d, 0, period if seasonal_d else 0)
    padded = np.r_[np.where(absent, np.nan, 0.0), np.zeros(d + seasonal_d * period + 2)]
    model = SARIMAX(padded, order=orders[0], seasonal_order=orders[1], enforce_invertibility=False)
    filtered = model.filter(np.r_[np.negative(ar[1:]), ma[1:], variance], cov_type="none")
    gains = filtered.filter_results.kalman_gain[:, 0, :n].T.copy()
    variances = filtered.forecasts_error_cov[0, 0, :n].copy()
    return model["design"][0], model["transition"], gains, variances
