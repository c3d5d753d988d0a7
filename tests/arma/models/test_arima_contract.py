"""The same calls on statsmodels' ARIMA and on NGARIMA."""

import re
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.forecasting.stl import STLForecast

import ngma

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

CALLS = """
params; bse; pvalues; tvalues; zvalues; param_names; fixed_params; use_t; aic; aicc; bic; hqic
llf; llf_obs; resid; fittedvalues; mse; mae; sse; nobs; df_model; df_resid; nobs_effective
loglikelihood_burn; arparams; maparams; arroots; maroots; arfreq; mafreq; polynomial_ar
polynomial_ma; polynomial_reduced_ma; standardized_forecasts_error; conf_int(); conf_int(0.1)
cov_params(); cov_params_default; cov_params_robust; forecast().shape
forecast(4); predict(); predict(5, 210); predict(190, 205, dynamic=3)
get_forecast(3).predicted_mean; get_forecast(3).se_mean; get_forecast(3).var_pred_mean
get_forecast(3).conf_int(alpha=0.2); get_forecast(3).summary_frame(); get_forecast(3).tvalues
get_prediction(195).summary_frame(alpha=0.1); get_prediction(195, dynamic=True).conf_int()
impulse_responses(5); impulse_responses(5, cumulative=True); simulate(6)
simulate(6, anchor="end", repetitions=3); test_normality(None); test_heteroskedasticity(None)
test_serial_correlation(None); test_serial_correlation("boxpierce", lags=4); info_criteria("bic")
t_test(np.eye(4)[1]).pvalue; wald_test(np.eye(4)[1:3], scalar=True).pvalue
append(new).forecast(2); append(new).resid; extend(new).fittedvalues; extend(new).forecast(2)
apply(new).forecast(2); append(new, refit=True).params; model.endog_names; model.order
model.param_names; model.k_ar; model.k_ma; model.start_params; model.nobs
""".replace("\n", ";").split(";")


def outline(value):
    """Return the type, shape and labels, with ARIMA's variance renamed."""
    if isinstance(value, pd.Series | pd.DataFrame):
        axes = [[str(label).replace("sigma2", "sigma") for label in axis] for axis in value.axes]
        return type(value), axes, getattr(value, "name", None), getattr(value.index, "freq", None)
    if isinstance(value, list | tuple | str):
        return str(value).replace("sigma2", "sigma")
    return np.shape(value), isinstance(value, np.ndarray) and value.ndim > 0


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("dist", ["normal", "laplace"])
def test_types_shapes_and_labels(dist, labelled):
    whole = ngma.simulate(212, ar=[0.6], ma=[2.0], seed=0)
    if labelled:
        whole = pd.Series(whole, pd.date_range("2000-01-01", periods=212, freq="MS"), name="sales")
    names = {"np": np, "new": whole[200:]}
    theirs = ARIMA(whole[:200], order=(1, 0, 1)).fit()
    ours = ngma.NGARIMA(whole[:200], order=(1, 0, 1), dist=dist).fit()
    differences = {}
    for call in filter(None, map(str.strip, CALLS)):
        found, expected = (outline(eval(f"r.{call}", names | {"r": r})) for r in (ours, theirs))
        if found != expected:
            differences[call] = found, expected
    assert not differences, "\n".join(map(str, differences.items()))


GRID = [
    ((0, 0, 1), (0, 0, 0, 0), None, False),
    ((0, 0, 2), (0, 0, 0, 0), "ct", True),
    ((0, 1, 1), (0, 0, 0, 0), None, True),
    ((0, 1, 2), (0, 0, 0, 0), "t", False),
    ((1, 2, 0), (0, 0, 0, 0), None, False),
    ((2, 0, 1), (0, 0, 0, 0), "n", True),
    ((0, 0, [1, 3]), (0, 0, 0, 0), "c", False),
    ((0, 1, 1), (0, 1, 1, 12), None, False),
    ((1, 0, 0), (1, 0, 1, 4), "c", True),
]


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize(("order", "seasonal", "trend", "regressors"), GRID)
def test_normal_shocks_give_arimas_numbers(order, seasonal, trend, regressors, missing):
    index = pd.period_range("2000-01", periods=156, freq="M")
    y = pd.Series(ngma.simulate(150, ar=[0.4], ma=[0.4], dist="normal", seed=0), index[:150])
    y = y.cumsum() if order[1] else y
    x = pd.DataFrame(np.random.default_rng(1).normal(size=(156, 2)), index, ["a", "b"])
    if missing:
        y.iloc[[40, 41, 90, 148]] = np.nan
    past, future = (x[:150], x[150:]) if regressors else (None, None)
    ours = ngma.NGARIMA(y, past, order, seasonal, trend, dist="normal").fit()
    model = ARIMA(y, past, order, seasonal, trend)
    fitted = model.fit()
    assert ours.param_names[:-1] == fitted.param_names[:-1]
    if order[2] == [1, 3] and not missing:
        # With skipped lags statsmodels can leave the invertible region, and here it does.
        assert np.abs(np.roots(fitted.polynomial_ma[::-1])).min() < 1
    else:
        assert ours.llf > fitted.llf - 1e-3
    theirs = model.smooth(np.r_[ours.params.iloc[:-1], ours.innovation_variance])
    for name in "llf", "aic", "aicc", "bic", "hqic":
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=2e-3)
    for call in (
        lambda r: r.get_forecast(6, exog=future).summary_frame(),
        lambda r: r.get_prediction(30).summary_frame(),
        lambda r: r.get_prediction(140, 155, dynamic=4, exog=future).summary_frame(),
        lambda r: r.resid,
        lambda r: r.llf_obs[r.loglikelihood_burn :],
    ):
        np.testing.assert_allclose(call(ours), call(theirs), atol=2e-3)


def test_updates_give_arimas_numbers(frame):
    y, x = 2 * frame["x"] + ngma.simulate(200, ar=[0.5], ma=[0.4], seed=0).cumsum(), frame[["x"]]
    ours = ngma.NGARIMA(y[:150], x[:150], (1, 1, 1), trend="t", dist="normal").fit()
    theirs = ARIMA(y[:150], x[:150], (1, 1, 1), trend="t").smooth(
        np.r_[ours.params.iloc[:-1], ours.innovation_variance]
    )
    # statsmodels restarts the drift in extend, so its append is the answer for both.
    for method, first in ("append", 1), ("extend", 150), ("apply", 1):
        found = getattr(ours, method)(y[150:190], x[150:190])
        expected = getattr(theirs, method.replace("extend", "append"))(y[150:190], x[150:190])
        assert found.llf == pytest.approx(expected.llf_obs[first:].sum(), abs=0.01)
        pd.testing.assert_series_equal(
            found.forecast(10, exog=x[190:]), expected.forecast(10, exog=x[190:]), atol=1e-3
        )


def test_impulse_responses_and_tests_give_arimas_numbers(y):
    ours = ngma.NGARIMA(y, order=(1, 1, 1), dist="normal").filter([0.5, 0.3, 2.0])
    theirs = ARIMA(y, order=(1, 1, 1)).smooth([0.5, 0.3, 4.0])
    assert ours.impulse_responses(8) == pytest.approx(theirs.impulse_responses(8))
    for test in "test_normality", "test_serial_correlation", "test_heteroskedasticity":
        found, expected = (getattr(r, test)(None) for r in (ours, theirs))
        assert found == pytest.approx(expected, rel=0.05, abs=0.05)


def test_table_makers_accept_the_results(dated):
    from stargazer.stargazer import Stargazer

    fits = [ngma.NGMA(dated, 2).fit(), ARIMA(dated, order=(0, 0, 2)).fit()]
    assert f"{fits[0].params['ma.L1']:.4f}" in summary_col(fits).as_text()
    assert f"{fits[0].params['ma.L1']:.3f}" in Stargazer(fits[:1]).render_latex()


def test_stl_forecast(dated):
    fitted = STLForecast(dated, ngma.NGARIMA, model_kwargs={"order": (1, 0, 0)}).fit()
    assert fitted.forecast(3).index[0] == pd.Timestamp("2016-09-01")
    assert fitted.get_prediction(198, 202).summary_frame().notna().all(axis=None)
    assert "STL" in str(fitted.summary())


def test_every_member_of_arima_is_present_or_listed_as_absent(dated):
    page = (Path(__file__).parents[3] / "docs" / "from-arima.md").read_text("utf-8")
    absent = re.findall(r"`([\w*]+)`", page.partition("## What is absent")[2].partition("\n## ")[0])
    theirs, ours = (kind(dated, order=(1, 0, 1)).fit() for kind in (ARIMA, ngma.NGARIMA))
    for part in lambda r: r, lambda r: r.model, lambda r: r.get_forecast():
        lacking = {name for name in dir(part(theirs)) if name[0] != "_"} - set(dir(part(ours)))
        assert not [name for name in lacking if not any(fnmatch(name, item) for item in absent)]


def test_the_lesser_members_give_arimas_numbers(dated):
    orders = {"order": ([1, 3], 0, 1), "seasonal_order": (1, 0, 0, 4), "trend": "ct"}
    params = np.array([3, 0.001, 0.3, 0.1, -0.4, 0.2, 2.0])
    ours = ngma.NGARIMA(dated, **orders, dist="normal").filter(params)
    theirs = ARIMA(dated, **orders).smooth(np.r_[params[:-1], 4.0])
    assert ours.model_orders == theirs.model_orders
    assert ours.data.endog == pytest.approx(dated.to_numpy())
    for name in "forecasts", "forecasts_error", "forecasts_error_cov":
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-6)
    for name in (
        name
        for name in dir(theirs.model)
        if re.match("k_(ar|ma|seas|diff|exog|trend|params|endog)", name)
    ):
        assert getattr(ours.model, name) == getattr(theirs.model, name)
    expected = theirs.model.score_obs(theirs.params) * np.r_[np.ones(6), 4.0]
    assert ours.model.score_obs(params) == pytest.approx(expected, rel=1e-3, abs=1e-4)
    found, expected = (r.get_forecast(3).t_test(2.0, "larger") for r in (ours, theirs))
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-6)
    row, matrix = np.eye(7)[2] - np.eye(7)[3], ours.cov_params().to_numpy()
    assert ours.cov_params(r_matrix=row) == pytest.approx(row @ matrix @ row)
    assert ours.cov_params(column=[2, 3]) == pytest.approx(matrix[2:4, 2:4])


def test_parameters_are_transformed_and_expanded(y):
    model, params = ngma.NGMA(y, 1, "t", volatility="garch"), np.array([1, 2, 0.5, 4, 0.1, 0.8])
    assert model.transform_params(model.untransform_params(params)) == pytest.approx(params)
    assert np.isfinite(model.loglike(model.transform_params(np.full(6, -9.0))))
    with model.fix_params({"ma.L1": 2.0}):
        assert model.reduceparams(params).tolist() == [1, 0.5, 4, 0.1, 0.8]
        assert model.expandparams([1, 0.5, 4, 0.1, 0.8]).tolist() == params.tolist()
    quiet = {"disp": 0, "maxiter": 1, "warn_convergence": False}
    assert not ngma.NGMA(y, 2).fit(method_kwargs=quiet).mle_retvals["converged"]


def test_edits_to_a_summary_reach_every_format(y):
    summary = ngma.NGMA(y, 2).fit().summary()
    summary.extra_txt += "\nSource: ours"
    summary.tables[1][1][0].data = "level"
    for text in summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv():
        assert all(part in text for part in ("Source: ours", "level", "Standard errors come"))
