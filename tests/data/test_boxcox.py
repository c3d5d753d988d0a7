"""A model for a power of the series, which answers in the data's units."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, special, stats

import ngma

ORDERS = {"order": (0, 1, 1), "seasonal_order": (1, 0, 0, 4)}


@pytest.fixture(scope="module")
def output():
    return sm.datasets.macrodata.load_pandas().data.realinv.to_numpy()[-120:]


@pytest.fixture(scope="module")
def logged(output):
    return ngma.NGARIMA(output, **ORDERS, dist="normal", boxcox=0).fit()


def test_the_log_agrees_with_statsmodels_on_the_logs(output, logged):
    params = np.r_[logged.params[:-1], logged.params[-1] ** 2]
    model = sm.tsa.ARIMA(np.log(output), **ORDERS)
    theirs = model.smooth(params)
    assert logged.llf == pytest.approx(theirs.llf - np.log(output[1:]).sum(), abs=1e-3)
    assert theirs.llf > model.fit().llf - 1e-3
    for ours, logs in (
        (logged.get_forecast(8), theirs.get_forecast(8)),
        (logged.get_prediction(20), theirs.get_prediction(20)),
    ):
        law = stats.lognorm(logs.se_mean, scale=np.exp(logs.predicted_mean))
        x = law.ppf(0.8)
        assert ours.predicted_mean == pytest.approx(law.mean(), rel=1e-6)
        assert ours.se_mean == pytest.approx(law.std(), rel=1e-4)
        assert ours.median == pytest.approx(law.median(), rel=1e-6)
        assert ours.conf_int() == pytest.approx(np.exp(logs.conf_int()), rel=1e-5)
        assert ours.cdf(x) == pytest.approx(0.8, abs=1e-4)
        assert ours.pdf(x) == pytest.approx(law.pdf(x), rel=1e-3)
    assert logged.fittedvalues[20:] == pytest.approx(law.mean(), rel=1e-6)
    assert logged.resid == pytest.approx(output - logged.fittedvalues)
    assert logged.llf_obs[20:] == pytest.approx(law.logpdf(output[20:]), abs=1e-3)
    assert logged.log_scores[20:] == pytest.approx(law.logpdf(output[20:]), abs=1e-3)


def test_scores_and_paths_are_in_the_datas_units(output, logged):
    forecast, outcome = logged.get_forecast(1), output[-1]
    loss = integrate.quad(
        lambda x: (forecast.cdf(x)[0] - (x >= outcome)) ** 2, 0, 3 * outcome, points=[outcome]
    )
    assert forecast.crps(outcome)[0] == pytest.approx(loss[0], rel=0.01)
    assert forecast.cdf(-1.0)[0] == forecast.pdf(-1.0)[0] == forecast.pdf(0.0)[0] == 0
    for paths in forecast.draws(4000), logged.simulate(1, anchor="end", repetitions=4000, rng=0):
        assert paths.mean() == pytest.approx(forecast.predicted_mean[0], rel=0.005)
    x, heights = forecast.plot_density().axes[0].lines[0].get_data()
    assert integrate.trapezoid(heights, x) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("power", "dist"), [(0, "laplace"), (0.5, ngma.StudentT(df=5)), (0.2, "normal"), (2, "normal")]
)
def test_the_mean_is_that_of_the_paths(power, dist):
    y = np.exp(0.1 * ngma.simulate(200, ar=[0.5], ma=[2.0], seed=0))
    forecast = ngma.NGARIMA(y, order=(1, 0, 1), dist=dist, boxcox=power).fit().get_forecast(4)
    paths = forecast.draws(400_000)
    assert forecast.predicted_mean == pytest.approx(paths.mean(axis=1), rel=0.004)
    assert forecast.se_mean == pytest.approx(paths.std(axis=1), rel=0.05)


@pytest.mark.parametrize(
    ("power", "dist"), [(0, "t"), (0.2, ngma.StudentT(df=4)), (-0.5, "normal")]
)
def test_the_median_stands_in_for_a_mean_that_does_not_exist(output, power, dist):
    forecast = ngma.NGARIMA(output, order=(0, 1, 0), dist=dist, boxcox=power).fit().get_forecast(3)
    with pytest.warns(ngma.ForecastWarning, match="no mean"):
        assert forecast.predicted_mean == pytest.approx(forecast.median)
    assert np.isinf(forecast.se_mean).all()


@pytest.mark.parametrize("form", ["mean", "equation"])
@pytest.mark.parametrize("power", [0, 0.5])
def test_the_likelihood_is_a_density_of_the_data(output, power, form):
    y, x = np.where(np.arange(120) == 50, np.nan, output), np.cos(np.arange(120))
    options = {"order": (1, 1, 0), "exog_in": form, "noncausal": 0}
    own = ngma.NGARIMA(y, x, **options, boxcox=power).fit()
    plain = ngma.NGARIMA(special.boxcox(y, power), x, **options).fit()
    slopes = (power - 1) * np.log(y[2 if form == "equation" else 1 :])
    assert own.params == pytest.approx(plain.params, rel=1e-6)
    assert own.llf == pytest.approx(plain.llf + np.nansum(slopes))
    assert own.llf_obs.sum() == pytest.approx(own.llf) == own.model.loglike(own.params)
    assert own.structures.llf[0] == pytest.approx(own.llf)
    assert own.interpolate()["mean"].item() == pytest.approx(output[50], rel=0.1)


def test_the_power_one_changes_no_figure(output):
    one, none = (ngma.NGARIMA(output, order=(0, 1, 1), boxcox=power).fit() for power in (1, None))
    assert one.aic == pytest.approx(none.aic, abs=1e-4)
    assert one.get_forecast(3).summary_frame().to_numpy() == pytest.approx(
        none.get_forecast(3).summary_frame().to_numpy(), rel=1e-4
    )
    assert "do not compare" not in ngma.compare([one, none]).as_text()


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_auto_finds_the_power_in_any_units(power):
    z = np.linspace(1, 5, 600) + 0.03 * ngma.simulate(600, ar=[0.5], seed=0)
    y = np.exp(z) if power == 0 else z ** (1 / power)
    found = [ngma.NGARIMA(unit * y, order=(1, 1, 1), boxcox="auto").boxcox for unit in (1, 1e4)]
    assert found[0] == found[1] == pytest.approx(power, abs=0.21)


def test_a_chosen_power_counts_and_is_kept(output):
    y = pd.Series(output, pd.period_range("1980Q1", periods=120, freq="Q"))
    chosen = ngma.auto_arima(y[:-4], boxcox="auto", gaussian=True)
    model = chosen.model
    given = ngma.NGARIMA(
        y[:-4],
        None,
        model.order,
        model.seasonal_order,
        model.trend,
        dist="normal",
        boxcox=model.boxcox,
    ).smooth(chosen.params)
    assert chosen.aic == pytest.approx(given.aic + 2)
    assert f"{model.boxcox:g} (chosen)" in str(chosen.summary())
    loaded = pickle.loads(pickle.dumps(chosen))
    forecasts = [
        r.forecast(2) for r in (chosen.append(y[-4:]), loaded.extend(y[-4:]), loaded.apply(y))
    ]
    assert forecasts[1].to_numpy() == pytest.approx(forecasts[0].to_numpy())
    assert forecasts[2].to_numpy() == pytest.approx(forecasts[0].to_numpy())
    loaded.remove_data()
    assert loaded.aic == chosen.aic and "Box-Cox" in str(loaded.summary())


def test_many_series_take_a_power(output, logged):
    table = ngma.fit_many({"a": output}, **ORDERS, dist="normal", boxcox=0)
    assert table.llf["a"] == pytest.approx(logged.llf)


def test_refusals(output, logged):
    zero = np.r_[output, 0.0]
    for call in (
        lambda: ngma.NGMA(zero, boxcox=0.5),
        lambda: ngma.auto_arima(-output, boxcox="auto"),
        lambda: logged.append([0.0]),
        lambda: logged.extend([-1.0]),
        lambda: logged.apply(zero),
    ):
        with pytest.raises(ValueError, match="boxcox needs positive values"):
            call()
    with pytest.raises(ValueError, match="digits"):
        ngma.NGMA(output * 1e-60, boxcox=0.5)
    with pytest.raises(ValueError, match="'auto'"):
        ngma.NGMA(output, boxcox="log")
    with pytest.raises(TypeError, match="boxcox"):
        ngma.NGMA(output, boxcox=True)
