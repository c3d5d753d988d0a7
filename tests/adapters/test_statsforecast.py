"""The statsforecast adapters, with statsforecast itself."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import StatsForecast
from statsforecast.models import MSTL, Naive
from statsforecast.utils import ConformalIntervals

import ngma
from ngma.adapters.statsforecast import NGARIMA, AutoNGARIMA

RECENT = hasattr(StatsForecast, "simulate")


@pytest.fixture
def panel():
    frames, dates = [], pd.date_range("2000-01-01", periods=90, freq="QS")
    for seed in range(3):
        x = np.random.default_rng(seed).normal(size=90)
        y = 10 + 3 * x + ngma.simulate(90, ma=[2.0], seed=seed + 10)
        frames.append(pd.DataFrame({"unique_id": seed, "ds": dates, "y": y, "x": x}))
    return pd.concat(frames, ignore_index=True)


def engine(n_jobs=1):
    return StatsForecast([NGARIMA((0, 0, 1)), AutoNGARIMA(4)], freq="QS", n_jobs=n_jobs)


@pytest.mark.parametrize("refit", [True, False])
def test_cross_validation_with_two_workers(panel, refit):
    options = {"h": 3, "df": panel, "n_windows": 2, "level": [80, 95], "refit": refit}
    table = engine(2).cross_validation(**options)
    pd.testing.assert_frame_equal(table, engine(1).cross_validation(**options))
    for name in "NGARIMA", "AutoNGARIMA":
        columns = [f"{name}{part}" for part in ("-lo-95", "-lo-80", "", "-hi-80", "-hi-95")]
        assert (np.diff(table[columns], axis=1) > 0).all()
        assert (table[name] - table.y).std() < panel.y.std()


def test_it_forecasts_as_the_results_do(panel):
    past, future = panel[panel.ds < "2021"], panel[panel.ds >= "2021"].drop(columns="y")
    backtest = engine()
    table = backtest.forecast(6, past, future, level=[95], fitted=True)
    pd.testing.assert_frame_equal(table, engine(2).fit(past).predict(6, future, level=[95]))
    y, x = past.y[:84].to_numpy(), panel.x[:90].to_numpy()
    results = ngma.NGMA(y, exog=x[:84]).fit()
    expected = results.get_forecast(6, exog=x[84:]).summary_frame().drop(columns="mean_se")
    found = table[["NGARIMA", "NGARIMA-lo-95", "NGARIMA-hi-95"]][:6]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)
    fitted = backtest.forecast_fitted_values()["NGARIMA"][:84]
    assert fitted.to_numpy() == pytest.approx(results.fittedvalues, rel=1e-5)


def test_missing_ends_keep_their_times():
    y, x = ngma.simulate(60, ar=[0.8], seed=0), np.cos(np.arange(65.0))[:, None]
    padded = np.r_[np.nan, y, np.nan, np.nan]
    found = NGARIMA((1, 0, 0)).forecast(padded, 2, x[:63], x[63:], fitted=True)
    expected = ngma.NGARIMA(y, x[1:61], (1, 0, 0)).fit().forecast(4, exog=x[61:])
    assert np.r_[found["fitted"][-2:], found["mean"]] == pytest.approx(expected, abs=0.02)
    assert len(found["fitted"]) == 63


@pytest.mark.parametrize(
    ("orders", "gaps", "first"),
    [
        (((0, 1, 1), 4, (0, 0, 0)), [], 1),
        (((0, 1, 1), 4, (0, 1, 1)), [], 5),
        (((0, 2, 1), 1, (0, 0, 0)), [0, 1, 3], 5),
        (((0, 0, 1), 4, (0, 1, 0)), [2], 7),
    ],
)
def test_fitted_values_wait_for_the_level(orders, gaps, first):
    y = 1000 + ngma.simulate(80, ma=[0.5], seed=0)
    y[gaps] = np.nan
    model = NGARIMA(*orders).fit(y)
    found = model.predict_in_sample([90])
    for column in found.values():
        assert np.flatnonzero(np.isnan(column)).tolist() == [*range(first)]
        assert np.abs(column[first:] - 1000).max() < 30
    assert found["fitted"][first:] == pytest.approx(model.model_.fittedvalues[first - 80 :])


def test_future_regressors_must_cover_the_horizon():
    y, x = ngma.simulate(60, seed=0), np.cos(np.arange(63.0))
    model = NGARIMA().fit(y, x[:60])
    assert model.predict(3, x[60:])["mean"] == pytest.approx(model.model_.forecast(3, exog=x[60:]))
    for wrong in None, x[61:], np.ones((3, 2)):
        with pytest.raises(ValueError, match="3 rows and 1 columns"):
            model.predict(3, wrong)


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Series, pd.Index])
def test_levels_in_any_container(kind):
    model = NGARIMA((1, 0, 0)).fit(ngma.simulate(60, ar=[0.5], seed=0))
    np.testing.assert_equal(
        model.predict(2, level=kind([95, 80])), model.predict(2, None, [80, 95])
    )
    assert list(model.predict_in_sample(kind([99.5]))) == [
        "fitted",
        "fitted-lo-99.5",
        "fitted-hi-99.5",
    ]
    assert list(model.predict(2, level=kind([]))) == ["mean"]
    with pytest.raises(ValueError, match="level must be strictly between 0 and 100"):
        model.predict(2, level=kind([100]))


def walk(**options):
    """A random walk, whose means are those of statsforecast's Naive."""
    return NGARIMA((0, 1, 0), dist="normal", alias="Walk", **options)


def assert_like_naive(table, suffixes=("", "-lo-95", "-lo-80", "-hi-80", "-hi-95")):
    ours, theirs = ([name + suffix for suffix in suffixes] for name in ("Walk", "Naive"))
    assert table[ours].to_numpy() == pytest.approx(table[theirs].to_numpy())


@pytest.mark.parametrize("method", ["conformal_distribution", "conformal_error"])
@pytest.mark.parametrize("h", [1, 3])
def test_conformal_limits_are_statsforecasts(panel, method, h):
    if method == "conformal_error" and not RECENT:
        pytest.skip("statsforecast 2.0 has no such method")
    panel, level = panel.drop(columns="x"), [95, 80]
    given = {"prediction_intervals": ConformalIntervals(5, h, method)}

    def pair():
        return StatsForecast([walk(), Naive()], "QS")

    assert_like_naive(pair().forecast(3, panel, level=level, **given))
    assert_like_naive(pair().fit(panel, **given).predict(3, level=level))
    for refit in True, False:
        assert_like_naive(pair().cross_validation(3, panel, 2, level=level, refit=refit, **given))


def test_conformal_limits_with_regressors_and_gaps():
    x = np.random.default_rng(0).normal(size=(83, 1))
    y = 100 * x[:80, 0] + ngma.simulate(80, seed=0)
    y[[72, 79]] = np.nan
    model = NGARIMA(prediction_intervals=ConformalIntervals(6, 3)).fit(y, x[:80])
    found = model.predict(3, x[80:], [90])
    assert ((found["hi-90"] - found["lo-90"] > 0) & (found["hi-90"] - found["lo-90"] < 10)).all()
    assert model.predict(2, x[80:], [90])["hi-90"] == pytest.approx(found["hi-90"][:2])


def test_conformal_limits_that_cannot_be_given():
    y, settings = ngma.simulate(40, seed=0), ConformalIntervals(2, 2)
    with pytest.raises(ValueError, match="only as far as their h, 2"):
        walk(prediction_intervals=settings).forecast(y, 3, level=[90])
    with pytest.raises(ValueError, match="at least 41 values; got 40"):
        walk(prediction_intervals=ConformalIntervals(2, 20)).fit(y)
    with pytest.raises(ValueError, match="step 1 is missing in all 2 windows"):
        walk(prediction_intervals=settings).fit(np.r_[y, np.nan, 1.0, np.nan, 2.0])
    model = walk().fit(y)
    model.prediction_intervals = settings
    with pytest.raises(ValueError, match="must be set before fit"):
        model.predict(2, level=[90])


def test_conformal_limits_for_the_trend_of_mstl(panel):
    panel, settings = panel.drop(columns="x"), ConformalIntervals(4, 3)
    models = [
        MSTL(4, trend, alias=trend.alias, prediction_intervals=settings)
        for trend in (walk(), Naive())
    ]
    pair, level = StatsForecast(models, "QS"), [80, 95]
    assert_like_naive(pair.forecast(3, panel, level=level, fitted=True))
    assert_like_naive(pair.forecast_fitted_values().dropna(), [""])
    assert_like_naive(pair.fit(panel).predict(3, level=level))
    assert_like_naive(pair.cross_validation(3, panel, 2, level=level, refit=False))


def test_mstl_adds_its_seasons_to_the_trends_own_limits(panel):
    y = panel.y[:90].to_numpy()
    model = MSTL(4, walk()).fit(y)
    seasons = model.model_["seasonal"].to_numpy()
    trend = walk().forecast(y - seasons, 4, level=[80], fitted=True)
    for found in (
        model.predict(4, level=[80]) | model.predict_in_sample([80]),
        model.forecast(y, 4, level=[80], fitted=True),
        model.forward(y, 4, level=[80], fitted=True),
    ):
        assert list(found) == list(trend)
        for name, values in trend.items():
            assert found[name] == pytest.approx(values + seasons[-len(values) :], nan_ok=True)


def test_the_automatic_model_as_the_trend_of_mstl():
    y = 20 * np.sin(np.arange(99) * np.pi / 6) + ngma.simulate(99, ar=[0.5], seed=0)
    found = MSTL(12, AutoNGARIMA()).forecast(y[:96], 3, level=[99], fitted=True)
    assert ((found["lo-99"] < y[96:]) & (y[96:] < found["hi-99"])).all()
    assert np.nanstd(found["fitted"] - y[:96]) < 2


@pytest.mark.skipif(not RECENT, reason="statsforecast 2.0 cannot simulate")
def test_simulated_paths_follow_the_forecast(panel):
    past, future = panel[panel.ds < "2022"], panel[panel.ds >= "2022"].drop(columns="y")
    options = {"h": 2, "df": past, "X_df": future}
    paths = engine().simulate(**options, n_paths=4000, seed=1)
    table = engine().forecast(**options, level=[80])
    both = paths.merge(table, on=["unique_id", "ds"], suffixes=("-path", ""))
    for name in "NGARIMA", "AutoNGARIMA":
        below = (both[f"{name}-path"] < both[f"{name}-lo-80"]).groupby([both.unique_id, both.ds])
        assert below.mean().to_numpy() == pytest.approx(0.1, abs=0.02)
    pd.testing.assert_frame_equal(paths, engine(2).simulate(**options, n_paths=4000, seed=1))


def test_simulated_shocks_are_the_models_own():
    model = walk().fit(ngma.simulate(60, seed=0))
    paths = model.simulate(2, 5000, seed=0)
    assert np.corrcoef(paths.T)[0, 1] == pytest.approx(0.5**0.5, abs=0.03)
    with pytest.raises(ValueError, match="its own fitted shocks"):
        model.simulate(2, 5, error_distribution="bootstrap")


def test_saved_models_predict_the_same(panel, tmp_path):
    fitted = engine().fit(panel.drop(columns="x"), ConformalIntervals(2, 2))
    fitted.save(tmp_path / "models.pkl")
    loaded = StatsForecast.load(tmp_path / "models.pkl")
    pd.testing.assert_frame_equal(loaded.predict(2, level=[80]), fitted.predict(2, level=[80]))


def test_a_fallback_takes_a_series_that_is_too_short(panel):
    panel = panel.drop(columns="x")[:93]
    models = StatsForecast([NGARIMA((2, 1, 2))], "QS", fallback_model=Naive())
    for table in models.forecast(1, panel), models.fit(panel).predict(1):
        assert table.iloc[-1, -1] == pytest.approx(panel.y.iloc[-1])


def test_a_period_that_is_too_long():
    y = ngma.simulate(80, ar=[0.5], seed=0)
    with pytest.warns(ngma.SpecificationWarning, match="period 1440"):
        np.testing.assert_equal(AutoNGARIMA(1440).forecast(y, 2), AutoNGARIMA().forecast(y, 2))
    np.testing.assert_equal(NGARIMA(season_length=1440).forecast(y, 2), NGARIMA().forecast(y, 2))
    with pytest.raises(ValueError, match="seasonal period"):
        NGARIMA((0, 0, 0), 1440, (1, 0, 0)).fit(y)


def test_outliers_and_boxcox_reach_the_model():
    y = np.exp(3 + 0.1 * ngma.simulate(80, ar=[0.7], dist="normal", seed=0))
    own = ngma.NGARIMA(y, order=(1, 0, 0), boxcox=0).fit().forecast(2)
    assert NGARIMA((1, 0, 0), boxcox=0).forecast(y, 2)["mean"] == pytest.approx(own)
    y[-1] *= 10
    with pytest.warns(ngma.DataWarning, match="set aside"):
        model = AutoNGARIMA(boxcox="auto").fit(y)
    assert model.forward(y, 2)["mean"] == pytest.approx(model.predict(2)["mean"])
    assert model.predict(2)["mean"] == pytest.approx(own, rel=0.2)
    assert not AutoNGARIMA(outliers=False).fit(y).model_.outliers.set_aside.item()
