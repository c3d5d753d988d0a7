"""True events are told from errors and from shocks, and forecasts follow them."""

import pickle
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

import ngma
from ngma._kernels.pilot import Covariance
from ngma.data.boxcox import IDENTITY
from ngma.events.explanations import Explanation
from ngma.events.filters import Form
from ngma.events.forecast import Future, band
from ngma.events.observations import Observations
from ngma.events.pilot import Pilot, fitted
from ngma.events.search import search


def sales(n=120, seed=0, freq="MS", pattern=None):
    times = np.arange(n)
    pattern = 1 + 0.2 * np.sin(np.pi * np.arange(12) / 6) if pattern is None else np.array(pattern)
    noise = 1 + 0.03 * np.random.default_rng(seed).standard_normal(n)
    values = 1000 * (1 + 0.002 * times) * pattern[times % len(pattern)] * noise
    return pd.Series(values, pd.date_range("2012-01-02", periods=n, freq=freq))


def found(y, period=1):
    return search(Observations(np.asarray(y, float), np.empty((0, len(y))), period, IDENTITY))


def rows(results):
    return [*zip(results.events.kind, results.events.label, strict=True)]


def test_the_banded_covariance_is_the_dense_one():
    form, x, n = Form(season=4), np.array([0.5, -0.2, 0.4, -0.6]), 30
    covariance = Covariance(form, x, np.ones(n + 1), np.zeros(n), 0.0)
    dense = toeplitz(arma_acovf([1], np.convolve([1, 0.4], [1, 0, 0, 0, -0.6]), n - 4))
    assert covariance.half_log_determinant == pytest.approx(np.linalg.slogdet(dense)[1] / 2)
    assert covariance.solve(np.eye(n - 4)) == pytest.approx(np.linalg.inv(dense))


def test_the_pilot_forecasts_as_statsmodels_does():
    y = 10 + ngma.simulate(400, ar=[0.9, -0.3], ma=[0.4], dist="normal", seed=0)
    data = Observations(y, np.empty((0, 400)), 1, IDENTITY)
    fit = fitted(data, Pilot.start(data, Explanation(), Form(), np.array([0.3, 0, 0, 0])))
    centre, half_width = band(data, fit, Future(2, np.empty((0, 6))))
    expected = sm.tsa.ARIMA(y, order=(2, 0, 1)).fit().get_forecast(8)
    assert centre == pytest.approx(expected.predicted_mean[2:], abs=0.1)
    assert half_width == pytest.approx(stats.norm.ppf(0.9) * expected.se_mean[2:], rel=0.05)


def test_the_niles_step_is_found_and_a_typed_summary_names_the_call():
    flow = sm.datasets.nile.load_pandas().data.set_index("year")["volume"]
    results = ngma.auto_arima(flow)
    assert rows(results) == [("step", 1899)]
    assert results.events["size"].item() == pytest.approx(-248, abs=20)
    assert "Events found: a step at 1899" in results.summary().extra_txt
    typed = ngma.NGARIMA(flow, order=(1, 0, 0), dist="normal").fit()
    assert typed.events.empty and list(typed.events)[:4] == ["label", "kind", "size", "probability"]
    typed.remove_data()
    call = re.search(r"events=(\[.*?\])", " ".join(typed.summary().extra_txt.split()))[1]
    mended = ngma.NGARIMA(flow, order=(1, 0, 0), dist="normal", events=eval(call)).fit()
    assert rows(mended) == [("step", 1899)] and mended.events.probability.item() == 1
    assert "lacks" not in mended.summary().extra_txt


@pytest.mark.parametrize("factor", [0.1, 0.5, 2])
def test_a_recent_step_multiplies_the_seasons_and_the_noise(factor):
    y = sales(132)
    y.iloc[114:] *= factor
    results = ngma.auto_arima(y[:120])
    assert rows(results) == [("step", y.index[114])]
    assert results.events.factor.item() == pytest.approx(factor, rel=0.05)
    forecast = results.get_forecast(12, parameter_uncertainty=True)
    assert np.abs(forecast.predicted_mean / y[120:] - 1).max() < 0.12
    assert np.median(forecast.se_mean / forecast.predicted_mean) == pytest.approx(0.04, abs=0.02)
    paths = results.simulate(12, anchor="end", repetitions=2000, rng=0)
    assert paths.mean(axis=1).to_numpy() == pytest.approx(results.forecast(12), rel=0.01)
    assert np.abs(results.resid / y[:120]).iloc[-5:].max() < 0.12
    assert results.llf == pytest.approx(results.log_scores.sum(), abs=0.01)


def test_a_passing_shock_dies_away():
    y = ngma.simulate(150, ar=[0.3], dist="normal", seed=1)
    y[144:] -= 30 * 0.8 ** np.arange(6)
    results = ngma.auto_arima(y)
    assert rows(results) == [("decay", 144)]
    assert results.events.rate.item() == pytest.approx(0.8, abs=0.05)
    assert results.forecast(30) == pytest.approx(-30 * 0.8 ** np.arange(6, 36), abs=1.5)


def test_a_lockdown_is_not_replayed():
    y = sales(132, seed=2)
    y.iloc[110:114] *= [0.5, 0.1, 0.3, 0.7]
    with pytest.warns(ngma.DataWarning):
        results = ngma.auto_arima(y[:120])
    assert np.abs(results.forecast(12) / y[120:] - 1).max() < 0.12


def test_one_wild_last_value_is_doubted_and_four_are_believed():
    below = []
    for count in 1, 4:
        y = sales(seed=3)
        y.iloc[-count:] /= 2
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ngma.DataWarning)
            forecast = ngma.auto_arima(y).get_forecast(1, parameter_uncertainty=True)
        below.append(forecast.cdf(0.75 * sales(121, seed=3).iloc[-1]).item())
    assert 0.05 < below[0] < 0.5 and below[1] > 0.95


def test_a_closed_day_is_forecast_at_zero_until_it_reopens():
    y = sales(210, freq="D", pattern=[1, 1, 1, 1.1, 1.3, 1.5, 0.7])
    shut = y.mask((y.index.day_of_week == 6) & (y.index > y.index[120]), 0)
    results = ngma.auto_arima(shut[:196])
    assert rows(results) == [("closure", y.index[125])] and results.outliers.empty
    for averaged in False, True:
        ahead = results.forecast(7, parameter_uncertainty=averaged)
        assert ahead.to_numpy() == pytest.approx(shut[196:203], rel=0.15, abs=30)
    assert results.fittedvalues[shut[:196] == 0].abs().max() == 0
    assert results.append(y[196:203]).forecast(7).iloc[-1] == pytest.approx(y.iloc[-1], rel=0.2)


def test_a_regressor_explains_what_it_marks():
    y = sales(300, freq="D", pattern=[1, 1, 1, 1.1, 1.3, 1.5, 0.7])
    closed = pd.Series(np.arange(300) % 37 == 30, y.index, dtype=float)
    results = ngma.auto_arima((y * (1 - closed))[:280], closed[:280])
    assert results.events.empty
    assert results.forecast(20, exog=closed[280:])[closed == 1].abs().max() < 400


def test_a_changed_season_is_learnt():
    y = sales(132, seed=4)
    y.iloc[83::12] += 900
    results = ngma.auto_arima(y[:120])
    assert rows(results) == [("season", y.index[83])]
    assert np.abs(results.forecast(12) / y[120:] - 1).max() < 0.12


def test_found_events_go_with_the_fit():
    y = sales(132, seed=5)
    y.iloc[100:] *= 0.4
    results = ngma.auto_arima(y[:120])
    loaded = pickle.loads(pickle.dumps(results))
    assert loaded.events.equals(results.events)
    mixed = (each.forecast(3, parameter_uncertainty=True) for each in (results, loaded))
    assert next(mixed).equals(next(mixed))
    expected = results.append(y[120:]).forecast(3)
    for later in loaded.extend(y[120:]), loaded.apply(y), loaded.append(y[120:], refit=True):
        assert later.forecast(3).to_numpy() == pytest.approx(expected, rel=0.03)
    # Another series has had no such step.
    assert loaded.apply(sales(seed=6), refit=True).events.empty
    for figure in results.plot_forecast(), results.plot_diagnostics():
        assert [text.get_text().strip() for text in figure.axes[0].texts] == ["step"]
    plt.close("all")
    results.remove_data()
    assert results.events.kind.item() == "step" and "Events found" in results.summary().extra_txt


def test_a_step_among_appended_values_is_mixed_in_and_warned_of():
    y = 100 + ngma.simulate(124, dist="normal", seed=7)
    y[120:] += 20
    later = ngma.auto_arima(y[:120]).append(y[120:])
    assert later.forecast(3, parameter_uncertainty=True) == pytest.approx(120, abs=2)
    with pytest.warns(ngma.ForecastWarning, match="a step at position 120"):
        assert later.forecast(3) == pytest.approx(100, abs=2)


def test_findings_do_not_depend_on_the_units():
    y = sales(seed=8).to_numpy().copy()
    y[70:] *= 1.5
    y[30] *= 3
    first, second = (found(y * unit, 12) for unit in (1.0, 1e-7))
    assert first.best.explanation.key == second.best.explanation.key
    assert first.best.explanation.errors == {30} and first.best.explanation.events[0].time == 70
    assert first.best.score == pytest.approx(second.best.score, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "process",
    [
        {"dist": "normal", "ar": [0.5]},
        {"dist": ngma.StudentT(df=3)},
        {"dist": ngma.SkewT(df=5, skew=0.6), "ar": [0.8]},
        {"dist": ngma.StudentT(df=5), "volatility": ngma.GARCH(alpha=0.15, beta=0.8)},
        {"dist": ngma.StudentT(df=3), "ma": [2.0]},
    ],
)
def test_few_series_get_an_event_that_they_do_not_have(process):
    series = (ngma.simulate(200, **process, seed=seed) for seed in range(100))
    assert np.mean([any(found(y).best.explanation) for y in series]) <= 0.05


def test_other_differences_are_weighed_by_their_fit():
    y = (800 + np.random.default_rng(0).normal(0, 40, 96)) * (np.arange(96) % 12 != 7)
    limits = ngma.auto_arima(y, period=12).get_forecast(12, parameter_uncertainty=True).conf_int()
    assert np.diff(limits).max() < 1.6 * 3.92 * 40
