"""The sktime adapter, with sktime itself."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

import ngma
from ngma.adapters.sktime import NGARIMAForecaster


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
@pytest.mark.filterwarnings("ignore:A length of 80 is under 2 cycles")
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


INDEXES = {
    "integers": pd.RangeIndex(7, 107),
    "months": pd.period_range("2000-01", periods=100, freq="M"),
    "two months": pd.period_range("2000-01", periods=100, freq="2M"),
    "mid-months": pd.date_range("2000-01-15", periods=100, freq=pd.DateOffset(months=1)),
    **{
        freq: pd.date_range("2000-01-01", periods=100, freq=freq)
        for freq in ("MS", "ME", "BME", "QS", "QE", "YS", "W", "D", "B", "15min")
    },
    "days over a clock change": pd.date_range("2021-01-20", periods=100, tz="Europe/Paris"),
    "hours over one": pd.date_range("2021-03-26", periods=100, freq="h", tz="Europe/Paris"),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_absent_times_are_gaps(index):
    y = pd.Series(ngma.simulate(100, ar=[0.8], seed=0), index)
    kept = np.delete(np.arange(97), [1, 30, 31, 77, 80, 81, 82, 95])
    padded = y.where(np.isin(np.arange(100), kept)).to_numpy()
    results = ngma.NGARIMA(padded[:80], order=(2, 0, 0), dist="normal").fit()
    forecaster = NGARIMAForecaster((2, 0, 0), dist="normal").fit(y.iloc[kept[kept < 80]])
    assert forecaster.predict([1, 2]).tolist() == pytest.approx(results.forecast(2))
    forecaster.update(y.iloc[83:95], update_params=False).update(y.iloc[[96]], update_params=False)
    expected = results.apply(padded[:97]).predict(94, 99)[[0, 1, 3, 5]]
    labels = index[[94, 95, 97, 99]]
    for fh in [-2, -1, 1, 3], ForecastingHorizon(labels, is_relative=False):
        found = forecaster.predict(fh)
        assert found.index.equals(labels)
        assert found.tolist() == pytest.approx(expected)


def test_the_period_is_found_despite_absent_dates():
    y = 10 * np.sin(np.arange(100) * np.pi / 6) + ngma.simulate(100, seed=0)
    y = pd.Series(y, INDEXES["MS"]).drop(INDEXES["MS"][[40, 41]])
    assert NGARIMAForecaster("auto").fit(y).results_.model.seasonal_order[3] == 12


def test_integers_with_a_longer_step_have_no_gaps():
    y = pd.Series(ngma.simulate(60, ar=[0.8], seed=0), 5 * np.arange(60))
    forecaster = NGARIMAForecaster((1, 0, 0)).fit(y)
    expected = ngma.NGARIMA(y.to_numpy(), order=(1, 0, 0)).fit().forecast(2)
    for fh in [1, 2], ForecastingHorizon([300, 305], is_relative=False):
        assert forecaster.predict(fh).tolist() == pytest.approx(expected)


def test_times_that_follow_no_grid():
    days = pd.Series(ngma.simulate(100, seed=0), INDEXES["D"])
    with pytest.raises(ValueError, match="whole steps"):
        NGARIMAForecaster().fit(days[:90]).update(days[90:].shift(5, "h"))
    with pytest.raises(TypeError, match="must be dates, as in fit"):
        NGARIMAForecaster().fit(days[:90]).update(days[90:].to_period())
    with pytest.raises(ValueError, match="one frequency"):
        NGARIMAForecaster().fit(
            days.set_axis(days.index + pd.to_timedelta(7 * np.arange(100) ** 2, "min"))
        )
    with pytest.raises(ValueError, match="must be distinct"):
        NGARIMAForecaster().fit(days.set_axis(np.arange(100) // 2))
    with pytest.raises(ValueError, match="may leave out at most"):
        NGARIMAForecaster().fit(days.set_axis(np.arange(100) ** 5))


@pytest.mark.parametrize("averaged", [False, True])
def test_regressors_are_matched_by_label(data, averaged):
    y, X = data
    forecaster = NGARIMAForecaster((1, 1, 0), parameter_uncertainty=averaged).fit(y[:120], X[:120])
    expected = forecaster.predict_quantiles([1, 2, 3, 4, 5], X[120:]).iloc[[2, 4]]
    for rows in X, X[122:], X.iloc[[122, 124]].assign(c=1.0)[["c", "b", "a"]]:
        pd.testing.assert_frame_equal(forecaster.predict_quantiles([3, 5], rows), expected)
    for rows in None, X[123:], X.drop(X.index[122]), X.drop(X.index[122]).reindex(X.index):
        with pytest.raises(ValueError, match="first 2010-03"):
            forecaster.predict([3, 5], rows)
    with pytest.raises(ValueError, match="none named 'b'"):
        forecaster.predict([1], X[["a"]])


def test_absent_times_need_no_regressors(data):
    y, X = data
    kept = y.index[:120].delete([50, 100, 101, 102])
    forecaster = NGARIMAForecaster((1, 0, 0), dist="normal").fit(y[kept[:99]], X.loc[kept[:99]])
    with pytest.raises(ValueError, match="first 2008-08"):
        forecaster.update(y[kept[99:]])
    forecaster.update(y[kept[99:]], X.loc[kept[99:]])
    results = ngma.NGARIMA(y[kept].reindex(y.index[:120]), X[:120], (1, 0, 0), dist="normal").fit()
    expected = results.forecast(2, exog=X[120:122]).tolist()
    assert forecaster.predict([1, 2], X[120:]).tolist() == pytest.approx(expected, abs=1e-3)
    assert forecaster.predict([-17, -16]).isna().tolist() == [True, False]


def test_update_predict_leaves_the_forecaster_where_it_was(data):
    y, X = data
    forecaster = NGARIMAForecaster((0, 0, 1)).fit(y[:120], X[:120])
    before = forecaster.predict([1], X[120:])
    cv = ExpandingWindowSplitter([1], initial_window=1)
    found = forecaster.update_predict(y[120:], cv, X[120:], update_params=False)
    results = forecaster.results_.apply(y.to_numpy(), X.to_numpy())
    expected = [
        results.apply(y[:n], X[:n].to_numpy()).forecast(1, exog=X[n : n + 1].to_numpy()).iloc[0]
        for n in range(121, 130)
    ]
    assert found.tolist() == pytest.approx(expected)
    assert forecaster.predict([1], X[120:]).equals(before)


@pytest.fixture(scope="module")
def heavy():
    y = pd.Series(ngma.simulate(200, ma=[2.0], dist=ngma.StudentT(df=3), seed=0), name="v")
    return NGARIMAForecaster((0, 1, 1), dist="t").fit(y.cumsum())


@pytest.mark.parametrize("fh", [[1], [2, 5], [-3, 0, 1, 4]])
def test_predict_proba_agrees_with_the_other_predictions(heavy, fh):
    found, levels = heavy.predict_proba(fh), [0.02, 0.3, 0.9]
    quantiles = heavy.predict_quantiles(fh, alpha=levels)
    pd.testing.assert_frame_equal(found.quantile(levels), quantiles)
    pd.testing.assert_frame_equal(found.mean(), heavy.predict(fh).to_frame())
    pd.testing.assert_frame_equal(found.var(), heavy.predict_var(fh))
    for level in levels:
        x = quantiles.xs(level, axis=1, level=1)
        assert found.cdf(x).to_numpy() == pytest.approx(level, abs=0.01)
        slope = (found.cdf(x + 1e-5) - found.cdf(x - 1e-5)) / 2e-5
        assert found.pdf(x).to_numpy() == pytest.approx(slope.to_numpy(), rel=1e-4)


def test_parts_of_the_distribution(heavy):
    found = heavy.predict_proba([1, 2, 3])
    p = pd.DataFrame({"v": [0.9, 0.2, 0.6]}, [202, 200, 202])
    x = found.ppf(p)
    assert x.v.tolist() == [
        found.iat[row, 0].ppf(each) for row, each in zip([2, 0, 2], p.v, strict=True)
    ]
    assert found.cdf(x).to_numpy() == pytest.approx(p.to_numpy(), abs=0.01)
    assert found.tail(2).mean().equals(found.mean()[1:])
    np.testing.assert_equal(
        found.ppf([[0.0], [1.0], [np.nan]]).v.tolist(), [-np.inf, np.inf, np.nan]
    )
    with pytest.raises(KeyError, match="among those predicted"):
        found.cdf(pd.DataFrame({"v": [0.0]}, [300]))


@pytest.mark.parametrize("marginal", [True, False])
def test_samples_are_paths_unless_marginal(heavy, marginal):
    np.random.seed(0)  # noqa: NPY002
    found = heavy.predict_proba([0, 4, 5], marginal=marginal)
    draws = found.sample(4000).v.unstack()
    assert (draws < found.ppf(0.2).v).mean().to_numpy() == pytest.approx(0.2, abs=0.03)
    assert (draws.corr("spearman").iloc[1, 2] > 0.5) != marginal
    assert found.sample().shape == (3, 1)


def test_sktimes_crps_is_the_results_own(data):
    y = data[0]
    cv = ExpandingWindowSplitter([1, 2, 3], initial_window=127)
    table = evaluate(NGARIMAForecaster((0, 0, 1)), cv, y, scoring=CRPS(), error_score="raise")
    expected = ngma.NGMA(y[:127]).fit().get_forecast(3).crps(y[127:]).mean()
    assert table["test_CRPS"].tolist() == pytest.approx([expected])


def test_outliers_and_boxcox_reach_the_model():
    y = pd.Series(np.exp(3 + 0.1 * ngma.simulate(80, ar=[0.7], dist="normal", seed=0)))
    y[40] *= 10
    with pytest.warns(ngma.DataWarning, match="set aside"):
        forecaster = NGARIMAForecaster("auto", boxcox=0).fit(y[:70])
    results = forecaster.update(y[70:], update_params=False).results_
    assert results.model.boxcox == 0 and results.outliers.set_aside.item()
    assert not NGARIMAForecaster("auto", outliers=False).fit(y).results_.outliers.set_aside.item()
