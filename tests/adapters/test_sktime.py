"""The sktime adapter, with sktime itself."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

import ngma
from ngma.adapters.sktime import NGARIMAForecaster

pytestmark = pytest.mark.filterwarnings("ignore::ngma.NGMAWarning")


@pytest.fixture
def data():
    index = pd.period_range("2000-01", periods=130, freq="M")
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(130, 2)), index, ["a", "b"])
    return (5 + X @ [1.0, -2.0] + ngma.simulate(130, ma=[2.0], seed=0)).rename("sales"), X


@pytest.mark.filterwarnings("ignore")
def test_sktimes_own_checks():
    results = check_estimator(NGARIMAForecaster, verbose=False)
    assert len(results) > 100
    assert {name: error for name, error in results.items() if error != "PASSED"} == {}


def test_it_predicts_as_the_results_do(data):
    y, X = data
    forecaster = NGARIMAForecaster((0, 0, 1)).fit(y[:120], X[:120])
    results = ngma.NGMA(y[:120], exog=X[:120]).fit()
    expected, future = results.get_forecast(4, exog=X[120:124]), X[120:124][["b", "a"]]
    assert forecaster.predict([2, 4], future).equals(expected.predicted_mean[1::2].rename("sales"))
    limits = forecaster.predict_interval([1, 2, 3, 4], future, coverage=0.95)
    assert limits.to_numpy() == pytest.approx(expected.conf_int().to_numpy())
    assert forecaster.predict([-1, 0]).tolist() == pytest.approx(results.fittedvalues[-2:].tolist())


@pytest.mark.parametrize("refit", [False, True])
def test_an_update_that_overlaps(data, refit):
    y, X = data
    forecaster = NGARIMAForecaster((0, 0, 1)).fit(y[:100], X[:100])
    forecaster.update(y[95:120], X[95:120], update_params=refit)
    first = ngma.NGMA(y[: 120 if refit else 100], exog=X[: 120 if refit else 100]).fit()
    expected = first.apply(y[:120], X[:120]).forecast(2, exog=X[120:122])
    assert forecaster.predict([1, 2], X[120:122]).tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
@pytest.mark.parametrize("order", [(0, 0, 1), "auto"])
def test_a_backtest(data, order, strategy):
    y, X = data
    cv = ExpandingWindowSplitter([1, 2], initial_window=100, step_length=10)
    table = evaluate(
        NGARIMAForecaster(order), cv, y, X, strategy, MeanAbsoluteError(), error_score="raise"
    )
    assert len(table) == 3
    assert table["test_MeanAbsoluteError"].mean() < y.std()


def test_residuals_wait_for_the_level(data):
    y = 1000 + data[0]
    residuals = NGARIMAForecaster((0, 1, 1), (0, 1, 0, 12)).fit(y).predict_residuals(y)
    assert residuals.isna().tolist() == [True] * 13 + [False] * 117
    assert residuals.abs().max() < 100


@pytest.mark.parametrize("freq", ["s", "min"])
@pytest.mark.parametrize("labels", [pd.date_range, pd.period_range])
def test_fine_data_have_no_period(labels, freq):
    y = pd.Series(ngma.simulate(80, ar=[0.5], seed=0), labels("2020", periods=80, freq=freq))
    expected = ngma.auto_arima(y).get_forecast(2, parameter_uncertainty=True).predicted_mean
    found = NGARIMAForecaster("auto").fit(y).predict([1, 2])
    assert found.to_dict() == pytest.approx(expected.to_dict())


def test_a_frame_keeps_its_columns_name(data):
    y = data[0].to_frame()
    forecaster = NGARIMAForecaster((0, 0, 1)).fit(y[:120], fh=[1, 2])
    tables = [
        forecaster.predict(),
        forecaster.predict_var(),
        forecaster.predict_quantiles(),
        forecaster.predict_interval(),
        forecaster.update_predict_single(y[120:], update_params=False),
        forecaster.predict_quantiles(),
    ]
    assert [set(table.columns.get_level_values(0)) for table in tables] == [{"sales"}] * 6


def test_a_hierarchy_of_two_variables_is_fitted_a_series_at_a_time(data):
    y, X = data
    shops = {("north", k): pd.DataFrame({"sales": y + k, "costs": k - y}) for k in (1, 20)}
    past = pd.concat({key: frame[:120] for key, frame in shops.items()})
    known, future = (pd.concat(dict.fromkeys(shops, rows)) for rows in (X[:120], X[120:]))
    found = NGARIMAForecaster((0, 0, 1)).fit(past, known).predict_quantiles([1, 2], future)
    alone = NGARIMAForecaster((0, 0, 1)).fit(20 - y[:120], X[:120])
    expected = alone.predict_quantiles([1, 2], X[120:]).to_numpy()
    assert found.loc[("north", 20), "costs"].to_numpy() == pytest.approx(expected)
